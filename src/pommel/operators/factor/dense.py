"""Gram matrices, and the Cholesky factors of matrices that may be singular."""

from typing import Any

import numpy as np

from pommel._base import costs, work
from pommel._base.arrays import EPS, Array
from pommel.kernels import lapack
from pommel.kernels.cholesky import lower_factor
from pommel.kernels.factoring import add_sparse_gram, narrow_gram, solve_cholesky
from pommel.kernels.selected import dense_gram
from pommel.operators.factor.rows import tidy

# From this many multiply-adds, a second thread is worth loading a kernel for.
_COMPILED_FROM = 1 << 24
# Up to this many columns, and from this many entries, a kernel is quicker than BLAS.
_NARROW, _LONG = 40, 100_000
# A relative change in a weight that is no more than the shifts that refinement takes out.
_STEADY = 1e-8


class Cholesky:
    """The factors of a positive semidefinite matrix, of which the lower triangle is read.

    Where rounding leaves it indefinite, each diagonal entry is raised by the least share of
    itself that mends that. The matrix's diagonal is then overwritten.

    Attributes:
        lower: L, with LLᵀ the raised matrix.
        share: That share, which is 0 if the matrix was definite.

    Raises:
        LinAlgError: If the matrix is far from semidefinite.
    """

    def __init__(self, matrix: Array) -> None:
        diagonal, self.share = matrix.diagonal().copy(), 0.0
        while True:
            try:
                self.lower: Array = lower_factor(matrix)
                return
            except np.linalg.LinAlgError:
                if self.share > 1e-3:
                    raise
            work.poll()
            self.share = 100 * self.share or 16 * EPS
            np.fill_diagonal(matrix, np.where(diagonal == 0, 1.0, (1 + self.share) * diagonal))

    def solve(self, rhs: Array) -> Array:
        """The solution for a vector, or for each column of a matrix."""
        if rhs.ndim == 1:
            return solve_cholesky(self.lower, rhs)
        return (
            np.asarray(lapack.routines().dpotrs(self.lower.T, rhs)[0]) if rhs.size else rhs.copy()
        )


class Reweighted:
    """The Gram matrices of one dense K under changing weights.

    Rows whose weights stay, such as those of a least-squares term, are multiplied out only once.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self.forget()

    def forget(self) -> None:
        """Drop what has been kept, as when K has changed."""
        self._last = np.full(len(self._matrix), np.nan)
        self._steady: tuple[Any, Array] | None = None

    def add_gram(self, weights: Array, total: Array) -> None:
        """Add Kᵀ·diag(weights)·K to `total`, with weights that are right to `_STEADY`."""
        if self._matrix.shape[1] > _NARROW:
            same = np.abs(weights - self._last) <= _STEADY * weights
            if self._steady is None or not same[self._steady[0]].all():
                self._last, self._steady = weights.copy(), None
                if 2 * np.count_nonzero(same) > len(same):
                    self._steady = same, gram(self._matrix, weights * same)
            if self._steady is not None:
                total += self._steady[1]
                weights = weights * ~self._steady[0]
        add_gram(self._matrix, weights, total)


def gram(matrix: Any, weights: Array | None = None) -> Array:
    """Kᵀ·diag(weights)·K as a dense array, for a dense or CSR matrix and weights ≥ 0."""
    rows, columns = matrix.shape
    total = np.zeros((columns, columns))
    add_gram(matrix, np.ones(rows) if weights is None else weights, total)
    return total if isinstance(matrix, np.ndarray) else total + np.tril(total, -1).T


def add_gram(matrix: Any, weights: Array, total: Array) -> None:
    """Add Kᵀ·diag(weights)·K to `total`. For a sparse K, only the lower triangle is added."""
    if not isinstance(matrix, np.ndarray):
        add_sparse_gram(tidy(matrix), weights, total)
        return
    rows, columns = matrix.shape
    if columns <= _NARROW and matrix.size >= _LONG and matrix.flags.forc:
        total += narrow_gram(matrix, weights)
        return
    compiled = rows * columns**2 >= _COMPILED_FROM and matrix.flags.forc
    total += dense_gram(matrix, np.arange(columns), weights, columns, np.float64, compiled)


def gram_time(matrix: Any) -> float:
    """The nanoseconds that `gram` takes."""
    rows, columns = matrix.shape
    if isinstance(matrix, np.ndarray):
        return float(rows * columns * (costs.ENTRY + costs.FACTORING * columns / 2))
    return outer_products_time(np.diff(matrix.indptr))


def outer_products_time(lengths: Any) -> float:
    """The nanoseconds for the Gram matrix of sparse rows with these numbers of entries."""
    counts = lengths.astype(np.float64)
    return float(costs.SPARSE_FACTORING * (counts @ (counts + 5)) / 2)


def cholesky_time(order: int) -> float:
    """The nanoseconds that `Cholesky` takes, with the passes that copy its matrix."""
    return order**2 * (6 * costs.ENTRY + costs.FACTORING * order / 6)
