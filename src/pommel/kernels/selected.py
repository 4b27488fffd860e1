"""Gram matrices of some of a matrix's columns, without a copy of them. Indexing is the twin."""

from typing import Any

import numpy as np

from pommel._base import costs, work
from pommel._base.arrays import Array
from pommel.kernels import lapack
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.runtime.native import call
from pommel.kernels.vectors import add_rows, flat, read_only, task_count

# A band has so many entries, which stay in the cache, or else so many rows that adding its product
# to the total costs little beside making it.
_BAND, _LEAST_HEIGHT = 1 << 16, 512
# The multiply-adds of one task.
_TASK = 1 << 21
_LETTERS = np.frombuffer(b"UNT", np.uint8)


def dense_gram(
    matrix: Array, columns: Any, weights: Array, leading: int, kind: Any, compiled: bool
) -> Array:
    """The `leading` rows of Bᵀ·diag(weights)·B, for B = matrix[:, columns] and weights ≥ 0.

    The products are taken in the type `kind`. Rows of weight zero are skipped. BLAS is held to one
    thread beside the kernels, so each of their threads calls it on rows of its own.
    """
    rows, count = np.flatnonzero(weights), len(columns)
    roots, total = np.sqrt(weights[rows]), np.zeros((leading, count))
    height = max(_BAND // max(count, 1), _LEAST_HEIGHT)
    if not (compiled and total.size) or _products.spared(len(rows) * count, 10):
        whole = count == matrix.shape[1] and np.array_equal(columns, np.arange(count))
        for first in range(0, len(rows), 4 * height):
            span = slice(first, first + 4 * height)
            band = matrix[rows[span]] if whole else matrix[np.ix_(rows[span], columns)]
            band = np.multiply(band, roots[span, None], dtype=kind)
            total += band[:, :leading].T @ band
            work.poll()
        return total
    tasks = task_count(min(len(rows) * total.size // _TASK, max(len(rows) // (4 * count), 2)), 8)
    height = min(height, len(rows) // tasks + 1)
    bands, partial = np.empty((tasks, height * count), kind), np.zeros((tasks, *total.shape), kind)
    sizes = np.zeros((tasks, 32), lapack.integer())  # a cache line apart
    sizes[:, :2] = count, leading
    name = ("d" if bands.itemsize == 8 else "s") + ("syrk" if leading == count else "gemm")
    blas = lapack.address("blas", name), _LETTERS, np.ones(1, kind), sizes
    flipped = not matrix.flags.c_contiguous
    source = read_only(matrix.T if flipped else matrix), flipped, np.array(columns, np.uint64)
    stride = max(int(costs.LONGEST_SILENCE / (costs.FACTORING * total.size)), tasks * height)
    run = _products if tasks > 1 else _products.serial
    for first in range(0, len(rows), stride):
        span = slice(first, first + stride)
        run(source, rows[span].view(np.uint64), roots[span], blas, bands, partial)
        work.poll()
    _add_up(partial, total)
    return total


def sparse_gram(matrix: Any, columns: Any, weights: Array) -> Array:
    """The whole of that matrix, for a CSR matrix with sorted indices and columns in order."""
    count = len(columns)
    places = np.full(matrix.shape[1], -1, np.int32)
    places[columns] = np.arange(count)
    tasks = 2 if matrix.nnz > count**2 / 2 else 1
    partial = np.zeros((tasks, count, count))
    starts, indices = (read_only(np.asarray(a, np.int32)) for a in (matrix.indptr, matrix.indices))
    held = np.empty((tasks, count + 32), np.uint32), np.empty((tasks, count + 32))
    _outer_products(starts, indices, read_only(matrix.data), flat(weights), places, *held, partial)
    lower = add_rows(partial.reshape(tasks, -1)).reshape(count, count)
    total: Array = lower + lower.T
    np.fill_diagonal(total, lower.diagonal())
    return total


def is_spared(matrix: Any) -> bool:
    """Whether SciPy is to stand in for `sparse_gram`."""
    return _outer_products.spared(matrix.nnz, 10)


def examples() -> None:
    """Call every kernel once."""
    from scipy.sparse import csr_array

    for kind in (np.float32, np.float64):
        dense_gram(np.eye(2), np.arange(2), np.ones(2), 2, kind, True)
    sparse_gram(csr_array(np.eye(2)), np.arange(2), np.ones(2))


@kernel(parallel=True)
def _products(source: Any, rows: Any, roots: Array, blas: Any, bands: Any, partial: Any) -> None:
    tasks, leading, count = partial.shape
    for task in prange(tasks):
        routine, letters, unit, sizes = blas
        upper, one, word = _at(letters), _at(unit), sizes.itemsize
        wide, band, out = _at(sizes[task]), _at(bands[task]), _at(partial[task])
        lead, tall, plain, turned = wide + word, wide + 2 * word, upper + 1, upper + 2
        left, right, step = (turned, plain, tall) if source[1] else (plain, turned, wide)
        stop, height = (task + 1) * rows.size // tasks, bands.shape[1] // count
        for first in range(task * rows.size // tasks, stop, height):
            last = min(first + height, stop)
            sizes[task, 2] = last - first
            _gather(source, rows[first:last], roots[first:last], bands[task])
            if leading == count:
                call(routine, (upper, left, wide, tall, one, band, step, one, out, wide))
            else:
                call(routine, (
                    left, right, wide, lead, tall, one, band, step, band, step, one, out, wide,
                ))  # fmt: skip


@kernel
def _at(array: Any) -> Any:
    return np.int64(array.ctypes.data)


@kernel
def _gather(source: Any, rows: Any, roots: Array, band: Any) -> None:
    """Fill the band with the scaled entries, in the order in which the matrix stores them."""
    stored, flipped, columns = source
    height, count = np.uint64(rows.size), np.uint64(columns.size)
    if flipped:
        for j in range(count):
            for i in range(height):
                band[j * height + i] = roots[i] * stored[columns[j], rows[i]]
    else:
        for i in range(height):
            for j in range(count):
                band[i * count + j] = roots[i] * stored[rows[i], columns[j]]


@kernel
def _add_up(partial: Any, total: Array) -> None:
    """Add the tasks' products. Square ones have only their lower triangles."""
    leading, count = total.shape
    for i in range(leading):
        for task in range(len(partial)):
            for j in range(i + 1 if leading == count else count):
                total[i, j] += partial[task, i, j]
    for left in range(0, count if leading == count else 0, 8):
        for i in range(left, count):
            for j in range(left, min(left + 8, i)):
                total[j, i] = total[i, j]


@kernel(parallel=True)
def _outer_products(
    starts: Any, indices: Any, data: Array, weights: Array, places: Any,
    held: Any, values: Array, partial: Array,
) -> None:  # fmt: skip
    rows, tasks = weights.size, len(partial)
    for task in prange(tasks):
        where, what, total = held[task], values[task], partial[task]
        for i in range(task * rows // tasks, (task + 1) * rows // tasks):
            count = 0
            for k in range(starts[i], starts[i + 1]):
                place = places[np.uint32(indices[k])]
                where[count], what[count] = place, data[k]
                count += place >= 0
            for a in range(count):
                row, value = total[where[a]], weights[i] * what[a]
                for b in range(a + 1):
                    row[where[b]] += value * what[b]
