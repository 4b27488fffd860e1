"""Complex arrays as real ones, with the real and the imaginary part along an extra last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array, as_array


def is_complex(data: object) -> bool:
    """Whether `data` is a complex number, or an array, a matrix or a list that holds one."""
    if isinstance(data, list | tuple):
        try:
            data = np.asarray(data)
        except (TypeError, ValueError):
            return False
    return isinstance(data, complex) or getattr(getattr(data, "dtype", None), "kind", "") == "c"


def as_numbers(data: Any, name: str, *, copy: bool = False) -> Any:
    """`as_array`, but complex data stay complex."""
    if not is_complex(data):
        return as_array(data, name, copy=copy)
    given = np.asanyarray(data)
    for part in (given.real, given.imag):
        as_array(part, name)
    return np.array(given, np.complex128, order="C", copy=copy or None)


def as_pairs(z: Any) -> Array:
    """The pairs of a real or complex array. They share its memory where they can."""
    numbers = np.asarray(z, np.complex128, order="C")
    return numbers.reshape(-1).view(np.float64).reshape(*numbers.shape, 2)


def as_complex(pairs: Array) -> NDArray[Any]:
    """The inverse of `as_pairs`."""
    return np.ascontiguousarray(pairs).view(np.complex128)[..., 0]
