"""Systems that are reduced to one side, and factored there as a dense or a banded matrix."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.operators.factor.dense import (
    Cholesky,
    Reweighted,
    add_gram,
    cholesky_time,
    gram_time,
    outer_products_time,
)
from pommel.operators.factor.rows import Rows, tidy
from pommel.operators.factor.system import System

# The bytes for each entry of the reduced matrix: itself, its steady part, a band's product,
# LAPACK's copy, and the old and new factors.
_BYTES = 6 * 8
# The widest band that is kept as such, and the least order at which that is worth a kernel.
_WIDEST, _LEAST_BANDED = 24, 200

Solver = Callable[[Array], Array]


class _Reduced(System):
    _dense: Reweighted

    def refresh(self) -> None:
        """Take note that entries of K were changed in place."""
        super().refresh()
        self._dense.forget()


class ByColumns(_Reduced):
    """Factors H + diag(d) + Kᵀ·diag(w)⁻¹·K, which suits a tall K."""

    def __init__(self, hessian: Any, rows: Rows) -> None:
        super().__init__(hessian, rows)
        size, self._dense = self.size, Reweighted(rows.dense)
        sparse = 0.0 if rows.sparse is None else gram_time(rows.sparse)
        self.factor_time = sparse + cholesky_time(size) + gram_time(rows.dense)
        self.solve_time = 2 * rows.product_time + costs.PRODUCT * size**2
        self.memory = _BYTES * size**2
        self._width = None
        if hessian is None and not len(rows.dense) and size >= _LEAST_BANDED and sparse:
            self._width = _band(self, tidy(rows.sparse), sparse)

    def _factor(self, diagonal: Array) -> None:
        size, hessian, edge = self.size, self.hessian, len(self.rows.dense)
        self._weights = weights = 1 / diagonal[size:]
        if self._width is not None:
            self._solve = _banded(tidy(self.rows.sparse), weights, diagonal[:size], self._width)
            return
        if hessian is None:
            matrix = np.zeros((size, size))
        else:
            matrix = hessian.copy() if isinstance(hessian, np.ndarray) else hessian.toarray("C")
        matrix.flat[:: size + 1] += diagonal[:size]
        if edge:
            self._dense.add_gram(weights[:edge], matrix)
        if self.rows.sparse is not None:
            add_gram(self.rows.sparse, weights[edge:], matrix)
        self._solve = Cholesky(matrix).solve

    def solve_shifted(self, rhs: Array) -> Array:
        """The solution of the shifted system, straight from the factors."""
        top, bottom = rhs[: self.size], rhs[self.size :]
        x = self._solve(top + self.rows.adjoint(self._weights * bottom))
        return np.concatenate([x, self._weights * (self.rows.apply(x) - bottom)])


class ByRows(_Reduced):
    """Factors diag(w) + K·(H + diag(d))⁻¹·Kᵀ for a diagonal H, which suits a wide K."""

    def __init__(self, hessian: Any, rows: Rows) -> None:
        super().__init__(hessian, rows)
        order, self._dense = rows.shape[0], Reweighted(rows.dense.T)
        self._curvature = 0.0 if hessian is None else hessian.diagonal()
        self.factor_time = cholesky_time(order) + gram_time(rows.dense.T)
        self.solve_time = 2 * rows.product_time + costs.PRODUCT * order**2
        self.memory = _BYTES * order**2 + 8 * rows.dense.size
        self._width = None
        if rows.sparse is not None:
            lengths = np.bincount(rows.sparse.indices)
            sparse = outer_products_time(lengths)
            self.factor_time += sparse + costs.SPARSE_PRODUCT * rows.sparse.nnz * len(rows.dense)
            if not len(rows.dense) and order >= _LEAST_BANDED and lengths.max(initial=0) <= _WIDEST:
                self._width = _band(self, tidy(rows.sparse_columns), sparse)

    def _factor(self, diagonal: Array) -> None:
        rows, edge, own = self.rows, len(self.rows.dense), diagonal[self.size :]
        self._weights = weights = 1 / (diagonal[: self.size] + self._curvature)
        if self._width is not None:
            self._solve = _banded(tidy(rows.sparse_columns), weights, own, self._width)
            return
        matrix = np.diag(own)
        if edge:
            self._dense.add_gram(weights, matrix[:edge, :edge])
        if rows.sparse is not None:
            below = np.zeros((rows.sparse.shape[0],) * 2) if edge else matrix
            add_gram(rows.sparse_columns, weights, below)
            if edge:
                matrix[edge:, edge:] += below
                matrix[edge:, :edge] = rows.sparse @ (rows.dense * weights).T
        self._solve = Cholesky(matrix).solve

    def solve_shifted(self, rhs: Array) -> Array:
        """The solution of the shifted system, straight from the factors."""
        top, bottom = rhs[: self.size], rhs[self.size :]
        y = self._solve(self.rows.apply(self._weights * top) - bottom)
        return np.concatenate([self._weights * (top - self.rows.adjoint(y)), y])


def _band(system: System, matrix: Any, forming: float) -> int | None:
    """The width of the band of KᵀK, if it is narrow. The system is then priced as banded."""
    used, order = np.flatnonzero(np.diff(matrix.indptr)), matrix.shape[1]
    spans = matrix.indices[matrix.indptr[used + 1] - 1] - matrix.indices[matrix.indptr[used]]
    if (width := int(spans.max(initial=0))) > _WIDEST:
        return None
    system.factor_time = forming + costs.SPARSE_FACTORING * order * (width + 2) ** 2 / 2
    system.solve_time = 2 * system.rows.product_time + 2 * costs.ENTRY * order * (width + 2)
    system.memory = 16 * order * (width + 1)
    return width


def _banded(matrix: Any, weights: Array, diagonal: Array, width: int) -> Solver:
    from pommel.kernels import banded

    return partial(banded.solve, banded.factor(matrix, weights, diagonal, width))
