"""Picking entries of a variable."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Array, Shape, as_shape
from pommel._base.errors import InputError
from pommel.operators.base import Operator
from pommel.operators.diagonal import diagonal_null_basis, solve_diagonal


class Select(Operator):
    """The map x ↦ x.ravel()[indices]. Indices may repeat, and the output has their shape."""

    _stored = True
    _cancels = False
    _norm_is_exact = True

    def __init__(self, indices: ArrayLike, shape: int | Shape) -> None:
        self.input_shape = as_shape(shape)
        given, size = np.atleast_1d(indices), math.prod(self.input_shape)
        if not given.size or given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= size:
            raise InputError(f"indices must be one or more integers from 0 to {size - 1}")
        self.indices = given.astype(np.intp)
        self.output_shape = given.shape
        self._cost = float(given.size)
        self._repeats = self._adjoint(np.ones(given.shape))
        self._known_norm = math.sqrt(self._repeats.max())

    def _apply(self, x: Array) -> Array:
        return x.take(self.indices)

    def _adjoint(self, y: Array) -> Array:
        sums: Any = np.bincount(self.indices.ravel(), y.ravel(), math.prod(self.input_shape))
        return np.reshape(sums, self.input_shape)

    def _explicit(self) -> Any:
        from scipy import sparse

        rows = self.indices.size
        entries = (np.ones(rows), self.indices.flatten(), np.arange(rows + 1))
        return sparse.csr_array(entries, shape=self.shape)

    def _absolute(self, x: Array) -> Array:
        return np.abs(self._apply(x))

    def _absolute_adjoint(self, y: Array) -> Array:
        return self._adjoint(np.abs(y))

    def _solve_gram(self, r: Array) -> Array:
        return solve_diagonal(self._repeats, r)

    def _null_basis(self) -> list[Array] | None:
        return diagonal_null_basis(self._repeats)
