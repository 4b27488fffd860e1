"""Euclidean norms, of all entries or of groups, and the largest absolute entry."""

import math
from functools import reduce
from string import ascii_letters
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array, Shape, dot, norm
from pommel.functions.base import ULPS, Bound
from pommel.functions.data import peak
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import Norm
from pommel.functions.plain import Groups, Piecewise
from pommel.functions.simplex import largest_of, onto_simplex

_FEW_CHANNELS = 4


class EuclideanNorm(Norm):
    """‖x‖₂."""

    dual_diameter = 2.0

    def value(self, x: Array) -> float:
        return norm(x)

    def dual_norm(self, v: Array) -> float:
        return norm(v)

    def project_dual(self, v: Array, radius: float) -> Array:
        length = norm(v)
        return v * (radius / length) if length > radius else v.copy()

    def groups(self) -> Groups:
        return Groups(np.arange(self.size), np.arange(1), np.ones(1), Entrywise((self.size,)))


class MaximumNorm(Norm):
    """‖x‖∞."""

    dual_diameter = 2.0

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, prox_work=12.0)

    def value(self, x: Array) -> float:
        return peak(x)

    def dual_norm(self, v: Array) -> float:
        return float(np.abs(v).sum())

    def project_dual(self, v: Array, radius: float) -> Array:
        sizes = np.abs(v)
        return v.copy() if sizes.sum() <= radius else np.copysign(onto_simplex(sizes, radius), v)

    def piecewise(self) -> Piecewise:
        return largest_of(self.size, (1.0, -1.0))

    def dual_ball_pieces(self, radius: float) -> Piecewise:
        from scipy import sparse

        # t is the negative part of x or more, so that x + 2t is |x| or more.
        n, eye = self.size, sparse.eye_array(self.size)
        total = [sparse.csr_array(np.full((1, n), each)) for each in (1.0, 2.0)]
        matrix = sparse.block_array([[eye, eye], total], format="csr")
        lower, upper = np.append(np.zeros(n), -np.inf), np.append(np.full(n, np.inf), radius)
        return Piecewise(Entrywise((2 * n,), np.repeat([-np.inf, 0.0], n)), matrix, lower, upper, n)


class AxisNorm(Norm):
    """The sum of the Euclidean norms along `axes`, which rise from 0."""

    def __init__(self, shape: Shape, axes: tuple[int, ...]) -> None:
        super().__init__(shape)
        self.axes, self._length = axes, math.prod(shape[axis] for axis in axes)
        self.dual_diameter = 2 * math.sqrt(self.size / self._length)
        self._in_channels = len(shape) - 1 in axes and shape[-1] <= _FEW_CHANNELS

    def _lengths(self, x: Array) -> Array:
        every = ascii_letters[: x.ndim]
        kept = "".join(letter for axis, letter in enumerate(every) if axis not in self.axes)
        # NumPy is slow to sum along a short last axis, so its slices are added up instead.
        apart = self._in_channels and len(kept) > 0
        squares: Array = np.einsum(f"{every},{every}->{kept}{every[-1] * apart}", x, x)
        squares = reduce(np.add, np.moveaxis(squares, -1, 0)) if apart else squares
        squares = np.expand_dims(squares, self.axes)
        return np.sqrt(squares, out=squares)

    def value(self, x: Array) -> float:
        return float(self._lengths(x).sum())

    def dual_norm(self, v: Array) -> float:
        return float(self._lengths(v).max())

    def project_dual(self, v: Array, radius: float) -> Array:
        shrink = self._lengths(v)
        np.maximum(shrink, radius, out=shrink)
        np.divide(radius, shrink, out=shrink)
        return v * (shrink.repeat(v.shape[-1], -1) if self._in_channels else shrink)

    def groups(self) -> Groups:
        index = np.arange(self.size).reshape(self.shape)
        members = np.moveaxis(index, self.axes, range(-len(self.axes), 0)).ravel()
        starts = np.arange(0, self.size, self._length)
        return Groups(members, starts, np.ones(len(starts)), Entrywise((self.size,)))


class GroupNorm(Norm):
    """Σ weights[g]·‖x[group g]‖₂, for disjoint groups of `sizes`, listed in turn in `members`."""

    origins = frozenset({"groups"})

    def __init__(
        self, shape: Shape, members: NDArray[np.intp], sizes: NDArray[np.intp], weights: Array
    ) -> None:
        super().__init__(shape, prox_work=8.0)
        self._members, self._sizes, self._weights = members, sizes, weights
        self._starts = np.cumsum(sizes) - sizes
        self._in_order = np.array_equal(members, np.arange(self.size))
        self.dual_diameter = 2 * norm(weights)

    def _gathered(self, x: Array) -> Array:
        return x.ravel() if self._in_order else x.ravel()[self._members]

    def _lengths(self, gathered: Array) -> Array:
        lengths: Array = np.sqrt(np.add.reduceat(gathered * gathered, self._starts))
        return lengths

    def value(self, x: Array) -> float:
        return dot(self._weights, self._lengths(self._gathered(x)))

    def dual_norm(self, v: Array) -> float:
        gathered = self._gathered(v)
        if gathered.size < v.size and np.count_nonzero(gathered) < np.count_nonzero(v):
            return math.inf
        return float((self._lengths(gathered) / self._weights).max())

    def project_dual(self, v: Array, radius: float) -> Array:
        gathered, radii = self._gathered(v), radius * self._weights
        inside: Array = (radii / np.maximum(self._lengths(gathered), radii)).repeat(self._sizes)
        inside *= gathered
        if self._in_order:
            return inside.reshape(v.shape)
        scattered = np.zeros(v.size)
        scattered[self._members] = inside
        return scattered.reshape(v.shape)

    def groups(self) -> Groups:
        return Groups(self._members, self._starts, self._weights, Entrywise((self.size,)))


class SparseGroups(Bound):
    """A sum of Euclidean norms of disjoint groups, plus corners and sign constraints at 0.

    The prox is that of `entries` followed by that of `norms`, and the dual ball is the sum of
    theirs.
    """

    proximable = has_conjugate = True

    def __init__(self, norms: Bound, entries: Entrywise) -> None:
        super().__init__(norms.shape, (norms.prox_cost + entries.prox_cost) / norms.size)
        self.norms, self.entries = norms, entries
        self.finite = self.homogeneous = entries.finite
        self.dual_diameter = entries.dual_diameter + norms.dual_diameter

    def value(self, x: Array) -> float:
        return self.norms.value(x) + self.entries.value(x)

    def prox(self, x: Array, step: Any) -> Array:
        return self.norms.prox(self.entries.prox(x, step), step)

    def nearest(self, x: Array) -> Array:
        return self.entries.nearest(x)

    def conjugate_value(self, v: Array) -> float:
        return self.norms.conjugate_value(v - self.entries.nearest_dual(v))

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return self.nearest_dual(v)

    def nearest_dual(self, v: Array) -> Array:
        inside = self.entries.nearest_dual(v)
        return (1 - ULPS) * (inside + self.norms.nearest_dual(v - inside))

    def groups(self) -> Groups | None:
        return (form := self.norms.groups()) and form.plus(self.entries)
