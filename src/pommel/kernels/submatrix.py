"""Blocks of a matrix stored by rows. NumPy's and SciPy's indexing are the twins.

For a CSR matrix, `place` holds each column's position in the block, or the block's width for a
column left out. Entries of such columns go to a spare cell, so that no loop has a branch.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel
from pommel.kernels.vectors import read_only


def dense_block(
    matrix: Any,
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    shifts: Array,
    scales: tuple[Array, Array],
    dtype: Any,
) -> NDArray[Any]:
    """The array of (matrix[rows[i], columns[j]] − shifts[i])·scales[0][i]·scales[1][j].

    A column of a CSR matrix that is listed twice is right only in its last place.
    """
    out = np.empty((rows.size, columns.size), dtype=dtype)
    if isinstance(matrix, np.ndarray):
        _from_dense(read_only(matrix), rows, columns.astype(np.uint32), shifts, *scales, out)
    else:
        place = _places(columns, matrix.shape[1])
        _from_sparse(*_arrays(matrix), rows, place, shifts, *scales, out)
    return out


def sparse_block(matrix: Any, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Any:
    """A block of a CSR matrix, in CSR form. Its indices are sorted if `columns` rise."""
    (pointers, indices, data), place = _arrays(matrix), _places(columns, matrix.shape[1])
    # Room for whole rows. Pages that are never touched take no memory.
    room = int(np.diff(pointers)[rows].sum()) + 1
    starts = np.zeros(rows.size + 1, dtype=pointers.dtype)
    kept, values = np.empty(room, dtype=indices.dtype), np.empty(room)
    _compress(pointers, indices, data, rows, place, columns.size, starts, kept, values)
    for array in (kept, values):
        array.resize(starts[-1], refcheck=False)
    return type(matrix)((values, kept, starts), shape=(rows.size, columns.size))


def _places(columns: NDArray[np.intp], width: int) -> NDArray[np.uint32]:
    place = np.full(width, columns.size, dtype=np.uint32)
    place[columns] = np.arange(columns.size)
    return place


def _arrays(matrix: Any) -> tuple[Any, Any, Array]:
    return read_only(matrix.indptr), read_only(matrix.indices), read_only(matrix.data)


@kernel
def _from_dense(
    matrix: Array, rows: Any, columns: Any, shifts: Array, down: Array, across: Array, out: Any
) -> None:
    for i in range(rows.size):
        line, shift, scale = matrix[rows[i]], shifts[i], down[i]
        for j in range(columns.size):
            out[i, j] = (line[columns[j]] - shift) * scale * across[j]


@kernel
def _from_sparse(
    pointers: Any,
    indices: Any,
    data: Array,
    rows: Any,
    place: Any,
    shifts: Array,
    down: Array,
    across: Array,
    out: Any,
) -> None:
    line = np.zeros(across.size + 1)
    for i in range(rows.size):
        for k in range(np.uint64(pointers[rows[i]]), np.uint64(pointers[rows[i] + 1])):
            line[place[np.uint64(indices[k])]] = data[k]
        shift, scale = shifts[i], down[i]
        for j in range(across.size):
            out[i, j] = (line[j] - shift) * scale * across[j]
            line[j] = 0.0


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
