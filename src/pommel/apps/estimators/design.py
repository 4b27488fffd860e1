"""The data of a linear model as a map from its coefficients to its scores."""

from typing import Any

import numpy as np
from scipy import sparse

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.functions import Function, SeparableSum
from pommel.functions.base import Bound
from pommel.functions.calculus import Composition
from pommel.functions.public.function import AlreadyBound, Zero, bind
from pommel.operators.base import LinearMap, Storage
from pommel.operators.blocks import BlockOperator
from pommel.operators.convert import as_map
from pommel.problems.classes import Minimize

# Engines may write I ⊗ X out, to scale or to factor it, up to this many entries.
_MOST_STORED = 1e7


class Design:
    """The scores X·coef + intercept, of one row of coefficients or of several.

    Dense columns are centred, which leaves the model the same and conditions it better.

    Attributes:
        shape: That of the coefficients: a vector for one row, and else a matrix.
        centre: What was taken off the columns.
    """

    def __init__(self, X: Any, weights: Array, rows: int, centred: bool, free: bool) -> None:
        """With `free`, the variable holds an intercept for each row after the coefficients."""
        count, width = X.shape
        self.shape: Shape = (width,) if rows == 1 else (rows, width)
        self.centre, self._free, self._rows = np.zeros(width), free, rows
        if centred and not sparse.issparse(X):
            self.centre = weights @ X / weights.sum()
            X = X - self.centre
        ones = np.ones((count, 1))
        self.operator: LinearMap
        if rows > 1:
            self.operator = EachRow(as_map(X, "X"), rows)
            if free:
                grid = [[self.operator, EachRow(as_map(ones, "ones"), rows)]]
                self.operator = BlockOperator(grid, [self.shape, (rows, 1)], [(rows, count)])
        elif free:
            joined = (
                sparse.hstack([X, ones], X.format) if sparse.issparse(X) else np.hstack([X, ones])
            )
            self.operator = as_map(joined, "X")
        else:
            self.operator = as_map(X, "X")

    def problem(self, loss: Bound, targets: Array | None, penalty: Function) -> Minimize:
        """The least of loss(scores − targets) + penalty(coefficients)."""
        fit = AlreadyBound(Composition(loss, self.operator.reshaped(loss.shape), targets))
        try:
            bind(penalty, self.shape)
        except InputError as error:
            raise InputError(
                f"regularizer does not fit coefficients of shape {self.shape}: {error}"
            ) from None
        if self._free:
            penalty = SeparableSum([penalty, Zero()], [self.shape, self._rows])
        return Minimize(fit + penalty, self.operator.input_shape)

    def split(self, x: Array) -> tuple[Array, Array]:
        """The rows of coefficients, and the intercepts for the columns as they were given."""
        size = self._rows * self.centre.size
        coefficients = x.ravel()[:size].reshape(self._rows, -1)
        intercepts = x[size:] if self._free else np.zeros(self._rows)
        return coefficients, intercepts - coefficients @ self.centre

    def joined(self, coefficients: Array, intercepts: Any) -> Array | None:
        """The inverse of `split`, or None for coefficients of another model."""
        if np.atleast_2d(coefficients).shape != (self._rows, self.centre.size):
            return None
        if not self._free:
            return coefficients.reshape(self.shape)
        return np.append(coefficients, intercepts + coefficients @ self.centre)


class EachRow(LinearMap):
    """A stored matrix applied to each row of a matrix: I ⊗ K."""

    def __init__(self, inner: LinearMap, rows: int) -> None:
        self._inner, self._matrix, self.cost = inner, inner.explicit(), rows * inner.cost
        self.output_shape, self.input_shape = ((rows, length) for length in inner.shape)
        self.storage = Storage.SPARSE if self.cost <= _MOST_STORED else Storage.TRANSFORM

    def apply(self, x: Array) -> Array:
        return np.ascontiguousarray(x @ self._matrix.T)

    def adjoint(self, y: Array) -> Array:
        return np.ascontiguousarray(y @ self._matrix)

    def absolute(self, x: Array) -> Array:
        return np.array([self._inner.absolute(row) for row in x])

    def absolute_adjoint(self, y: Array) -> Array:
        return np.array([self._inner.absolute_adjoint(row) for row in y])

    @property
    def absolute_norm(self) -> float:
        return self._inner.absolute_norm

    def explicit(self) -> Any:
        if not self.stored:
            return None
        return sparse.block_diag([sparse.csr_array(self._matrix)] * self.input_shape[0], "csr")
