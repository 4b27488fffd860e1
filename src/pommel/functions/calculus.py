"""Constants, multiples and sums."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.functions.base import ULPS, Function
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import BoxedDual, Norm
from pommel.functions.plain import Groups, Piecewise

#: The traits that a positive multiple or a shift keeps, and that a sum has if every term does.
TRAITS = ("_smooth", "_indicator", "_separable", "_quadratic", "_finite", "_trusted")
#: The traits that a multiple or a shift keeps, and a sum does not.
ORACLES = ("_proximable", "_has_conjugate", "_conjugate_finite")


def inherit(heir: Function, parts: Sequence[Function], traits: Sequence[str]) -> None:
    """Give `heir` each of the `traits` that all the `parts` have."""
    for trait in traits:
        setattr(heir, trait, all(getattr(part, trait) for part in parts))


class Constant(BoxedDual):
    """The function x ↦ constant."""

    _smooth = _quadratic = True
    _lipschitz = 0.0
    _dual_lower = _dual_upper = 0.0

    def __init__(self, constant: float) -> None:
        self.constant = constant

    def __repr__(self) -> str:
        return f"{self.constant:g}"

    def _terms(self) -> list[Function]:
        return [self] if self.constant else []

    def _times(self, weight: float) -> Function:
        return self._with(constant=weight * self.constant)

    def _value(self, x: Array) -> float:
        return self.constant

    def _gradient(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def _prox(self, x: Array, step: Any) -> Array:
        return x.copy()

    def _conjugate_value(self, v: Array) -> float:
        return math.inf if v.any() else -self.constant

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return np.zeros(v.shape)

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(Entrywise((self._size,), constant=self.constant))


class Zero(Constant):
    """The function x ↦ 0. As 0·f, it still takes only the shapes that f takes."""

    _homogeneous = True

    def __init__(self, muted: Function | None = None) -> None:
        super().__init__(0.0)
        self._muted = muted
        self._shape = None if muted is None else muted._shape

    def _bind(self, shape: Shape) -> Function:
        if self._muted is not None:
            self._muted._bind(shape)
        return self._with(_shape=shape, _muted=None)


class Scaled(Function):
    """weight·function, for a positive weight."""

    def __init__(self, weight: float, function: Function) -> None:
        self.weight, self.function = weight, function
        inherit(self, [function], (*TRAITS, *ORACLES, "_homogeneous"))
        self._shape, self._label = function._shape, function._label
        self._strong_convexity = weight * function._strong_convexity
        if function._lipschitz is not None:
            self._lipschitz = weight * function._lipschitz

    def __repr__(self) -> str:
        return f"{self.weight:g} * {self.function!r}"

    def _bind(self, shape: Shape) -> Function:
        return Scaled(self.weight, self.function._bind(shape))

    def _terms(self) -> list[Function]:
        return [term._weighted_atom(self.weight) for term in self.function._terms()]

    def _times(self, weight: float) -> Function:
        return self.function * (weight * self.weight)

    def _known_conjugate(self, weight: float) -> Function | None:
        return self.function._known_conjugate(weight * self.weight)

    def _rows(self, span: slice) -> Function | None:
        share = self.function._rows(span)
        return None if share is None else Scaled(self.weight, share)

    @property
    def _diameter(self) -> float:
        return self.function._diameter

    @property
    def _dual_diameter(self) -> float:
        return self.weight * self.function._dual_diameter

    @property
    def _prox_cost(self) -> float:
        return self.function._prox_cost

    @property
    def _gradient_cost(self) -> float:
        return self.function._gradient_cost

    def _value(self, x: Array) -> float:
        return self.weight * self.function._value(x)

    def _gradient(self, x: Array) -> Array:
        gradient = self.function._gradient(x)
        gradient *= self.weight
        return gradient

    def _value_and_gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.function._value_and_gradient(x)
        gradient *= self.weight
        return self.weight * value, gradient

    def _prox(self, x: Array, step: Any) -> Array:
        return self.function._prox(x, step * self.weight)

    def _magnitude(self, x: Array) -> float:
        return self.weight * self.function._magnitude(x)

    def _nearest(self, x: Array) -> Array:
        return self.function._nearest(x)

    def _tangent(self, v: Array) -> Array:
        return self.function._tangent(v)

    def _start(self) -> Array:
        return self.function._start()

    def _conjugate_value(self, v: Array) -> float:
        u = v / self.weight
        return self.weight * self.function._conjugate_near(u, ULPS * np.abs(u))

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        if isinstance(self.function, Norm):
            return self.function._project_dual(v, self.weight)
        return self.weight * self.function._conjugate_prox(v / self.weight, step / self.weight)

    def _conjugate_gradient(self, v: Array) -> Array | None:
        return self.function._conjugate_gradient(v / self.weight)

    def _nearest_dual(self, v: Array) -> Array:
        return self.weight * self.function._nearest_dual(v / self.weight)

    def _dual_scale(self, v: Array) -> float:
        return self.function._dual_scale(v / self.weight)

    def _piecewise(self) -> Piecewise | None:
        form = self.function._piecewise()
        return form and form.times(self.weight)

    def _groups(self) -> Groups | None:
        form = self.function._groups()
        return form and form.times(self.weight)

    def _second_derivative(self, z: Array) -> Array | None:
        second = self.function._second_derivative(z)
        return None if second is None else self.weight * second


def unscaled(function: Function) -> tuple[float, Function]:
    """The weight and the core of a function that may be a multiple of another."""
    if isinstance(function, Scaled):
        return function.weight, function.function
    return 1.0, function


class Sum(Function):
    """The sum of `terms`."""

    def __init__(self, terms: Sequence[Function]) -> None:
        self.terms: tuple[Function, ...] = tuple(
            part for term in terms for part in (term.terms if isinstance(term, Sum) else [term])
        )
        inherit(self, self.terms, (*TRAITS, "_homogeneous"))
        self._label = " + ".join(term._label for term in self.terms)
        self._strong_convexity = sum(term._strong_convexity for term in self.terms)
        constants = [term._lipschitz for term in self.terms if term._lipschitz is not None]
        if len(constants) == len(self.terms):
            self._lipschitz = sum(constants)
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
                    term._bind(shape)
                return shape
        return candidates[0] if candidates else None

    def _bind(self, shape: Shape) -> Function:
        return Sum([term._bind(shape) for term in self.terms])

    def _terms(self) -> list[Function]:
        return [atom for term in self.terms for atom in term._terms()]

    def _times(self, weight: float) -> Function:
        return Sum([weight * term for term in self.terms])

    @property
    def _diameter(self) -> float:
        return min(term._diameter for term in self.terms)

    @property
    def _gradient_cost(self) -> float:
        return sum(term._gradient_cost for term in self.terms)

    def _value(self, x: Array) -> float:
        return sum(term._value(x) for term in self.terms)

    def _gradient(self, x: Array) -> Array:
        gradient = self.terms[0]._gradient(x)
        for term in self.terms[1:]:
            gradient += term._gradient(x)
        return gradient
