"""The descent to a face of a dense quadratic, with one factorisation for all its solves.

`_descend` in the Newton engine is the twin. This kernel takes each entry that it fixes out of the
Cholesky factor by rotations, which costs about as much as a solve.
"""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel
from pommel.kernels.vectors import read_only


def descend(
    matrix: Array, upper: Array, x: Array, gradient: Array, free: Any, pieces: tuple[Array, ...]
) -> tuple[float, int, Any]:
    """Move x and its gradient in place, within `pieces`: each entry's two ends and its slope.

    `upper` is the factor of the block of the entries `free`, and is overwritten.

    Returns:
        The gain, the number of solves, and the entries to go on with after a new factorisation.
        There are none if the least point of a face is reached.
    """
    alive, scratch = np.ones(len(free), np.bool_), np.empty((3, len(x)))
    gain, solves, done = _descend(
        read_only(matrix), upper, x, gradient, free, *pieces, alive, scratch
    )
    return gain, solves, free[:0] if done else free[alive]


def is_spared(order: int) -> bool:
    """Whether NumPy is to stand in."""
    return _descend.spared(order**2, 10)


def examples() -> None:
    """Call the kernel once."""
    descend(np.eye(2), np.eye(2), np.ones(2), np.ones(2), np.arange(2), tuple(np.ones((3, 2))))


@kernel(reorder=True)
def _descend(
    matrix: Array, upper: Array, x: Array, gradient: Array, free: Any,
    low: Array, high: Array, tilt: Array, alive: Any, scratch: Array,
) -> tuple[float, int, bool]:  # fmt: skip
    step, bend, count = scratch[0], scratch[1], free.size
    gain, solves = 0.0, 0
    while True:
        for i in range(count):
            step[i] = -(gradient[free[i]] + tilt[free[i]])
        _solve(upper, alive, step)
        solves += 1
        for j in range(bend.size):
            bend[j] = 0.0
        for i in range(count):
            if alive[i]:
                _add(bend, step[i], matrix[free[i]])
        # Follow the step from bound to bound, fixing each entry there, for as long as that gains.
        left, met = 1.0, 0
        while True:
            slope, curvature, length, first = 0.0, 0.0, left, -1
            for i in range(count):
                if step[i] != 0:
                    j = free[i]
                    slope += step[i] * (gradient[j] + tilt[j])
                    curvature += step[i] * bend[j]
                    reach = ((high[j] if step[i] > 0 else low[j]) - x[j]) / step[i]
                    if reach < length:
                        length, first = reach, i
            if length > 0 and not slope < 0:
                break
            if length > 0 and curvature * length > -slope * (1 if met else 2):
                length, first = -slope / curvature, -1
            if length > 0:
                gain -= length * (slope + length * curvature / 2)
                _add(gradient, length, bend)
                for i in range(count):
                    j = free[i]
                    x[j] = min(max(x[j] + length * step[i], low[j]), high[j])
            if first < 0:
                break
            j = free[first]
            x[j] = high[j] if step[first] > 0 else low[j]
            _add(bend, -step[first], matrix[j])
            step[first], alive[first] = 0.0, False
            left, met = left - length, met + 1
        if met == 0 or met > 4 + count // 8:
            return gain, solves, met == 0
        for i in range(count - 1, -1, -1):
            if not alive[i] and upper[i, i] != 0:
                _remove(upper, alive, i)


@kernel(reorder=True)
def _add(total: Array, weight: float, vector: Array) -> None:
    for j in range(total.size):
        total[j] += weight * vector[j]


@kernel(reorder=True)
def _solve(upper: Array, alive: Any, x: Array) -> None:
    """Solve RᵀR·x = x in the entries that are alive, and make the others zero."""
    count = alive.size
    for i in range(count):
        x[i] = x[i] / upper[i, i] if alive[i] else 0.0
        if alive[i]:
            _add(x[i + 1 : count], -x[i], upper[i, i + 1 :])
    for i in range(count - 1, -1, -1):
        if alive[i]:
            row, known, total = upper[i, i + 1 :], x[i + 1 : count], 0.0
            for j in range(row.size):
                total += row[j] * known[j]
            x[i] = (x[i] - total) / upper[i, i]


@kernel(reorder=True)
def _remove(upper: Array, alive: Any, gone: int) -> None:
    """Rotate the row `gone` into the later ones, and mark it by a zero on the diagonal."""
    for i in range(gone + 1, alive.size):
        if alive[i]:
            row, rest = upper[i, i:], upper[gone, i:]
            length = np.sqrt(row[0] * row[0] + rest[0] * rest[0])
            cosine, sine = row[0] / length, rest[0] / length
            for j in range(row.size):
                row[j], rest[j] = cosine * row[j] + sine * rest[j], cosine * rest[j] - sine * row[j]
    upper[gone, gone] = 0.0
