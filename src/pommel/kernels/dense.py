"""Products with a large C-ordered matrix. NumPy's products are the twins.

They are as fast as BLAS on full vectors, and beyond that skip zeros, fuse two passes into one,
share their threads with the other kernels, and give the same bits on any number of threads.
Four rows go at a time, so that each load of the vector serves four entries.
"""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.vectors import add_rows, flat, read_only, task_count

COMPILED_FROM = 1 << 18
"""The number of entries from which the kernels are used."""

_TASK = 1 << 15
_PANEL = 8192


def multiply(matrix: Array, x: Array, absolute: bool = False) -> Array:
    """Ax, or |A|x. Only the columns where x is nonzero are read, if under one in 24."""
    x, out = flat(x), np.empty(len(matrix))
    if multiply_into.spared(matrix.size):
        return np.dot(np.abs(matrix) if absolute else matrix, x, out=out)
    if not absolute and 24 * np.count_nonzero(x != 0) < x.size:
        _gather(read_only(matrix), np.flatnonzero(x != 0).view(np.uint64), x, out)
    else:
        multiply_into(read_only(matrix), x, out, _tasks(out.size, x.size, 256), absolute)
    return out


def multiply_transposed(matrix: Array, y: Array, absolute: bool = False) -> Array:
    """Aᵀy, or |A|ᵀy. Only the rows where y is nonzero are read."""
    y, columns = flat(y), matrix.shape[1]
    if _scatter.spared(matrix.size):
        return np.dot(y, np.abs(matrix) if absolute else matrix, out=np.empty(columns))
    rows = np.flatnonzero(y != 0)
    panels = 1 if columns < _PANEL else 2 * (columns // _PANEL)
    partial = np.zeros((_bands(rows.size, columns, panels), columns))
    _scatter(read_only(matrix), rows, y, partial, panels, absolute)
    return add_rows(partial)


def normal(matrix: Array, x: Array, offset: Array) -> tuple[Array, Array]:
    """Ax and Aᵀ(Ax − offset), reading each row from memory once."""
    if _normal.spared(matrix.size, 2):
        image: Array = matrix @ x
        return image, (image - offset) @ matrix
    image = np.empty(len(matrix))
    partial = np.zeros((_bands(len(matrix), matrix.shape[1], 1), matrix.shape[1]))
    _normal(read_only(matrix), flat(x), flat(offset), image, partial)
    return image, add_rows(partial)


def examples() -> None:
    """Call each kernel once."""
    matrix, vector = np.eye(25), np.ones(25)
    multiply(matrix, vector), multiply(matrix, matrix[0])
    multiply_transposed(matrix, vector), normal(matrix, vector, vector)


def _tasks(rows: int, columns: int, most: int) -> int:
    return task_count(min(rows * columns // _TASK, rows // 4), most)


def _bands(rows: int, columns: int, panels: int) -> int:
    """How many bands of rows get a partial sum each: few enough that adding them costs little."""
    return _tasks(rows, columns, min(max(rows // 128, 2), 32) // min(panels, 2))


@kernel(reorder=True)
def _dots(matrix: Array, first: int, last: int, x: Array, absolute: bool) -> tuple[float, ...]:
    """The products of x with four rows from `first`; row `last` stands in for those beyond it."""
    a, b, c, d = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
    p = q = r = s = 0.0
    if absolute:
        for j in range(x.size):
            p += abs(matrix[a, j]) * x[j]
            q += abs(matrix[b, j]) * x[j]
            r += abs(matrix[c, j]) * x[j]
            s += abs(matrix[d, j]) * x[j]
    else:
        for j in range(x.size):
            p += matrix[a, j] * x[j]
            q += matrix[b, j] * x[j]
            r += matrix[c, j] * x[j]
            s += matrix[d, j] * x[j]
    return p, q, r, s


@kernel
def _add(
    matrix: Array,
    rows: Any,
    weights: Any,
    partial: Array,
    band: int,
    start: int,
    stop: int,
    absolute: bool,
) -> None:
    """Add four weighted rows to partial[band], in the columns from `start` to `stop`."""
    (a, b, c, d), (p, q, r, s) = rows, weights
    for j in range(np.uint64(start), np.uint64(stop)):
        e, f, g, h = matrix[a, j], matrix[b, j], matrix[c, j], matrix[d, j]
        if absolute:
            e, f, g, h = abs(e), abs(f), abs(g), abs(h)
        partial[band, j] += (p * e + q * f) + (r * g + s * h)


@kernel(parallel=True)
def multiply_into(matrix: Array, x: Array, out: Array, tasks: int, absolute: bool) -> None:
    """out ← Ax, or |A|x, in `tasks` bands of rows."""
    for task in prange(tasks):
        stop = int((np.int64(task) + 1) * out.size // tasks)
        for i in range(np.int64(task) * out.size // tasks, stop, 4):
            sums = _dots(matrix, i, stop - 1, x, absolute)
            for k in range(min(4, stop - i)):
                out[i + k] = sums[k]


@kernel(parallel=True)
def _gather(matrix: Array, columns: Any, x: Array, out: Array) -> None:
    for i in prange(out.size):
        total = 0.0
        for k in range(columns.size):
            total += matrix[i, columns[k]] * x[columns[k]]
        out[i] = total


@kernel(parallel=True)
def _scatter(
    matrix: Array, rows: Any, y: Array, partial: Array, panels: int, absolute: bool
) -> None:
    bands, columns = partial.shape
    for task in prange(bands * panels):
        band, panel = np.int64(task) // panels, np.int64(task) % panels
        left, right = panel * columns // panels, (panel + 1) * columns // panels
        last = (band + 1) * rows.size // bands - 1
        for k in range(band * rows.size // bands, last + 1, 4):
            a, b, c, d = (
                rows[k],
                rows[min(k + 1, last)],
                rows[min(k + 2, last)],
                rows[min(k + 3, last)],
            )
            weights = (y[a], y[b] * (k < last), y[c] * (k + 1 < last), y[d] * (k + 2 < last))
            _add(matrix, (a, b, c, d), weights, partial, band, left, right, absolute)


@kernel(parallel=True)
def _normal(matrix: Array, x: Array, offset: Array, image: Array, partial: Array) -> None:
    bands, columns = partial.shape
    for task in prange(bands):
        band = np.int64(task)
        last = (band + 1) * image.size // bands - 1
        for a in range(band * image.size // bands, last + 1, 4):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            p, q, r, s = _dots(matrix, a, last, x, False)
            image[d], image[c], image[b], image[a] = s, r, q, p
            q, r, s = (
                (q - offset[b]) * (b > a),
                (r - offset[c]) * (c > b),
                (s - offset[d]) * (d > c),
            )
            _add(matrix, (a, b, c, d), (p - offset[a], q, r, s), partial, band, 0, columns, False)
