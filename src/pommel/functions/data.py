"""The numbers that functions hold: private copies, fitted to the variable's shape."""

import math
from typing import Any, TypeAlias

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, as_array, dot
from pommel._base.errors import InputError
from pommel._base.pairs import as_numbers, is_complex

#: A float that holds for every entry, or an array with one number for each.
Numbers: TypeAlias = Any


def owned(data: object, name: str, *, infinite: bool = False) -> Array:
    """A checked, read-only, C-ordered copy of `data`."""
    array = np.array(as_array(data, name, infinite=infinite), order="C")
    array.flags.writeable = False
    return array


def owned_numbers(data: object, name: str) -> Any:
    """`owned`, but complex data stay complex."""
    if not is_complex(data):
        return owned(data, name)
    array = as_numbers(data, name, copy=True)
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


def compact(numbers: Numbers) -> Numbers:
    """One float if all the numbers are equal."""
    if not isinstance(numbers, np.ndarray):
        return float(numbers)
    first = numbers.flat[0] if numbers.size else 0.0
    alike = numbers.size < 2 or (first == numbers.flat[-1] and (numbers == first).all())
    return float(first) if alike else numbers


def present(numbers: Numbers, default: float = 0.0) -> bool:
    """Whether compact numbers differ anywhere from `default`."""
    return isinstance(numbers, np.ndarray) or numbers != default


def anywhere(condition: Any) -> bool:
    """`np.any`, without its overhead where the condition is on floats."""
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def weighted(weights: Numbers, x: Array) -> float:
    """Σ weightsᵢ·xᵢ."""
    if isinstance(weights, np.ndarray):
        return dot(weights, x)
    return float(weights * x.sum()) if weights else 0.0


def half_square(weights: Numbers, x: Array) -> float:
    """½ Σ weightsᵢ·xᵢ²."""
    if isinstance(weights, np.ndarray):
        return 0.5 * dot(weights * x, x)
    return float(0.5 * weights * dot(x, x)) if weights else 0.0


def box_diameter(lower: Numbers, upper: Numbers, size: int) -> float:
    """The diameter of a box of `size` entries."""
    width = upper - lower
    return float(np.linalg.norm(width) if np.ndim(width) else width * math.sqrt(size))


def in_box(v: Array, lower: Numbers, upper: Numbers) -> bool:
    """Whether lower ≤ v ≤ upper, exactly."""
    if isinstance(lower, np.ndarray) or isinstance(upper, np.ndarray):
        return bool((v >= lower).all() and (v <= upper).all())
    return bool(v.min() >= lower and v.max() <= upper)


def box_scale(v: Array, lower: Numbers, upper: Numbers) -> float:
    """Nearly the largest s in [0, 1] with s·v in a box that holds the origin."""
    if not (isinstance(lower, np.ndarray) or isinstance(upper, np.ndarray)):
        v = np.array([v.min(), v.max()])
    inside = clip(v, lower, upper)
    moved = inside != v
    if not moved.any():
        return 1.0
    scale = float((inside[moved] / v[moved]).min()) if v[moved].all() else 0.0
    return min(scale, 1.0) * (1 - 8 * EPS) if scale > 0 else 0.0
