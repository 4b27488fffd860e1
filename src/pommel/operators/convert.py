"""From whatever a user calls a matrix to a `LinearMap`."""

import sys
from typing import Any

import numpy as np

from pommel._base.errors import InputError
from pommel._base.pairs import is_complex
from pommel.operators.base import LinearMap
from pommel.operators.complex import ComplexMap, from_parts
from pommel.operators.matrix_free import ComplexFree, MatrixFree
from pommel.operators.stored import as_stored, is_sparse


def as_map(thing: Any, name: str) -> LinearMap:
    """Check `thing`, the argument called `name`, and return it as a real map."""
    found = as_any_map(thing, name)
    if isinstance(found, ComplexMap):
        raise InputError(f"{name} is complex; pass its real and imaginary parts as real data")
    return found


def as_any_map(thing: Any, name: str) -> LinearMap:
    """Likewise, but the map may be complex."""
    for held in (thing, getattr(thing, "_map", None)):  # an `Operator` holds one
        if isinstance(held, LinearMap):
            return held
    if is_dask(thing):
        from pommel.operators.distributed.matrix import RemoteMatrix

        return RemoteMatrix(thing, name)
    if hasattr(thing, "to_dask_array"):
        raise InputError(f"{name} is a Dask table; pass {name}.to_dask_array(lengths=True)")
    if hasattr(thing, "matvec"):
        return (
            ComplexMap(ComplexFree(thing, name)) if is_complex(thing) else MatrixFree(thing, name)
        )
    if callable(thing):
        raise InputError(f"{name} is a function; give an object with shape, matvec and rmatvec")
    if is_complex(thing):
        entries = thing.tocsr() if is_sparse(thing) else np.asanyarray(thing)
        return from_parts(lambda part: as_stored(part, name), entries)
    return as_stored(thing, name)


def is_dask(thing: object) -> bool:
    """Whether `thing` is a Dask array. It does not import Dask."""
    return isinstance(thing, getattr(sys.modules.get("dask.array"), "Array", ()))
