"""The engine for matrix games: a stored matrix between two simplices.

A small game is solved by pivots alone, in `small`. A large one, in `large`, takes first-order
steps until its support has nearly settled, and then pivots on the few strategies still in doubt.
A large game with a least-squares term, in `quadratic`, takes the same steps to the end.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pommel.functions.calculus import unscaled
from pommel.functions.simplex import Simplex
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.matrix_game import large, small
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile, Stage
from pommel.methods.auto.matrix_game.quadratic import QuadraticPayoffs, is_least_squares
from pommel.problems.iterate import Iterate
from pommel.problems.parts import SimplePart
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "first-order steps and pivots on a matrix game"

# Beyond these, B is so ill-conditioned that the general engine's accelerated inner solves win.
_QUADRATIC_STEPS = 4000


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a matrix game whose payoffs are at hand, or a quadratic one."""
    form = structure.saddle
    if form is None:
        return None
    totals = _total(form.x_simple), _total(form.y_simple)
    if form.y_smooth or not form.coupling.operator._stored or min(totals) <= 0:
        return None
    if form.x_smooth and not (totals == (1, 1) and is_least_squares(form)):
        return None
    return Estimate(form.step_time, 200, decisive=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield the iterates of the method that suits the game's size."""
    assert start.y is not None
    form = structure.saddle
    assert form is not None
    totals = _total(form.x_simple), _total(form.y_simple)
    coupling = form.coupling
    payoffs = (
        QuadraticPayoffs(form) if form.x_smooth else Payoffs(coupling.operator, coupling.labels)
    )
    order = -1 if payoffs.swapped else 1
    points = [start.x.ravel(), start.y.ravel()][::order]
    guess = payoffs.judge(np.concatenate([*points, np.zeros(payoffs.free[1])]))

    def accuracy() -> float:
        return state.accuracy / math.prod(totals)

    taken = 0
    for mixes, steps, due in _stages(payoffs, guess, accuracy):
        x, y = (mixes[player] for player in payoffs.players[::order])
        x, y = totals[0] * x.reshape(start.x.shape), totals[1] * y.reshape(start.y.shape)
        yield Iterate(x, y, steps, due)
        taken += steps
        if form.x_smooth and taken > _QUADRATIC_STEPS:
            break
    yield Iterate(x, y, steps=0, due=True)


def _stages(payoffs: Payoffs, guess: Profile, accuracy: Callable[[], float]) -> Iterator[Stage]:
    if payoffs.small:
        guess = yield from small.solve(payoffs, guess, accuracy)
        payoffs.small = False  # only rounding errors get a run this far
    yield from large.solve(payoffs, guess, accuracy)


def _total(part: SimplePart) -> float:
    """The total of a part that is a simplex, and 0 for any other."""
    function = unscaled(part.function)[1]
    return function.total if type(function) is Simplex else 0.0
