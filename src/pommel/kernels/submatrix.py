"""Blocks of a matrix stored by rows. NumPy's and SciPy's indexing are the twins.

For a CSR matrix, `place` holds each column's position in the block, or the block's width for a
column left out. Entries of such columns go to a spare cell, so that no loop has a branch.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.sparse import example_matrices
from pommel.kernels.vectors import read_only

_BANDS = 8
_CACHED = 1 << 15  # entries: NumPy's stand-in copies so many at a time


def fill(
    out: NDArray[Any],
    matrix: Any,
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    shifts: Array,
    down: Array,
    across: Array,
) -> None:
    """Set out[i, j] to (matrix[rows[i], columns[j]] − shifts[i])·down[i]·across[j].

    `out` is stored by rows, and may be larger than the block. If it holds integers, entries are
    rounded to the nearest. If a CSR matrix's column is listed twice, only the last is right.
    """
    scaling = shifts, down, across, out.dtype.kind == "i"
    dense = isinstance(matrix, np.ndarray)
    if (_from_dense if dense else _from_sparse).spared(rows.size * columns.size, 12):
        source = matrix if dense else matrix[:, columns]
        height = _CACHED // (columns.size + 1) + 1
        for top in range(0, rows.size, height):
            band = slice(top, min(top + height, rows.size))
            part = source[rows[band]].take(columns, 1) if dense else source[rows[band]].toarray()
            part = (part - shifts[band, None]) * down[band, None] * across
            out[band, : columns.size] = np.rint(part) if scaling[-1] else part
    elif dense:
        _from_dense(read_only(matrix), rows, columns.astype(np.uint32), scaling, out)
    else:
        _from_sparse(*_arrays(matrix), rows, _places(columns, matrix.shape[1]), scaling, out)


def sparse_block(matrix: Any, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Any:
    """A block of a CSR matrix, in CSR form. Its indices are sorted if `columns` rise."""
    if _compress.spared(matrix.nnz, 20):
        return matrix[rows][:, columns]
    (pointers, indices, data), place = _arrays(matrix), _places(columns, matrix.shape[1])
    # Room for whole rows. Pages that are never touched take no memory.
    room = int(np.diff(pointers)[rows].sum()) + 1
    starts = np.zeros(rows.size + 1, dtype=pointers.dtype)
    kept, values = np.empty(room, dtype=indices.dtype), np.empty(room)
    _compress(pointers, indices, data, rows, place, columns.size, starts, kept, values)
    for array in (kept, values):
        array.resize(starts[-1], refcheck=False)
    return type(matrix)((values, kept, starts), shape=(rows.size, columns.size))


def examples() -> None:
    """Call each kernel once for each type of index and of block."""
    first, one = np.arange(1), np.ones(1)
    for matrix in example_matrices():
        sparse_block(matrix, first, first)
    for matrix in (np.ones((1, 1)), *example_matrices()):
        for kind in (np.float64, np.int8):
            fill(np.empty((1, 1), kind), matrix, first, first, one, one, one)


def _places(columns: NDArray[np.intp], width: int) -> NDArray[np.uint32]:
    place = np.full(width, columns.size, dtype=np.uint32)
    place[columns] = np.arange(columns.size)
    return place


def _arrays(matrix: Any) -> tuple[Any, Any, Array]:
    return read_only(matrix.indptr), read_only(matrix.indices), read_only(matrix.data)


@kernel
def _write(line: Array, i: int, scaling: Any, out: Any) -> None:
    shifts, down, across, whole = scaling
    shift, scale = shifts[i], down[i]
    for j in range(across.size):
        entry = (line[j] - shift) * scale * across[j]
        out[i, j] = np.int32(np.rint(entry)) if whole else entry


@kernel(parallel=True)
def _from_dense(matrix: Array, rows: Any, columns: Any, scaling: Any, out: Any) -> None:
    for task in prange(_BANDS):
        band, line = np.int64(task), np.empty(columns.size)
        for i in range(band * rows.size // _BANDS, (band + 1) * rows.size // _BANDS):
            row = rows[i]
            for j in range(columns.size):
                line[j] = matrix[np.uint64(row), columns[j]]
            _write(line, i, scaling, out)


@kernel(parallel=True)
def _from_sparse(
    pointers: Any, indices: Any, data: Array, rows: Any, place: Any, scaling: Any, out: Any
) -> None:
    for task in prange(_BANDS):
        band, line = np.int64(task), np.empty(out.shape[1] + 1)
        for i in range(band * rows.size // _BANDS, (band + 1) * rows.size // _BANDS):
            for j in range(line.size):
                line[j] = 0.0
            for k in range(np.uint64(pointers[rows[i]]), np.uint64(pointers[rows[i] + 1])):
                line[place[np.uint64(indices[k])]] = data[k]
            _write(line, i, scaling, out)


@kernel
def _compress(
    pointers: Any,
    indices: Any,
    data: Array,
    rows: Any,
    place: Any,
    width: int,
    starts: Any,
    kept: Any,
    values: Array,
) -> None:
    end = np.uint64(0)
    for i in range(rows.size):
        for k in range(np.uint64(pointers[rows[i]]), np.uint64(pointers[rows[i] + 1])):
            column = place[np.uint64(indices[k])]
            kept[end], values[end] = column, data[k]
            end += np.uint64(column < width)
        starts[i + 1] = end
