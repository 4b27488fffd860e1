"""The simplex, and the largest entry, which is its support function."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel.functions.base import ULPS, Bound
from pommel.functions.entrywise import Entrywise, end_to_end
from pommel.functions.kinds import ConvexSet
from pommel.functions.plain import Piecewise
from pommel.functions.tilted import multiple
from pommel.kernels.simplex import project_simplex


def onto_simplex(x: Array, total: float) -> Array:
    """The projection of an array of any shape on the entries ≥ 0 that sum to `total`."""
    return project_simplex(x, total) if total else np.zeros(x.shape)


def sum_rounding(size: int) -> float:
    """The relative error to allow in a sum of `size` positive numbers."""
    return ULPS * math.sqrt(size)


class SimplexSet(ConvexSet):
    """The set x ≥ 0, Σxᵢ = total, over all entries of x."""

    label, origins, conjugate_finite = "Simplex", frozenset({"simplex"}), True

    def __init__(self, shape: Shape, total: float) -> None:
        super().__init__(shape, prox_work=8.0)
        self.total, self.diameter = total, math.sqrt(2) * total

    def known_conjugate(self, weight: float) -> Bound:
        return multiple(self.total, LargestEntry(self.shape))

    def contains(self, x: Array, room: float) -> bool:
        slack = room * self.total
        return bool(x.min() >= -slack and abs(x.sum() - self.total) <= slack)

    def prox(self, x: Array, step: Any) -> Array:
        return onto_simplex(x, self.total)

    def nearest(self, x: Array) -> Array:
        # Projecting a point that is off by rounding would spread that over its zeros.
        if x.min() >= 0 and self.contains(x, sum_rounding(x.size)):
            return x.copy()
        return onto_simplex(x, self.total)

    def tangent(self, v: Array) -> Array:
        return v - float(v.sum()) / v.size

    def start(self) -> Array:
        return np.full(self.shape, self.total / self.size)

    def conjugate_value(self, v: Array) -> float:
        return self.total * float(v.max())

    def piecewise(self) -> Piecewise | None:
        total = np.array([self.total])
        return Piecewise(Entrywise((self.size,), 0.0), np.ones((1, self.size)), total, total)


class SimplexDual(Bound):
    """A function whose conjugate is finite exactly on the unit simplex."""

    proximable = has_conjugate = True
    dual_diameter = math.sqrt(2)

    def conjugate_value(self, v: Array) -> float:
        return 0.0 if v.min() >= 0 and abs(v.sum() - 1) <= sum_rounding(v.size) else math.inf

    def nearest_dual(self, v: Array) -> Array:
        inside = v if self.conjugate_value(v) < math.inf else onto_simplex(v, 1.0)
        return inside / float(inside.sum())

    def dual_scale(self, v: Array) -> float:
        if self.conjugate_value(v) < math.inf:
            return 1.0
        total = float(v.sum())
        return 1 / total if total > 1 and v.min() >= 0 else 0.0


class LargestEntry(SimplexDual):
    """The largest of all entries of x."""

    label, homogeneous = "Max", True

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, prox_work=8.0)

    def known_conjugate(self, weight: float) -> Bound:
        return SimplexSet(self.shape, weight)

    def value(self, x: Array) -> float:
        return float(x.max())

    def prox(self, x: Array, step: Any) -> Array:
        return x - onto_simplex(x, step)

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return onto_simplex(v, 1.0)

    def piecewise(self) -> Piecewise | None:
        return largest_of(self.size, (1.0,))


def largest_of(size: int, signs: Sequence[float]) -> Piecewise:
    """The largest sign·xᵢ over the signs and entries: the least t that is above them all."""
    from scipy import sparse

    column = sparse.csr_array(np.full((size, 1), -1.0))
    matrix = sparse.block_array([[s * sparse.eye_array(size), column] for s in signs], format="csr")
    entries = end_to_end([Entrywise((size,)), Entrywise((1,), linear=1.0)])
    rows = size * len(signs)
    return Piecewise(entries, matrix, np.full(rows, -np.inf), np.zeros(rows), 1)
