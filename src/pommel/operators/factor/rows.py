"""A matrix of dense rows above sparse ones."""

from functools import cached_property
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array


class Rows:
    """The matrix K. Neither part is copied or changed.

    Attributes:
        dense: The first rows, as an array, which may have none.
        sparse: The other rows, as a CSR array, or None.
        shape: That of the whole.
    """

    def __init__(self, dense: Array, sparse: Any = None) -> None:
        self.dense = dense
        self.sparse: Any = sparse if sparse is not None and sparse.shape[0] else None
        below = 0 if self.sparse is None else self.sparse.shape[0]
        self.shape: tuple[int, int] = (len(dense) + below, dense.shape[1])

    @classmethod
    def of(cls, matrix: Any) -> "Rows":
        """The rows of one dense or sparse matrix."""
        if isinstance(matrix, np.ndarray):
            return cls(matrix)
        return cls(np.empty((0, matrix.shape[1])), matrix.tocsr())

    @property
    def parts(self) -> list[tuple[slice, Any]]:
        """Each part that has rows, after the span of those rows."""
        edge = len(self.dense)
        found = [(slice(0, edge), self.dense)] if edge else []
        return found if self.sparse is None else [*found, (slice(edge, None), self.sparse)]

    @property
    def product_time(self) -> float:
        """The nanoseconds of one product."""
        stored = 0 if self.sparse is None else self.sparse.nnz
        return float(costs.PRODUCT * self.dense.size + costs.SPARSE_PRODUCT * stored)

    @cached_property
    def sparse_columns(self) -> Any:
        """The transpose of the sparse part, as a CSR array."""
        return self._transposed.tocsr()

    @cached_property
    def _transposed(self) -> Any:
        return self.sparse.T

    def apply(self, x: Array) -> Array:
        """Kx."""
        if self.sparse is None:
            return self.dense @ x
        below: Array = self.sparse @ x
        return np.concatenate([self.dense @ x, below]) if len(self.dense) else below

    def adjoint(self, y: Array) -> Array:
        """Kᵀy."""
        if self.sparse is None:
            return y @ self.dense
        edge = len(self.dense)
        below: Array = self._transposed @ y[edge:]
        return y[:edge] @ self.dense + below if edge else below

    def take(self, rows: Any = None, columns: Any = None) -> "Rows":
        """The submatrix of the given rows, in rising order, and columns. None takes all."""
        dense, sparse, edge = self.dense, self.sparse, len(self.dense)
        if rows is not None:
            cut = int(np.searchsorted(rows, edge))
            dense = dense if cut == edge else dense[rows[:cut]]
            sparse = None if sparse is None else sparse[rows[cut:] - edge]
        if columns is not None:
            dense, sparse = dense[:, columns], None if sparse is None else sparse[:, columns]
        return Rows(dense, sparse)

    def absolute(self) -> "Rows":
        """A copy that holds the sizes of the entries."""
        return Rows(np.abs(self.dense), None if self.sparse is None else abs(self.sparse))


def tidy(matrix: Any) -> Any:
    """A CSR array, or a copy of it, with sorted indices and no duplicates. None stays None."""
    if matrix is not None and not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix
