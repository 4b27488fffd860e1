"""Proximal Newton steps on a working set.

A step takes one gradient of the whole problem. It chooses the entries in use and those that most
want to move, minimises the quadratic model of the smooth part plus the penalty over these alone,
and searches along the way there.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pommel._base import work
from pommel._base.arrays import EPS, Array, all_finite, dot
from pommel.kernels.runtime import quiet_blas
from pommel.methods.auto.newton.hessians import Dense
from pommel.methods.auto.newton.model import LocalModel
from pommel.methods.auto.newton.objective import Objective
from pommel.methods.auto.newton.search import Search
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState

_MOST_STEPS, _MOST_IDLE = 300, 3
# With fewer variables BLAS starts no threads.
_THREADED_FROM = 16
# While the working set is still changing, its model is minimised to this `precision`.
_ROUGH = 0.2
# A finer Hessian is called for once damping makes up this share of a step's curvature.
_HELD_BACK = 0.02
# A fall this far below the tolerance leaves nothing for another step to do.
_FAR_BELOW = 1e-4


def descend(objective: Objective, x: Array, state: RunState) -> Iterator[Iterate]:
    """Yield the steps from the flat point x, until they stop gaining."""
    if x.size >= _THREADED_FROM:
        quiet_blas()  # on a busy machine its threads cost short calls far more than they save
    steps = _Steps(objective, x)
    due = False
    with suppress(np.linalg.LinAlgError):
        for _ in range(_MOST_STEPS):
            if not math.isfinite(steps.place.value) or not all_finite(steps.place.gradient):
                break
            fall = steps.take(1e9 * (state.deadline - work.clock()))
            if steps.idle >= _MOST_IDLE and not steps.model.refine():
                break
            due = steps.idle > 0 or steps.is_near(fall, state.allowed_at(steps.place.value))
            if due and isinstance(steps.model.hessian, Dense) and not steps.model.is_coarse:
                state.hessian = steps.model.working, steps.model.hessian.matrix
            yield steps.iterate(due)
    if not due and math.isfinite(steps.place.value):
        yield steps.iterate(due=True)


class _Steps:
    """The current place and its model.

    Attributes:
        idle: The number of steps since the last that gained anything.
    """

    def __init__(self, objective: Objective, x: Array) -> None:
        self._objective, self._search = objective, Search(objective)
        self.model, self.place = LocalModel(objective, x), objective.at(x, self._search.caution)
        self.idle, self._exact, self._target = 0, False, x
        self._lowest, self._least_fall = self.place.value, math.inf

    def iterate(self, due: bool) -> Iterate:
        """The place as an iterate."""
        objective = self._objective
        x = self.place.x.reshape(objective.cost.shape)
        return Iterate(x, objective.multipliers(self.place, self.model.multipliers), due=due)

    def take(self, time_left: float) -> float:
        """Take a step within `time_left` nanoseconds. Return the fall that its slope predicted."""
        objective, model, search, place = self._objective, self.model, self._search, self.place
        before, settled = model.working, True
        if model.hessian is None or not search.foretold or model.misses(place):
            settled = model.renew(place, search.caution, time_left)
        # A search needs a step that keeps to the rows.
        exact = settled or (objective.rows is not None and not objective.constant)
        # Short of its target a step leaves many entries off the corners where they belong.
        guess = None if search.whole else self._target
        target = self._target = model.minimiser(place, 0.0 if exact else _ROUGH, guess)
        fall = -dot(place.gradient, target - place.x) - objective.corners.change(place.x, target)
        if objective.norms is not None:
            fall -= objective.norms.change(place.x, target)
        feasible = objective.rows is None or objective.rows.hold_at(place.x)
        self.place = search.along(place, target, fall, feasible)
        self._exact = exact and search.whole
        if feasible or np.array_equal(before, model.working):
            self._note(fall)
        else:  # the values so far may lie below the optimum
            self.idle, self._lowest, self._least_fall = 0, math.inf, math.inf
        mattered = fall > 64 * EPS * abs(self.place.value)
        if mattered and model.held_back(target - place.x) > _HELD_BACK * fall and model.refine():
            self._exact = False
        return fall

    def is_near(self, fall: float, allowed: float) -> bool:
        """Whether the step that fell so far may have ended within `allowed` of the optimum."""
        final = self._objective.constant and not self.model.is_coarse
        if not self._exact or not (final or fall <= allowed) or self.model.misses(self.place):
            return False
        # One more step costs less than a certificate that must mend the slopes.
        if final or fall <= _FAR_BELOW * allowed:
            return True
        return self.model.first_order_gap(self.place) <= allowed

    def _note(self, fall: float) -> None:
        """Slopes go on shrinking after the values have stopped, and a gap may need that."""
        value = self.place.value
        gained = value < self._lowest - 4 * EPS * abs(value) or 0 < fall < self._least_fall / 10
        self.idle = 0 if gained else self.idle + 1
        self._lowest, self._least_fall = min(self._lowest, value), min(self._least_fall, fall)
