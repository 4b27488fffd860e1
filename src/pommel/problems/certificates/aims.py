"""What balancing begins with: the slopes to aim at, and how far each dual point may move."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array
from pommel.problems.certificates.columns import Columns, is_opaque
from pommel.problems.certificates.gauges import Gauges, mobility, yielding
from pommel.problems.certificates.minorants import Minorant
from pommel.problems.certificates.profiles import Mask, Profile, on_corner
from pommel.problems.certificates.settling import Entries
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost

# The mobility, relative to the typical, of a multiplier that lies on its bound in a loose attempt.
_LEAST_MOBILITY = 1e-3
# The relative step of a difference of gradients, which leaves about seven digits.
_PROBE = 1e-7


class Attempt(NamedTuple):
    """One way to balance.

    Attributes:
        caution: How clearly an entry must be off its corners to be given the slope there.
        strict_only: Whether to leave alone the slopes that shrinking can mend.
        held_only: Whether to leave alone the slopes that have room, and save their columns' cost.
        loose: Whether multipliers stay as they are given, and those on their bounds may move too.
        thorough: Whether to remove even a miss at rounding level.
    """

    caution: float = math.inf
    strict_only: bool = False
    held_only: bool = False
    loose: bool = False
    thorough: bool = False


class Aims:
    """Sets up one cost's attempts."""

    def __init__(self, cost: Cost, gauges: Gauges) -> None:
        self._cost, self._gauges = cost, gauges

    def slopes(self, side: Side, attempt: Attempt) -> tuple[Mask, Entries]:
        """The columns to see to, and the total slope to aim at: minus the simple term's."""
        profile, x = self._gauges.profiles[0], side.point.ravel()
        lower, upper = profile.lower, profile.upper
        chosen = profile.strict if attempt.strict_only else np.ones(x.size, bool)
        own = np.clip(-side.slope.ravel(), lower, upper)
        scale = np.where(lower == upper, 0.0, math.inf)
        if attempt.caution < math.inf and (chosen & (lower < upper)).any():
            # Without rows the point is on its corners already, and says more than its slopes.
            landed, cornered, watched = x, on_corner(profile.entries, x), chosen & profile.strict
            if self._cost.constrained or attempt.loose:
                steps = attempt.caution * self._gauges.at(side).steps(0)
                landed, cornered = profile.guess(side.given.point.ravel(), own, steps)
                watched = chosen
            off = profile.plain & ~cornered
            own = np.where(off, np.clip(profile.entries.gradient(landed), lower, upper), own)
            if (watched & ~off & (lower < upper)).any():
                gauge = self._gauges.at(side)
                room = yielding(own, lower, upper, gauge.slopes[0]) / math.sqrt(gauge.energy)
                scale = np.where(watched, room, scale)
            scale = np.where(off, profile.bend(landed), scale)
            seen = watched | off
            lower, upper = np.where(seen, lower, -math.inf), np.where(seen, upper, math.inf)
        joint = chosen & (profile.tied | (profile.joint & (x != 0)))
        if joint.any():
            own = np.where(joint, side.support.slope.ravel(), own)
            lower, upper = np.where(joint, own, lower), np.where(joint, own, upper)
            scale[joint] = 0.0
        chosen = chosen & (scale < math.inf) if attempt.held_only else chosen
        return chosen, Entries(-own, -upper, -lower, scale)

    def duals(self, side: Side, columns: Columns, attempt: Attempt) -> Entries:
        """The terms' dual points, and then the move of the quadratic forms' tangent."""
        height = columns.equations.rows.shape[0]
        numbers = np.zeros((4, height + columns.indices.size * bool(columns.forms)))
        numbers[1], numbers[2] = -math.inf, math.inf
        for term, span in zip(columns.terms, columns.spans, strict=True):
            minorant = next(m for m in side.minorants if m.term is term)
            if term.function.smooth:
                numbers[:, span] = self._smooth_dual(minorant, attempt)
            else:
                index = next(i for i, each in enumerate(self._cost.composed) if each is term)
                numbers[:, span] = self._multiplier(side, index, attempt)
        return Entries(*numbers)

    def _smooth_dual(self, minorant: Minorant, attempt: Attempt) -> Entries:
        """A gradient, which moves as in a Newton step."""
        function, dual = minorant.term.function, minorant.dual.ravel()
        assert minorant.image is not None
        if is_opaque(minorant.term):
            return _differenced(minorant, minorant.image)
        profile, second = self._smooth_profiles[id(minorant.term)], None
        if not function.quadratic or function.lipschitz != function.strong_convexity:
            second = function.second_derivative(minorant.image)
        curvature = np.full(dual.size, function.lipschitz or 1.0) if second is None else second
        scale = np.sqrt(curvature.ravel())
        scale = scale if profile.total is None else scale * np.sqrt(np.abs(dual))
        if attempt.loose:
            scale = np.maximum(scale, _LEAST_MOBILITY * math.sqrt(function.lipschitz or 0.0))
        return _within(profile, dual, scale, attempt.loose and not self._cost.constrained)

    def _multiplier(self, side: Side, index: int, attempt: Attempt) -> Entries:
        """A composed term's multiplier. Where the image is off its corners, it is their slope."""
        gauge = self._gauges.at(side)
        profile, typical = self._gauges.profiles[index + 1], gauge.slopes[index + 1]
        dual, image = side.fixed[index].dual.ravel(), side.given.contacts[index].nearest.ravel()
        scale = mobility(dual, profile.lower, profile.upper, typical)
        if attempt.loose:
            scale = np.maximum(scale, _LEAST_MOBILITY * typical)
        scale /= math.sqrt(gauge.energy)
        if attempt.caution < math.inf and not attempt.loose:
            landed, cornered = profile.guess(image, dual, attempt.caution * gauge.steps(index + 1))
            off = profile.plain & ~cornered
            dual = np.where(off, profile.entries.gradient(landed), dual)
            scale = np.where(off, profile.bend(landed), scale)
        return _within(profile, dual, scale, attempt.loose and not self._cost.constrained)

    @cached_property
    def _smooth_profiles(self) -> dict[int, Profile]:
        return {id(t): Profile(t.function) for t in self._cost.smooth if t.function.has_conjugate}


def _differenced(minorant: Minorant, image: Array) -> Entries:
    """An opaque function's gradient, with the curvature that it has if it is a sum over entries."""
    step = _PROBE * (np.abs(image) + (np.abs(image).mean() or 1.0))
    bend = (minorant.term.function.gradient(image + step) - minorant.dual) / step
    far = np.full(image.size, math.inf)
    return Entries(minorant.dual.ravel(), -far, far, np.sqrt(np.fmax(bend.ravel(), 0.0)))


def _within(profile: Profile, dual: Array, scale: Array, may_shrink: bool) -> Entries:
    """A dual point with its bounds, or without those that shrinking can restore."""
    lower, upper = profile.lower, profile.upper
    dual = np.clip(dual, lower, upper)
    if may_shrink:
        lower, upper = np.where(lower < 0, -math.inf, lower), np.where(upper > 0, math.inf, upper)
    fixed = (lower == upper) | (profile.tied & (profile.total is None))
    return Entries(dual, lower, upper, np.where(fixed, 0.0, scale))
