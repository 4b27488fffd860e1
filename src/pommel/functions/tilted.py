"""A function with a linear term and a square added, which keeps its prox direct."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.functions.base import ULPS, Bound
from pommel.functions.data import half_square, present
from pommel.functions.entrywise import TILT, Entrywise, constant
from pommel.functions.plain import Groups, Piecewise
from pommel.functions.wrappers import Weighted, Wrapper, unscaled


class Tilted(Wrapper):
    """function + tilt, where the tilt has no bounds, no knot and one curvature for all entries."""

    def __init__(self, function: Bound, tilt: Entrywise) -> None:
        super().__init__(function)
        self.tilt, self._curvature = tilt, float(tilt.curvature)
        self.origins, self.indicator, self.homogeneous = self.origins | TILT, False, False
        self.strong_convexity += self._curvature
        self.prox_cost += 2 * self.size
        if self.lipschitz is not None:
            self.lipschitz += self._curvature
        if tilt.curved:
            self.conjugate_finite, self.dual_diameter = True, math.inf

    def value(self, x: Array) -> float:
        return self.function.value(x) + self.tilt.value(x)

    def gradient(self, x: Array) -> Array:
        return self.function.gradient(x) + self.tilt.gradient(x)

    def second_derivative(self, z: Array) -> Array | None:
        second = self.function.second_derivative(z)
        return None if second is None else second + self._curvature

    def prox(self, x: Array, step: Any) -> Array:
        return self.function.prox(self.tilt.prox(x, step), step / (1 + step * self._curvature))

    def magnitude(self, x: Array) -> float:
        return self.function.magnitude(x) + self.tilt.magnitude(x)

    def _less_linear(self, v: Array) -> Array:
        return v - self.tilt.linear if self.tilt.tilted else v

    def _plus_linear(self, v: Array) -> Array:
        return v + self.tilt.linear if self.tilt.tilted else v

    def _maximiser(self, slope: Array) -> Array:
        return self.function.prox(self.tilt.maximiser(slope), 1 / self._curvature)

    def conjugate_value(self, v: Array) -> float:
        tilt, slope = self.tilt, self._less_linear(v)
        if tilt.curved and self.has_conjugate:
            x = self._maximiser(slope)
            move, value = x - tilt.center, self.function.value(x)
            if self.function.homogeneous:
                # A rounded prox may land beside a kink, where the value is above that of the plane
                # through its subgradient. The supremum would come out too low by the difference.
                excess, size = value - dot(slope - self._curvature * move, x), norm(slope)
                excess = max(excess, 0.0) + ULPS * size * norm(x)
                value -= min(excess, ULPS * size * size / self._curvature)
            return dot(slope, x) - (value + tilt.constant + half_square(self._curvature, move))
        slack = ULPS * (np.abs(v) + abs(tilt.linear)) if tilt.tilted else 0.0
        return self.function.conjugate_near(slope, slack) - tilt.constant

    def conjugate_gradient(self, v: Array) -> Array | None:
        attain = self._maximiser if self.tilt.curved else self.function.conjugate_gradient
        return attain(self._less_linear(v))

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        if self.tilt.curved:
            return super().conjugate_prox(v, step)
        return self._plus_linear(self.function.conjugate_prox(self._less_linear(v), step))

    def nearest_dual(self, v: Array) -> Array:
        if self.conjugate_finite:
            return v.copy()
        return self._plus_linear(self.function.nearest_dual(self._less_linear(v)))

    def dual_scale(self, v: Array) -> float:
        plain = not (self.tilt.tilted or self.tilt.curved)
        return self.function.dual_scale(v) if plain else super().dual_scale(v)

    def piecewise(self) -> Piecewise | None:
        return (form := self.function.piecewise()) and form.plus(self.tilt)

    def groups(self) -> Groups | None:
        return (form := self.function.groups()) and form.plus(self.tilt)


def split_tilt(function: Bound) -> tuple[Bound, Entrywise]:
    """A function as a core plus a tilt: all of it that can join any other prox."""
    if isinstance(function, Tilted):
        return function.function, function.tilt
    if not isinstance(function, Entrywise):
        return function, constant(function.shape)
    names = ["linear", "constant", "cancelled_linear", "cancelled_constant"]
    names += [] if isinstance(function.curvature, np.ndarray) else ["curvature", "center"]
    moved = {name: getattr(function, name) for name in names}
    if not any(map(present, moved.values())):
        return function, constant(function.shape)
    nothing: dict[str, Any] = dict.fromkeys(names, 0.0)
    core = replace(function, origins=function.origins - TILT, **nothing)
    return core, Entrywise(function.shape, origins=TILT, rounded=function.rounded, **moved)


def multiple(weight: float, function: Bound) -> Bound:
    """weight·function, for a weight ≥ 0 and a function that is no sum. A set ignores it."""
    if weight == 1 or function.indicator:
        return function
    if not weight:
        return constant(function.shape)
    if isinstance(function, Entrywise):
        return function.times(weight)
    if isinstance(function, Tilted):
        return Tilted(multiple(weight, function.function), function.tilt.times(weight))
    earlier, core = unscaled(function)
    return Weighted(weight * earlier, core)
