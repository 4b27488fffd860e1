"""The user's own functions. Their callables get copies, and what they return is checked."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, as_number
from pommel._base.errors import InputError
from pommel.functions.base import Function


def returned_array(result: object, shape: Shape, name: str) -> Array:
    """A float64 copy of what a user's callable returned. NaN passes, for the driver to report."""
    try:
        array = np.asarray(result)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "fiub":
        kind = "complex numbers" if array.dtype.kind == "c" else type(result).__name__
        raise InputError(f"{name} returned {kind}; it must return real numbers")
    if array.shape != shape and not array.size == 1 == math.prod(shape):
        wanted = f"an array of shape {shape}" if shape else "one number"
        raise InputError(f"{name} returned shape {array.shape}; it must return {wanted}")
    return array.astype(np.float64, order="C").reshape(shape)


class UserFunction(Function):
    """A function given by callables, or by the methods of a subclass."""

    _trusted = False
    _value_of: Callable[[Array], Any] | None = None

    def __setattr__(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)  # a subclass may keep state of its own

    def value(self, x: Array) -> float:
        """The value at x. A subclass defines this."""
        return self(x)

    def _callable(self, given: Callable[..., Any] | None, *names: str) -> Callable[..., Any]:
        """The subclass's method of one of these names, or else the callable that was given."""
        for name in names:
            if getattr(type(self), name) is not getattr(UserFunction, name):
                given = getattr(self, name)
                break
        if not callable(given):
            raise InputError(
                f"{names[0]} of {self._label} must be callable, not {given!r}; "
                "pass a function, or define that method in a subclass"
            )
        return given

    def _value(self, x: Array) -> float:
        assert self._value_of is not None
        return float(returned_array(self._value_of(x.copy()), (), f"value of {self._label}"))


class Smooth(UserFunction):
    """A convex function with a gradient.

    Pass the two callables, or subclass this and define `value(x)` and `gradient(x)`.

    Args:
        value: x ↦ f(x), a number.
        gradient: x ↦ ∇f(x), an array of the shape of x.
        lipschitz: A Lipschitz constant of the gradient, if you know one. It only sets the first
            step size: no certificate rests on it.
    """

    _smooth = True
    _gradient_of: Callable[[Array], Any] | None = None
    lipschitz: float | None = None

    def __init__(
        self,
        value: Callable[[Array], Any] | None = None,
        gradient: Callable[[Array], Any] | None = None,
        lipschitz: float | None = None,
    ) -> None:
        self._value_of = self._callable(value, "value", "__call__")
        self._gradient_of = self._callable(gradient, "gradient")
        if lipschitz is not None:
            self._lipschitz = self.lipschitz = as_number(lipschitz, "lipschitz", at_least=0)

    def _bind(self, shape: Shape) -> Function:
        # A plain Smooth, so that a subclass is never copied and need not call this __init__.
        value = self._callable(self._value_of, "value", "__call__")
        plain = Smooth(value, self._callable(self._gradient_of, "gradient"), self.lipschitz)
        return plain._with(_shape=shape, _label=self._label)

    @property
    def _gradient_cost(self) -> float:
        return 100.0 * self._size

    def _gradient(self, x: Array) -> Array:
        assert self._gradient_of is not None
        return returned_array(self._gradient_of(x.copy()), x.shape, f"gradient of {self._label}")


class Proximable(UserFunction):
    """A closed convex function with a prox.

    Pass the two callables, or subclass this and define `value(x)` and `prox(x, step)`.

    Args:
        value: x ↦ f(x), a number; `inf` outside the domain, with some room for rounding.
        prox: (x, step) ↦ the u that minimises f(u) + ‖u − x‖² / (2·step).
    """

    _proximable = True
    _finite = False
    _prox_of: Callable[[Array, float], Any] | None = None

    def __init__(
        self,
        value: Callable[[Array], Any] | None = None,
        prox: Callable[[Array, float], Any] | None = None,
    ) -> None:
        self._value_of = self._callable(value, "value", "__call__")
        self._prox_of = self._callable(prox, "prox")

    def _bind(self, shape: Shape) -> Function:
        value = self._callable(self._value_of, "value", "__call__")
        plain = Proximable(value, self._callable(self._prox_of, "prox"))
        return plain._with(_shape=shape, _label=self._label)

    @property
    def _prox_cost(self) -> float:
        return 100.0 * self._size

    def _prox(self, x: Array, step: Any) -> Array:
        assert self._prox_of is not None
        moved = self._prox_of(x.copy(), float(step))
        return returned_array(moved, x.shape, f"prox of {self._label}")

    def _nearest(self, x: Array) -> Array:
        return x.copy() if self._value(x) < math.inf else self._prox(x, EPS * EPS)
