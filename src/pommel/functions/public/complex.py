"""The rules by which functions of complex arrays are restated on pairs of real numbers."""

from typing import Any

import numpy as np

from pommel._base.arrays import Shape
from pommel._base.pairs import as_complex, as_pairs
from pommel.functions.data import fitted
from pommel.functions.public.function import Composed, Constant, Function, Scaled, Sum
from pommel.functions.public.groups import L21, GroupL2, TotalVariation
from pommel.functions.public.norms import L1, L2, Ball
from pommel.functions.public.pairing import on_pairs, restate
from pommel.functions.public.quadratic import Linear, SquaredL2
from pommel.functions.public.user import Proximable, Smooth
from pommel.operators import complex as complex_maps


@restate.register
def _sum(function: Sum, shape: Shape) -> Function:
    return Sum([on_pairs(term, shape) for term in function.terms])


@restate.register
def _multiple(function: Scaled, shape: Shape) -> Function:
    return function.weight * on_pairs(function.function, shape)


@restate.register
def _constant(function: Constant, shape: Shape) -> Function:
    return Constant(function.constant)


@restate.register
def _composed(function: Composed, shape: Shape) -> Function:
    operator, offset = function._affine(shape)
    outer = on_pairs(function.outer, operator.output_shape)
    return Composed(
        outer, complex_maps.on_pairs(operator), None if offset is None else as_pairs(offset)
    )


@restate.register
def _square(function: SquaredL2, shape: Shape) -> Function:
    center = function.center
    return function if center is None else SquaredL2(as_pairs(fitted(center, shape, "center")))


@restate.register
def _linear(function: Linear, shape: Shape) -> Function:
    return Linear(as_pairs(fitted(function.c, shape, "c")))


@restate.register
def _euclidean(function: L2 | Ball, shape: Shape) -> Function:
    return function


@restate.register
def _moduli(function: L1, shape: Shape) -> Function:
    return L21(len(shape))


@restate.register
def _along_axes(function: L21, shape: Shape) -> Function:
    function._bind(shape)  # checks the axes
    return L21((*(axis % len(shape) for axis in function._axes), len(shape)))


@restate.register
def _groups(function: GroupL2, shape: Shape) -> Function:
    function._bind(shape)  # checks the indices
    members = (2 * function._members[:, None] + np.arange(2)).ravel()
    return function._with(
        _members=members, _sizes=2 * function._sizes, _needed=2 * function._needed
    )


@restate.register
def _variation(function: TotalVariation, shape: Shape) -> Function:
    return on_pairs(function._spelled_out(shape), shape)


@restate.register
def _own_smooth(function: Smooth, shape: Shape) -> Function:
    value = function._callable(function._value_of, "value", "__call__")
    gradient = function._callable(function._gradient_of, "gradient")
    return Smooth(
        lambda x: value(as_complex(x)),
        lambda x: as_pairs(gradient(as_complex(x))),
        function.lipschitz,
    )


@restate.register
def _own_proximable(function: Proximable, shape: Shape) -> Function:
    value = function._callable(function._value_of, "value", "__call__")
    prox = function._callable(function._prox_of, "prox")

    def paired_prox(x: Any, step: float) -> Any:
        return as_pairs(prox(as_complex(x), step))

    return Proximable(lambda x: value(as_complex(x)), paired_prox)
