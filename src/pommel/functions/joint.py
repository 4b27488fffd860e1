"""Recognising the sums that have one fast prox."""

import math
from typing import Any, TypeAlias

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel.functions.base import ULPS, Function
from pommel.functions.calculus import ORACLES, TRAITS, Constant, Sum, Zero, inherit, unscaled
from pommel.functions.entrywise import Entrywise
from pommel.functions.intersections import intersect
from pommel.functions.penalties import join_penalties
from pommel.functions.plain import Groups, Piecewise
from pommel.functions.quadratic import Linear, SquaredL2

_Tilt: TypeAlias = tuple[Array | None, float, Array | None, float]


def combine(f: Function, g: Function) -> Function | None:
    """f + g as one proximable function, if that sum of bound functions is recognised.

    Raises:
        InputError: Their domains do not meet.
    """
    if not (f._proximable and g._proximable):
        return None
    if isinstance(f, Zero) or isinstance(g, Zero):
        return g if isinstance(f, Zero) else f
    a, b = _as_tilted(f), _as_tilted(g)
    if a.function is f and b.function is g:
        return intersect(f, g) or join_penalties(f, g)
    core = combine(a.function, b.function)
    if core is None:
        return None
    curvature, constant = a.curvature + b.curvature, a.constant + b.constant
    center = a.center if a.curvature else b.center
    if a.curvature and b.curvature and not (a.center is None and b.center is None):
        first, second = (np.zeros(t._shape or ()) if t.center is None else t.center for t in (a, b))
        apart, share = second - first, b.curvature / curvature
        center = first + share * apart
        constant += 0.5 * a.curvature * share * dot(apart, apart)
    linear = a.linear if b.linear is None else b.linear if a.linear is None else a.linear + b.linear
    label = f"{f._label} + {g._label}" if isinstance(core, Zero) else core._label
    return Tilted(core, linear, curvature, center, constant)._with(
        _label=label, _tilts=(*a._tilts, *b._tilts)
    )


def merged(atoms: list[Function]) -> list[Function]:
    """The same sum with every recognised pair combined: sets first, then other direct proxes."""
    done: list[Function] = []
    for atom in sorted(atoms, key=lambda f: (not f._proximable, f._finite, f._smooth)):
        for index, earlier in enumerate(done):
            both = combine(earlier, atom)
            if both is not None:
                done[index] = both
                break
        else:
            done.append(atom)
    return done


def simplified(function: Function) -> Function:
    """A bound function in a form with a direct prox, if it has one."""
    atoms = merged(function._terms()) or [Zero()._bind(function._shape or ())]
    return atoms[0] if len(atoms) == 1 else Sum(atoms)


def _as_tilted(f: Function) -> "Tilted":
    weight, core = unscaled(f)
    zero = Zero()._bind(f._shape or ())
    if isinstance(core, Tilted):
        return core._times_tilt(weight)
    if isinstance(core, Linear):
        return Tilted(zero, linear=weight * core.c)
    if isinstance(core, SquaredL2):
        return Tilted(zero, curvature=weight, center=core.center)
    if isinstance(core, Constant):
        return Tilted(zero, constant=weight * core.constant)
    return Tilted(f)


class Tilted(Function):
    """function(x) + ⟨linear, x⟩ + curvature·½‖x − center‖² + constant. None stands for zeros."""

    def __init__(
        self,
        function: Function,
        linear: Array | None = None,
        curvature: float = 0.0,
        center: Array | None = None,
        constant: float = 0.0,
    ) -> None:
        self.function, self.linear, self.constant = function, linear, constant
        self.curvature, self.center = curvature, center
        inherit(self, [function], (*TRAITS, *ORACLES))
        self._shape, self._label, self._indicator = function._shape, function._label, False
        self._conjugate_finite |= curvature > 0
        self._strong_convexity = function._strong_convexity + curvature
        if function._lipschitz is not None:
            self._lipschitz = function._lipschitz + curvature
        self._tilts: tuple[_Tilt, ...] = (
            (linear, curvature, center, constant),
        )  # the terms that were added up
        self._pull = None if linear is None else -linear  # minus the gradient of the tilt at 0
        if curvature and center is not None:
            self._pull = curvature * center - (0.0 if linear is None else linear)

    def _bind(self, shape: Shape) -> Function:
        return self

    def _times_tilt(self, weight: float) -> "Tilted":
        if weight == 1:
            return self
        linear = None if self.linear is None else weight * self.linear
        core, curvature = weight * self.function, weight * self.curvature
        return Tilted(core, linear, curvature, self.center, weight * self.constant)

    @property
    def _diameter(self) -> float:
        return self.function._diameter

    @property
    def _dual_diameter(self) -> float:
        return math.inf if self.curvature else self.function._dual_diameter

    @property
    def _prox_cost(self) -> float:
        return self.function._prox_cost + 2 * self._size

    def _from_center(self, x: Array) -> Array:
        return x if self.center is None else x - self.center

    def _less_linear(self, v: Array) -> Array:
        return v if self.linear is None else v - self.linear

    def _bowl(self, x: Array) -> float:
        """Everything but the linear term."""
        value = self.function._value(x) + self.constant
        if self.curvature:
            away = self._from_center(x)
            value += 0.5 * self.curvature * dot(away, away)
        return value

    def _value(self, x: Array) -> float:
        return self._bowl(x) + (0.0 if self.linear is None else dot(self.linear, x))

    def _gradient(self, x: Array) -> Array:
        gradient = self.function._gradient(x)
        if self.curvature:
            gradient += self.curvature * self._from_center(x)
        if self.linear is not None:
            gradient += self.linear
        return gradient

    def _prox(self, x: Array, step: Any) -> Array:
        if self._pull is not None:
            x = x + step * self._pull
        if not self.curvature:
            return self.function._prox(x, step)
        shrink = 1 / (1 + step * self.curvature)
        return self.function._prox(shrink * x, shrink * step)

    def _magnitude(self, x: Array) -> float:
        total = self.function._magnitude(x)
        blended = sum(curvature > 0 for _, curvature, _, _ in self._tilts) > 1
        for linear, curvature, center, constant in self._tilts:
            total += abs(constant) + (0.0 if linear is None else dot(np.abs(linear), np.abs(x)))
            if blended and center is not None:  # the joint centre was rounded
                total += curvature * dot(np.abs(self._from_center(x)), np.abs(center))
        return total

    def _nearest(self, x: Array) -> Array:
        return self.function._nearest(x)

    def _tangent(self, v: Array) -> Array:
        return self.function._tangent(v)

    def _start(self) -> Array:
        return self.function._start()

    def _conjugate_value(self, v: Array) -> float:
        if not self._has_conjugate:
            return math.inf
        if self.curvature:
            x = self._maximiser(v)
            return dot(self._less_linear(v), x) - self._bowl(x)
        slack = 0.0 if self.linear is None else ULPS * (np.abs(v) + np.abs(self.linear))
        return self.function._conjugate_near(self._less_linear(v), slack) - self.constant

    def _maximiser(self, v: Array) -> Array:
        target = self._less_linear(v) / self.curvature
        if self.center is not None:
            target += self.center
        return self.function._prox(target, 1 / self.curvature)

    def _conjugate_gradient(self, v: Array) -> Array | None:
        if self.curvature:
            return self._maximiser(v)
        return self.function._conjugate_gradient(self._less_linear(v))

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        if self.curvature:
            return super()._conjugate_prox(v, step)
        u = self.function._conjugate_prox(self._less_linear(v), step)
        return u if self.linear is None else u + self.linear

    def _nearest_dual(self, v: Array) -> Array:
        if self._conjugate_finite:
            return v.copy()
        u = self.function._nearest_dual(self._less_linear(v))
        return u if self.linear is None else u + self.linear

    def _dual_scale(self, v: Array) -> float:
        if self.linear is None and not self.curvature:
            return self.function._dual_scale(v)
        return super()._dual_scale(v)

    def _tilt(self) -> Entrywise:
        center, linear = (0.0 if a is None else a.ravel() for a in (self.center, self.linear))
        return Entrywise(
            (self._size,),
            curvature=self.curvature,
            center=center,
            linear=linear,
            constant=self.constant,
        )

    def _piecewise(self) -> Piecewise | None:
        form = self.function._piecewise()
        return form and form.plus(self._tilt())

    def _groups(self) -> Groups | None:
        form = self.function._groups()
        return form and form.plus(self._tilt())

    def _second_derivative(self, z: Array) -> Array | None:
        second = self.function._second_derivative(z)
        return None if second is None else second + self.curvature
