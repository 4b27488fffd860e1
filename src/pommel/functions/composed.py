"""A function of an affine map."""

import math
from contextlib import suppress
from typing import Self

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.functions.base import ROOM, Function
from pommel.functions.calculus import Scaled, Sum, inherit
from pommel.functions.data import fitted, owned
from pommel.operators.base import Operator


def affine_data(A: object, b: object) -> tuple[Operator, Array | None]:
    """The checked operator and offset of x ↦ Ax − b."""
    from pommel.operators.convert import as_operator

    return as_operator(A, "A"), None if b is None else owned(b, "b")


class Composed(Function):
    """outer(operator·x − offset)."""

    def __init__(
        self, outer: Function, operator: Operator, offset: Array | None = None, label: str = ""
    ) -> None:
        self._outer, self._operator, self._offset = outer, operator, offset
        inherit(self, [outer], ("_smooth", "_indicator", "_quadratic", "_finite"))
        self._label = label or outer._label
        self._trusted = outer._trusted and operator._trusted
        self._homogeneous = outer._homogeneous and offset is None
        if outer._lipschitz is not None and operator._known_norm is not None:
            self._lipschitz = outer._lipschitz * operator._known_norm**2
        self._shape = operator.input_shape

    @property
    def outer(self) -> Function:
        """The function of Ax − b."""
        return self._outer

    @property
    def operator(self) -> Operator:
        """The linear map A."""
        return self._operator

    @property
    def offset(self) -> Array | None:
        """The array b, if there is one."""
        return self._offset

    def __repr__(self) -> str:
        rows, columns = self._operator.shape
        if self._label != self._outer._label:
            return f"{self._label}(<{rows}×{columns}>)"
        outer = f"({self._outer!r})" if isinstance(self._outer, Sum | Scaled) else repr(self._outer)
        return f"{outer}.of(<{rows}×{columns}>)"

    def _image_shape(self) -> Shape | None:
        """The shape of Ax that the data imply."""
        if self._offset is not None and self._offset.ndim:
            return self._offset.shape
        return self._outer._shape

    def _checked(self) -> Self:
        """Take the variable's shape from the data, and refuse data that do not fit the operator."""
        image = self._image_shape()
        if image is not None:
            with suppress(InputError):  # binding gives the better message
                self._shape = self._operator._input_for(image)
            if self._offset is not None and self._offset.ndim:
                fitted(self._offset, self._bound_operator(self._shape or ()).output_shape, "b")
        return self

    def _bound_operator(self, shape: Shape) -> Operator:
        operator, image = self._operator._bind(shape), self._image_shape()
        flat = len(operator.output_shape) == 1
        if flat and image and len(image) > 1 and math.prod(image) == operator.shape[0]:
            return operator._reshaped(image)
        return operator

    def _bind(self, shape: Shape) -> Function:
        operator = self._bound_operator(shape)
        image = operator.output_shape
        offset = None if self._offset is None else fitted(self._offset, image, "b")
        return Composed(self._outer._bind(image), operator, offset, self._label)

    def _around(self, outer: Function) -> "Composed":
        """Another function of the same affine map."""
        return Composed(outer, self._operator, self._offset, self._label)._with(_shape=self._shape)

    def _terms(self) -> list[Function]:
        from pommel.functions.shifted import substitute

        named = self._label != self._outer._label
        return [
            substitute(term, self._operator, self._offset, self._label if named else term._label)
            for term in self._outer._terms()
        ]

    def _weighted_atom(self, weight: float) -> Function:
        return self._around(weight * self._outer)

    def _times(self, weight: float) -> Function:
        if weight == 0 or (weight < 0 and self._outer._lipschitz == 0):
            return self._around(weight * self._outer)
        return super()._times(weight)

    @property
    def _gradient_cost(self) -> float:
        return 2 * self._operator._cost + self._outer._gradient_cost

    def _image(self, x: Array) -> Array:
        image = self._operator._apply(x)
        if self._offset is not None:
            image -= self._offset
        return image

    def _value(self, x: Array) -> float:
        if self._finite:
            return self._outer._value(self._image(x))
        return self._outer._value_near(self._image(x), ROOM * self._operator._absolute(x))

    def _gradient(self, x: Array) -> Array:
        return self._value_and_gradient(x)[1]

    def _value_and_gradient(self, x: Array) -> tuple[float, Array]:
        return self._operator._gradient_through(self._outer, x, self._offset)
