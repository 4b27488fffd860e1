"""The term through which two players meet: a user's function of (x, y), or a matrix."""

from collections.abc import Callable, Sequence
from typing import Any

from pommel._base.arrays import Array, Shape, as_number, as_shape
from pommel._base.errors import InputError
from pommel.functions.callables import returned_array


class Coupling:
    """A smooth function Ψ(x, y), in place of a matrix in `Saddle` or `Nash`.

    In a `Saddle` it must be convex in x and concave in y. In a `Nash` problem it must be convex
    in the variable of the player who pays it.

    Args:
        value: Ψ(x, y), a number.
        grad_x: ∇ₓΨ(x, y), an array shaped like x.
        grad_y: ∇ᵧΨ(x, y), an array shaped like y.
        shapes: The shapes of x and of y. They may be left out if the costs fix them.
        lipschitz_xx: The Lipschitz constant of `grad_x` in x.
        lipschitz_xy: That of `grad_x` in y, which is also that of `grad_y` in x.
        lipschitz_yy: That of `grad_y` in y.

    Only methods with a fixed step need the constants, and they estimate those left out. No
    certificate rests on them.
    """

    def __init__(
        self,
        value: Callable[[Array, Array], Any],
        grad_x: Callable[[Array, Array], Any],
        grad_y: Callable[[Array, Array], Any],
        shapes: Sequence[int | Sequence[int]] | None = None,
        *,
        lipschitz_xx: float | None = None,
        lipschitz_xy: float | None = None,
        lipschitz_yy: float | None = None,
    ) -> None:
        self._callables = {"value": value, "grad_x": grad_x, "grad_y": grad_y}
        for name, given in self._callables.items():
            if not callable(given):
                raise InputError(f"{name} must be a function of (x, y), not {type(given).__name__}")
        self._shapes: tuple[Shape, Shape] | None = None
        if shapes is not None:
            if not isinstance(shapes, tuple | list) or len(shapes) != 2:
                raise InputError(f"shapes must be a pair (x_shape, y_shape), not {shapes!r}")
            self._shapes = (
                as_shape(shapes[0], "shapes[0]") or (1,),
                as_shape(shapes[1], "shapes[1]") or (1,),
            )
        stated = {"xx": lipschitz_xx, "xy": lipschitz_xy, "yy": lipschitz_yy}
        self._constants = {
            key: as_number(constant, f"lipschitz_{key}", at_least=0)
            for key, constant in stated.items()
            if constant is not None
        }

    def _value(self, x: Array, y: Array) -> float:
        return float(call_user(self._callables["value"], "the coupling's value", (), x, y))

    def _grad_x(self, x: Array, y: Array) -> Array:
        return call_user(self._callables["grad_x"], "grad_x", x.shape, x, y)

    def _grad_y(self, x: Array, y: Array) -> Array:
        return call_user(self._callables["grad_y"], "grad_y", y.shape, x, y)


def call_user(function: Callable[..., Any], name: str, shape: Shape, *points: Array) -> Array:
    """Call a user's function on copies of `points`, and return a new array of `shape`."""
    return returned_array(function(*(point.copy() for point in points)), shape, name)
