"""The upper triangles of a stack of symmetric matrices."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.dense import COMPILED_FROM
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.vectors import read_only


def upper_triangles(matrices: Array) -> Array | None:
    """A row for each matrix, in the order of `np.triu_indices`; None unless all are symmetric."""
    count, side, _ = matrices.shape
    if not np.array_equal(matrices[0], matrices[0].T):
        return None
    small = matrices.size < 2 * COMPILED_FROM
    if small or not matrices.flags.c_contiguous or _copy.spared(matrices.size, 10):
        if not all(np.array_equal(matrix, matrix.T) for matrix in matrices):
            return None
        return matrices.reshape(count, -1).take(np.flatnonzero(np.tri(side).T), axis=1)
    rows, faults = np.empty((count, side * (side + 1) // 2)), np.empty(count, np.int64)
    _copy(read_only(matrices), rows, faults)
    return None if faults.any() else rows


@kernel(parallel=True)
def _copy(matrices: Array, rows: Array, faults: Any) -> None:
    """Copy each triangle, and count its entries that differ from their mirror images."""
    side = matrices.shape[1]
    for k in prange(faults.size):
        start, unequal = 0, 0
        for i in range(side):
            for j in range(np.uint64(i), np.uint64(side)):
                rows[k, np.uint64(start) + j] = matrices[k, i, j]
            start += side - i - 1
        for i in range(side):
            for j in range(i):
                unequal += matrices[k, i, j] != matrices[k, j, i]
        faults[k] = unequal


def examples() -> None:
    """Call each kernel once."""
    upper_triangles(np.ones((2 * COMPILED_FROM, 1, 1)))
