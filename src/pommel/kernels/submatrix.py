"""Blocks of a CSR matrix. SciPy's indexing is the twin.

A block is given by its `rows`, and by `place`: each column's position in the block, or the
block's width for a column left out. Such entries go to a spare cell, so no loop has a branch.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel
from pommel.kernels.vectors import read_only


def places(columns: NDArray[np.intp], width: int) -> NDArray[np.uint32]:
    """The array `place` for these columns of a matrix that has `width` of them."""
    place = np.full(width, columns.size, dtype=np.uint32)
    place[columns] = np.arange(columns.size)
    return place


def dense_block(matrix: Any, rows: NDArray[np.intp], place: Any, width: int) -> Array:
    """The block as a new array."""
    out = np.zeros((rows.size, width + 1))
    _take_dense(*_arrays(matrix), rows, place, out)
    return out[:, :-1]


def sparse_block(matrix: Any, rows: NDArray[np.intp], place: Any, width: int) -> Any:
    """The block as a new CSR matrix. Its indices are sorted if `place` rises."""
    pointers, indices, data = _arrays(matrix)
    starts = np.zeros(rows.size + 1, dtype=pointers.dtype)
    _count(pointers, indices, rows, place, width, starts)
    columns, values = np.empty(starts[-1] + 1, dtype=indices.dtype), np.empty(starts[-1] + 1)
    _take_sparse(pointers, indices, data, rows, place, width, columns, values)
    return type(matrix)((values[:-1], columns[:-1], starts), shape=(rows.size, width))


def _arrays(matrix: Any) -> tuple[Any, Any, Array]:
    return read_only(matrix.indptr), read_only(matrix.indices), read_only(matrix.data)


@kernel
def _take_dense(pointers: Any, indices: Any, data: Array, rows: Any, place: Any, out: Any) -> None:
    for i in range(rows.size):
        for k in range(np.uint64(pointers[rows[i]]), np.uint64(pointers[rows[i] + 1])):
            out[i, place[np.uint64(indices[k])]] = data[k]


@kernel
def _count(pointers: Any, indices: Any, rows: Any, place: Any, width: int, starts: Any) -> None:
    count = 0
    for i in range(rows.size):
        for k in range(np.uint64(pointers[rows[i]]), np.uint64(pointers[rows[i] + 1])):
            count += place[np.uint64(indices[k])] < width
        starts[i + 1] = count


@kernel
def _take_sparse(
    pointers: Any,
    indices: Any,
    data: Array,
    rows: Any,
    place: Any,
    width: int,
    columns: Any,
    values: Array,
) -> None:
    end = np.uint64(0)
    for row in rows:
        for k in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
            column = place[np.uint64(indices[k])]
            columns[end], values[end] = column, data[k]
            end += np.uint64(column < width)
