"""One term's share of the Hessian on a working set, in the forms that a solve may ask for."""

from functools import cached_property
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.methods.auto.newton.columns import Columns
from pommel.methods.parts.working_set import Indices

# Products in float32 leave about this error, as a share of the diagonal.
_SINGLE_ERROR = 1e-6
# They pay from this many columns and nanoseconds. A constant Hessian needs more columns, since
# an exact one ends the run in one step.
_SINGLE_FROM, _SINGLE_CONSTANT_FROM, _SINGLE_TIME = 64, 450, 1e6


class Block:
    """A share that is at hand as a dense or sparse matrix.

    Attributes:
        height: The rows of `root()`, or None if there is no root.
        error: That of `dense()`, as a share of its diagonal, if it is beyond rounding.
    """

    height: int | None = None
    error = 0.0

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    @property
    def product_time(self) -> float:
        """The nanoseconds of `times`, for one vector."""
        return product_time(self._matrix)

    @property
    def dense_time(self) -> float:
        """The nanoseconds of `dense`."""
        return 0.0

    def dense(self) -> Array:
        """The share as an array, which must not be changed."""
        return as_array(self._matrix)

    def diagonal(self) -> Array:
        """Its diagonal."""
        return np.asarray(self._matrix.diagonal())

    def times(self, vectors: Array) -> Array:
        """Its product with each row of `vectors`."""
        return np.asarray(vectors @ self._matrix)

    def root(self) -> Array:
        """A dense B whose BᵀB is the share."""
        raise NotImplementedError


class Weighted(Block):
    """Bᵀ·diag(weights)·B, for the working columns B and one weight or one for each row.

    If `rough`, a large one is formed in float32.
    """

    def __init__(self, columns: Columns, working: Indices, weights: Any, rough: bool) -> None:
        self._columns, self._working, self._weights = columns, working, weights
        self.height, size = columns.matrix.shape[0], len(working)
        if rough and columns.dense and size < self.height and self.dense_time > _SINGLE_TIME:
            least = _SINGLE_CONSTANT_FROM if isinstance(weights, float) else _SINGLE_FROM
            self.error = _SINGLE_ERROR if size >= least else 0.0

    @cached_property
    def matrix(self) -> Any:
        """B."""
        return self._columns.take(self._working)

    @property
    def product_time(self) -> float:
        return 2 * self._columns.product_time(self._working)

    @property
    def dense_time(self) -> float:
        return self._columns.gram_time(self._working)

    def dense(self) -> Array:
        return self._columns.gram(self._working, self._weights, single=self.error > 0)

    def diagonal(self) -> Array:
        matrix, weights = self.matrix, np.broadcast_to(self._weights, self.matrix.shape[0])
        if isinstance(matrix, np.ndarray):
            return np.asarray(np.einsum("i,ij,ij->j", weights, matrix, matrix))
        return np.asarray(weights @ matrix.power(2))

    def times(self, vectors: Array) -> Array:
        return np.asarray((self._weights * (self.matrix @ vectors.T).T) @ self.matrix)

    def root(self) -> Array:
        return np.asarray(np.sqrt(self._weights).reshape(-1, 1) * as_array(self.matrix))


def as_array(matrix: Any) -> Array:
    """A dense matrix itself, or a dense copy of a sparse one."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def product_time(matrix: Any) -> float:
    """The nanoseconds of a product with a dense or sparse matrix."""
    if isinstance(matrix, np.ndarray):
        return costs.PRODUCT * matrix.size
    return float(costs.SPARSE_PRODUCT * matrix.nnz + costs.ENTRY * sum(matrix.shape))
