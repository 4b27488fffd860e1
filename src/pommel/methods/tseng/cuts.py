"""The cutting planes (16) and (46), and a Bregman projection within them.

For a gradient or monotone field F, every solution x has ⟨F(w), x − w⟩ + P(x) − P(w) ≤ 0 at any
w in dom P. So does a weighted sum of such cuts, and the projection is exact for the one sum that
its multipliers make, however roughly those were found.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel._base.backtracking import ROUNDING
from pommel.functions.geometries.base import Geometry, Point
from pommel.functions.geometries.multiplier import least_multiplier

# Near a solution the cuts leave no interior. Multipliers stop at this multiple of the step.
_MOST_STEPS = 1e4


class Cut(NamedTuple):
    """⟨slope, x⟩ + weight·P(x) ≤ level, with the like-weighted sum of the points to average."""

    slope: Array | float = 0.0
    weight: float = 0.0
    level: float = 0.0
    witness: Array | float = 0.0

    def plus(self, other: "Cut", times: float) -> "Cut":
        """self + times·other."""
        return Cut(
            self.slope + times * other.slope,
            self.weight + times * other.weight,
            self.level + times * other.level,
            self.witness + times * other.witness,
        )


class Cuts:
    """The latest `count` cuts. With none, `project` is the geometry's own."""

    def __init__(self, geometry: Geometry, count: int) -> None:
        self.geometry = geometry
        self.kept: deque[Cut] = deque(maxlen=count)

    def add(self, point: Array, slope: Array, witness: Array | None) -> None:
        """Cut at w = `point`, where F(w) = `slope`."""
        if self.kept.maxlen:
            value = self.geometry.value(point)
            slack = ROUNDING * (norm(slope) * norm(point) + abs(value))
            level = dot(slope, point) + value + slack
            self.kept.append(Cut(slope, 1.0, level, 0.0 if witness is None else witness))

    def excess(self, cut: Cut, x: Array) -> float:
        """By how much x breaks the cut."""
        if not cut.weight:
            return 0.0
        return float(np.vdot(cut.slope, x)) + cut.weight * self.geometry.value(x) - cut.level

    def project(self, mirror: Array, step: float) -> tuple[Point, Cut]:
        """Minimise step·P(u) + h(u) − ⟨mirror, u⟩ within the cuts.

        Returns the minimiser and the sum of the cuts times their multipliers. One sweep of
        coordinate ascent on the dual, newest cut first, weighs the cuts; a last search scales
        their sum so that the minimiser lies on it.
        """

        def minimiser(cut: Cut) -> Point:
            return self.geometry.project(mirror - cut.slope, step + cut.weight)

        def tightened(fixed: Cut, cut: Cut) -> Cut:
            def excess(times: float) -> float:
                return self.excess(cut, minimiser(fixed.plus(cut, times)).x)

            guess = step / cut.weight
            return fixed.plus(cut, least_multiplier(excess, guess, _MOST_STEPS * guess))

        point, total, active = self.geometry.project(mirror, step), Cut(), 0
        for cut in reversed(self.kept):
            if self.excess(cut, point.x) > 0:
                total, active = tightened(total, cut), active + 1
                point = minimiser(total)
        if active > 1 and total.weight:
            total = tightened(Cut(), total)
            point = minimiser(total)
        return point, total


class Average:
    """A weighted mean of points and of the witnesses of active cuts: (25) and Proposition 4(b)."""

    def __init__(self) -> None:
        self.weight = 0.0
        self.mean: Array | None = None

    def add(self, point: Array | None, weight: float, cut: Cut, scale: float = 1.0) -> None:
        """Add `point` with `weight`, and the witnesses with `scale` times their multipliers."""
        if point is None:
            return
        if cut.weight:
            total = weight + scale * cut.weight
            point, weight = (weight * point + scale * cut.witness) / total, total
        self.weight += weight
        share = weight / self.weight
        self.mean = point if self.mean is None else (1 - share) * self.mean + share * point
