"""The smooth terms of a cost: their values and slopes at a point, and their curvature there."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.work import record
from pommel.functions.data import compact
from pommel.methods.auto.newton.columns import Columns
from pommel.methods.auto.newton.curvature import Block, Weighted
from pommel.methods.auto.newton.differences import differenced_block, differenced_diagonal
from pommel.methods.parts.working_set import Indices
from pommel.problems.terms import Term, matrix_of

# A secant is at least this share of the mean one in length.
_NEAR_ZERO = 1e-3


class Reading(NamedTuple):
    """A term at a point: the argument of its function, and that function's value and gradient."""

    image: Array
    value: float
    slope: Array


class SmoothTerm:
    """function(Kx − offset), for a stored K or none.

    Attributes:
        constant: Whether the Hessian is the same everywhere.
    """

    def __init__(self, term: Term, shape: Shape, compiled: bool) -> None:
        self.term, self.shape, self.constant = term, shape, term.function.quadratic
        self._bends: Any = None
        self._compiled = compiled

    def read(self, x: Array, caution: float) -> Reading:
        """The term at the flat point x. `caution` is that of the step to be taken from there."""
        image = self.term.image(x.reshape(self.shape))
        record(self.term.label, "gradients")
        return Reading(image, *self.term.function.value_and_gradient(image))

    def gradient(self, reading: Reading) -> Array:
        """The flat gradient in x."""
        return self.term.pull_back(reading.slope).ravel()

    def share(
        self, reading: Reading, working: Indices, caution: float, rough: bool
    ) -> Block | Array:
        """The Hessian on the working set. An array is the diagonal of a diagonal one."""
        if (form := matrix_of(self.term.function)) is not None and self.term.operator is None:
            whole = len(working) == self._matrix.shape[0]
            block = self._matrix if whole else _principal_block(self._matrix, working)
            return Block(block if form[0] == 1 else form[0] * block)
        if self._bends is None or not self.constant:
            self._bends = self._second_derivative(reading)
        if self._bends is None:
            columns = None if self.term.operator is None else self._columns.take(working)
            return Block(differenced_block(self.term, reading[::2], columns, working))
        bends = self._bends
        if not self.constant:
            bends = _cautious(bends, reading.image, reading.slope, caution)
        if self.term.operator is None:
            return np.asarray(bends[working])
        if self._squared_diagonal is not None:
            return np.asarray((bends @ self._squared_diagonal)[working])
        return Weighted(self._columns, working, compact(bends), rough)

    def _second_derivative(self, reading: Reading) -> Any:
        """The flat second derivative of a sum over entries; None for another function."""
        bends = self.term.function.second_derivative(reading.image)
        if bends is None:
            bends = differenced_diagonal(self.term, reading[::2])
        return None if bends is None else bends.ravel()

    @cached_property
    def _matrix(self) -> Any:
        """K, or else the matrix of a quadratic form."""
        operator = self.term.operator
        if operator is None:
            form = matrix_of(self.term.function)
            assert form is not None
            operator = form[1]
        matrix = operator.explicit()
        return matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()

    @cached_property
    def _squared_diagonal(self) -> Any:
        """The squares of K's entries, if no row has two, which makes the Hessian diagonal."""
        matrix = self._matrix
        single = not isinstance(matrix, np.ndarray) and np.diff(matrix.indptr).max() <= 1
        return matrix.power(2) if single else None

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self._matrix, self._compiled)


class RemoteTerm(SmoothTerm):
    """A loss of a tall distributed matrix. One round trip gives all that a step needs.

    Its readings hold the Hessian in place of the image, and the gradient in x as their slope.
    """

    _hessian: Array | None = None

    def read(self, x: Array, caution: float) -> Reading:
        term, known = self.term, self.constant and self._hessian is not None
        operator: Any = term.operator
        record(term.label, "gradients")
        record(term.label, "products", 2)
        if known:
            value, gradient = operator.gradient_through(term.function, x, term.offset)
        else:
            bends = partial(_cautious_bends, caution=0.0 if self.constant else caution)
            value, gradient, self._hessian = operator.expansion(
                term.function, x, term.offset, bends
            )
        assert self._hessian is not None
        return Reading(self._hessian, value, gradient)

    def gradient(self, reading: Reading) -> Array:
        return reading.slope

    def share(self, reading: Reading, working: Indices, caution: float, rough: bool) -> Block:
        return Block(_principal_block(reading.image, working))


def _cautious(bends: Array, image: Array, slope: Array, caution: float) -> Array:
    """`bends`, and where a loss is linear, `caution` times the curvature of its secant from 0."""
    if bends.all() or not image.any():
        return bends
    away = np.abs(image.ravel())
    secants = np.abs(slope.ravel()) / np.maximum(away, _NEAR_ZERO * away.mean())
    return np.where(bends > 0, bends, caution * secants)


def _cautious_bends(function: Any, image: Array, slope: Array, caution: float) -> Array:
    return _cautious(function.second_derivative(image), image, slope, caution)


def _principal_block(matrix: Any, working: Indices) -> Any:
    if isinstance(matrix, np.ndarray):
        return matrix[np.ix_(working, working)]
    return matrix[working][:, working]
