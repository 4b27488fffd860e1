"""Variables put exactly on the bounds and kinks that interior points only approach."""

import math
from functools import cached_property

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.entrywise import Entrywise
from pommel.problems.certificates.gauges import Gauge, Gauges
from pommel.problems.certificates.profiles import Mask, on_corner
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost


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
        """Whether there are corners and x is on none. A prox leaves some entries exactly there."""
        entries, flat = self._entries, x.ravel()
        if entries is None or (on_corner(entries, flat) & (entries.lower < entries.upper)).any():
            return False
        direct = any(term.operator is None for term in self._cost.composed)
        cornered = entries.boxed or entries.knotted or not self._cost.simple.function.finite
        return (cornered or direct) and (bool(flat.all()) or self._cost.simple.function.separable)

    def snapped(self, side: Side, gauge: Gauge, boldness: float) -> tuple[Array, Mask]:
        """The flat point, with the entries that head for a corner put there, and those entries."""
        cost, x, steps = self._cost, side.point.ravel(), boldness * gauge.steps(0)
        function, entries = cost.simple.function, self._entries or Entrywise(x.shape)
        if function.separable:
            landed, held = self._gauges.profiles[0].guess(x, -side.slope.ravel(), steps)
        else:
            step = math.exp(np.log(steps).mean())
            landed = function.prox(side.point - step * side.slope, step).ravel()
            held = on_corner(entries, landed) | (landed == 0)
        point = np.where(held, landed, x)
        for index, term in enumerate(cost.composed):
            if term.operator is None:
                profile, dual = self._gauges.profiles[index + 1], side.fixed[index].dual.ravel()
                landed, kinked = profile.guess(x, dual, steps)
                kinked &= ~held & (entries.nearest(landed) == landed)
                point, held = np.where(kinked, landed, point), held | kinked
        return point, held
