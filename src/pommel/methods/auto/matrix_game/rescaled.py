"""The engine for a Nash game of two stored matrices: the matrix game with the same equilibria."""

from collections.abc import Iterator

import numpy as np

from pommel._base.bimatrix import GeneralSumError, as_zero_sum
from pommel._base.errors import BreakdownError
from pommel.methods.auto import matrix_game
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.matrix_game.payoffs import Payoffs
from pommel.methods.auto.matrix_game.strategy_set import StrategySet, strategy_set
from pommel.methods.parts.monotonicity import EXAMINED_WHOLE
from pommel.operators.base import LinearMap
from pommel.operators.matrices import DenseMatrix
from pommel.problems.classes import Nash
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = matrix_game.NAME

# The misfit that is allowed. The certificate is still that of the user's own game.
_RTOL = 1e-9
# The most entries of a sparse matrix that is made dense for this.
_LARGEST = 1 << 24


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if each player has one plain simplex and pays by a stored matrix alone."""
    if not isinstance(structure.problem, Nash) or _simplices(structure) is None:
        return None
    for link in structure.links:
        if not (isinstance(link, LinearMap) and link.stored):
            return None
        if link.shape[0] * link.shape[1] > max(link.cost, _LARGEST):
            return None
    return Estimate(0.0, 0.0, decisive=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield the iterates of the zero-sum game, if there is one."""
    stored = (link.explicit() for link in structure.links if isinstance(link, LinearMap))
    x_pays, y_pays = (m if isinstance(m, np.ndarray) else m.toarray() for m in stored)
    try:
        game, sets = as_zero_sum(-y_pays, -x_pays, _RTOL), _simplices(structure)
    except GeneralSumError as error:
        # As for any game that is not monotone: a small one is refused, and a large one stops.
        kind = GeneralSumError if sum(x_pays.shape) <= EXAMINED_WHOLE else BreakdownError
        raise kind(f"the game is not monotone, and it is {error}") from None
    assert sets is not None
    payoffs = Payoffs(DenseMatrix(game.payoff), ["x_coupling"], sets)
    return matrix_game.play(payoffs, start, lambda: game.allowed)


def _simplices(structure: Structure) -> list[StrategySet] | None:
    if any(cost.smooth or cost.composed for cost in structure.costs):
        return None
    sets = [strategy_set(block.simple) for block in structure.blocks]
    plain = [each for each in sets if each is not None and each.is_simplex]
    return plain if len(plain) == 2 else None
