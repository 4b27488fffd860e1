"""The user's own functions."""

from collections.abc import Callable
from typing import Any

from pommel._base.arrays import Array, Shape, as_number
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.callables import OwnProximable, OwnSmooth
from pommel.functions.public.function import Function


class UserFunction(Function):
    """A function given by callables, or by the methods of a subclass."""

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


class Smooth(UserFunction):
    """A convex function with a gradient.

    Pass the two callables, or subclass this and define `value(x)` and `gradient(x)`.

    Args:
        value: x ↦ f(x), a number.
        gradient: x ↦ ∇f(x), an array of the shape of x.
        lipschitz: A Lipschitz constant of the gradient, if you know one. It only sets the first
            step size: no certificate rests on it.
    """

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
            self.lipschitz = as_number(lipschitz, "lipschitz", at_least=0)

    def _bind(self, shape: Shape) -> Bound:
        # Looked up again, since a subclass need not call __init__.
        value = self._callable(self._value_of, "value", "__call__")
        bound = OwnSmooth(shape, self._label, value, self._callable(self._gradient_of, "gradient"))
        if self.lipschitz is not None:
            bound.lipschitz = as_number(self.lipschitz, "lipschitz", at_least=0)
        return bound


class Proximable(UserFunction):
    """A closed convex function with a prox.

    Pass the two callables, or subclass this and define `value(x)` and `prox(x, step)`.

    Args:
        value: x ↦ f(x), a number; `inf` outside the domain, with some room for rounding.
        prox: (x, step) ↦ the u that minimises f(u) + ‖u − x‖² / (2·step).
    """

    _prox_of: Callable[[Array, float], Any] | None = None

    def __init__(
        self,
        value: Callable[[Array], Any] | None = None,
        prox: Callable[[Array, float], Any] | None = None,
    ) -> None:
        self._value_of = self._callable(value, "value", "__call__")
        self._prox_of = self._callable(prox, "prox")

    def _bind(self, shape: Shape) -> Bound:
        value = self._callable(self._value_of, "value", "__call__")
        return OwnProximable(shape, self._label, value, self._callable(self._prox_of, "prox"))
