"""Systems that are factored whole, as a sparse LDLᵀ. Dense rows form a border around it."""

from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_array, csr_array

from pommel._base import costs, work
from pommel._base.arrays import Array
from pommel.kernels.fill import count_fill
from pommel.operators.factor.dense import Cholesky, cholesky_time
from pommel.operators.factor.rows import Rows
from pommel.operators.factor.system import System


class Sparse(System):
    """A quasi-definite matrix has an LDLᵀ in any order, so it is ordered once, for least fill.

    The fill is counted only until a factorisation is known to take over `longest` nanoseconds.
    Its time and memory are then infinite.
    """

    def __init__(self, hessian: Any, rows: Rows, longest: float) -> None:
        super().__init__(hessian, rows)
        self._whole = whole = _symmetric(hessian, rows)
        order, border = whole.shape[0], len(rows.dense)
        # A count that passes the memory can stop: the most work for so many entries is dense.
        most = min(longest / costs.SPARSE_FACTORING, (costs.memory_budget() / 8) ** 1.5 / 6)
        entries, products = count_fill(whole.indptr, whole.indices, most)
        once = costs.SPARSE_PIVOT * order / 3 + 3 * costs.SPARSE_FACTORING * entries
        self.factor_time = costs.SPARSE_PIVOT * order + costs.SPARSE_FILL * entries
        self.factor_time += costs.SPARSE_FACTORING * products
        if border:
            self.factor_time += border * (once + costs.FACTORING * rows.dense.size)
            self.factor_time += cholesky_time(border)
        self.solve_time = once + 2 * costs.PRODUCT * border * order
        self.memory = 16 * entries + 48 * whole.nnz + 8 * border * (order + 4 * border)
        self._solver: Any = None

    def product(self, vector: Array) -> Array:
        """[H, Kᵀ; K, 0]·vector."""
        if len(self.rows.dense):
            return super().product(vector)
        image: Array = self._whole @ vector
        return image

    def _factor(self, diagonal: Array) -> None:
        size, dense = self.size, self.rows.dense
        signed = self._inner(self._signs * diagonal)
        if self._solver is None:
            self._upper = _upper_triangle(self._whole)
            self._places = self._upper.indptr[1:] - 1
            self._curvature = self._upper.data[self._places]
        self._upper.data[self._places] = self._curvature + signed
        if self._solver is not None:
            self._solver.update(self._upper, upper=True)
        else:
            try:
                self._solver = qdldl.Solver(self._upper, upper=True)
            except RuntimeError as error:
                raise np.linalg.LinAlgError(str(error)) from None
        if len(dense):
            self._reach = np.zeros((len(dense), len(signed)))
            self._reach[:, :size] = dense
            for row in self._reach:
                row[:] = self._solver.solve(row)
                work.poll()
            complement = dense @ self._reach[:, :size].T
            complement.flat[:: len(dense) + 1] += diagonal[size : size + len(dense)]
            self._border = Cholesky(complement)

    def solve_shifted(self, rhs: Array) -> Array:
        """The solution of the shifted system, straight from the factors."""
        size, dense = self.size, self.rows.dense
        inner: Array = self._solver.solve(self._inner(rhs))
        if not len(dense):
            return inner
        y = self._border.solve(dense @ inner[:size] - rhs[size : size + len(dense)])
        inner -= y @ self._reach
        return np.concatenate([inner[:size], y, inner[size:]])

    def _inner(self, vector: Array) -> Array:
        """The vector without the entries of the dense rows."""
        size, border = self.size, len(self.rows.dense)
        return np.concatenate([vector[:size], vector[size + border :]]) if border else vector


def _symmetric(hessian: Any, rows: Rows) -> Any:
    """[H, Kᵀ; K, 0] for the sparse rows, as CSR with sorted indices and every diagonal entry."""
    size = rows.shape[1]
    order = size + rows.shape[0] - len(rows.dense)
    line = np.arange(order, dtype=np.int32)
    triples = [(np.zeros(order), line, line)]
    if hessian is not None:
        triples.append((hessian.data, line[:size].repeat(np.diff(hessian.indptr)), hessian.indices))
    if (sparse := rows.sparse) is not None:
        below = line[size:].repeat(np.diff(sparse.indptr))
        triples += [(sparse.data, below, sparse.indices), (sparse.data, sparse.indices, below)]
    data, down, across = map(np.concatenate, zip(*triples, strict=True))
    return csr_array((data, (down, across)), shape=(order, order))


def _upper_triangle(whole: Any) -> Any:
    """The upper triangle of a symmetric CSR array, by columns: each ends on the diagonal."""
    lines = np.arange(whole.shape[0]).repeat(np.diff(whole.indptr))
    kept = whole.indices <= lines
    starts = np.concatenate([[0], np.cumsum(np.bincount(lines[kept]))])
    return csc_array((whole.data[kept], whole.indices[kept], starts), shape=whole.shape)
