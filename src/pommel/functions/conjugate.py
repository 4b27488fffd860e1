"""The convex conjugate of any function."""

import math
from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, Shape, all_finite, dot, norm
from pommel._base.errors import UnsupportedError
from pommel.functions.base import ROOM, ULPS, Function
from pommel.functions.calculus import unscaled
from pommel.functions.kinds import Norm
from pommel.functions.plain import Piecewise
from pommel.functions.quadratic import Linear


class Conjugate(Function):
    """v ↦ sup over x of ⟨v, x⟩ − function(x). Each hook is the function's own, or its twin."""

    def __init__(self, function: Function) -> None:
        self.function = f = function
        self._shape, self._label = f._shape, f"{f._label}*"
        self._proximable = f._proximable or f._quadratic  # a linear solve is as good as direct
        self._separable, self._trusted = f._separable, f._trusted
        self._indicator, self._homogeneous = f._homogeneous, f._indicator
        self._finite, self._conjugate_finite = f._conjugate_finite, f._finite
        self._has_conjugate = f._proximable or f._finite
        if f._trusted and f._lipschitz:
            self._strong_convexity = 1 / f._lipschitz
        if f._strong_convexity and f._proximable and f._has_conjugate:
            self._smooth, self._quadratic = True, f._quadratic
            self._lipschitz = 1 / f._strong_convexity

    def __repr__(self) -> str:
        return f"({self.function!r}).conjugate()"

    def conjugate(self) -> Function:
        return self.function

    def _bind(self, shape: Shape) -> Function:
        from pommel.functions.joint import simplified

        return simplified(self.function._bind(shape)).conjugate()

    def _terms(self) -> list[Function]:
        if not self._proximable:
            raise UnsupportedError(
                f"the conjugate of {self.function._label} has no direct prox or gradient; "
                "write the problem as a Saddle, with that function as a cost"
            )
        return [self]

    @property
    def _diameter(self) -> float:
        return self.function._dual_diameter

    @property
    def _dual_diameter(self) -> float:
        return self.function._diameter

    @property
    def _prox_cost(self) -> float:
        return self.function._prox_cost

    def _value(self, x: Array) -> float:
        if not self.function._has_conjugate:
            return _supremum(self.function, x)
        value = self.function._conjugate_value(x)
        if value < math.inf:
            return value
        return self.function._conjugate_near(x, ROOM * np.abs(x))

    def _gradient(self, x: Array) -> Array:
        gradient = self.function._conjugate_gradient(x)
        return super()._gradient(x) if gradient is None else gradient

    def _prox(self, x: Array, step: Any) -> Array:
        return self.function._conjugate_prox(x, step)

    def _magnitude(self, x: Array) -> float:
        return self._sensitivity(x, np.abs(x))

    def _nearest(self, x: Array) -> Array:
        if self.function._has_conjugate or self._value(x) < math.inf:
            return self.function._nearest_dual(x)
        return self._prox(x, 1.0)

    def _start(self) -> Array:
        if isinstance(unscaled(self.function)[1], Norm):
            return np.zeros(self._shape or ())
        return super()._start()

    def _conjugate_value(self, v: Array) -> float:
        f = self.function
        if f._finite:
            return f._value(v)
        # f's own value leaves more room outside its domain than a certificate may.
        inside = f._nearest(v)
        slack = ULPS * (1.0 if f._separable else math.sqrt(v.size)) * np.abs(v)
        return (
            f._value(inside) if self._has_conjugate and f._within(inside - v, slack) else math.inf
        )

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self.function._prox(v, step)

    def _conjugate_gradient(self, v: Array) -> Array | None:
        return self.function._gradient(v) if self.function._smooth else None

    def _nearest_dual(self, v: Array) -> Array:
        return self.function._nearest(v)

    def _piecewise(self) -> Piecewise | None:
        form = self.function._piecewise() if self._separable else None
        dual = form and form.entries.dual
        return Piecewise(dual) if dual else None


def _supremum(function: Function, v: Array) -> float:
    """f*(v) without a formula, by proximal steps of growing length on f(x) − ⟨v, x⟩.

    Each step finds an x at which f has the subgradient v − (x − previous) / step. Once that is v up
    to rounding, x attains the supremum. If it stays away from v, then v is outside the domain.
    """
    if not all_finite(v):
        return math.nan
    room = ROOM if function._proximable or function._quadratic else math.sqrt(ROOM)
    x, tilted = np.zeros(v.shape), function + Linear(-v)
    step, size, last, stuck, patience = 1.0, norm(v), math.inf, 0, 40
    if function._quadratic:  # its curvature gives the first step, and longer ones are costly
        size = max(size, norm(function._gradient(x)))
        probe = 2.0**100 * np.random.default_rng(0).standard_normal(v.shape)
        step, patience = norm(probe) / (norm(function._gradient(probe)) or 1.0), 12
    for _ in range(200):
        work.poll()
        previous, x = x, tilted._prox(x, step)
        miss = norm(x - previous) / step
        size = size or miss
        if miss <= room * size:
            return dot(v, x) - function._value(x)
        stuck = stuck + 1 if miss > 0.9 * last else 0
        if stuck > patience:
            break
        step, last = 8 * step, miss
    return math.inf
