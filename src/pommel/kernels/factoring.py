"""Loops around a factorisation: its matrix, triangular solves and equilibration."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.plain import TINY, sized
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.vectors import add_rows, flat, read_only, task_count

# The entries of one task, and the rows of one tile, which is no power of two so as to spread over
# the cache.
_TASK, _TILE = 1 << 15, 224
_THREADED_FROM = 1 << 19


def solve_cholesky(lower: Array, rhs: Array) -> Array:
    """(LLᵀ)⁻¹·rhs. NumPy has no triangular solve, and SciPy's would wake a second BLAS."""
    x = np.array(rhs, np.float64)
    sized(_substitute, lower.size // 4)(np.ascontiguousarray(lower), x)
    return x


def add_sparse_gram(matrix: Any, weights: Array, out: Array) -> None:
    """Add Kᵀ·diag(weights)·K to the lower triangle of `out`, for CSR with sorted indices."""
    sized(_outer_products, matrix.nnz)(*csr_arrays(matrix), flat(weights), out)


def narrow_gram(matrix: Array, weights: Array) -> Array:
    """Kᵀ·diag(weights)·K for weights ≥ 0 and a few dozen columns, where BLAS is slow."""
    rows, columns = matrix.shape
    flipped, width = not matrix.flags.c_contiguous, -(-columns // 4) * 4
    tasks = task_count(rows * columns // _TASK, 8)
    partial, tiles = np.zeros((tasks, width, width)), np.zeros((tasks, width, _TILE))
    run = _tiled_gram if matrix.size >= _THREADED_FROM else _tiled_gram.serial
    run(read_only(matrix.T if flipped else matrix), flipped, flat(weights), tiles, partial)
    lower = np.tril(add_rows(partial)[:columns, :columns])
    return lower + np.tril(lower, -1).T


def symmetric(hessian: Any, matrix: Any, size: int) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """[H, Kᵀ; K, 0] by rows, and its lower triangle, each as the three arrays of CSR.

    H and K are CSR without duplicates, or None. Each row of the triangle ends on the diagonal.
    """
    none = np.zeros(0, np.uint32), np.zeros(0)
    top = (np.zeros(size + 1, np.uint32), *none) if hessian is None else csr_arrays(hessian)
    below = (np.zeros(1, np.uint32), *none) if matrix is None else csr_arrays(matrix)
    order, stored = size + len(below[0]) - 1, len(top[1]) + 2 * len(below[1])
    whole, lower = (
        (np.empty(room), np.empty(room, np.int32), np.zeros(order + 1, np.int32))
        for room in (stored, stored + order)
    )
    sized(_assemble, stored)(*map(read_only, top + below), *whole, *lower)
    return whole, (lower[0][: lower[2][-1]], lower[1][: lower[2][-1]], lower[2])


def raise_peaks(matrix: Any, rows: Array, columns: Array, across: Array, down: Array) -> None:
    """Raise across[i] to each |Kᵢⱼ|·columns[j], and down[j] to each |Kᵢⱼ|·rows[i]."""
    if isinstance(matrix, np.ndarray):
        if matrix.flags.f_contiguous:
            matrix, rows, columns, across, down = matrix.T, columns, rows, down, across
        sized(_dense_peaks, matrix.size // 2)(read_only(matrix), rows, columns, across, down)
    else:
        sized(_sparse_peaks, matrix.nnz // 2)(*csr_arrays(matrix), rows, columns, across, down)


def examples() -> None:
    """Call every kernel once."""
    from scipy.sparse import csr_array

    matrix, ones = np.eye(4 * TINY), np.ones(4 * TINY)
    solve_cholesky(matrix, ones)
    narrow_gram(matrix, ones)
    symmetric(None, csr_array(matrix), len(ones))
    add_sparse_gram(csr_array(matrix), ones, matrix)
    for stored in (matrix, csr_array(matrix)):
        raise_peaks(stored, ones, ones, ones.copy(), ones.copy())


def csr_arrays(matrix: Any) -> tuple[Any, Any, Any]:
    """The three arrays, in one type each. A matrix that can be factored has under 2³¹ entries."""
    starts, indices = (
        np.asarray(a, np.int32).view(np.uint32) for a in (matrix.indptr, matrix.indices)
    )
    return read_only(starts), read_only(indices), read_only(matrix.data)


@kernel(reorder=True)
def _substitute(lower: Array, x: Array) -> None:
    for i in range(x.size):
        row, total = lower[i], 0.0
        for j in range(i):
            total += row[j] * x[j]
        x[i] = (x[i] - total) / row[i]
    for i in range(x.size - 1, -1, -1):
        row = lower[i]
        x[i] = value = x[i] / row[i]
        for j in range(i):
            x[j] -= value * row[j]


@kernel(parallel=True)
def _tiled_gram(matrix: Array, flipped: bool, weights: Array, tiles: Array, partial: Array) -> None:
    """Each task copies a tile of weighted rows by columns, and adds its columns' products."""
    rows, tasks = weights.size, len(tiles)
    for task in prange(tasks):
        tile, end = tiles[task], (task + 1) * rows // tasks
        for first in range(task * rows // tasks, end, tile.shape[1]):
            height = min(tile.shape[1], end - first)
            for t in range(height):
                root = np.sqrt(weights[first + t])
                if flipped:
                    for j in range(matrix.shape[0]):
                        tile[j, t] = root * matrix[j, np.uint64(first + t)]
                else:
                    for j in range(matrix.shape[1]):
                        tile[j, t] = root * matrix[np.uint64(first + t), j]
            for i in range(0, len(tile), 4):
                for j in range(0, i + 1, 4):
                    _add_block(tile[i : i + 4], tile[j : j + 4], height, partial[task], i, j)


@kernel(reorder=True)
def _add_block(left: Array, right: Array, height: int, out: Array, i: int, j: int) -> None:
    """Add 4×4 inner products at (i, j). All sixteen sums stay in registers."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = 0.0
    for t in range(height):
        a, b, c, d = left[0, t], left[1, t], left[2, t], left[3, t]
        w, x, y, z = right[0, t], right[1, t], right[2, t], right[3, t]
        a0, a1, a2, a3 = a0 + a * w, a1 + a * x, a2 + a * y, a3 + a * z
        b0, b1, b2, b3 = b0 + b * w, b1 + b * x, b2 + b * y, b3 + b * z
        c0, c1, c2, c3 = c0 + c * w, c1 + c * x, c2 + c * y, c3 + c * z
        d0, d1, d2, d3 = d0 + d * w, d1 + d * x, d2 + d * y, d3 + d * z
    sums = a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3, d0, d1, d2, d3
    for k in range(16):
        out[i + k // 4, j + k % 4] += sums[k]


@kernel
def _outer_products(starts: Any, indices: Any, data: Array, weights: Array, out: Array) -> None:
    for i in range(weights.size):
        if weights[i] != 0:
            for a in range(starts[i], starts[i + 1]):
                row, value = out[indices[a]], weights[i] * data[a]
                for b in range(starts[i], np.uint32(a + 1)):
                    row[indices[b]] += value * data[b]


@kernel
def _assemble(
    h_starts: Any, h_indices: Any, h_data: Array, k_starts: Any, k_indices: Any, k_data: Array,
    data: Array, indices: Any, starts: Any, low_data: Array, low_indices: Any, low_starts: Any,
) -> None:  # fmt: skip
    size, order, end = h_starts.size - 1, starts.size - 1, 0
    for k in range(k_indices.size):
        starts[k_indices[k] + 1] += 1
    for i in range(size):  # H's row, and room for K's column, to which starts[i + 1] then points
        room = starts[i + 1]
        for k in range(h_starts[i], h_starts[i + 1]):
            data[end], indices[end] = h_data[k], h_indices[k]
            end += 1
        starts[i + 1] = end
        end += room
    for i in range(size, order):
        for k in range(k_starts[i - size], k_starts[i - size + 1]):
            j, place = k_indices[k], starts[k_indices[k] + 1]
            data[end], indices[end], data[place], indices[place] = k_data[k], j, k_data[k], i
            starts[j + 1] = place + 1
            end += 1
        starts[i + 1] = end
    end = 0
    for i in range(order):
        diagonal = 0.0
        for k in range(starts[i], starts[i + 1]):
            if indices[k] < i:
                low_data[end], low_indices[end] = data[k], indices[k]
                end += 1
            elif indices[k] == i:
                diagonal = data[k]
        low_data[end], low_indices[end] = diagonal, i
        end += 1
        low_starts[i + 1] = end


@kernel
def _sparse_peaks(
    starts: Any, indices: Any, data: Array, rows: Array, columns: Array, across: Array, down: Array
) -> None:
    for i in range(rows.size):
        for k in range(starts[i], starts[i + 1]):
            j, size = indices[k], abs(data[k])
            across[i] = max(across[i], size * columns[j])
            down[j] = max(down[j], size * rows[i])


@kernel
def _dense_peaks(matrix: Array, rows: Array, columns: Array, across: Array, down: Array) -> None:
    for i in range(rows.size):
        row, peak, scale = matrix[i], across[i], rows[i]
        for j in range(columns.size):
            peak = max(peak, abs(row[j]) * columns[j])
            down[j] = max(down[j], abs(row[j]) * scale)
        across[i] = peak
