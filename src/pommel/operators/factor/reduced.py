"""Systems that are reduced to one side, and factored there as a dense matrix."""

from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.operators.factor.dense import (
    Cholesky,
    add_gram,
    cholesky_time,
    gram_time,
    outer_products_time,
)
from pommel.operators.factor.rows import Rows
from pommel.operators.factor.system import System

# The bytes for each entry of the reduced matrix: itself, a band's product, LAPACK's copy, and
# the old and new factors.
_BYTES = 5 * 8


class ByColumns(System):
    """Factors H + diag(d) + Kᵀ·diag(w)⁻¹·K, which suits a tall K."""

    def __init__(self, hessian: Any, rows: Rows) -> None:
        super().__init__(hessian, rows)
        self.factor_time = cholesky_time(self.size) + sum(gram_time(p) for _, p in rows.parts)
        self.solve_time = 2 * rows.product_time + costs.PRODUCT * self.size**2
        self.memory = _BYTES * self.size**2

    def _factor(self, diagonal: Array) -> None:
        size, hessian = self.size, self.hessian
        self._weights = 1 / diagonal[size:]
        if hessian is None:
            matrix = np.zeros((size, size))
        else:
            matrix = hessian.copy() if isinstance(hessian, np.ndarray) else hessian.toarray("C")
        matrix.flat[:: size + 1] += diagonal[:size]
        for span, part in self.rows.parts:
            add_gram(part, self._weights[span], matrix)
        self._factors = Cholesky(matrix)

    def solve_shifted(self, rhs: Array) -> Array:
        """The solution of the shifted system, straight from the factors."""
        top, bottom = rhs[: self.size], rhs[self.size :]
        x = self._factors.solve(top + self.rows.adjoint(self._weights * bottom))
        return np.concatenate([x, self._weights * (self.rows.apply(x) - bottom)])


class ByRows(System):
    """Factors diag(w) + K·(H + diag(d))⁻¹·Kᵀ for a diagonal H, which suits a wide K."""

    def __init__(self, hessian: Any, rows: Rows) -> None:
        super().__init__(hessian, rows)
        order = rows.shape[0]
        self.factor_time = cholesky_time(order) + gram_time(rows.dense.T)
        if rows.sparse is not None:
            self.factor_time += outer_products_time(np.bincount(rows.sparse.indices))
            self.factor_time += costs.SPARSE_PRODUCT * rows.sparse.nnz * len(rows.dense)
        self.solve_time = 2 * rows.product_time + costs.PRODUCT * order**2
        self.memory = _BYTES * order**2 + 8 * rows.dense.size
        self._curvature = 0.0 if hessian is None else hessian.diagonal()

    def _factor(self, diagonal: Array) -> None:
        rows, edge = self.rows, len(self.rows.dense)
        self._weights = weights = 1 / (diagonal[: self.size] + self._curvature)
        matrix = np.diag(diagonal[self.size :])
        if edge:
            add_gram(rows.dense.T, weights, matrix[:edge, :edge])
        if rows.sparse is not None:
            below = np.zeros((rows.sparse.shape[0],) * 2) if edge else matrix
            add_gram(rows.sparse_columns, weights, below)
            if edge:
                matrix[edge:, edge:] += below
                matrix[edge:, :edge] = rows.sparse @ (rows.dense * weights).T
        self._factors = Cholesky(matrix)

    def solve_shifted(self, rhs: Array) -> Array:
        """The solution of the shifted system, straight from the factors."""
        top, bottom = rhs[: self.size], rhs[self.size :]
        y = self._factors.solve(self.rows.apply(self._weights * top) - bottom)
        return np.concatenate([self._weights * (top - self.rows.adjoint(y)), y])
