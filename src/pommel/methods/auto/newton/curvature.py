"""One term's share of the Hessian on a working set, in the forms that a solve may ask for."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.operators.factor import gram, gram_time


class Block:
    """A share that is at hand as a dense or sparse matrix.

    Attributes:
        height: The rows of `root()`, or None if there is no root.
    """

    height: int | None = None

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    @property
    def product_time(self) -> float:
        """The nanoseconds of `times`, for one vector."""
        return product_time(self.matrix)

    @property
    def dense_time(self) -> float:
        """The nanoseconds of `dense`."""
        return 0.0

    def dense(self) -> Array:
        """The share as an array, which must not be changed."""
        return as_array(self.matrix)

    def diagonal(self) -> Array:
        """Its diagonal."""
        return np.asarray(self.matrix.diagonal())

    def times(self, vectors: Array) -> Array:
        """Its product with each row of `vectors`."""
        return np.asarray(vectors @ self.matrix)

    def root(self) -> Array:
        """A dense B whose BᵀB is the share."""
        raise NotImplementedError


class Weighted(Block):
    """Bᵀ·diag(weights)·B, for dense or CSR columns B and one weight or one for each row.

    `squared`, if given, is a quicker way to BᵀB.
    """

    def __init__(self, columns: Any, weights: Any, squared: Callable[[], Array] | None) -> None:
        super().__init__(columns)
        self.height, self._squared = columns.shape[0], squared
        self._weights = weights

    @property
    def product_time(self) -> float:
        return 2 * product_time(self.matrix)

    @cached_property
    def dense_time(self) -> float:
        return gram_time(self.matrix)

    def dense(self) -> Array:
        if self._squared is None:
            return gram(self.matrix, self._weights)
        return self._squared() if self._weights == 1 else self._weights * self._squared()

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
