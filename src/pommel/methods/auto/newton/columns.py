"""Some columns of a stored matrix, and their Gram matrix."""

from functools import cached_property
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array, all_finite
from pommel.kernels import selected
from pommel.methods.parts.working_set import Indices
from pommel.operators.factor import gram

# Squares below this have lost digits in float32.
_LEAST_SINGLE = 1e-30


class Columns:
    """A dense or CSR matrix. It keeps its last unweighted Gram matrix, for the next to build on."""

    def __init__(self, matrix: Any, compiled: bool) -> None:
        self.matrix, self.dense, self._compiled = matrix, isinstance(matrix, np.ndarray), compiled
        self._known: tuple[Indices, Array, bool] | None = None

    def take(self, working: Indices) -> Any:
        """A copy of these columns, or the matrix itself if they are all."""
        return self.matrix if len(working) == self.matrix.shape[1] else self.matrix[:, working]

    def product_time(self, working: Indices) -> float:
        """The nanoseconds of a product with these columns."""
        rows = self.matrix.shape[0]
        if self.dense:
            return float(costs.PRODUCT * rows * len(working))
        return float(costs.ENTRY * (self._counts[working].sum() + rows))

    def gram_time(self, working: Indices) -> float:
        """The nanoseconds of `gram`."""
        rows, size = self.matrix.shape[0], len(working)
        if self.dense:
            return float(rows * size * (costs.ENTRY + costs.FACTORING * size / 2))
        stored = float(self._counts[working].sum())
        return float(costs.ENTRY * self.matrix.nnz + costs.SPARSE_FACTORING * stored**2 / rows)

    def gram(self, working: Indices, weights: Any, single: bool) -> Array:
        """Bᵀ·diag(weights)·B for these columns B, by float32 products if `single`."""
        if not isinstance(weights, float):
            return self._rows_of_gram(working, weights, len(working), single)
        squares = self._squares(working, single)
        return squares if weights == 1 else weights * squares

    @cached_property
    def _counts(self) -> Any:
        return np.bincount(self.matrix.indices, minlength=self.matrix.shape[1])

    def _squares(self, working: Indices, single: bool) -> Array:
        ones, size = np.ones(self.matrix.shape[0]), len(working)
        earlier, known, was_single = self._known or (working[:0], np.zeros((0, 0)), False)
        _, old, kept = np.intersect1d(earlier, working, assume_unique=True, return_indices=True)
        if self.dense and 2 * len(kept) > size and single >= was_single:
            new, squares = np.delete(np.arange(size), kept), np.empty((size, size))
            squares[np.ix_(kept, kept)] = known.take(old, 0).take(old, 1)
            if len(new):
                order = np.append(new, kept)
                crossed = self._rows_of_gram(working[order], ones, len(new), single)
                squares[new] = crossed = crossed.take(order.argsort(), 1)
                squares[:, new] = crossed.T
        else:
            squares = self._rows_of_gram(working, ones, size, single)
        self._known = working, squares, single
        return squares

    def _rows_of_gram(self, columns: Indices, weights: Array, leading: int, single: bool) -> Array:
        """The `leading` rows of the Gram matrix. For a sparse matrix they are all of them."""
        matrix = self.matrix
        if not self.dense:
            if self._compiled and matrix.has_canonical_format and not selected.is_spared(matrix):
                return selected.sparse_gram(matrix, columns, weights)
            part = self.take(columns)
            return np.asarray((part.T @ (part * weights[:, None])).toarray())
        if single:
            rows = selected.dense_gram(matrix, columns, weights, leading, np.float32, True)
            squares = rows.diagonal()
            small = columns[:leading][squares < _LEAST_SINGLE]
            if all_finite(rows) and not matrix[:, small].any():
                return rows
        if leading < matrix.shape[1]:
            kind = np.float64
            return selected.dense_gram(matrix, columns, weights, leading, kind, self._compiled)
        return gram(matrix, weights)
