"""The base class of the functions that users write, and the calculus that builds more."""

import copy
import math
import numbers
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np

from pommel._base.arrays import Array, Shape, as_array, as_number, as_positive
from pommel._base.errors import InputError
from pommel._base.pairs import as_complex, as_numbers, as_pairs, is_complex
from pommel.functions.base import Bound
from pommel.functions.calculus import composed, scaled, total
from pommel.functions.conjugate import conjugate
from pommel.functions.data import fitted, owned_numbers
from pommel.functions.entrywise import constant
from pommel.functions.inner import any_prox
from pommel.functions.joint import simplified
from pommel.functions.public.pairing import on_pairs
from pommel.operators import Operator
from pommel.operators.base import LinearMap
from pommel.operators.complex import ComplexMap
from pommel.operators.convert import as_any_map
from pommel.operators.public import as_operator


class Function:
    """A closed convex function of an array.

    Functions are immutable. Build new ones with `c * f`, `f + g`, `f.of(A, b)`, `f.conjugate()`
    and `SeparableSum`. For a function of your own, use or subclass `Smooth` or `Proximable`.
    """

    # The names of the classes and their attributes enter a checkpoint's hash: keep them.

    _shape: Shape | None = None  # what the data imply
    _label = "Function"
    _indicator = False  # a set, which ignores its weight
    _homogeneous = False  # its conjugate is a set
    _complex = False  # it holds complex data or operators, so `on_pairs` must restate it

    __array_ufunc__ = None  # makes `np.float64(2) * f` come to `__rmul__`

    def __init_subclass__(cls) -> None:
        cls._label = cls.__name__

    def __setattr__(self, name: str, value: object) -> None:
        if name[0] != "_" and name in self.__dict__:
            raise AttributeError(f"{self._label} is immutable; build a new one to change {name}")
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        shown = (
            f"{name}=<{'×'.join(map(str, item.shape))}>"
            if isinstance(item, np.ndarray) and item.ndim
            else f"{name}={item}"
            for name, item in vars(self).items()
            if name[0] != "_" and isinstance(item, np.ndarray | int | float)
        )
        return f"{self._label}({', '.join(shown)})"

    def __call__(self, x: object) -> float:
        """The value f(x): `inf` outside the domain, with room for rounding."""
        if paired := self._paired(x):
            return paired[0](paired[1])
        point = np.atleast_1d(as_array(x, "x"))
        return self._bind(point.shape).value(point)

    def prox(self, x: object, step: float = 1.0) -> Array:
        """The point u that minimises f(u) + ‖u − x‖² / (2·step).

        Where no formula gives it, an inner iteration finds it.
        """
        if paired := self._paired(x):
            return as_complex(paired[0].prox(paired[1], step)).reshape(np.asarray(x).shape)
        given = as_array(x, "x")
        point = np.atleast_1d(given)
        bound = self._bind(point.shape)
        return self._prox(bound, point, as_positive(step, "step")).reshape(given.shape)

    def gradient(self, x: object) -> Array:
        """The gradient ∇f(x) of a smooth function."""
        if paired := self._paired(x):
            return as_complex(paired[0].gradient(paired[1])).reshape(np.asarray(x).shape)
        given = as_array(x, "x")
        point = np.atleast_1d(given)
        bound = self._bind(point.shape)
        if not bound.smooth:
            raise InputError(f"{self._label} is not smooth and has no gradient; use its prox")
        return bound.gradient(point).reshape(given.shape)

    def of(self, A: object, b: object = None) -> "Function":
        """The function x ↦ f(Ax − b), for a matrix or an operator A."""
        return Composed(self, A, b)

    def conjugate(self) -> "Function":
        """The function v ↦ sup over x of ⟨v, x⟩ − f(x)."""
        return self._known_conjugate(1.0) or Conjugate(self)

    def __add__(self, other: "Function | float") -> "Function":
        if isinstance(other, Function):
            return Sum([self, other])
        if not isinstance(other, numbers.Number | np.ndarray):
            return NotImplemented
        constant = as_number(other, "the constant added to a function")
        return Sum([self, Constant(constant)]) if constant else self

    def __radd__(self, other: float) -> "Function":
        return self + other

    def __sub__(self, other: "Function | float") -> "Function":
        return self + -other

    def __neg__(self) -> "Function":
        return self * -1.0

    def __mul__(self, weight: float) -> "Function":
        if isinstance(weight, Function):
            return NotImplemented
        if np.size(weight) > 1:
            raise InputError(
                f"the weight of {self._label} must be one number; "
                "for a weight on each entry use f.of(pommel.operators.Diagonal(weights))"
            )
        number = as_number(weight, f"the weight of {self._label}")
        return self if number == 1 else self._times(number)

    def __rmul__(self, weight: float) -> "Function":
        return self * weight

    def __truediv__(self, divisor: float) -> "Function":
        return self * (1 / as_positive(divisor, f"the divisor of {self._label}"))

    def _with(self, **changes: Any) -> Self:
        """A shallow copy with some attributes replaced."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def _paired(self, x: object) -> "tuple[Function, Array] | None":
        """The function and x on pairs of real numbers, if either is complex."""
        if not (self._complex or is_complex(x)):
            return None
        point = np.atleast_1d(as_numbers(x, "x"))
        return on_pairs(self, point.shape), as_pairs(point)

    def _bind(self, shape: Shape) -> Bound:
        """The function of arrays of `shape`, or an `InputError` if its data do not fit them."""
        raise InputError(f"{self._label} has no value; subclass Smooth or Proximable, not Function")

    def _prox(self, bound: Bound, x: Array, step: float) -> Array:
        return bound.prox(x, step) if bound.proximable else any_prox(bound, x, step)

    def _times(self, weight: float) -> "Function":
        """weight·f. A set ignores its weight."""
        if weight < 0:
            raise InputError(
                f"the weight of {self._label} is negative ({weight:g}), which is not convex; "
                "give a weight of at least 0"
            )
        if self._indicator:
            return self
        return Scaled(weight, self) if weight else Zero(self)

    def _known_conjugate(self, weight: float) -> "Function | None":
        """The conjugate of weight·f, if it is another of the library's functions."""
        return None


def bind(function: Function, shape: Shape) -> Bound:
    """The function of arrays of `shape`, as the solvers use it."""
    if function._complex:
        raise InputError(f"{function._label} is complex, which only a minimisation's terms may be")
    bound = function._bind(shape)
    return bound if isinstance(function, Sum) else bound.marked(function._label)


def implied_shape(function: Function) -> Shape | None:
    """The shape of the variable, if the function's data fix it."""
    return function._shape


def holds_complex(function: Function) -> bool:
    """Whether it has complex data or operators."""
    return function._complex


def summands(function: Function) -> Sequence[Function]:
    """The terms of a sum, as they were written."""
    return function.terms if isinstance(function, Sum) else [function]


class AlreadyBound(Function):
    """A bound function, for a problem that the library builds from the parts of another."""

    def __init__(self, bound: Bound) -> None:
        self._bound, self._shape, self._label = bound, bound.shape, bound.label

    def _bind(self, shape: Shape) -> Bound:
        return self._bound


class Constant(Function):
    """The function x ↦ constant."""

    def __init__(self, constant: float) -> None:
        self.constant = constant

    def __repr__(self) -> str:
        return f"{self.constant:g}"

    def _bind(self, shape: Shape) -> Bound:
        return constant(shape, self.constant)

    def _times(self, weight: float) -> Function:
        return self._with(constant=weight * self.constant)


class Zero(Constant):
    """The function x ↦ 0. As 0·f, it still takes only the shapes that f takes."""

    _homogeneous = True

    def __init__(self, muted: Function | None = None) -> None:
        super().__init__(0.0)
        self._muted = muted
        self._shape = None if muted is None else muted._shape
        self._complex = muted is not None and muted._complex

    def _bind(self, shape: Shape) -> Bound:
        if self._muted is not None:
            self._muted._bind(shape)
        return constant(shape)


class Scaled(Function):
    """weight·function, for a positive weight."""

    def __init__(self, weight: float, function: Function) -> None:
        self.weight, self.function = weight, function
        self._shape, self._label = function._shape, function._label
        self._homogeneous, self._complex = function._homogeneous, function._complex

    def __repr__(self) -> str:
        return f"{self.weight:g} * {self.function!r}"

    def _bind(self, shape: Shape) -> Bound:
        return scaled(self.weight, bind(self.function, shape))

    def _times(self, weight: float) -> Function:
        return self.function * (weight * self.weight)

    def _known_conjugate(self, weight: float) -> Function | None:
        return self.function._known_conjugate(weight * self.weight)


class Sum(Function):
    """The sum of `terms`."""

    def __init__(self, terms: Sequence[Function]) -> None:
        self.terms = tuple(part for term in terms for part in summands(term))
        self._label = " + ".join(term._label for term in self.terms)
        self._indicator = all(term._indicator for term in self.terms)
        self._homogeneous = all(term._homogeneous for term in self.terms)
        self._complex = any(term._complex for term in self.terms)
        self._shape = self._agreed_shape()

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _agreed_shape(self) -> Shape | None:
        """The shape with most axes that all terms take. If there is none, binding says why."""
        implied = {term._shape for term in self.terms if term._shape is not None}
        candidates = sorted(implied, key=lambda s: (len(s), math.prod(s), s), reverse=True)
        for shape in candidates if len(candidates) > 1 else []:
            with suppress(InputError):
                for term in self.terms:
                    paired = term._paired(np.zeros(shape, complex)) if self._complex else None
                    (paired[0] if paired else term)._bind(paired[1].shape if paired else shape)
                return shape
        return candidates[0] if candidates else None

    def _bind(self, shape: Shape) -> Bound:
        return total([bind(term, shape) for term in self.terms], shape)

    def _times(self, weight: float) -> Function:
        return Sum([weight * term for term in self.terms])


class Composed(Function):
    """outer(operator·x − offset)."""

    def __init__(self, outer: Function, A: object, b: object = None, label: str = "") -> None:
        self._outer, self._operator = outer, as_operator(A, "A")
        self._offset: Array | None = None if b is None else owned_numbers(b, "b")
        turns = isinstance(as_any_map(self._operator, "A"), ComplexMap)
        self._complex = turns or outer._complex or is_complex(self._offset)
        self._label, self._indicator = label or outer._label, outer._indicator
        self._homogeneous = outer._homogeneous and b is None
        # Take the variable's shape from the data, and refuse data that do not fit the operator.
        self._shape = shape = self._operator.input_shape
        if (image := self._image_shape()) is not None:
            with suppress(InputError):  # binding gives the better message
                self._shape = shape = as_any_map(self._operator, "A").input_for(image)
            if self._offset is not None and self._offset.ndim:
                self._affine(shape)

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

    def _affine(self, shape: Shape) -> tuple[LinearMap, Array | None]:
        """The operator and the offset, for a variable of this shape."""
        operator, image = as_any_map(self._operator, "A").bind(shape), self._image_shape()
        flat = len(operator.output_shape) == 1
        if flat and image and len(image) > 1 and math.prod(image) == operator.shape[0]:
            operator = operator.reshaped(image)
        if self._offset is None:
            return operator, None
        return operator, fitted(self._offset, operator.output_shape, "b")

    def _bind(self, shape: Shape) -> Bound:
        operator, offset = self._affine(shape)
        return composed(bind(self._outer, operator.output_shape), operator, offset)

    def _times(self, weight: float) -> Function:
        if weight <= 0:
            with suppress(InputError):  # only a linear function takes a negative weight
                outer = weight * self._outer
                like = Composed(outer, self._operator, self._offset, self._label)
                return like._with(_shape=self._shape)
        return super()._times(weight)


class Conjugate(Function):
    """v ↦ sup over x of ⟨v, x⟩ − function(x)."""

    def __init__(self, function: Function) -> None:
        self.function, self._shape, self._label = function, function._shape, f"{function._label}*"
        self._indicator, self._homogeneous = function._homogeneous, function._indicator
        self._complex = function._complex

    def __repr__(self) -> str:
        return f"({self.function!r}).conjugate()"

    def conjugate(self) -> Function:
        return self.function

    def _bind(self, shape: Shape) -> Bound:
        return conjugate(simplified(bind(self.function, shape)))
