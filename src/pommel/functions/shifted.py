"""Substituting an affine map into an atom, which stays direct if the map is diagonal."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel.functions.base import ULPS, Function
from pommel.functions.calculus import ORACLES, TRAITS, Constant, inherit, unscaled
from pommel.functions.composed import Composed
from pommel.functions.data import peak
from pommel.functions.plain import Groups, Piecewise
from pommel.functions.quadratic import SquaredL2
from pommel.functions.sets import Box
from pommel.operators import Diagonal, Identity, Product
from pommel.operators.base import Operator


def substitute(atom: Function, operator: Operator, offset: Array | None, label: str) -> Function:
    """The atom x ↦ atom(operator·x − offset), for a bound atom and operator."""
    shape = operator.input_shape
    if isinstance(atom, Constant):
        return atom._bind(shape)
    factor = _diagonal(operator)
    if isinstance(atom, Composed):
        if offset is not None:
            offset = atom.operator._apply(offset)
        if atom.offset is not None:
            offset = atom.offset if offset is None else offset + atom.offset
        identity = isinstance(factor, float) and factor == 1
        product = atom.operator if identity else Product(atom.operator, operator)._bind(shape)
        return Composed(atom.outer, product, offset, label)
    uniform = isinstance(factor, float)
    if factor is None or not np.all(factor) or not (uniform or atom._separable):
        return Composed(atom, operator, offset, label)
    if uniform and factor == 1 and offset is None:
        return atom
    if not atom._proximable:
        return Composed(atom, operator, offset, label)

    shift = np.zeros(shape) if offset is None else offset
    weight, core = unscaled(atom)
    if isinstance(core, Box):
        ends = (core.lower + shift) / factor, (core.upper + shift) / factor
        return Box(np.minimum(*ends), np.maximum(*ends))._bind(shape)
    if isinstance(core, SquaredL2) and core.center is None and uniform and abs(factor) == 1:
        return weight * SquaredL2(factor * shift)._with(_label=label)
    return Shifted(atom, factor, shift)


def _diagonal(operator: Operator) -> Array | float | None:
    """The diagonal of an identity or diagonal operator, as one number if it is constant."""
    if isinstance(operator, Identity):
        return 1.0
    if not isinstance(operator, Diagonal):
        return None
    entries = operator._apply(np.ones(operator.input_shape))
    return float(entries.flat[0]) if entries.min() == entries.max() else entries


class Shifted(Function):
    """function(factor·x − shift). The factor has no zero, and is a number unless f is separable."""

    def __init__(self, function: Function, factor: Array | float, shift: Array) -> None:
        self.function, self.factor, self.shift = function, factor, shift
        inherit(self, [function], (*TRAITS, *ORACLES))
        self._shape, self._label = shift.shape, function._label
        self._square = factor**2
        self._least, self._most = float(np.abs(factor).min()), peak(np.asarray(factor))
        self._homogeneous = function._homogeneous and not shift.any()
        self._strong_convexity = function._strong_convexity * self._least**2
        if function._lipschitz is not None:
            self._lipschitz = function._lipschitz * self._most**2

    def _bind(self, shape: Shape) -> Function:
        return self

    @property
    def _diameter(self) -> float:
        return self.function._diameter / self._least

    @property
    def _dual_diameter(self) -> float:
        return self.function._dual_diameter * self._most

    @property
    def _prox_cost(self) -> float:
        return self.function._prox_cost + 4 * self._size

    def _image(self, x: Array) -> Array:
        return self.factor * x - self.shift

    def _preimage(self, z: Array) -> Array:
        return (z + self.shift) / self.factor

    def _sizes(self, x: Array) -> Array:
        sizes: Array = np.abs(self.factor * x) + np.abs(self.shift)
        return sizes

    def _value(self, x: Array) -> float:
        if self._finite:
            return self.function._value(self._image(x))
        return self.function._value_near(self._image(x), ULPS * self._sizes(x))

    def _gradient(self, x: Array) -> Array:
        return self.factor * self.function._gradient(self._image(x))

    def _prox(self, x: Array, step: Any) -> Array:
        return self._preimage(self.function._prox(self._image(x), step * self._square))

    def _magnitude(self, x: Array) -> float:
        image, f = self._image(x), self.function
        return f._magnitude(image) + f._sensitivity(image, self._sizes(x))

    def _nearest(self, x: Array) -> Array:
        image = self._image(x)
        inside = self.function._nearest(image)
        return np.where(inside == image, x, self._preimage(inside))

    def _tangent(self, v: Array) -> Array:
        return self.function._tangent(v)

    def _start(self) -> Array:
        return self._preimage(self.function._start()) if self._bounded else super()._start()

    def _conjugate_value(self, v: Array) -> float:
        u = v / self.factor
        value = self.function._conjugate_near(u, ULPS * np.abs(u))
        return value + dot(u, self.shift) if value < math.inf else value

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        short = step / self._square
        return self.factor * self.function._conjugate_prox(
            v / self.factor - short * self.shift, short
        )

    def _conjugate_gradient(self, v: Array) -> Array | None:
        image = self.function._conjugate_gradient(v / self.factor)
        return None if image is None else self._preimage(image)

    def _nearest_dual(self, v: Array) -> Array:
        return self.factor * self.function._nearest_dual(v / self.factor)

    def _dual_scale(self, v: Array) -> float:
        return self.function._dual_scale(v / self.factor)

    def _piecewise(self) -> Piecewise | None:
        form = self.function._piecewise()
        return form and form.shifted(self.factor, self.shift)

    def _groups(self) -> Groups | None:
        form = self.function._groups()
        return form and form.shifted(self.factor, self.shift)

    def _second_derivative(self, z: Array) -> Array | None:
        second = self.function._second_derivative(self._image(z))
        return None if second is None else self._square * second
