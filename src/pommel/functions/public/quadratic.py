"""Linear and quadratic functions."""

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel._base.pairs import is_complex
from pommel.functions.base import Bound
from pommel.functions.calculus import total
from pommel.functions.data import fitted, owned, owned_numbers
from pommel.functions.definite import curvature_bounds
from pommel.functions.entrywise import TILT, Entrywise
from pommel.functions.public.function import Composed, Function
from pommel.functions.quadratic import QuadraticForm
from pommel.operators.base import LinearMap
from pommel.operators.convert import as_map
from pommel.operators.public import as_operator


def _linear(c: Array, shape: Shape) -> Entrywise:
    slope = fitted(c, shape, "c") if c.ndim else c
    return Entrywise(shape, linear=slope, label="Linear", origins=TILT)


class Linear(Function):
    """⟨c, x⟩, or its real part. A number c stands for that number in every entry."""

    _homogeneous = True

    def __init__(self, c: object) -> None:
        self.c = owned_numbers(c, "c")
        self._complex = is_complex(self.c)
        self._shape = self.c.shape or None

    def _bind(self, shape: Shape) -> Bound:
        return _linear(self.c, shape)

    def _times(self, weight: float) -> Function:
        return Linear(weight * self.c)


class SquaredL2(Function):
    """½‖x − center‖², over all entries."""

    def __init__(self, center: object = None) -> None:
        self.center = None if center is None else owned_numbers(center, "center")
        self._complex = is_complex(self.center)
        self._shape = None if self.center is None else self.center.shape or None

    def _bind(self, shape: Shape) -> Bound:
        center = np.zeros(()) if self.center is None else self.center
        center = fitted(center, shape, "center") if center.ndim else center
        return Entrywise(shape, curvature=1.0, center=center, origins=TILT)


class LeastSquares(Composed):
    """½‖Ax − b‖². If b has several columns, so has x."""

    def __init__(self, A: object, b: object = None) -> None:
        super().__init__(SquaredL2(), A, b, label="LeastSquares")


class Quadratic(Function):
    """½⟨x, Qx⟩ + ⟨c, x⟩, for a symmetric positive semidefinite Q.

    Q may be dense, sparse or matrix-free. It is refused if it is unsymmetric or has a negative
    eigenvalue beyond rounding. A Cholesky factorisation decides that for a dense Q, and for a
    sparse one with a narrow enough band. Any other Q is only probed, by a few dozen products,
    which can miss a small negative eigenvalue.
    """

    def __init__(self, Q: object, c: object = None) -> None:
        self.operator = as_operator(Q, "Q")
        rows, columns = self.operator.shape
        if rows != columns:
            raise InputError(f"Q is {rows}×{columns}; give a square matrix")
        self.c = None if c is None else owned(c, "c")
        self._shape = self.operator.input_shape
        if self.c is not None and self.c.ndim:
            if self.c.ndim > 1 and rows in (self.c.size, len(self.c)):
                self._shape = self.c.shape
            fitted(self.c, self._shape, "c")
        self._eigenvalues = curvature_bounds(as_map(self.operator, "Q"), "Q")

    def _matrix(self, shape: Shape) -> LinearMap:
        return as_map(self.operator, "Q").bind(shape).reshaped(shape)

    def _bind(self, shape: Shape) -> Bound:
        form = QuadraticForm(self._matrix(shape), *self._eigenvalues)
        linear = [] if self.c is None else [_linear(self.c, shape)]
        return total([form.marked(self._label), *linear], shape)
