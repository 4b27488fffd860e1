"""The gradient of a tall least-squares term, through its Gram matrix once that has paid."""

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array, dot
from pommel.operators.base import LinearMap
from pommel.operators.factor import gram, gram_time
from pommel.operators.matrices import MatrixColumns, StoredMatrix
from pommel.problems.terms import Term

# The matrix must have this many times the entries of its Gram matrix, and so many in all.
_TALL, _LEAST = 3, 1 << 14
# The Gram matrix only multiplies moves from the last exact gradient, so that its squared condition
# number sets no limit on the accuracy. One gradient in so many is exact.
_EXACT_EVERY = 32


class TallSquares:
    """Takes over once the plain gradients have cost as much as the Gram matrix would."""

    def __init__(self, term: Term, operator: LinearMap, stored: StoredMatrix) -> None:
        self._term, self._operator, self._stored = term, operator, stored
        self._wait = gram_time(self._by_rows()) / (2 * costs.PRODUCT * operator.cost)
        self._hessian: Array | None = None
        self._anchor: tuple[Array, float, Array] | None = None

    @classmethod
    def of(cls, term: Term) -> "TallSquares | None":
        """That of a term w·½‖Kx − c‖² with a tall stored K."""
        operator, function = term.operator, term.function
        stored = operator.inner if isinstance(operator, MatrixColumns) else operator
        if operator is None or not isinstance(stored, StoredMatrix):
            return None
        squares = function.quadratic and function.lipschitz == function.strong_convexity
        tall = stored.cost >= max(_TALL * stored.shape[1] ** 2, _LEAST)
        return cls(term, operator, stored) if squares and tall else None

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        """The term's value and gradient at x."""
        term, self._wait = self._term, self._wait - 1
        if self._anchor is not None and self._wait > 0:
            assert self._hessian is not None
            point, value, slope = self._anchor
            move = x - point
            bend = self._hessian @ move
            return value + dot(slope, move) + dot(bend, move) / 2, slope + bend
        value, slope = self._operator.gradient_through(term.function, x, term.offset)
        if self._wait <= 0 and np.isfinite(value):
            if self._hessian is None:
                self._hessian = term.function.strong_convexity * gram(self._by_rows())
            self._anchor, self._wait = (x.copy(), value, slope.copy()), _EXACT_EVERY
        return value, slope

    def _by_rows(self) -> object:
        matrix = self._stored.explicit()
        return matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()
