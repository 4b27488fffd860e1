"""The convex conjugate of any function."""

import math
from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, all_finite, dot, norm
from pommel.functions.base import ROOM, ULPS, Bound
from pommel.functions.blocks import Blocks, side_by_side
from pommel.functions.calculus import total
from pommel.functions.describe import entrywise_of
from pommel.functions.entrywise import TILT, Entrywise
from pommel.functions.inner import any_prox
from pommel.functions.plain import Piecewise


def conjugate(function: Bound) -> Bound:
    """v ↦ sup over x of ⟨v, x⟩ − function(x)."""
    if isinstance(function, Dual):
        return function.function
    if isinstance(function, Blocks):
        return side_by_side([conjugate(part) for part in function.parts])
    return function.known_conjugate(1.0) or Dual(function)


class Dual(Bound):
    """The conjugate of `function`. Each method is that function's twin of it."""

    def __init__(self, function: Bound) -> None:
        super().__init__(function.shape, function.prox_cost / function.size)
        self.function = f = function
        self.label, self.separable, self.trusted = f"{f.label}*", f.separable, f.trusted
        self.proximable = f.proximable or f.quadratic  # a linear solve is as good as direct
        self.indicator, self.homogeneous = f.homogeneous, f.indicator
        self.finite, self.conjugate_finite = f.conjugate_finite, f.finite
        self.diameter, self.dual_diameter = f.dual_diameter, f.diameter
        self.has_conjugate = f.proximable or f.finite
        if f.trusted and f.lipschitz:
            self.strong_convexity = 1 / f.lipschitz
        if f.strong_convexity and f.proximable and f.has_conjugate:
            self.smooth, self.quadratic, self.lipschitz = True, f.quadratic, 1 / f.strong_convexity

    def value(self, x: Array) -> float:
        if not self.function.has_conjugate:
            return _supremum(self.function, x)
        value = self.function.conjugate_value(x)
        return value if value < math.inf else self.function.conjugate_near(x, ROOM * np.abs(x))

    def gradient(self, x: Array) -> Array:
        gradient = self.function.conjugate_gradient(x)
        assert gradient is not None  # the function is strongly convex
        return gradient

    def prox(self, x: Array, step: Any) -> Array:
        if self.function.proximable:
            return self.function.conjugate_prox(x, step)
        moved: Array = x - step * any_prox(self.function, x / step, 1 / step)
        return moved

    def magnitude(self, x: Array) -> float:
        return self.sensitivity(x, np.abs(x))

    def nearest(self, x: Array) -> Array:
        if self.function.has_conjugate or self.value(x) < math.inf:
            return self.function.nearest_dual(x)
        return self.prox(x, 1.0)

    def conjugate_value(self, v: Array) -> float:
        f = self.function
        if f.finite:
            return f.value(v)
        # f's own value leaves more room outside its domain than a certificate may.
        inside = f.nearest(v)
        slack = ULPS * (1.0 if f.separable else math.sqrt(v.size)) * np.abs(v)
        return f.value(inside) if self.has_conjugate and f.within(inside - v, slack) else math.inf

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        f = self.function
        return f.prox(v, step) if f.proximable else any_prox(f, v, step)

    def conjugate_gradient(self, v: Array) -> Array | None:
        return self.function.gradient(v) if self.function.smooth else None

    def nearest_dual(self, v: Array) -> Array:
        return self.function.nearest(v)

    def allowed_scales(self, scales: Array) -> Array:
        return self.function.allowed_scales(scales)

    def piecewise(self) -> Piecewise | None:
        entries = entrywise_of(self.function)
        return entries.dual.piecewise() if entries and entries.dual else None


def _supremum(function: Bound, v: Array) -> float:
    """f*(v) without a formula, by proximal steps of growing length on f(x) − ⟨v, x⟩.

    Each step finds an x at which f has the subgradient v − (x − previous) / step. Once that is v up
    to rounding, x attains the supremum. If it stays away from v, then v is outside the domain.
    """
    if not all_finite(v):
        return math.nan
    room = ROOM if function.proximable or function.quadratic else math.sqrt(ROOM)
    x, tilted = (
        np.zeros(v.shape),
        total([function, Entrywise(v.shape, linear=-v, origins=TILT)], v.shape),
    )
    step, size, last, stuck, patience = 1.0, norm(v), math.inf, 0, 40
    if function.quadratic:  # its curvature gives the first step, and longer ones are costly
        size = max(size, norm(function.gradient(x)))
        probe = 2.0**100 * np.random.default_rng(0).standard_normal(v.shape)
        step, patience = norm(probe) / (norm(function.gradient(probe)) or 1.0), 12
    for _ in range(200):
        work.poll()
        previous, x = x, any_prox(tilted, x, step)
        miss = norm(x - previous) / step
        size = size or miss
        if miss <= room * size:
            return dot(v, x) - function.value(x)
        stuck = stuck + 1 if miss > 0.9 * last else 0
        if stuck > patience:
            break
        step, last = 8 * step, miss
    return math.inf
