"""The form in which a block of a `SeparableSum` enters a checkpoint's hash.

The hash is part of the file format. It reads each block with its data fitted to the block's
shape and its compositions spelled out. The objects made here are only read, never evaluated.
"""

import numpy as np

from pommel._base.arrays import Shape
from pommel.functions import (
    L1,
    L21,
    Box,
    Function,
    GroupL2,
    Halfspace,
    Quadratic,
    TotalVariation,
)
from pommel.functions.data import broadcast, fitted
from pommel.functions.public.function import Composed, Conjugate, Scaled, Sum, Zero
from pommel.functions.public.user import UserFunction
from pommel.operators.select import Select
from pommel.solver.joined_records import joined_record

_FITTED = ("a", "c", "center", "labels")


def block_record(f: Function, shape: Shape) -> Function:
    """`f` as the hash reads it in a block of this shape."""
    if isinstance(f, UserFunction):
        return f
    if isinstance(f, Zero):
        return Zero()
    if isinstance(f, Scaled):
        return Scaled(f.weight, block_record(f.function, shape))
    if isinstance(f, Sum):
        return f._with(terms=tuple(block_record(term, shape) for term in f.terms))
    if isinstance(f, Conjugate):
        return joined_record(block_record(f.function, shape), shape).conjugate()
    if isinstance(f, TotalVariation):
        return block_record(f._spelled_out(shape), shape)
    if isinstance(f, Composed):
        operator, offset = f._affine(shape)
        outer = block_record(f.outer, operator.output_shape)
        return Composed(outer, operator)._with(_offset=offset)
    if isinstance(f, L21):
        return f._with(_axes=tuple(sorted(axis % len(shape) for axis in f._axes)))
    if isinstance(f, GroupL2) and not f._members.size:
        return Zero(L1())
    if isinstance(f, GroupL2) and not f._disjoint:
        return Composed(f._with(_members=np.arange(f._members.size)), Select(f._members, shape))
    if isinstance(f, Box):
        return f._with(lower=broadcast(f.lower, shape, ""), upper=broadcast(f.upper, shape, ""))
    if isinstance(f, Halfspace) and not f.a.any():
        return Box(None, None)
    if isinstance(f, Quadratic):
        f = f._with(operator=f._matrix(shape))
    arrays = {name: a for name in _FITTED if isinstance(a := vars(f).get(name), np.ndarray)}
    return f._with(**{name: fitted(array, shape, name) for name, array in arrays.items()})
