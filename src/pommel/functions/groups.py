"""Sums of Euclidean norms over groups of entries, and total variation."""

import math
import numbers
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array, Shape, dot, norm
from pommel._base.errors import InputError
from pommel.functions.base import Function
from pommel.functions.composed import Composed
from pommel.functions.data import fitted, owned
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import Norm
from pommel.functions.norms import L1
from pommel.functions.plain import Groups


class L21(Norm):
    """The sum of the Euclidean norms along `axis`: for a matrix and axis 0, of its columns."""

    def __init__(self, axis: int | tuple[int, ...] = 0) -> None:
        axes = tuple(axis) if isinstance(axis, tuple | list) else (axis,)
        if not axes or not all(isinstance(a, numbers.Integral) for a in axes):
            raise InputError(f"axis must be an integer or a tuple of them, not {axis!r}")
        self.axis, self._axes = axis, axes

    def _bind(self, shape: Shape) -> Function:
        rank = len(shape)
        axes = sorted({a % rank for a in self._axes if -rank <= a < rank})
        if len(axes) < len(self._axes):
            raise InputError(f"axis {self.axis} does not fit arrays of shape {shape}; mend axis")
        return self._with(_shape=shape, _axes=tuple(axes))

    @property
    def _dual_diameter(self) -> float:
        members = math.prod(self._shape[a] for a in self._axes) if self._shape else 1
        return 2 * math.sqrt(self._size / members)

    def _lengths(self, x: Array) -> Array:
        if self._axes == (0,) and x.ndim > 1:  # no temporary as large as x
            squares: Array = np.einsum("i...,i...->...", x, x)[np.newaxis]
        else:
            squares = np.square(x).sum(axis=self._axes, keepdims=True)
        return np.sqrt(squares, out=squares)

    def _value(self, x: Array) -> float:
        return float(self._lengths(x).sum())

    def _dual_norm(self, v: Array) -> float:
        return float(self._lengths(v).max())

    def _project_dual(self, v: Array, radius: float) -> Array:
        shrink = self._lengths(v)
        np.maximum(shrink, radius, out=shrink)
        np.divide(radius, shrink, out=shrink)
        return v * shrink

    def _groups(self) -> Groups | None:
        index = np.arange(self._size).reshape(self._shape or ())
        length = math.prod(index.shape[a] for a in self._axes)
        members = np.moveaxis(index, self._axes, range(-len(self._axes), 0)).ravel()
        starts = np.arange(0, self._size, length)
        return Groups(members, starts, np.ones(len(starts)), Entrywise((self._size,)))


class GroupL2(Norm):
    """Σ weights[g]·‖x[groups[g]]‖₂.

    Args:
        groups: Lists of indices into the flattened x. They may overlap, and need not cover x.
        weights: One for each group, or one for all. The default is 1.
    """

    def __init__(self, groups: Iterable[Iterable[int]], weights: object = None) -> None:
        if not isinstance(groups, Iterable):
            raise InputError("groups must be a list of lists of indices")
        listed = [_indices(group, number) for number, group in enumerate(groups)]
        if not listed:
            raise InputError("groups is empty; give at least one list of indices")
        given = owned(1.0 if weights is None else weights, "weights")
        given = fitted(given, (len(listed),), "weights")
        if given.min() < 0:
            raise InputError("weights holds a negative weight; each must be at least 0")
        sizes = np.array([len(group) for group in listed])
        members = np.concatenate(listed)
        _refuse_repeats(members, sizes)
        self._needed = int(members.max()) + 1
        self._members = members[np.repeat(given > 0, sizes)]
        self._weights, self._sizes = given[given > 0], sizes[given > 0]
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._proximable = self._has_conjugate = len(np.unique(self._members)) == self._sizes.sum()
        self._in_order = False  # the groups are consecutive runs that cover x

    def _bind(self, shape: Shape) -> Function:
        from pommel.operators.select import Select

        size, count = math.prod(shape), len(self._members)
        if self._needed > size:
            raise InputError(
                f"groups holds the index {self._needed - 1}, but x has only {size} entries; "
                "indices count from 0"
            )
        if not count:
            return 0 * L1()._bind(shape)
        if self._proximable:
            return self._with(
                _shape=shape, _in_order=np.array_equal(self._members, np.arange(size))
            )
        copies = self._with(
            _members=np.arange(count), _needed=count, _proximable=True, _has_conjugate=True
        )
        return Composed(copies._bind((count,)), Select(self._members, shape))

    @property
    def _dual_diameter(self) -> float:
        return 2 * (norm(self._weights) if self._proximable else float(self._weights.sum()))

    @property
    def _prox_cost(self) -> float:
        return 8.0 * self._size

    def _gathered(self, x: Array) -> Array:
        return x.ravel() if self._in_order else x.ravel()[self._members]

    def _lengths(self, gathered: Array) -> Array:
        lengths: Array = np.sqrt(np.add.reduceat(gathered * gathered, self._starts))
        return lengths

    def _value(self, x: Array) -> float:
        return dot(self._weights, self._lengths(self._gathered(x)))

    def _dual_norm(self, v: Array) -> float:
        gathered = self._gathered(v)
        if gathered.size < v.size and np.count_nonzero(gathered) < np.count_nonzero(v):
            return math.inf
        return float((self._lengths(gathered) / self._weights).max())

    def _project_dual(self, v: Array, radius: float) -> Array:
        gathered, radii = self._gathered(v), radius * self._weights
        inside: Array = (radii / np.maximum(self._lengths(gathered), radii)).repeat(self._sizes)
        inside *= gathered
        if self._in_order:
            return inside.reshape(v.shape)
        scattered = np.zeros(v.size)
        scattered[self._members] = inside
        return scattered.reshape(v.shape)

    def _groups(self) -> Groups | None:
        return Groups(self._members, self._starts, self._weights, Entrywise((self._size,)))


def _indices(group: Any, number: int) -> NDArray[np.intp]:
    entries = group if isinstance(group, np.ndarray) else np.empty(0)
    if entries is not group and isinstance(group, Iterable):
        with suppress(ValueError):  # a ragged list
            entries = np.array(list(group))
    if entries.dtype.kind not in "iu" or entries.ndim != 1 or not entries.size:
        raise InputError(f"groups[{number}] must be a non-empty list of integer indices")
    return entries.astype(np.intp, copy=False)


def _refuse_repeats(members: NDArray[np.intp], sizes: NDArray[np.intp]) -> None:
    owners = np.repeat(np.arange(len(sizes)), sizes)
    order = np.lexsort((members, owners))
    bad = members[order] < 0
    bad[1:] |= (np.diff(members[order]) == 0) & (np.diff(owners) == 0)
    if bad.any():
        raise InputError(
            f"groups[{owners[bad.argmax()]}] holds a negative or repeated index; "
            "list each entry once, counting from 0"
        )


class TotalVariation(Function):
    """The total variation over all axes of x, by forward differences with none across the border.

    It is the sum over entries of the Euclidean norm of the differences there if `isotropic`, and
    of their absolute values if not.
    """

    _homogeneous = True

    def __init__(self, isotropic: bool = True) -> None:
        if not isinstance(isotropic, bool | np.bool_):
            raise InputError(
                f"isotropic must be True or False, not {isotropic!r}; "
                "a weight goes in front, as in 0.1 * TotalVariation()"
            )
        self.isotropic = bool(isotropic)

    def _bind(self, shape: Shape) -> Function:
        from pommel.operators import Difference

        outer = L21() if self.isotropic and len(shape) > 1 else L1()
        return Composed(outer, Difference(shape), label=self._label)._bind(shape)
