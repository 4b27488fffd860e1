"""Dense and sparse matrices as operators: NumPy and SciPy while small, kernels when large."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels import dense, sparse
from pommel.operators.base import Columns, LinearMap, Outer, Storage


class StoredMatrix(LinearMap):
    """A matrix whose entries are at hand. They may be the user's own: never change them.

    `_rows` holds the matrix by rows or, if `_flipped`, its transpose, so no order needs a copy.
    """

    def __init__(self, matrix: Any, flipped: bool, compiled_from: int) -> None:
        self._rows = matrix.T if flipped else matrix
        self._flipped = flipped
        self._compiled = matrix.size >= compiled_from
        self.output_shape, self.input_shape = (int(matrix.shape[0]),), (int(matrix.shape[1]),)
        self.cost = float(matrix.size)

    @abstractmethod
    def _product(self, x: Array, transposed: bool) -> Array:
        """`_rows` or its transpose, times x."""

    @abstractmethod
    def _absolute_product(self, x: Array, transposed: bool) -> Array:
        """The same, with absolute values throughout."""

    def apply(self, x: Array) -> Array:
        return self._product(x, self._flipped)

    def adjoint(self, y: Array) -> Array:
        return self._product(y, not self._flipped)

    def absolute(self, x: Array) -> Array:
        return self._absolute_product(x, self._flipped)

    def absolute_adjoint(self, y: Array) -> Array:
        return self._absolute_product(y, not self._flipped)

    def columns(self, count: int) -> LinearMap:
        return MatrixColumns(self, count)

    def explicit(self) -> Any:
        return self._rows.T if self._flipped else self._rows


class DenseMatrix(StoredMatrix):
    """A float64 array with two axes."""

    storage = Storage.DENSE

    def __init__(self, matrix: Array) -> None:
        matrix = matrix if matrix.flags.forc else np.ascontiguousarray(matrix)
        super().__init__(matrix, not matrix.flags.c_contiguous, dense.COMPILED_FROM)

    @property
    def matrix(self) -> Array:
        """The array, in C or Fortran order."""
        matrix: Array = self.explicit()
        return matrix

    def _product(self, x: Array, transposed: bool) -> Array:
        if self._compiled:
            return (dense.multiply_transposed if transposed else dense.multiply)(self._rows, x)
        image: Array = x.dot(self._rows) if transposed else self._rows.dot(x)
        return image

    def _absolute_product(self, x: Array, transposed: bool) -> Array:
        if self._compiled:
            multiply = dense.multiply_transposed if transposed else dense.multiply
            return multiply(self._rows, np.abs(x), absolute=True)
        image: Array = np.abs(self._rows.T if transposed else self._rows) @ np.abs(x)
        return image

    def gradient_through(
        self, outer: Outer, x: Array, offset: Array | None = None
    ) -> tuple[float, Array]:
        """One pass over the matrix for least squares, if four rows fit in the cache."""
        fused = self._compiled and not self._flipped and x.size <= 1 << 16
        # Only w·½‖z − c‖², up to a constant, is as strongly convex as it is smooth.
        weight = outer.lipschitz
        if not (fused and weight and weight == outer.strong_convexity):
            return super().gradient_through(outer, x, offset)
        centre = outer.value_and_gradient(np.zeros(self.output_shape))[1] / -weight
        image, slope = dense.normal(self._rows, x, centre if offset is None else centre + offset)
        value = outer.value_and_gradient(image if offset is None else image - offset)[0]
        return value, weight * slope

    @cached_property
    def absolute_norm(self) -> float:
        return _frobenius(self._rows.reshape(-1))


class SparseMatrix(StoredMatrix):
    """A float64 SciPy array in CSR or CSC form, sorted and without duplicates."""

    storage = Storage.SPARSE

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix, matrix.format == "csc", sparse.COMPILED_FROM)
        self._compiled &= max(matrix.shape) < 2**32
        # Aᵀy by scattering saves a second packing. It is as fast once the matrix overflows the
        # second-level cache, if rows are long; and once it overflows the third, in any case.
        long_rows = matrix.nnz >= 64 * self._rows.shape[0]
        self._one_packing = matrix.nnz >= (300_000 if long_rows else 4_000_000)
        self._stamp: tuple[float, float] | None = None

    def _checksum(self) -> tuple[float, float]:
        """Two sums of the entries, one of which depends on their order."""
        entries = self._rows.data
        # Not by BLAS, whose threads would then spin beside those of the kernels.
        return float(np.einsum("i->", entries)), float(np.einsum("i,i", entries[1:], entries[:-1]))

    def refresh(self) -> None:
        stamp, self._stamp = self._stamp, self._checksum()
        if stamp != self._stamp:
            for copy in ("matrix", "_packed", "_packed_transpose", "_magnitudes", "absolute_norm"):
                vars(self).pop(copy, None)

    @cached_property
    def matrix(self) -> Any:
        """The matrix in CSR form, which is a copy if it came as CSC."""
        return self.explicit().tocsr()

    @cached_property
    def _transpose(self) -> Any:
        return self._rows.T

    @cached_property
    def _packed(self) -> sparse.Packed:
        return sparse.pack(self._rows)

    @cached_property
    def _packed_transpose(self) -> sparse.Packed:
        return sparse.pack(self._transpose.tocsr())

    def _product(self, x: Array, transposed: bool) -> Array:
        if not self._compiled or sparse.spared(self._rows.nnz):
            image: Array = (self._transpose if transposed else self._rows) @ x
            return image
        if transposed and self._one_packing:
            return sparse.multiply_transposed(self._packed, x, self._rows.shape[1])
        return sparse.multiply(self._packed_transpose if transposed else self._packed, x)

    def _absolute_product(self, x: Array, transposed: bool) -> Array:
        if self._compiled:
            return sparse.multiply_absolute(self._rows, x, transposed)
        image: Array = self._magnitudes[transposed] @ np.abs(x)
        return image

    @cached_property
    def _magnitudes(self) -> tuple[Any, Any]:
        magnitudes = abs(self._rows)
        return magnitudes, magnitudes.T

    @cached_property
    def absolute_norm(self) -> float:
        if self._compiled:
            sums = sparse.absolute_sums(self._rows)
        else:
            sums = self._magnitudes[0].sum(axis=1), self._magnitudes[0].sum(axis=0)
        rows, columns = (line.max() for line in sums)
        return min(_frobenius(self._rows.data), math.sqrt(rows) * math.sqrt(columns))

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseMatrix, (self.explicit(),)


class MatrixColumns(Columns):
    """A stored matrix times a matrix, in one product."""

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        if absolute and self.count <= 8:  # not worth a copy of the matrix
            return super().product(x, transposed, absolute)
        matrix = self.inner.explicit().T if transposed else self.inner.explicit()
        image: Array = abs(matrix) @ np.abs(x) if absolute else matrix @ x
        return image


def _frobenius(entries: Array) -> float:
    """The Euclidean norm, or a bound of it where the squares leave float64's range."""
    squares = float(np.einsum("i,i", entries, entries))  # BLAS would wake its threads
    if np.finfo(np.float64).tiny < squares < math.inf or not entries.size:
        return math.sqrt(squares)
    return float(max(entries.max(), -entries.min())) * math.sqrt(entries.size)
