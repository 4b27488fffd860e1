"""Moving a point a little, within its bounds, until its images lie within theirs.

Both halves of a proof are this problem. For the upper bound the point is x and the images are the
constraints' rows. For the lower bound it is the multipliers, and the images are their slopes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import EPS, Array, norm
from pommel.functions.data import peak
from pommel.kernels.compensated import PRECISION, two_sum
from pommel.problems.certificates.equations import ColumnEquations, RowEquations, Sums

# An image counts as met within this share of its own terms. Equations that depend on each other in
# the user's decimals can be that far from having a solution in binary.
_ROUNDING = 32 * EPS
# Equations with no solution can send the point so far that any miss looks like rounding. So the
# search is given up once the terms have grown by this factor.
_GROWTH = 1e4
# The factorisations of a first try, which has a more cautious one behind it, and of a patient one.
_MOST_FACTORISATIONS, _MOST_PASSES = (3, 8), 24
# The share of the longest step that is taken for the error of a solve.
_NOISE = 1e-9
# A move by this share of the point shows that small misses can stand for long moves.
_FAR = 1e-4
# A miss that falls to this share in one step was mostly that of the solve, and is worth another.
_GAIN = 1e-3


class Entries(NamedTuple):
    """Numbers between bounds. Each moves in proportion to its `scale`, so not at all if that is 0.

    An image with an infinite scale may lie anywhere between its bounds.
    """

    value: Array
    lower: Array
    upper: Array
    scale: Array


class Settled(NamedTuple):
    """`point` is the rounding of a point whose images lie within `leftover` of `images`.

    Those lie within their bounds, and the true ones within `missed` of them.
    """

    point: Array
    images: Array
    leftover: Array
    missed: Array


def settle(
    equations: RowEquations | ColumnEquations,
    point: Entries,
    images: Entries,
    *,
    thorough: bool,
    patient: bool,
    floor: Array | float = 0.0,
) -> Settled | None:
    """The point, moved until every image is met to rounding or to `floor`; None if that fails.

    A miss at rounding level can stand for a long move, if the equations are ill-conditioned. So the
    point is held to twice the digits, and all that can be removed of a miss is removed. A search
    that is not `thorough` accepts such a miss unless it has had to move far. A `patient`
    one lets images go that were wrongly held.

    Raises:
        TooCostlyError: If a factorisation is needed and cannot be afforded.
    """
    moving = _Point(point)
    targets, gives = images.value.copy(), images.scale.copy()
    solver, factorisations, before = None, 0, math.inf
    first, aiming = None, True
    for passes in range(_MOST_PASSES):
        sums = equations.evaluate(moving.value, moving.tail)
        inside, missed = np.clip(sums.high, images.lower, images.upper), misses(sums, *images[1:3])
        fine = (8 * PRECISION if thorough else _ROUNDING) * sums.sizes
        # An image that may yield is aimed at while that gains much. Then it may stay where it is.
        if aiming and passes:
            aiming = solver is not None and solver.size(targets - sums.high) < _GAIN * before
        free = gives == math.inf if aiming else gives > 0
        targets = np.where(free, inside, targets)
        if (crossed := free & (missed > fine)).any():
            gives[crossed], solver = 0.0, None
        residual = (targets - sums.high) - sums.low * (gives == 0)
        first = sums.sizes + np.abs(targets) if first is None else first
        if solver is not None and solver.size(sums.sizes) > _GROWTH * solver.size(first):
            return None
        if (np.abs(residual) <= fine).all():
            break
        if solver is None:
            if factorisations == _MOST_FACTORISATIONS[patient]:
                break
            try:
                solver, before = equations.solver(moving.scales, gives), math.inf
            except np.linalg.LinAlgError:
                return None
            factorisations += 1
        error = solver.size(residual)
        if not 0 < error < 0.1 * before:
            # The held images contradict each other. Those that were pushed inwards can be let go.
            released = (gives == 0) & (np.abs(inside - targets) > _ROUNDING * sums.sizes)
            if (missed <= _ROUNDING * sums.sizes + floor).all() or not (patient and released.any()):
                break
            gives[released], solver = math.inf, None
            continue
        before = error
        if moving.advance(solver.moving, solver(residual, 0.1 * fine, patient=patient)):
            solver = None
        thorough = thorough or norm(moving.value - point.value) > _FAR * norm(point.value)
    else:
        return None
    allowed = _ROUNDING * sums.sizes
    if not (missed <= allowed + floor).all():
        return None
    met = np.where(np.abs(residual) <= allowed, targets, inside)
    leftover = np.abs((met - sums.high) - sums.low)
    unsure = PRECISION * sums.sizes
    return Settled(
        moving.value, met, leftover + unsure * (leftover > 0), missed + unsure * (missed > 0)
    )


def misses(sums: Sums, lower: Array, upper: Array) -> Array:
    """How far each sum lies outside its bounds."""
    below, above = (lower - sums.high) - sums.low, (sums.high - upper) + sums.low
    distance: Array = np.maximum(np.maximum(below, above), 0.0)
    return distance


class _Point:
    """The point `value` + `tail`, which stays within its bounds."""

    def __init__(self, entries: Entries) -> None:
        self.value, self.tail = entries.value, np.zeros_like(entries.value)
        self.scales = entries.scale.copy()
        self._lower, self._upper = entries.lower, entries.upper
        self._longest = 0.0

    def advance(self, places: Any, change: Array) -> bool:
        """Add `change` at some places. Say whether a bound stopped an entry, which then stays."""
        step, lower, upper = np.zeros_like(self.value), self._lower, self._upper
        step[places] = change
        self._longest = max(
            self._longest, peak(step / np.where(self.scales, self.scales, math.inf))
        )
        value, lost = two_sum(self.value, step)
        value, tail = two_sum(value, self.tail + lost)
        # An entry that the equations force to a bound or to zero arrives there with some noise.
        noise = _NOISE * self._longest * self.scales
        beyond = np.maximum((lower - value) - tail, (value - upper) + tail)
        bound = np.where(value - lower < upper - value, lower, upper)
        at_bound = beyond >= -noise
        at_zero = np.abs(value) <= noise
        self.value = np.where(at_bound, bound, np.where(at_zero, 0.0, value))
        self.tail = np.where(at_bound | at_zero, 0.0, tail)
        if stopped := bool((beyond > noise).any()):
            self.scales[at_bound] = 0.0
        return stopped
