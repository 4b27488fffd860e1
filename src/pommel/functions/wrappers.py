"""The base of functions that are made from one other, with multiples and shifts."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, dot
from pommel.functions.base import BLOCK_TRAITS, ULPS, Bound
from pommel.functions.data import Numbers, peak
from pommel.functions.entrywise import Entrywise
from pommel.functions.plain import Groups, Piecewise

_SIZES = (
    "lipschitz",
    "strong_convexity",
    "diameter",
    "dual_diameter",
    "prox_cost",
    "gradient_cost",
)


class Wrapper(Bound):
    """A function made from one other. Its traits and its domain are that one's, unless changed."""

    def __init__(self, function: Bound) -> None:
        self.function = function
        for name in ("shape", "size", "label", "origins", *BLOCK_TRAITS, *_SIZES):
            setattr(self, name, getattr(function, name))

    def nearest(self, x: Array) -> Array:
        return self.function.nearest(x)

    def tangent(self, v: Array) -> Array:
        return self.function.tangent(v)

    def start(self) -> Array:
        return self.function.start()

    def allowed_scales(self, scales: Array) -> Array:
        return self.function.allowed_scales(scales)


class Weighted(Wrapper):
    """weight·function, for a positive weight."""

    def __init__(self, weight: float, function: Bound) -> None:
        super().__init__(function)
        self.weight = weight
        self.strong_convexity *= weight
        self.dual_diameter *= weight
        self.lipschitz = self.lipschitz and weight * self.lipschitz

    def value(self, x: Array) -> float:
        return self.weight * self.function.value(x)

    def gradient(self, x: Array) -> Array:
        return self.weight * self.function.gradient(x)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.function.value_and_gradient(x)
        gradient *= self.weight
        return self.weight * value, gradient

    def second_derivative(self, z: Array) -> Array | None:
        second = self.function.second_derivative(z)
        return None if second is None else self.weight * second

    def prox(self, x: Array, step: Any) -> Array:
        return self.function.prox(x, step * self.weight)

    def magnitude(self, x: Array) -> float:
        return self.weight * self.function.magnitude(x)

    def conjugate_value(self, v: Array) -> float:
        u = v / self.weight
        return self.weight * self.function.conjugate_near(u, ULPS * np.abs(u))

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return self.weight * self.function.conjugate_prox(v / self.weight, step / self.weight)

    def conjugate_gradient(self, v: Array) -> Array | None:
        return self.function.conjugate_gradient(v / self.weight)

    def nearest_dual(self, v: Array) -> Array:
        return self.weight * self.function.nearest_dual(v / self.weight)

    def dual_scale(self, v: Array) -> float:
        return self.function.dual_scale(v / self.weight)

    def known_conjugate(self, weight: float) -> Bound | None:
        return self.function.known_conjugate(weight * self.weight)

    def piecewise(self) -> Piecewise | None:
        return (form := self.function.piecewise()) and form.times(self.weight)

    def groups(self) -> Groups | None:
        return (form := self.function.groups()) and form.times(self.weight)

    def rows(self, span: slice) -> Bound | None:
        return (share := self.function.rows(span)) and Weighted(self.weight, share)


def unscaled(function: Bound) -> tuple[float, Bound]:
    """The weight and the core of a function that may be a multiple of another."""
    if isinstance(function, Weighted):
        return function.weight, function.function
    return 1.0, function


class Shifted(Wrapper):
    """function(factor·x − shift). The factor has no zero, and is a number or an allowed scaling."""

    def __init__(self, function: Bound, factor: Numbers, shift: Array) -> None:
        super().__init__(function)
        self.factor, self.shift, self._square = factor, shift, factor**2
        least, most = float(np.abs(factor).min()), peak(np.asarray(factor))
        self.origins, self.homogeneous = Bound.origins, self.homogeneous and not shift.any()
        self.strong_convexity *= least**2
        self.lipschitz = self.lipschitz and self.lipschitz * most**2
        self.diameter /= least
        self.dual_diameter *= most
        self.prox_cost += 4 * self.size

    def _image(self, x: Array) -> Array:
        image: Array = self.factor * x - self.shift
        return image

    def _preimage(self, z: Array) -> Array:
        point: Array = (z + self.shift) / self.factor
        return point

    def _sizes(self, x: Array) -> Array:
        sizes: Array = np.abs(self.factor * x) + np.abs(self.shift)
        return sizes

    def value(self, x: Array) -> float:
        slack = 0.0 if self.finite else ULPS * self._sizes(x)
        return self.function.value_near(self._image(x), slack)

    def gradient(self, x: Array) -> Array:
        return np.multiply(self.factor, self.function.gradient(self._image(x)))

    def second_derivative(self, z: Array) -> Array | None:
        second = self.function.second_derivative(self._image(z))
        return None if second is None else self._square * second

    def prox(self, x: Array, step: Any) -> Array:
        return self._preimage(self.function.prox(self._image(x), step * self._square))

    def magnitude(self, x: Array) -> float:
        image, f = self._image(x), self.function
        return f.magnitude(image) + f.sensitivity(image, self._sizes(x))

    def nearest(self, x: Array) -> Array:
        image = self._image(x)
        inside = self.function.nearest(image)
        return np.where(inside == image, x, self._preimage(inside))

    def start(self) -> Array:
        return self._preimage(self.function.start()) if self.bounded else Bound.start(self)

    def conjugate_value(self, v: Array) -> float:
        u = v / self.factor
        value = self.function.conjugate_near(u, ULPS * np.abs(u))
        return value + dot(u, self.shift) if value < math.inf else value

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        short = step / self._square
        moved = self.function.conjugate_prox(v / self.factor - short * self.shift, short)
        return np.multiply(self.factor, moved)

    def conjugate_gradient(self, v: Array) -> Array | None:
        image = self.function.conjugate_gradient(v / self.factor)
        return None if image is None else self._preimage(image)

    def nearest_dual(self, v: Array) -> Array:
        return np.multiply(self.factor, self.function.nearest_dual(v / self.factor))

    def dual_scale(self, v: Array) -> float:
        return self.function.dual_scale(v / self.factor)

    def piecewise(self) -> Piecewise | None:
        return (form := self.function.piecewise()) and form.shifted(self.factor, self.shift)

    def groups(self) -> Groups | None:
        return (form := self.function.groups()) and form.shifted(self.factor, self.shift)


def shifted(function: Bound, factor: Numbers, shift: Array | None = None) -> Bound:
    """x ↦ function(factor·x − shift), for a function with a prox and a factor as in `Shifted`."""
    if isinstance(function, Entrywise):
        return function.shifted(factor, 0.0 if shift is None else shift)
    return Shifted(function, factor, np.zeros(function.shape) if shift is None else shift)
