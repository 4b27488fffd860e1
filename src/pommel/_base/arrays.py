"""Array types, and the checks that turn a user's data into float64 arrays."""

import math
import numbers
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pommel._base.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Shape: TypeAlias = tuple[int, ...]

EPS = float(np.finfo(np.float64).eps)
# Files of programs write 1e20 for a bound that is absent.
HUGE_BOUND = 9e19


def as_array(data: object, name: str, *, copy: bool = False, infinite: bool = False) -> Array:
    """Return `data` as a real, non-empty float64 array with no NaN.

    It shares memory with `data` where it can, unless `copy` is set. Infinite entries are
    refused unless `infinite` is set.
    """
    if hasattr(data, "_mask") and np.ma.is_masked(data):  # `np.ma` takes 10 ms to import
        raise InputError(f"{name} has masked entries; fill or drop them")
    try:
        given = np.asarray(data)
        if given.dtype.kind not in "cUSmM":
            array = given.astype(np.float64, copy=copy)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers ({error})") from None
    if given.dtype.kind == "c":
        raise InputError(f"{name} is complex; pass its real and imaginary parts as real data")
    if given.dtype.kind in "USmM":
        raise InputError(f"{name} holds text or dates; convert it to numbers")
    if array.size == 0:
        raise InputError(f"{name} is empty (shape {array.shape}); give at least one entry")
    if not all_finite(array):
        bad = np.isnan(array) if infinite else ~np.isfinite(array)
        if bad.any():
            index = np.argwhere(bad)[0].tolist()
            where = f" at index {index}" if index else ""
            kind = "NaN" if np.isnan(array[tuple(index)]) else "an infinite value"
            raise InputError(f"{name} holds {kind}{where}; replace it with a finite number")
    return array


def as_number(value: object, name: str, *, at_least: float = -math.inf) -> float:
    """Return `value` as a finite float that is `at_least` or more."""
    array = as_array(value, name)
    if array.size != 1:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    number = float(array.item())
    if number < at_least:
        raise InputError(f"{name} must be at least {at_least:g}, not {number:g}")
    return number


def as_positive(value: object, name: str) -> float:
    """Return `value` as a finite float above zero."""
    number = as_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def as_count(value: object, name: str, *, at_least: int = 0) -> int:
    """Return `value` as a whole number that is `at_least` or more."""
    number = as_number(value, name, at_least=at_least)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def as_shape(shape: object, name: str = "shape") -> Shape:
    """Return an integer or a sequence of them as a tuple of positive lengths."""
    lengths = tuple(shape) if isinstance(shape, tuple | list | np.ndarray) else (shape,)
    if not all(isinstance(n, numbers.Integral) and int(n) > 0 for n in lengths):
        raise InputError(f"{name} must be a positive integer or a tuple of them, not {shape!r}")
    return tuple(int(n) for n in lengths)


def all_finite(array: Array) -> bool:
    """Whether no entry is NaN or infinite, with no temporary as large as a large array."""
    if array.size < 4096:
        return bool(np.isfinite(array).all())
    if array.dtype == np.float64 and array.flags.forc:
        # One pass settles it, unless the sum overflows. BLAS would start its threads.
        with np.errstate(all="ignore"):
            if math.isfinite(np.einsum("i->", array.ravel("K"))):
                return True
    return math.isfinite(array.min()) and math.isfinite(array.max())


def reuse_freed_memory() -> None:
    """Have the C library keep freed images, which else cost a page fault for every 4 kB anew.

    glibc keeps blocks up to the size of the largest that was freed, if that is under 32 MB.
    """
    np.empty(31 << 20, np.uint8)


def dot(a: Array, b: Array) -> float:
    """The inner product of two arrays of one size."""
    return float(np.vdot(a, b))


def norm(a: Array) -> float:
    """The Euclidean norm over all entries, even where their squares underflow or overflow."""
    squares = np.vdot(a, a)
    if 1e-290 < squares < math.inf:
        return math.sqrt(squares)
    largest = float(max(a.max(initial=0.0), -a.min(initial=0.0)))
    if not 0 < largest < math.inf:
        return largest
    scaled = a / largest
    return largest * math.sqrt(np.vdot(scaled, scaled))
