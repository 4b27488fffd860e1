"""The arrays that functions hold: private copies, fitted to the variable's shape."""

import math

import numpy as np

from pommel._base.arrays import Array, Shape, as_array
from pommel._base.errors import InputError


def owned(data: object, name: str, *, infinite: bool = False) -> Array:
    """A checked, read-only, C-ordered copy of `data`."""
    array = np.array(as_array(data, name, infinite=infinite), order="C")
    array.flags.writeable = False
    return array


def fitted(data: Array, shape: Shape, name: str) -> Array:
    """`data` with exactly `shape`. A number is repeated, and a flat array may take any shape."""
    if data.shape == shape:
        return data
    if data.ndim == 0:
        return np.full(shape, data)
    if not same_entries(data.shape, shape):
        raise InputError(
            f"{name} has shape {data.shape}, but is used with arrays of shape {shape}; "
            "give it one entry for each of theirs"
        )
    return data.reshape(shape)


def broadcast(data: Array, shape: Shape, name: str) -> Array:
    """`data` fitted to `shape`, by NumPy's broadcasting if that applies. A number stays one."""
    if data.ndim == 0:
        return data
    try:
        return np.ascontiguousarray(np.broadcast_to(data, shape))
    except ValueError:
        return fitted(data, shape, name)


def same_entries(first: Shape, second: Shape) -> bool:
    """Whether two shapes differ only by flattening or by axes of length one."""
    a, b = ([n for n in shape if n != 1] for shape in (first, second))
    return math.prod(a) == math.prod(b) and (a == b or len(a) <= 1 or len(b) <= 1)


def clip(x: Array, lower: Array | float, upper: Array | float) -> Array:
    """`np.clip` without its overhead, which exceeds the work on a thousand entries."""
    clipped: Array = np.maximum(x, lower)
    np.minimum(clipped, upper, out=clipped)
    return clipped


def peak(x: Array) -> float:
    """The largest absolute entry."""
    return float(max(x.max(), -x.min()))
