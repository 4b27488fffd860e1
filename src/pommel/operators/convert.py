"""From whatever a user calls a matrix to a `LinearMap`."""

import sys
from typing import Any

from pommel._base.errors import InputError
from pommel.operators.base import LinearMap
from pommel.operators.matrix_free import MatrixFree
from pommel.operators.stored import as_stored


def as_map(thing: Any, name: str) -> LinearMap:
    """Check `thing`, the argument called `name`, and return it as a map."""
    for held in (thing, getattr(thing, "_map", None)):  # an `Operator` holds one
        if isinstance(held, LinearMap):
            return held
    if is_dask(thing):
        from pommel.operators.distributed.matrix import RemoteMatrix

        return RemoteMatrix(thing, name)
    if hasattr(thing, "to_dask_array"):
        raise InputError(f"{name} is a Dask table; pass {name}.to_dask_array(lengths=True)")
    if hasattr(thing, "matvec"):
        return MatrixFree(thing, name)
    if callable(thing):
        raise InputError(f"{name} is a function; give an object with shape, matvec and rmatvec")
    return as_stored(thing, name)


def is_dask(thing: object) -> bool:
    """Whether `thing` is a Dask array. It does not import Dask."""
    return isinstance(thing, getattr(sys.modules.get("dask.array"), "Array", ()))
