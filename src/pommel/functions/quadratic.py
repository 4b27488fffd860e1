"""Linear and quadratic functions."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel._base.errors import InputError
from pommel.functions.base import ULPS, Function
from pommel.functions.composed import Composed, affine_data
from pommel.functions.data import fitted, owned
from pommel.functions.definite import curvature_bounds
from pommel.functions.entrywise import Entrywise
from pommel.functions.plain import Piecewise


class Linear(Function):
    """⟨c, x⟩. A number c stands for that number in every entry."""

    _smooth = _proximable = _separable = _quadratic = _homogeneous = _has_conjugate = True
    _lipschitz = 0.0

    def __init__(self, c: object) -> None:
        self.c = owned(c, "c")
        self._shape = self.c.shape or None

    def _bind(self, shape: Shape) -> Function:
        return self._with(_shape=shape, c=fitted(self.c, shape, "c"))

    def _times(self, weight: float) -> Function:
        return Linear(weight * self.c)

    @property
    def _dual_diameter(self) -> float:
        return 0.0

    def _value(self, x: Array) -> float:
        return dot(self.c, x)

    def _gradient(self, x: Array) -> Array:
        return self.c.copy()

    def _prox(self, x: Array, step: Any) -> Array:
        moved: Array = x - step * self.c
        return moved

    def _conjugate_value(self, v: Array) -> float:
        return 0.0 if self._within(v - self.c, ULPS * np.abs(self.c)) else math.inf

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self.c.copy()

    def _nearest_dual(self, v: Array) -> Array:
        return self.c.copy()

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(Entrywise((self._size,), linear=self.c.ravel()))


class SquaredL2(Function):
    """½‖x − center‖², over all entries."""

    _smooth = _proximable = _separable = _quadratic = _has_conjugate = _conjugate_finite = True
    _lipschitz = _strong_convexity = 1.0

    def __init__(self, center: object = None) -> None:
        self.center = None if center is None else owned(center, "center")
        self._shape = None if self.center is None else self.center.shape or None

    def _bind(self, shape: Shape) -> Function:
        center = None if self.center is None else fitted(self.center, shape, "center")
        return self._with(_shape=shape, center=center)

    def _rows(self, span: slice) -> Function:
        return SquaredL2(None if self.center is None else self.center[span])

    def _value(self, x: Array) -> float:
        away = x if self.center is None else x - self.center
        return 0.5 * dot(away, away)

    def _gradient(self, x: Array) -> Array:
        return x.copy() if self.center is None else x - self.center

    def _value_and_gradient(self, x: Array) -> tuple[float, Array]:
        away = self._gradient(x)
        return 0.5 * dot(away, away), away

    def _prox(self, x: Array, step: Any) -> Array:
        moved: Array = (x if self.center is None else x + step * self.center) / (1 + step)
        return moved

    def _conjugate_value(self, v: Array) -> float:
        return 0.5 * dot(v, v) + (0.0 if self.center is None else dot(v, self.center))

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        moved: Array = (v if self.center is None else v - step * self.center) / (1 + step)
        return moved

    def _conjugate_gradient(self, v: Array) -> Array:
        return v.copy() if self.center is None else v + self.center

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(
            Entrywise(
                (self._size,),
                curvature=1.0,
                center=0.0 if self.center is None else self.center.ravel(),
            )
        )


class LeastSquares(Composed):
    """½‖Ax − b‖². If b has several columns, so has x."""

    def __init__(self, A: object, b: object = None) -> None:
        super().__init__(SquaredL2(), *affine_data(A, b), label="LeastSquares")
        self._checked()


class Quadratic(Function):
    """½⟨x, Qx⟩ + ⟨c, x⟩, for a symmetric positive semidefinite Q.

    Q may be dense, sparse or matrix-free. It is refused if it is unsymmetric or has a negative
    eigenvalue beyond rounding. A Cholesky factorisation decides that for a dense Q, and for a
    sparse one with a narrow enough band. Any other Q is only probed, by a few dozen products,
    which can miss a small negative eigenvalue.
    """

    _smooth = _quadratic = True

    def __init__(self, Q: object, c: object = None) -> None:
        from pommel.operators.convert import as_operator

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
        self._trusted = self.operator._trusted
        self._strong_convexity, self._lipschitz = curvature_bounds(self.operator, "Q")

    def _bind(self, shape: Shape) -> Function:
        operator = self.operator._bind(shape)
        if operator.output_shape != shape:
            operator = operator._reshaped(shape)
        c = None if self.c is None else fitted(self.c, shape, "c")
        return self._with(_shape=shape, operator=operator, c=c)

    def _terms(self) -> list[Function]:
        return [self] if self.c is None else [self._with(c=None), Linear(self.c)]

    @property
    def _gradient_cost(self) -> float:
        return self.operator._cost

    def _value(self, x: Array) -> float:
        return self._value_and_gradient(x)[0]

    def _gradient(self, x: Array) -> Array:
        gradient = self.operator._apply(x)
        if self.c is not None:
            gradient += self.c
        return gradient

    def _value_and_gradient(self, x: Array) -> tuple[float, Array]:
        image = self.operator._apply(x)
        value = 0.5 * dot(x, image)
        if self.c is None:
            return value, image
        return value + dot(self.c, x), image + self.c
