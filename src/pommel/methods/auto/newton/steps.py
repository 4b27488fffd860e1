"""Proximal Newton steps on a working set.

A step takes one gradient of the whole problem. It chooses the entries in use and those that most
want to move, minimises the quadratic model of the smooth part plus the penalty over these alone,
and searches along the way there. A set and its Hessian are kept for as long as they serve.
"""

import math
from collections.abc import Iterator

import numpy as np

from pommel._base.arrays import EPS, Array, all_finite, dot
from pommel.kernels.runtime import quiet_blas
from pommel.methods.auto.newton import hessians
from pommel.methods.auto.newton.groups import minimise_groups
from pommel.methods.auto.newton.objective import Objective, Place
from pommel.methods.auto.newton.quadratic import Point, minimise
from pommel.methods.auto.newton.rows import minimise_within
from pommel.methods.parts.working_set import Indices, Mask, working_set
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState

FIRST_SIZE = 128
"""The size of the first working set. A later one has up to twice as many entries as are in use."""

_THREADED_FROM = 16
_MOST_STEPS, _MOST_IDLE, _MOST_TRIALS = 300, 3, 40
# While the working set is still changing, its model is minimised to this `precision`.
_ROUGH = 0.05
# The share of the predicted fall that a step must achieve.
_SUFFICIENT = 1e-4
# A Hessian serves again if it foretold the last fall this closely, as a share of that fall.
_AGREEMENT = 0.015
# A fall that exceeds the forecast by this share shows a loss that flattens: a longer step may pay.
_FLATTENING = 0.055


def descend(objective: Objective, x: Array, state: RunState) -> Iterator[Iterate]:
    """Yield the steps from the flat point x, until they stop gaining."""
    if x.size >= _THREADED_FROM:
        quiet_blas()  # on a busy machine its threads cost short calls far more than they save
    stepper = _Stepper(objective, x)
    idle, checked, least, lowest = 0, False, math.inf, stepper.place.value
    try:
        for _ in range(_MOST_STEPS if stepper.usable else 0):
            working = stepper.working
            fall = stepper.step()
            value = stepper.place.value
            gained = value < lowest - 4 * EPS * abs(value)
            if not stepper.was_feasible and not np.array_equal(working, stepper.working):
                gained, lowest, least = True, math.inf, math.inf  # it may lie below the optimum
            else:
                lowest = min(lowest, value)
            # Slopes go on shrinking after the values have stopped, and a gap may need that.
            idle = 0 if gained or 0 < fall < least / 10 else idle + 1
            least = min(least, fall)
            if not stepper.usable or (idle >= _MOST_IDLE and not stepper.sharpen()):
                break
            checked = not gained or stepper.is_near(fall, state.allowed_at(value))
            yield stepper.iterate(due=checked)
    except np.linalg.LinAlgError:
        pass
    if not checked and math.isfinite(stepper.place.value):
        yield stepper.iterate(due=True)


class _Stepper:
    """The current place, the rows' multipliers, and the working set with its Hessian."""

    def __init__(self, objective: Objective, x: Array) -> None:
        self._objective, self._caution, self._accurate = objective, 1.0, False
        self.place = objective.at(x, self._caution)
        self.was_feasible = True
        self._multipliers = np.zeros(0 if objective.rows is None else len(objective.rows.lower))
        self.working: Indices = np.zeros(0, np.intp)
        self._hessian: hessians.Dense | hessians.Wide | hessians.Iterative | None = None
        self._wishes: tuple[Place, Mask, Array] | None = None
        self._exact, self._trusted = False, True

    @property
    def usable(self) -> bool:
        """Whether the place is in the domain."""
        return math.isfinite(self.place.value)

    def iterate(self, due: bool) -> Iterate:
        """The place as an iterate."""
        objective = self._objective
        x = self.place.x.reshape(objective.cost.shape)
        return Iterate(x, objective.multipliers(self.place, self._multipliers), due=due)

    def step(self) -> float:
        """Take a step. Return the fall that its linear model predicted."""
        objective, place = self._objective, self.place
        if not all_finite(place.gradient):
            raise np.linalg.LinAlgError
        settled = self._choose()
        self.was_feasible = objective.rows is None or objective.rows.hold_at(place.x)
        self._exact = settled or (not objective.constant and objective.rows is not None)
        target = place.x.copy()
        if len(self.working):
            target[self.working] = self._minimise(0.0 if self._exact else _ROUGH)
        fall = -dot(place.gradient, target - place.x) - objective.corners.change(place.x, target)
        if objective.norms is not None:
            fall -= objective.norms.change(place.x, target)
        self.place = self._search(target, fall)
        self._watch_damping(target - place.x, fall)
        return fall

    def is_near(self, fall: float, allowed: float) -> bool:
        """Whether the step that fell so far may have ended within `allowed` of the optimum."""
        objective = self._objective
        if not self._exact or not (objective.constant or fall <= allowed):
            return False
        return len(self.working) == self.place.x.size or not self._missed().any()

    def sharpen(self) -> bool:
        """Turn to QR factors, unless that is done. Say whether the steps should go on."""
        if self._accurate or self._objective.norms is not None or self._objective.rows is not None:
            return False
        self._accurate, self._hessian = True, None
        return True

    def _wish(self) -> tuple[Mask, Array]:
        """Which entries or groups are in use, and how much each wants to move."""
        objective, place = self._objective, self.place
        if self._wishes is None or self._wishes[0] is not place:
            gradient, corners = place.gradient, objective.corners
            if objective.rows is not None:
                gradient = gradient + self._multipliers @ objective.rows.matrix
            if objective.norms is not None:
                used, urge, _ = objective.norms.wishes(corners, Point(place.x, gradient))
                urge /= np.sqrt(objective.norms.sums(np.ones(place.x.size)))
            else:
                used, urge = corners.free(place.x), np.maximum(*corners.falls(place.x, gradient))
            self._wishes = place, used, urge
        return self._wishes[1:]

    def _missed(self) -> Mask:
        """The entries or groups outside the working set that are in use or want to move."""
        (used, urge), norms = self._wish(), self._objective.norms
        missed = used | (urge > 0)
        missed[self.working if norms is None else norms.owners[self.working]] = False
        return missed

    def _choose(self) -> bool:
        """Renew the set and its Hessian if need be. Say whether all that want to move are in it."""
        objective, norms = self._objective, self._objective.norms
        if self._hessian is not None and self._trusted and not self._missed().any():
            return True
        used, urge = self._wish()
        held, eager = int(np.count_nonzero(used)), int(np.count_nonzero(~used & (urge > 0)))
        first = FIRST_SIZE * len(used) // self.place.x.size
        if objective.constant:
            # Columns are paid for once, so many spare ones are worth a gradient that they save.
            room = max(first - held, held, first // 2, 2)
            room = len(used) if 5 * (held + room) >= 2 * len(used) and norms is None else room
        else:
            room = min(max(first // 2, held, 2), eager + held // 16 + 2)
        chosen = working_set(used, urge, room)
        self.working = chosen if norms is None else np.flatnonzero(np.isin(norms.owners, chosen))
        self._hessian = None  # frees the old one before the new is made
        shares = objective.shares(self.place, self.working, self._caution)
        if norms is not None:
            self._hessian = hessians.Dense(hessians.dense_sum(*shares))
        else:
            accurate = hessians.orthogonal(*shares) if self._accurate else None
            self._hessian = accurate or hessians.quickest(*shares)
        return eager <= room

    def _minimise(self, precision: float) -> Array:
        """The working entries that minimise the model."""
        objective, place, working = self._objective, self.place, self.working
        corners, hessian = objective.corners.take(working), self._hessian
        start = Point(place.x[working], place.gradient[working])
        assert hessian is not None
        if objective.norms is not None:
            assert isinstance(hessian, hessians.Dense)
            norms = objective.norms.take(working)
            return minimise_groups(norms, hessian.matrix, corners, start, precision)
        if objective.rows is None:
            return minimise(hessian, corners, start, precision).x
        rows = objective.rows.on(working, place.x)
        x, self._multipliers = minimise_within(
            rows, self._multipliers, hessian, corners, start, precision
        )
        return x

    def _search(self, target: Array, fall: float) -> Place:
        """The first place on the way back from `target` that is low enough."""
        objective, place = self._objective, self.place
        if objective.constant:
            return objective.at(target)
        rounding = 16 * EPS * sum(abs(reading.value) for reading in place.readings)
        share, trial = 1.0, objective.at(target, self._caution / 10)
        for _ in range(_MOST_TRIALS):
            rise = trial.value - place.value
            if rise <= rounding - _SUFFICIENT * share * fall:
                break
            if math.isfinite(rise) and not self.was_feasible:
                break
            best = share * fall / (2 * (rise + share * fall))  # of the parabola through the values
            share *= min(best, 0.5) if best > 0.1 else 0.1
            x = objective.corners.nearest(place.x + share * (target - place.x))
            trial = objective.at(x, self._caution)
        else:
            return place
        self._caution = self._caution / 10 if share == 1 else min(10 * self._caution, 1.0)
        self._exact &= share == 1
        # A quadratic falls by half of what its slope predicts.
        surplus = (place.value - trial.value) / fall - 0.5 if fall > rounding else 0.0
        self._trusted = share == 1 and abs(surplus) <= _AGREEMENT
        if share == 1 and surplus > _FLATTENING and objective.rows is None:
            return min(trial, self._beyond(target, 1 + 8 * surplus), key=lambda each: each.value)
        return trial

    def _beyond(self, target: Array, length: float) -> Place:
        """The place at `length` times the step, with each entry kept in the piece of `target`."""
        corners, x = self._objective.corners, self.place.x
        low, high, _ = corners.pieces(target, target > x)
        moving = corners.free(target) & (target != 0)
        further = np.where(moving, np.clip(x + length * (target - x), low, high), target)
        return self._objective.at(further, self._caution)

    def _watch_damping(self, move: Array, fall: float) -> None:
        """Turn to QR factors if the damping has held back a step that mattered."""
        hessian, move = self._hessian, move[self.working]
        assert hessian is not None
        held_back = hessian.damping * dot(hessian.diagonal * move, move)
        if 100 * held_back > fall > 64 * EPS * abs(self.place.value) and self.sharpen():
            self._exact = False
