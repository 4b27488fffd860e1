"""A box cut by a halfspace."""

import math

import numpy as np

from pommel._base.arrays import EPS, Array, dot
from pommel.functions.base import ULPS
from pommel.functions.entrywise import Entrywise, box
from pommel.functions.halfspace import HalfspaceSet
from pommel.functions.polytopes import Polytope
from pommel.functions.roots import falling_root


def _difference(a: Array, b: Array) -> Array:
    """a − b, with exact zeros where only rounding is left."""
    rest = a - b
    rest[np.abs(rest) <= ULPS * np.abs(a)] = 0.0
    return rest


class CutBox(Polytope):
    """A box cut by a halfspace. The projection is clip(v − μ·normal), for some μ ≥ 0."""

    normal: Array

    def __init__(self, bounds: Entrywise, cut: HalfspaceSet) -> None:
        super().__init__([bounds, cut], bounds, cut)
        self._box = bounds.reshaped((self.size,))
        self.conjugate_finite, self.diameter = bounds.conjugate_finite, bounds.diameter
        self._least = self._least_bound(self._box.maximiser(-self.normal))

    def _solve(
        self, v: Array, bounds: Entrywise, bound: float, least: float
    ) -> tuple[float, Array]:
        normal, sizes = self.normal, np.abs(self.normal)

        def evaluate(multiplier: float) -> tuple[float, float, Array]:
            x = bounds.nearest(_difference(v, multiplier * normal))
            margin = ULPS / 4 * dot(sizes, np.abs(x))
            excess = dot(normal, x) - max(bound - margin, least)
            if excess <= margin and (excess >= -margin or not multiplier):
                return 0.0, 0.0, x
            moving = normal[(x > bounds.lower) & (x < bounds.upper)]
            return excess, dot(moving, moving), x

        excess, _, x = evaluate(0.0)
        first = excess / dot(normal, normal)
        return falling_root(evaluate, first, first, low=0.0) if excess else (0.0, x)

    def nearest(self, x: Array) -> Array:
        for _ in range(3):  # further passes remove the rounding that a distant x leaves
            x = self._solve(x.ravel(), self._box, self.bound, self._least)[1].reshape(x.shape)
            if self.contains(x, EPS):
                break
        return x

    def conjugate_value(self, v: Array) -> float:
        # The least, over μ ≥ 0, of μ·bound + the box's support at v − μ·normal. Any μ gives an
        # upper bound. The best is 0 or a kink, where an entry of v − μ·normal changes sign.
        v, normal, bound = v.ravel(), self.normal, max(self.bound, self._least)
        kinks = v[normal != 0] / normal[normal != 0]
        kinks = np.unique(np.append(kinks[kinks > 0], 0.0))

        def support(multiplier: float) -> tuple[float, float]:
            """The bound at this multiplier, and its slope to the right."""
            rest = _difference(v, multiplier * normal)
            corner = self._box.maximiser(np.where(rest != 0, rest, -normal))
            slope = bound - dot(normal[normal != 0], corner[normal != 0])
            value = self._box.conjugate_value(rest)
            return value + multiplier * (bound + ULPS * abs(bound)), slope

        low, high = 0, len(kinks) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if support(kinks[middle])[1] < 0 else (low, middle)
        return float(support(kinks[low])[0])

    def nearest_dual(self, v: Array) -> Array:
        # The domain is the polar of the cone of directions in which the set is unbounded.
        if self.conjugate_finite:
            return v.copy()
        lower, upper = np.isfinite(self.lower), np.isfinite(self.upper)
        cone = box((self.size,), np.where(lower, 0, -math.inf), np.where(upper, 0, math.inf))
        least = dot(self.normal, cone.maximiser(-self.normal))
        along = self._solve(v.ravel(), cone, 0.0, least)[0] * self.normal
        return (along + self._box.nearest_dual(v.ravel() - along)).reshape(v.shape)
