"""The simplex, and the largest entry, which is its support function."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, as_number
from pommel.functions.base import ULPS, Function
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import ConvexSet
from pommel.functions.plain import Piecewise, largest_of
from pommel.kernels.simplex import project_simplex


def onto_simplex(x: Array, total: float) -> Array:
    """The projection of an array of any shape on the entries ≥ 0 that sum to `total`."""
    return project_simplex(x, total) if total else np.zeros(x.shape)


def sum_rounding(size: int) -> float:
    """The relative error to allow in a sum of `size` positive numbers."""
    return ULPS * math.sqrt(size)


class Simplex(ConvexSet):
    """The set x ≥ 0, Σxᵢ = total, over all entries of x."""

    _conjugate_finite = True

    def __init__(self, total: float = 1.0) -> None:
        self.total = as_number(total, "total", at_least=0)

    def _known_conjugate(self, weight: float) -> Function:
        return self.total * Max()

    @property
    def _diameter(self) -> float:
        return math.sqrt(2) * self.total

    @property
    def _prox_cost(self) -> float:
        return 8.0 * self._size

    def _contains(self, x: Array, room: float) -> bool:
        slack = room * self.total
        return bool(x.min() >= -slack and abs(x.sum() - self.total) <= slack)

    def _prox(self, x: Array, step: Any) -> Array:
        return onto_simplex(x, self.total)

    def _nearest(self, x: Array) -> Array:
        # Projecting a point that is off by rounding would spread that over its zeros.
        if x.min() >= 0 and self._contains(x, sum_rounding(x.size)):
            return x.copy()
        return onto_simplex(x, self.total)

    def _tangent(self, v: Array) -> Array:
        return v - float(v.sum()) / v.size

    def _start(self) -> Array:
        return np.full(self._shape or (), self.total / self._size)

    def _conjugate_value(self, v: Array) -> float:
        return self.total * float(v.max())

    def _piecewise(self) -> Piecewise | None:
        total = np.array([self.total])
        return Piecewise(Entrywise((self._size,), 0.0), np.ones((1, self._size)), total, total)


class SimplexDual(Function):
    """A function whose conjugate is finite exactly on the unit simplex."""

    _proximable = _has_conjugate = True

    @property
    def _dual_diameter(self) -> float:
        return math.sqrt(2)

    def _conjugate_value(self, v: Array) -> float:
        return 0.0 if v.min() >= 0 and abs(v.sum() - 1) <= sum_rounding(v.size) else math.inf

    def _nearest_dual(self, v: Array) -> Array:
        inside = v if self._conjugate_value(v) < math.inf else onto_simplex(v, 1.0)
        return inside / float(inside.sum())

    def _dual_scale(self, v: Array) -> float:
        if self._conjugate_value(v) < math.inf:
            return 1.0
        total = float(v.sum())
        return 1 / total if total > 1 and v.min() >= 0 else 0.0


class Max(SimplexDual):
    """The largest of all entries of x."""

    _homogeneous = True

    def _known_conjugate(self, weight: float) -> Function:
        return Simplex(weight)

    @property
    def _prox_cost(self) -> float:
        return 8.0 * self._size

    def _value(self, x: Array) -> float:
        return float(x.max())

    def _prox(self, x: Array, step: Any) -> Array:
        return x - onto_simplex(x, step)

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return onto_simplex(v, 1.0)

    def _piecewise(self) -> Piecewise | None:
        return largest_of(self._size, (1.0,))
