"""Functions of complex arrays, restated on pairs of real and imaginary parts."""

from functools import singledispatch
from typing import Any

import numpy as np

from pommel._base.arrays import Shape
from pommel._base.errors import InputError
from pommel._base.pairs import as_complex, as_pairs
from pommel.functions.data import fitted
from pommel.functions.public.function import Composed, Constant, Function, Scaled, Sum
from pommel.functions.public.groups import L21, GroupL2, TotalVariation
from pommel.functions.public.norms import L1, L2, Ball
from pommel.functions.public.quadratic import Linear, SquaredL2
from pommel.functions.public.user import Proximable, Smooth
from pommel.operators import complex as complex_maps


def on_pairs(function: Function, shape: Shape) -> Function:
    """The function of complex arrays of `shape`, as one of real arrays of shape (*shape, 2)."""
    real = _on_pairs(function, shape)
    return real._with(_label=function._label, _complex=False)


@singledispatch
def _on_pairs(function: Function, shape: Shape) -> Function:
    raise InputError(
        f"{function._label} takes real numbers only, but the data or an operator are complex; "
        "complex x can have squares, Linear, L1, L2, L21, GroupL2, Ball, TotalVariation, and "
        "functions of your own"
    )


@_on_pairs.register
def _sum(function: Sum, shape: Shape) -> Function:
    return Sum([on_pairs(term, shape) for term in function.terms])


@_on_pairs.register
def _multiple(function: Scaled, shape: Shape) -> Function:
    return function.weight * on_pairs(function.function, shape)


@_on_pairs.register
def _constant(function: Constant, shape: Shape) -> Function:
    return Constant(function.constant)


@_on_pairs.register
def _composed(function: Composed, shape: Shape) -> Function:
    operator, offset = function._affine(shape)
    outer = on_pairs(function.outer, operator.output_shape)
    return Composed(
        outer, complex_maps.on_pairs(operator), None if offset is None else as_pairs(offset)
    )


@_on_pairs.register
def _square(function: SquaredL2, shape: Shape) -> Function:
    center = function.center
    return function if center is None else SquaredL2(as_pairs(fitted(center, shape, "center")))


@_on_pairs.register
def _linear(function: Linear, shape: Shape) -> Function:
    return Linear(as_pairs(fitted(function.c, shape, "c")))


@_on_pairs.register
def _euclidean(function: L2 | Ball, shape: Shape) -> Function:
    return function


@_on_pairs.register
def _moduli(function: L1, shape: Shape) -> Function:
    return L21(len(shape))


@_on_pairs.register
def _along_axes(function: L21, shape: Shape) -> Function:
    function._bind(shape)  # checks the axes
    return L21((*(axis % len(shape) for axis in function._axes), len(shape)))


@_on_pairs.register
def _groups(function: GroupL2, shape: Shape) -> Function:
    function._bind(shape)  # checks the indices
    members = (2 * function._members[:, None] + np.arange(2)).ravel()
    return function._with(
        _members=members, _sizes=2 * function._sizes, _needed=2 * function._needed
    )


@_on_pairs.register
def _variation(function: TotalVariation, shape: Shape) -> Function:
    return on_pairs(function._spelled_out(shape), shape)


@_on_pairs.register
def _own_smooth(function: Smooth, shape: Shape) -> Function:
    value = function._callable(function._value_of, "value", "__call__")
    gradient = function._callable(function._gradient_of, "gradient")
    return Smooth(
        lambda x: value(as_complex(x)),
        lambda x: as_pairs(gradient(as_complex(x))),
        function.lipschitz,
    )


@_on_pairs.register
def _own_proximable(function: Proximable, shape: Shape) -> Function:
    value = function._callable(function._value_of, "value", "__call__")
    prox = function._callable(function._prox_of, "prox")

    def paired_prox(x: Any, step: float) -> Any:
        return as_pairs(prox(as_complex(x), step))

    return Proximable(lambda x: value(as_complex(x)), paired_prox)
