"""Vector updates in one pass over memory. Arrays may have any shape, the same for all."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange

COMPILED_FROM = 4096
_THREADED_FROM = 1 << 17
_CHUNK = 4096


def flat(x: Array) -> Array:
    """`x` as a contiguous, writable float64 vector: one array type, so one compilation."""
    vector = np.ascontiguousarray(x, dtype=np.float64).reshape(-1)
    return vector if vector.flags.writeable else vector.copy()


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous read-only view: one array type for a user's data, which may be read-only."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def task_count(wanted: int, most: int) -> int:
    """The power of two at or below both numbers, and at least 1, so that threads share evenly."""
    return 1 << (max(1, min(wanted, most)).bit_length() - 1)


def add_rows(partial: Array) -> Array:
    """The sum of the tasks' partial results, always in the same order."""
    total: Array = partial[0] if len(partial) == 1 else np.add.reduce(partial)
    return total


def combine(a: float, x: Array, b: float, y: Array) -> Array:
    """a·x + b·y, as a new array."""
    if x.size < COMPILED_FROM or x.shape != y.shape or _combine.spared(x.size, 6):
        return a * x + b * y
    out = np.empty(x.shape)
    run = _combine if x.size >= _THREADED_FROM else _combine.serial
    run(float(a), flat(x), float(b), flat(y), out.reshape(-1))
    return out


def distance_squared(x: Array, y: Array) -> float:
    """‖x − y‖² over all entries."""
    if x.size < COMPILED_FROM or x.shape != y.shape or _distances.spared(x.size, 3):
        difference = x - y
        return float(np.vdot(difference, difference))
    partial = np.empty(-(-x.size // _CHUNK))
    run = _distances if x.size >= _THREADED_FROM else _distances.serial
    run(flat(x), flat(y), partial)
    return float(partial.sum())


def examples() -> None:
    """Call each kernel once."""
    x = np.ones(COMPILED_FROM)
    distance_squared(combine(1.0, x, 1.0, x), x)


@kernel(parallel=True)
def _combine(a: float, x: Array, b: float, y: Array, out: Array) -> None:
    for i in prange(x.size):
        out[i] = a * x[i] + b * y[i]


@kernel(reorder=True)
def _distance(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(x.size):
        total += (x[i] - y[i]) ** 2
    return total


@kernel(parallel=True)
def _distances(x: Array, y: Array, partial: Array) -> None:
    for chunk in prange(partial.size):
        start = chunk * _CHUNK
        partial[chunk] = _distance(x[start : start + _CHUNK], y[start : start + _CHUNK])
