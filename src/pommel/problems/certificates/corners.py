"""Variables put exactly on the bounds and kinks that interior points only approach."""

import math
from functools import cached_property

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.base import Bound
from pommel.functions.data import peak
from pommel.functions.entrywise import Entrywise
from pommel.problems.certificates.gauges import Gauge, Gauges
from pommel.problems.certificates.profiles import Mask, Profile, on_corner
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost

# An entry within this share of the largest from a corner is probably heading there.
_NEAR = 1e-6


class Corners:
    """Finds the corners that one cost's points are heading for."""

    def __init__(self, cost: Cost, gauges: Gauges) -> None:
        self._cost, self._gauges = cost, gauges

    @cached_property
    def _entries(self) -> Entrywise | None:
        """The entrywise part of the simple term, if that term is piecewise linear-quadratic."""
        form = self._cost.simple.function.piecewise()
        return form and form.entries.take(slice(self._cost.size))

    def avoided_by(self, x: Array) -> bool:
        """Whether x seems to keep off its corners. A prox leaves some entries exactly there."""
        entries, flat, function = self._entries, x.ravel(), self._cost.simple.function
        if entries is None:
            return False
        on = on_corner(entries, flat) & (entries.lower < entries.upper)
        if not function.separable:  # the projection on its domain may have put a few there
            room = np.minimum(flat - entries.lower, entries.upper - flat) if entries.boxed else flat
            near = (room != 0) & (np.abs(room) < _NEAR * peak(flat))
            return bool(near.any()) or (self._has_direct_terms and not on.any())
        return (entries.boxed or entries.knotted or self._has_direct_terms) and not on.any()

    @property
    def _has_direct_terms(self) -> bool:
        return any(term.operator is None for term in self._cost.composed)

    def snapped(self, side: Side, gauge: Gauge, boldness: float) -> tuple[Array, Mask]:
        """The flat point, with the entries that head for a corner put there, and those entries."""
        cost, x, steps = self._cost, side.point.ravel(), boldness * gauge.steps(0)
        entries, profiles = self._entries or Entrywise(x.shape), self._gauges.profiles
        landed, held = _heading(cost.simple.function, profiles[0], x, -side.slope.ravel(), steps)
        point = np.where(held, landed, x)
        for term, profile, minorant in zip(cost.composed, profiles[1:], side.fixed, strict=False):
            if term.operator is None:
                landed, kinked = _heading(term.function, profile, x, minorant.dual.ravel(), steps)
                kinked &= ~held & (entries.nearest(landed) == landed)
                point, held = np.where(kinked, landed, point), held | kinked
        return point, held


def _heading(
    function: Bound, profile: Profile, x: Array, slope: Array, steps: Array
) -> tuple[Array, Mask]:
    """`Profile.guess` for any function: a corner is where prox steps of two lengths both end."""
    if function.separable:
        return profile.guess(x, slope, steps)
    step = math.exp(np.log(steps).mean())
    near, far = (
        function.prox((x + length * slope).reshape(function.shape), length).ravel()
        for length in (step, 2 * step)
    )
    return near, (near == far) & (near != x + step * slope)
