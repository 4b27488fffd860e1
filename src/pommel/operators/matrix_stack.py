"""Linear combinations of matrices."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array, as_array
from pommel._base.errors import InputError
from pommel.kernels.triangles import upper_triangles
from pommel.operators.base import Compound, LinearMap
from pommel.operators.convert import as_map
from pommel.operators.matrices import DenseMatrix
from pommel.operators.stored import is_sparse


class MatrixCombination(Compound):
    """The map of `MatrixStack`. Its one part has a row for each matrix, flattened or halved."""

    _half: "_Half | None" = None

    def __init__(self, matrices: Any) -> None:
        if not isinstance(matrices, np.ndarray) and isinstance(matrices, Iterable):
            matrices = list(matrices)
        if isinstance(matrices, list) and any(map(is_sparse, matrices)):
            self.inner, self.output_shape = _sparse_rows(matrices)
        else:
            array = as_array(matrices, "matrices")
            if array.ndim != 3:
                raise InputError(f"matrices must be a list of matrices, not of shape {array.shape}")
            self.output_shape = array.shape[1:]
            large = len(array) >= 16 and array.size >= 1 << 16
            halves = upper_triangles(array) if large else None
            self._half = None if halves is None else _Half.of(array.shape[1])
            self.inner = DenseMatrix(array.reshape(len(array), -1) if halves is None else halves)
        super().__init__([self.inner], self.inner.output_shape, self.output_shape)

    def _unfold(self, entries: Array) -> Array:
        if self._half is None:
            return entries.reshape(self.output_shape)
        matrix: Array = entries.take(self._half.places)
        return matrix

    def _fold(self, y: Array) -> Array:
        """The adjoint of `_unfold`."""
        if self._half is None:
            return y.reshape(-1)
        pairs: Array = y.take(self._half.upper) + y.take(self._half.lower)
        return pairs * self._half.weights

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        if transposed:
            return self.inner.product(self._fold(np.abs(x) if absolute else x), False, absolute)
        return self._unfold(self.inner.product(x, True, absolute))

    def explicit(self) -> Any:
        columns = self.inner.explicit().T
        return columns if self._half is None else columns[self._half.places.ravel()]

    @cached_property
    def absolute_norm(self) -> float:
        return self.inner.absolute_norm * (1.0 if self._half is None else math.sqrt(2))


class _Half(NamedTuple):
    """Flat indices of the upper triangle and of its mirror image, and the way back."""

    upper: Any
    lower: Any
    places: Any
    weights: Array

    @staticmethod
    def of(side: int) -> "_Half":
        """The indices for matrices of this order."""
        i, j = np.triu_indices(side)
        places = np.empty((side, side), np.intp)
        places[i, j] = places[j, i] = np.arange(i.size)
        return _Half(i * side + j, j * side + i, places, np.where(i == j, 0.5, 1.0))


def _sparse_rows(matrices: list[Any]) -> tuple[LinearMap, tuple[int, ...]]:
    """The sparse matrix whose row i is matrices[i], flattened, and the shape of each."""
    from scipy import sparse

    parts = [as_map(matrix, f"matrices[{i}]") for i, matrix in enumerate(matrices)]
    if len({part.shape for part in parts}) > 1 or not all(part.stored for part in parts):
        raise InputError("matrices must all be dense or sparse arrays of one shape")
    rows = [sparse.coo_array(part.explicit()).reshape(1, -1) for part in parts]
    return as_map(sparse.vstack(rows, format="csr"), "matrices"), parts[0].shape
