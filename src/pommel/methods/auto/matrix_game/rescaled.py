"""The engine for a Nash game of two stored matrices: the matrix game with the same equilibria."""

from collections.abc import Iterator

import numpy as np

from pommel._base.arrays import Array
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
    """Yield the iterates of the zero-sum game, or else the one pair that dominance leaves."""
    stored = (link.explicit() for link in structure.links if isinstance(link, LinearMap))
    x_pays, y_pays = (m if isinstance(m, np.ndarray) else m.toarray() for m in stored)
    sets, small = _simplices(structure), sum(x_pays.shape) <= EXAMINED_WHOLE
    assert sets is not None and start.y is not None
    try:
        game = as_zero_sum(-y_pays, -x_pays, _RTOL)
    except GeneralSumError as error:
        x, y = _undominated(x_pays, y_pays) if small else (start.x, start.y)
        if small and x.sum() == y.sum() == 1:
            x, y = sets[0].totals * x, sets[1].totals * y
            return iter([Iterate(x.reshape(start.x.shape), y.reshape(start.y.shape), due=True)])
        # As for any game that is not monotone: a small one is refused, and a large one stops.
        kind = GeneralSumError if small else BreakdownError
        raise kind(f"the game is not monotone, and it is {error}") from None
    payoffs = Payoffs(DenseMatrix(game.payoff), ["x_coupling"], sets)
    return matrix_game.play(payoffs, start, lambda: game.allowed)


def _undominated(x_pays: Array, y_pays: Array) -> tuple[Array, Array]:
    """Ones for the strategies that are left once strictly dominated ones are removed, in turn."""
    rows, columns = np.ones(len(x_pays), dtype=bool), np.ones(x_pays.shape[1], dtype=bool)
    left = -1
    while left != (left := int(rows.sum() + columns.sum())):
        for own, other, pays in ((columns, rows, x_pays.T), (rows, columns, y_pays)):
            costs = pays[np.ix_(own, other)]
            own[own] = ~(costs[:, None] > costs).all(axis=2).any(axis=1)
    return columns.astype(float), rows.astype(float)


def _simplices(structure: Structure) -> list[StrategySet] | None:
    if any(cost.smooth or cost.composed for cost in structure.costs):
        return None
    sets = [strategy_set(block.simple) for block in structure.blocks]
    plain = [each for each in sets if each is not None and each.is_simplex]
    return plain if len(plain) == 2 else None
