"""Restating a function of complex arrays on pairs of real numbers. `complex` has the rules."""

from functools import singledispatch
from typing import TYPE_CHECKING

from pommel._base.arrays import Shape
from pommel._base.errors import InputError

if TYPE_CHECKING:
    from pommel.functions.public.function import Function


def on_pairs(function: "Function", shape: Shape) -> "Function":
    """The function of complex arrays of `shape`, as one of real arrays of shape (*shape, 2)."""
    return restate(function, shape)._with(_label=function._label, _complex=False)


@singledispatch
def restate(function: "Function", shape: Shape) -> "Function":
    """The rule for the function's class."""
    raise InputError(
        f"{function._label} takes real numbers only, but the data or an operator are complex; "
        "complex x can have squares, Linear, L1, L2, L21, GroupL2, Ball, TotalVariation, and "
        "functions of your own"
    )
