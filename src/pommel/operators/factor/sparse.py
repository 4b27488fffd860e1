"""Systems that are factored whole, as a sparse LDLᵀ. Dense rows form a border around it."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_array, csr_array

from pommel._base import costs, work
from pommel._base.arrays import Array
from pommel.kernels.factoring import symmetric
from pommel.kernels.fill import count_fill
from pommel.operators.factor.dense import Cholesky, cholesky_time
from pommel.operators.factor.rows import Rows, tidy
from pommel.operators.factor.system import System

# What the count of the fill takes to look at one neighbour, twice and far away in memory.
_VISIT = 5 * costs.ENTRY


class Sparse(System):
    """A quasi-definite matrix has an LDLᵀ in any order, so it is ordered once, for least fill.

    The fill is counted only until a factorisation is known to take over `longest` nanoseconds,
    or the count has taken `patience`. The time and the memory are then infinite.
    """

    def __init__(
        self, hessian: Any, rows: Rows, longest: float, patience: float = math.inf
    ) -> None:
        super().__init__(hessian, rows)
        self._both, self._triangle = symmetric(tidy(hessian), tidy(rows.sparse), self.size)
        _, neighbours, starts = self._both
        order, border = len(starts) - 1, len(rows.dense)
        # A count that passes the memory can stop: the most work for so many entries is dense.
        most = min(longest / costs.SPARSE_FACTORING, (costs.memory_budget() / 8) ** 1.5 / 6)
        entries, products = count_fill(starts, neighbours, most, patience / _VISIT)
        once = costs.SPARSE_PIVOT * order / 3 + 3 * costs.SPARSE_FACTORING * entries
        self.factor_time = costs.SPARSE_PIVOT * order + costs.SPARSE_FILL * entries
        self.factor_time += costs.SPARSE_FACTORING * products
        if border:
            self.factor_time += border * (once + costs.FACTORING * rows.dense.size)
            self.factor_time += cholesky_time(border)
        self.solve_time = once + 2 * costs.PRODUCT * border * order
        self.memory = 16 * entries + 48 * len(neighbours) + 8 * border * (order + 4 * border)
        self._solver: Any = None

    def product(self, vector: Array) -> Array:
        """[H, Kᵀ; K, 0]·vector."""
        if len(self.rows.dense):
            return super().product(vector)
        image: Array = self._whole @ vector
        return image

    def refresh(self) -> None:
        """Take note that entries of K were changed in place."""
        self._both, self._triangle = symmetric(tidy(self.hessian), self.rows.sparse, self.size)
        for name in ("_whole", "_upper"):
            vars(self).pop(name, None)

    @cached_property
    def _upper(self) -> tuple[Any, Any, Array]:
        """The upper triangle by columns, the places of its diagonal, and H's entries there."""
        data, _, starts = self._triangle
        order, places = len(starts) - 1, starts[1:] - 1
        return csc_array(self._triangle, shape=(order, order)), places, data[places]

    @cached_property
    def _whole(self) -> Any:
        return csr_array(self._both, shape=(len(self.scales),) * 2)

    def _factor(self, diagonal: Array) -> None:
        size, dense = self.size, self.rows.dense
        signed = self._inner(self._signs * diagonal)
        upper, places, curvature = self._upper
        upper.data[places] = curvature + signed
        if self._solver is not None:
            self._solver.update(upper, upper=True)
        else:
            try:
                self._solver = qdldl.Solver(upper, upper=True)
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
