"""The engine for matrix games: a stored matrix between simplices, with any caps and linear terms.

A small game is solved by pivots alone, in `small`. A large one, in `large`, takes first-order
steps until its support has nearly settled, and then pivots on the few strategies still in doubt.
A large game with a quadratic term, in `quadratic`, takes the same steps to the end.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.matrix_game import large, small
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile, Stage, is_small
from pommel.methods.auto.matrix_game.quadratic import QuadraticPayoffs, is_least_squares
from pommel.methods.auto.matrix_game.strategy_set import StrategySet, strategy_set
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "matrix game steps and pivots"

_TYPICAL_STEPS = 100
# Beyond these, B is so ill-conditioned that another engine wins.
_QUADRATIC_STEPS = 4000


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a matrix game whose payoffs are at hand, or a quadratic one."""
    form = structure.saddle
    if form is None or form.y_smooth or not form.coupling.operator.stored:
        return None
    if (sets := _sets(structure)) is None or (form.x_smooth and not is_least_squares(form)):
        return None
    if is_small(form.coupling.operator) and any(each.caps is not None for each in sets):
        return None
    return Estimate(form.step_time, _TYPICAL_STEPS, decisive=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield the iterates of the method that suits the game's size."""
    form, sets = structure.saddle, _sets(structure)
    assert form is not None and sets is not None
    if not form.x_smooth:
        payoffs = Payoffs(form.coupling.operator, form.coupling.labels, sets)
        yield from play(payoffs, start, lambda: state.accuracy)
        return
    taken = 0
    for each in play(QuadraticPayoffs(form, sets), start, lambda: state.accuracy):
        taken += each.steps
        each.due = each.due or taken > _QUADRATIC_STEPS
        yield each
        if taken > _QUADRATIC_STEPS:
            return


def play(payoffs: Payoffs, start: Iterate, accuracy: Callable[[], float]) -> Iterator[Iterate]:
    """Yield the iterates of a game, aiming at the gap that `accuracy` gives."""
    assert start.y is not None
    order = -1 if payoffs.swapped else 1
    points = np.concatenate(
        [*[start.x.ravel(), start.y.ravel()][::order], np.zeros(payoffs.free[1])]
    )
    guess = payoffs.judge(points - payoffs.variables(np.zeros(points.size)))
    for mixes, steps, due in _stages(payoffs, guess, accuracy):
        x, y = (payoffs.variables(mixes)[player] for player in payoffs.players[::order])
        yield Iterate(x.reshape(start.x.shape), y.reshape(start.y.shape), steps, due)


def _stages(payoffs: Payoffs, guess: Profile, accuracy: Callable[[], float]) -> Iterator[Stage]:
    if payoffs.small:
        guess = yield from small.solve(payoffs, guess, accuracy)
        payoffs.small = False  # only rounding errors get a run this far
    yield from large.solve(payoffs, guess, accuracy)


def _sets(structure: Structure) -> list[StrategySet] | None:
    sets = [strategy_set(block.simple) for block in structure.blocks]
    found = [each for each in sets if each is not None]
    return found if len(found) == 2 else None
