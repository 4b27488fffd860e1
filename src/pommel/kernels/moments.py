"""Weighted moments of the rows or the columns of a matrix stored by rows, in one pass."""

from functools import reduce
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel
from pommel.kernels.sparse import example_matrices
from pommel.kernels.vectors import read_only

_BAND = 1 << 15  # entries


def moments_in_numpy(
    matrix: Array, shifts: Array, factor: float, weights: Array, of_columns: bool
) -> tuple[Array, Array, Array]:
    """Σw·e, Σw·e² and max w·e² along each line of e[i, j] = factor·(A[i, j] − shifts[i])."""
    entries = matrix - shifts[:, None]
    entries *= factor
    lines = entries.T if of_columns else entries
    sums = lines @ weights
    squares = np.multiply(np.square(lines, out=lines), weights, out=lines)
    return sums, squares.sum(axis=1), squares.max(axis=1)


def moments(
    matrix: Any, shifts: Array, factor: float, weights: Array, of_columns: bool
) -> tuple[Array, Array, Array]:
    """The compiled twin. It leaves the rows' largest terms at 0, and a CSR matrix unshifted."""
    dense = isinstance(matrix, np.ndarray)
    if (_dense if dense else _sparse).spared(matrix.size, 15):
        if dense:
            return _in_bands(matrix, shifts, factor, weights, of_columns)
        lines = factor * (matrix.T if of_columns else matrix)
        squares = lines.multiply(lines).multiply(weights).tocsr()
        return lines @ weights, squares.sum(axis=1), squares.max(axis=1).toarray().ravel()
    out = np.zeros((3, matrix.shape[of_columns]))
    if dense:
        _dense(read_only(matrix), shifts, factor, weights, of_columns, *out)
    else:
        arrays = map(read_only, (matrix.indptr, matrix.indices, matrix.data))
        _sparse(*arrays, factor, weights, of_columns, *out)
    return out[0], out[1], out[2]


def _in_bands(
    matrix: Array, shifts: Array, factor: float, weights: Array, of_columns: bool
) -> tuple[Array, Array, Array]:
    """NumPy's moments, from bands of rows whose copies stay in the cache."""
    height = max(_BAND // matrix.shape[1], 1)
    bands = (slice(top, top + height) for top in range(0, len(matrix), height))
    parts = (
        moments_in_numpy(
            matrix[b], shifts[b], factor, weights[b] if of_columns else weights, of_columns
        )
        for b in bands
    )
    if of_columns:
        return reduce(lambda a, b: (a[0] + b[0], a[1] + b[1], np.maximum(a[2], b[2])), parts)
    sums, squares, peaks = map(np.concatenate, zip(*parts, strict=True))
    return sums, squares, peaks


def column_peaks(matrix: Any, sign: float) -> Array:
    """The largest entry in each column of sign·A, for a CSR matrix. SciPy's `max` would copy it."""
    if _peaks.spared(matrix.nnz, 20):
        return np.ravel((sign * matrix).max(axis=0).toarray())
    peaks, counts = np.full(matrix.shape[1], -np.inf), np.zeros(matrix.shape[1], np.int64)
    _peaks(read_only(matrix.indices), read_only(matrix.data), sign, peaks, counts)
    return np.where(counts < matrix.shape[0], np.maximum(peaks, 0.0), peaks)


def examples() -> None:
    """Call each kernel once for each type of index."""
    for matrix in example_matrices():
        column_peaks(matrix, 1.0)
    for matrix in (np.ones((1, 2)), *example_matrices()):
        moments(matrix, np.ones(1), 1.0, np.ones(1), True)


@kernel
def _peaks(indices: Any, data: Array, sign: float, peaks: Array, counts: Any) -> None:
    for k in range(data.size):
        j = np.uint64(indices[k])
        peaks[j] = max(peaks[j], sign * data[k])
        counts[j] += 1


@kernel(reorder=True)
def _dense(
    matrix: Array,
    shifts: Array,
    factor: float,
    weights: Array,
    of_columns: bool,
    sums: Array,
    squares: Array,
    peaks: Array,
) -> None:
    for i in range(matrix.shape[0]):
        shift = shifts[i]
        if of_columns:
            weight = weights[i]
            for j in range(matrix.shape[1]):
                entry = factor * (matrix[i, j] - shift)
                term = weight * entry * entry
                sums[j] += weight * entry
                squares[j] += term
                peaks[j] = term if term > peaks[j] else peaks[j]
        else:
            total = square = 0.0
            for j in range(matrix.shape[1]):
                entry = factor * (matrix[i, j] - shift)
                total += weights[j] * entry
                square += weights[j] * entry * entry
            sums[i], squares[i] = total, square


@kernel
def _sparse(
    pointers: Any,
    indices: Any,
    data: Array,
    factor: float,
    weights: Array,
    of_columns: bool,
    sums: Array,
    squares: Array,
    peaks: Array,
) -> None:
    for i in range(pointers.size - 1):
        entries = range(np.uint64(pointers[i]), np.uint64(pointers[i + 1]))
        if of_columns:
            weight = weights[i]
            for k in entries:
                j, entry = np.uint64(indices[k]), factor * data[k]
                term = weight * entry * entry
                sums[j] += weight * entry
                squares[j] += term
                peaks[j] = max(peaks[j], term)
        else:
            total = square = 0.0
            for k in entries:
                entry = factor * data[k]
                term = weights[np.uint64(indices[k])] * entry
                total += term
                square += term * entry
            sums[i], squares[i] = total, square
