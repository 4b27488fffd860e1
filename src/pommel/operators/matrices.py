"""Dense and sparse matrices as operators."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base.arrays import Array, norm
from pommel.operators.base import Operator
from pommel.operators.shaping import Columns


class StoredMatrix(Operator):
    """A matrix whose entries are at hand, in `matrix`. It may be the user's own: never change it."""

    _stored = True

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.output_shape, self.input_shape = (matrix.shape[0],), (matrix.shape[1],)
        self._cost = float(matrix.size)

    def _apply(self, x: Array) -> Array:
        image: Array = self.matrix @ x
        return image

    def _adjoint(self, y: Array) -> Array:
        image: Array = self.matrix.T @ y
        return image

    def _columns(self, count: int) -> Operator:
        return MatrixColumns(self, count)

    def _explicit(self) -> Any:
        return self.matrix

    def _absolute(self, x: Array) -> Array:
        image: Array = abs(self.matrix) @ np.abs(x)
        return image

    def _absolute_adjoint(self, y: Array) -> Array:
        image: Array = abs(self.matrix).T @ np.abs(y)
        return image


class DenseMatrix(StoredMatrix):
    """A float64 array with two axes."""

    @cached_property
    def _absolute_norm(self) -> float:
        return norm(self.matrix.ravel("K"))


class SparseMatrix(StoredMatrix):
    """A float64 SciPy array in CSR form, sorted and without duplicates."""

    @cached_property
    def _absolute_norm(self) -> float:
        rows = self._absolute(np.ones(self.input_shape)).max()
        columns = self._absolute_adjoint(np.ones(self.output_shape)).max()
        return min(norm(self.matrix.data), math.sqrt(rows * columns))


class MatrixColumns(Columns):
    """A stored matrix times a matrix, in one product."""

    inner: StoredMatrix

    def _apply(self, x: Array) -> Array:
        image: Array = self.inner.matrix @ x
        return image

    def _adjoint(self, y: Array) -> Array:
        image: Array = self.inner.matrix.T @ y
        return image
