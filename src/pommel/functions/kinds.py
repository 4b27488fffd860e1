"""Three kinds of function whose hooks follow from a few primitives."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.base import ROOM, ULPS, Function
from pommel.functions.data import clip


class ConvexSet(Function, ABC):
    """The indicator of a set. `_nearest` is the projection, `_conjugate_value` the support."""

    _proximable = _indicator = _has_conjugate = True
    _finite = False

    @abstractmethod
    def _contains(self, x: Array, room: float) -> bool:
        """Whether x is in the set, up to the relative error `room`."""

    def _value(self, x: Array) -> float:
        return 0.0 if self._contains(x, ROOM) else math.inf

    def _prox(self, x: Array, step: Any) -> Array:
        return self._nearest(x)


class Norm(Function, ABC):
    """A norm or seminorm: the support function of its dual ball."""

    _proximable = _homogeneous = _has_conjugate = True

    @abstractmethod
    def _dual_norm(self, v: Array) -> float:
        """The least radius of a dual ball that holds v."""

    @abstractmethod
    def _project_dual(self, v: Array, radius: Any) -> Array:
        """The projection on the dual ball of this radius."""

    def _prox(self, x: Array, step: Any) -> Array:
        inside = self._project_dual(x, step)
        np.subtract(x, inside, out=inside)
        return inside

    def _conjugate_value(self, v: Array) -> float:
        return 0.0 if self._dual_norm(v) <= 1 else math.inf

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self._project_dual(v, 1.0)

    def _nearest_dual(self, v: Array) -> Array:
        inside = self._project_dual(v, 1.0)
        inside *= self._dual_scale(inside)
        return inside

    def _dual_scale(self, v: Array) -> float:
        size = self._dual_norm(v)
        # The margin covers the rounding of s·v, of a division by a weight, and of the norm itself.
        margin = 1 - ULPS * (1 + math.log(v.size))
        if size <= margin or (self._separable and size <= 1):
            return 1.0
        return margin / size if size < math.inf else 0.0


class BoxedDual(Function):
    """A separable function whose conjugate is finite exactly on a box that holds the origin."""

    _separable = _proximable = _has_conjugate = True
    _dual_lower: Array | float
    _dual_upper: Array | float

    @property
    def _dual_diameter(self) -> float:
        return box_diameter(self._dual_lower, self._dual_upper, self._size)

    def _in_dual_box(self, v: Array) -> bool:
        return bool((v >= self._dual_lower).all() and (v <= self._dual_upper).all())

    def _nearest_dual(self, v: Array) -> Array:
        return clip(v, self._dual_lower, self._dual_upper)

    def _dual_scale(self, v: Array) -> float:
        inside = self._nearest_dual(v)
        moved = inside != v
        if not moved.any():
            return 1.0
        scale = float((inside[moved] / v[moved]).min())
        return scale * (1 - ULPS) if scale > 0 else 0.0


def box_diameter(lower: Array | float, upper: Array | float, size: int) -> float:
    """The diameter of a box of `size` entries, whose bounds may be numbers."""
    width = np.asarray(upper - lower)
    return float(np.linalg.norm(width.ravel())) * math.sqrt(max(size / width.size, 1))
