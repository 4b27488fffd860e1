"""Cones. One object holds a cone for each line of the variable along an axis."""

import numbers

import numpy as np

from pommel._base.arrays import Shape
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.cones import ExponentialCones, PowerCones, SecondOrderCones
from pommel.functions.data import broadcast, owned
from pommel.functions.public.function import Function


class _Cone(Function):
    _indicator = _homogeneous = True

    def __init__(self, axis: int = 0) -> None:
        if not isinstance(axis, numbers.Integral):
            raise InputError(f"axis must be an integer, not {axis!r}")
        self.axis: int = int(axis)

    def _axis_in(self, shape: Shape, length: int | None = None) -> int:
        if not -len(shape) <= self.axis < len(shape):
            raise InputError(f"axis {self.axis} does not fit arrays of shape {shape}; mend axis")
        if length not in (None, shape[self.axis]):
            raise InputError(
                f"{self._label} takes {length} entries along axis {self.axis}, not shape {shape}; "
                f"for n cones give the shape ({length}, n), or (n, {length}) and axis=1"
            )
        return self.axis % len(shape)


class SecondOrderCone(_Cone):
    """The set ‖x[1:]‖₂ ≤ x[0], for each line of x along `axis`: by default, each column."""

    def _bind(self, shape: Shape) -> Bound:
        return SecondOrderCones(shape, self._axis_in(shape))


class ExponentialCone(_Cone):
    """The set y·exp(x/y) ≤ z with y > 0, and its limits, for each line (x, y, z) along `axis`."""

    def _bind(self, shape: Shape) -> Bound:
        return ExponentialCones(shape, self._axis_in(shape, 3))


class PowerCone(_Cone):
    """The set x^alpha·y^(1 − alpha) ≥ |z| with x, y ≥ 0, for each line (x, y, z) along `axis`.

    `alpha` lies strictly between 0 and 1. It is one number, or one for each cone.
    """

    def __init__(self, alpha: object, axis: int = 0) -> None:
        self.alpha = owned(alpha, "alpha")
        if not 0 < self.alpha.min() <= self.alpha.max() < 1:
            raise InputError("alpha must lie strictly between 0 and 1")
        super().__init__(axis)

    def _bind(self, shape: Shape) -> Bound:
        axis = self._axis_in(shape, 3)
        cones = shape[:axis] + shape[axis + 1 :] or (1,)
        return PowerCones(shape, axis, np.ravel(broadcast(self.alpha, cones, "alpha")))
