"""A box cut by a halfspace."""

import math

import numpy as np

from pommel._base.arrays import EPS, Array, dot
from pommel.functions.base import ULPS
from pommel.functions.polytopes import Polytope, shaped_box
from pommel.functions.roots import falling_root
from pommel.functions.sets import Box, Halfspace


def _difference(a: Array, b: Array) -> Array:
    """a − b, with exact zeros where only rounding is left."""
    rest = a - b
    rest[np.abs(rest) <= ULPS * np.abs(a)] = 0.0
    return rest


class CutBox(Polytope):
    """A box cut by a halfspace. The projection is clip(v − μ·normal), for some μ ≥ 0."""

    normal: Array

    def __init__(self, box: Box, cut: Halfspace) -> None:
        super().__init__([box, cut], box, cut)
        self._box = shaped_box(self.lower, self.upper, (self._size,))
        self._conjugate_finite = box._conjugate_finite
        self._least = self._least_bound(self._box._corner(-self.normal))

    @property
    def _diameter(self) -> float:
        return self._box._diameter

    def _solve(self, v: Array, box: Box, bound: float, least: float) -> tuple[float, Array]:
        normal, sizes = self.normal, np.abs(self.normal)

        def evaluate(multiplier: float) -> tuple[float, float, Array]:
            x = box._nearest(_difference(v, multiplier * normal))
            margin = ULPS / 4 * dot(sizes, np.abs(x))
            excess = dot(normal, x) - max(bound - margin, least)
            if excess <= margin and (excess >= -margin or not multiplier):
                return 0.0, 0.0, x
            moving = normal[(x > box.lower) & (x < box.upper)]
            return excess, dot(moving, moving), x

        excess, _, x = evaluate(0.0)
        first = excess / dot(normal, normal)
        return falling_root(evaluate, first, first, low=0.0) if excess else (0.0, x)

    def _nearest(self, x: Array) -> Array:
        for _ in range(3):  # further passes remove the rounding that a distant x leaves
            x = self._solve(x.ravel(), self._box, self.bound, self._least)[1].reshape(x.shape)
            if self._contains(x, EPS):
                break
        return x

    def _conjugate_value(self, v: Array) -> float:
        # The least, over μ ≥ 0, of μ·bound + the box's support at v − μ·normal. Any μ gives an
        # upper bound. The best is 0 or a kink, where an entry of v − μ·normal changes sign.
        v, normal, bound = v.ravel(), self.normal, max(self.bound, self._least)
        kinks = v[normal != 0] / normal[normal != 0]
        kinks = np.unique(np.append(kinks[kinks > 0], 0.0))

        def support(multiplier: float) -> tuple[float, float]:
            """The bound at this multiplier, and its slope to the right."""
            rest = _difference(v, multiplier * normal)
            corner = self._box._corner(np.where(rest != 0, rest, -normal))
            slope = bound - dot(normal[normal != 0], corner[normal != 0])
            value = self._box._conjugate_value(rest)
            return value + multiplier * (bound + ULPS * abs(bound)), slope

        low, high = 0, len(kinks) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if support(kinks[middle])[1] < 0 else (low, middle)
        return float(support(kinks[low])[0])

    def _nearest_dual(self, v: Array) -> Array:
        # The domain is the polar of the cone of directions in which the set is unbounded.
        if self._conjugate_finite:
            return v.copy()
        lower, upper = np.isfinite(self.lower), np.isfinite(self.upper)
        cone = Box(np.where(lower, 0, -math.inf), np.where(upper, 0, math.inf))
        least = dot(self.normal, cone._corner(-self.normal))
        along = self._solve(v.ravel(), cone, 0.0, least)[0] * self.normal
        return (along + self._box._nearest_dual(v.ravel() - along)).reshape(v.shape)
