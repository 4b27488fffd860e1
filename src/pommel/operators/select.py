"""Picking entries of a variable."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Array, Shape, as_shape
from pommel._base.errors import InputError
from pommel.operators.base import LinearMap, Storage
from pommel.operators.diagonal import diagonal_null_basis, solve_diagonal


class Select(LinearMap):
    """The map x ↦ x.ravel()[indices]. Indices may repeat, and the output has their shape."""

    storage = Storage.SPARSE
    cancels = False
    norm_is_exact = True

    def __init__(self, indices: ArrayLike, shape: int | Shape) -> None:
        self.input_shape = as_shape(shape)
        given, size = np.atleast_1d(indices), math.prod(self.input_shape)
        if not given.size or given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= size:
            raise InputError(f"indices must be one or more integers from 0 to {size - 1}")
        self.indices = given.astype(np.intp)
        self.output_shape = given.shape
        self.cost = float(given.size)
        self._repeats = self.adjoint(np.ones(given.shape))
        self.known_norm = math.sqrt(self._repeats.max())

    def apply(self, x: Array) -> Array:
        return x.take(self.indices)

    def adjoint(self, y: Array) -> Array:
        sums: Any = np.bincount(self.indices.ravel(), y.ravel(), math.prod(self.input_shape))
        return np.reshape(sums, self.input_shape)

    def explicit(self) -> Any:
        from scipy import sparse

        rows = self.indices.size
        entries = (np.ones(rows), self.indices.flatten(), np.arange(rows + 1))
        return sparse.csr_array(entries, shape=self.shape)

    def absolute(self, x: Array) -> Array:
        return np.abs(self.apply(x))

    def absolute_adjoint(self, y: Array) -> Array:
        return self.adjoint(np.abs(y))

    def solve_gram(self, r: Array) -> Array:
        return solve_diagonal(self._repeats, r)

    def null_basis(self) -> list[Array] | None:
        return diagonal_null_basis(self._repeats)
