"""Gram matrices of some of a matrix's columns, without a copy of them. Indexing is the twin."""

from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.kernels.dense import COMPILED_FROM
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.vectors import add_rows, flat, read_only

# The rows of one band: enough that adding its product to the total costs little beside making it.
_BAND = 2000


def dense_gram(
    matrix: Array, columns: Any, weights: Array, leading: int, kind: Any, compiled: bool
) -> Array:
    """The `leading` rows of Bᵀ·diag(weights)·B, for B = matrix[:, columns] and weights ≥ 0.

    The products are taken in the type `kind`. Rows of weight zero are skipped.
    """
    rows, flipped = np.flatnonzero(weights), not matrix.flags.c_contiguous
    stored, count = read_only(matrix.T if flipped else matrix), len(columns)
    buffer, total = np.empty(min(len(rows), _BAND) * count, kind), np.zeros((leading, count))
    for first in range(0, len(rows), _BAND):
        part = rows[first : first + _BAND]
        roots, lines = np.sqrt(weights[part]), buffer[: len(part) * count]
        lines = lines.reshape((count, len(part)) if flipped else (len(part), count))
        band = lines.T if flipped else lines
        if compiled and not _gather.spared(band.size, 10):
            gather = _gather if band.size >= COMPILED_FROM else _gather.serial
            gather(stored, flipped, part, columns, roots, lines)
        else:
            span = matrix[part[0] : part[-1] + 1][:, columns]
            band[...] = roots[:, None] * (span if len(span) == len(part) else span[part - part[0]])
        total += band[:, :leading].T @ band
        work.poll()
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
def _gather(stored: Array, flipped: bool, rows: Any, columns: Any, roots: Array, band: Any) -> None:
    for task in prange(8):
        for line in range(task * len(band) // 8, (task + 1) * len(band) // 8):
            out = band[line]
            if flipped:
                column = stored[columns[line]]
                for i in range(out.size):
                    out[i] = roots[i] * column[np.uint64(rows[i])]
            else:
                row, root = stored[rows[line]], roots[line]
                for j in range(out.size):
                    out[j] = root * row[np.uint64(columns[j])]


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
