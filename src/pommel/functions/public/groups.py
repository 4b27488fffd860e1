"""Sums of Euclidean norms over groups of entries, and total variation."""

import math
import numbers
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Shape
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.calculus import composed
from pommel.functions.data import fitted, owned
from pommel.functions.entrywise import constant
from pommel.functions.norms import AxisNorm, GroupNorm
from pommel.functions.public.function import Composed, Function
from pommel.functions.public.norms import L1
from pommel.operators import Difference
from pommel.operators.select import Select


class L21(Function):
    """The sum of the Euclidean norms along `axis`: for a matrix and axis 0, of its columns."""

    _homogeneous = True

    def __init__(self, axis: int | tuple[int, ...] = 0) -> None:
        axes = tuple(axis) if isinstance(axis, tuple | list) else (axis,)
        if not axes or not all(isinstance(a, numbers.Integral) for a in axes):
            raise InputError(f"axis must be an integer or a tuple of them, not {axis!r}")
        self.axis, self._axes = axis, axes

    def _bind(self, shape: Shape) -> Bound:
        rank = len(shape)
        axes = sorted({a % rank for a in self._axes if -rank <= a < rank})
        if len(axes) < len(self._axes):
            raise InputError(f"axis {self.axis} does not fit arrays of shape {shape}; mend axis")
        return AxisNorm(shape, tuple(axes))


class GroupL2(Function):
    """Σ weights[g]·‖x[groups[g]]‖₂.

    Args:
        groups: Lists of indices into the flattened x. They may overlap, and need not cover x.
        weights: One for each group, or one for all. The default is 1.
    """

    _homogeneous = True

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
        self._disjoint = len(np.unique(self._members)) == len(self._members)

    def _bind(self, shape: Shape) -> Bound:
        size, count = math.prod(shape), len(self._members)
        if self._needed > size:
            raise InputError(
                f"groups holds the index {self._needed - 1}, but x has only {size} entries; "
                "indices count from 0"
            )
        if not count:
            return constant(shape)
        if self._disjoint:
            return GroupNorm(shape, self._members, self._sizes, self._weights)
        copies = GroupNorm((count,), np.arange(count), self._sizes, self._weights)
        return composed(copies.marked(self._label), Select(self._members, shape))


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

    def _spelled_out(self, shape: Shape) -> Function:
        outer = L21() if self.isotropic and len(shape) > 1 else L1()
        return Composed(outer, Difference(shape), label=self._label)

    def _bind(self, shape: Shape) -> Bound:
        return self._spelled_out(shape)._bind(shape)
