"""Loops around a factorisation: triangular solves, sparse Gram matrices and equilibration."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel
from pommel.kernels.vectors import flat, read_only


def solve_cholesky(lower: Array, rhs: Array) -> Array:
    """(LLᵀ)⁻¹·rhs. NumPy has no triangular solve, and SciPy's would wake a second BLAS."""
    x = np.array(rhs, np.float64)
    _substitute(np.ascontiguousarray(lower), x)
    return x


def add_sparse_gram(matrix: Any, weights: Array, out: Array) -> None:
    """Add Kᵀ·diag(weights)·K to the lower triangle of `out`, for CSR with sorted indices."""
    _outer_products(*_csr(matrix), flat(weights), out)


def raise_peaks(matrix: Any, rows: Array, columns: Array, across: Array, down: Array) -> None:
    """Raise across[i] to each |Kᵢⱼ|·columns[j], and down[j] to each |Kᵢⱼ|·rows[i]."""
    if isinstance(matrix, np.ndarray):
        if matrix.flags.f_contiguous:
            matrix, rows, columns, across, down = matrix.T, columns, rows, down, across
        _dense_peaks(read_only(matrix), rows, columns, across, down)
    else:
        _sparse_peaks(*_csr(matrix), rows, columns, across, down)


def examples() -> None:
    """Call every kernel once."""
    from scipy.sparse import csr_array

    matrix, ones = np.eye(2), np.ones(2)
    solve_cholesky(matrix, ones)
    add_sparse_gram(csr_array(matrix), ones, matrix)
    for stored in (matrix, csr_array(matrix)):
        raise_peaks(stored, ones, ones, ones.copy(), ones.copy())


def _csr(matrix: Any) -> tuple[Any, Any, Any]:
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


@kernel
def _outer_products(starts: Any, indices: Any, data: Array, weights: Array, out: Array) -> None:
    for i in range(weights.size):
        if weights[i] != 0:
            for a in range(starts[i], starts[i + 1]):
                row, value = out[indices[a]], weights[i] * data[a]
                for b in range(starts[i], np.uint32(a + 1)):
                    row[indices[b]] += value * data[b]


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
