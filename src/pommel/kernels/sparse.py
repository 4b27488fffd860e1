"""Sparse products, on a layout made for the cache and for SIMD. SciPy's products are the twins.

The matrix is cut into tiles: groups of rows, one task each, by panels of columns, so that the
part of x in use stays in the first-level cache and an index needs only 16 bits. A tile's rows are
cut into pieces of bounded length and sorted by length. Eight pieces, padded with zeros to one
length and interleaved, make a slice. Eight sums then run side by side, and loop lengths seldom
change, so branches are predicted.
"""

from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.simd import LANES, lane_scatter, lane_sums
from pommel.kernels.vectors import add_rows, flat, read_only, task_count

COMPILED_FROM = 40_000
"""The number of nonzeros from which packing pays."""

_PIECE = 128
_PANEL = 1024
_TILE = 12_000
_SLOWER = 4  # SciPy's time for a nonzero, against BLAS's for an entry


class Packed(NamedTuple):
    """A packed matrix. Kernels can take it as one argument."""

    tiles: Any
    """Tile (group, panel) holds the slices from tiles[group, panel] to tiles[group, panel + 1]."""
    starts: Any
    """Slice s holds the entries from starts[s] to starts[s + 1]."""
    rows: Any
    """Lane l of slice s belongs to row rows[8s + l]."""
    columns: Any
    """Each entry's column, counted from the start of its panel."""
    values: Array
    groups: Any
    """Group g holds the rows from groups[g] to groups[g + 1]."""
    width: int
    """The columns in a panel."""


def spared(nonzeros: int, products: int = 1) -> bool:
    """Whether SciPy is to make the next products, which leaves the matrix unpacked."""
    return _fill.spared(nonzeros, products * _SLOWER)


def pack(matrix: Any) -> Packed:
    """Pack a SciPy CSR matrix with sorted indices. It takes 10 or 12 bytes for each nonzero."""
    (m, n), count = matrix.shape, max(matrix.nnz, 1)
    # A panel is never so narrow that rows have under about 16 entries in it.
    panels = max(1, min(-(-n // _PANEL), count // (16 * m)))
    width = -(-n // panels)
    tasks = task_count(max(count // (panels * _TILE), 2), 128)
    pointers = matrix.indptr.astype(np.int64)
    groups = np.searchsorted(pointers, np.arange(tasks + 1) * count // tasks).clip(max=m)
    groups[-1] = m
    # Each group gets room for its worst padding, so that the groups are filled side by side.
    entries, places = pointers[groups], np.arange(tasks + 1)
    slices = (entries // _PIECE + groups * panels) // LANES + places * (panels + 4)
    longest = min(int(np.diff(pointers).max()), width, _PIECE)
    room = entries + places * panels * (LANES - 1) * longest
    packed = Packed(
        np.empty((tasks, panels + 1), np.int64),
        np.zeros(slices[-1] + 1, np.int64),
        np.empty(slices[-1] * LANES, np.uint32),
        np.empty(room[-1], np.uint16 if width <= 1 << 16 else np.uint32),
        np.empty(room[-1]),
        groups,
        width,
    )
    packed.tiles[:, 0], packed.starts[slices] = slices[:-1], room
    indices = matrix.indices.astype(np.int32 if n < 2**31 else np.int64, copy=False)
    _fill(pointers, read_only(indices), read_only(matrix.data), pointers.copy(), *packed)
    return packed


def multiply(packed: Packed, x: Array) -> Array:
    """Ax."""
    out = np.empty(packed.groups[-1])
    multiply_into(*packed, flat(x), out)
    return out


def multiply_transposed(packed: Packed, y: Array, columns: int) -> Array:
    """Aᵀy from the same packing: no second copy, and slices on which y is zero are skipped."""
    # Each band of rows gets a partial sum: few enough that adding them costs little.
    bands = task_count(max(packed.values.size // (32 * columns), 2), min(len(packed.tiles), 16))
    partial = np.zeros((bands, columns))
    _scatter(*packed, flat(y), partial)
    return add_rows(partial)


def absolute_sums(matrix: Any) -> tuple[Array, Array]:
    """The sums of the rows and of the columns of |A| for a SciPy CSR matrix, in one pass."""
    if _line_sums.spared(matrix.nnz, 3 * _SLOWER):
        sizes = abs(matrix)
        return sizes.sum(axis=1), sizes.sum(axis=0)
    rows, columns = map(np.zeros, matrix.shape)
    _line_sums(*map(read_only, (matrix.indptr, matrix.indices, matrix.data)), rows, columns)
    return rows, columns


def multiply_absolute(matrix: Any, x: Array, transposed: bool) -> Array:
    """|A||x| or |A|ᵀ|x| for a SciPy CSR matrix, with no copy of it."""
    out = np.zeros(matrix.shape[transposed])
    if _absolute.spared(matrix.nnz, 2 * _SLOWER):
        out += abs(matrix.T if transposed else matrix) @ np.abs(x)
        return out
    arrays = map(read_only, (matrix.indptr, matrix.indices, matrix.data))
    _absolute(*arrays, flat(np.abs(x)), out, transposed)
    return out


def example_matrices(columns: int = 2) -> list[Any]:
    """A small CSR matrix with each type of index that SciPy uses."""
    from scipy.sparse import csr_array

    indices = (np.arange(2, dtype=kind) for kind in (np.int32, np.int64))
    return [csr_array((np.ones(1), each[:1], each), shape=(1, columns)) for each in indices]


def examples() -> None:
    """Call each kernel once for each type of index."""
    for matrix in example_matrices():
        absolute_sums(matrix), multiply_absolute(matrix, np.ones(2), False)
    for columns in (2, 1 << 17):
        packed = pack(example_matrices(columns)[0])
        multiply_transposed(packed, multiply(packed, np.ones(columns)), columns)


@kernel(parallel=True)
def _fill(
    pointers: Any, indices: Any, data: Array, cursor: Any,
    tiles: Any, starts: Any, rows: Any, columns: Any, values: Array, groups: Any, width: int,
) -> None:  # fmt: skip
    for group in prange(tiles.shape[0]):
        first, last = groups[group], groups[group + 1]
        source = pointers, indices, data, cursor
        _fill_group(source, first, last, width, tiles[group], starts, rows, columns, values)


@kernel
def _fill_group(
    source: Any, top: int, bottom: int, width: int,
    tiles: Any, starts: Any, rows: Any, columns: Any, values: Array,
) -> None:  # fmt: skip
    pointers, indices, data, cursor = source
    most = bottom - top + (pointers[bottom] - pointers[top]) // _PIECE
    pieces, places = np.empty((3, most), np.int64), np.empty(_PIECE + 2, np.int64)
    s = tiles[0]
    for panel in range(tiles.size - 1):
        base = panel * width
        count = _cut(pointers, indices, cursor, top, bottom, base + width, pieces, places)
        for first in range(0, count, LANES):
            longest, start = pieces[2, first], starts[s]
            starts[s + 1] = start + LANES * longest
            for lane in range(LANES):
                piece = min(first + lane, count - 1)
                begin = pieces[1, piece]
                length = pieces[2, piece] if first + lane < count else 0
                rows[LANES * s + lane] = pieces[0, piece]
                # Each lane starts at another place, so that lanes seldom meet in one column.
                turn = lane * length // LANES
                for k in range(longest):
                    place, entry = np.uint64(start + LANES * k + lane), np.uint64(begin + turn)
                    columns[place] = indices[entry] - base
                    values[place] = data[entry] if k < length else 0.0
                    turn = turn + 1 if turn + 1 < length else 0
            s += 1
        tiles[panel + 1] = s


@kernel
def _cut(
    pointers: Any,
    indices: Any,
    cursor: Any,
    first: int,
    last: int,
    edge: int,
    pieces: Any,
    places: Any,
) -> int:
    """List (row, start, length) of the pieces left of column `edge`, longest first.

    It is a counting sort: the first sweep counts the lengths, and the second places the pieces.
    """
    for k in range(places.size):
        places[k] = 0
    for sweep in range(2):
        for row in range(first, last):
            begin = low = cursor[row]
            high = pointers[row + 1]
            if low < high and indices[high - 1] < edge:
                low = high
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if indices[middle] < edge else (low, middle)
            for start in range(begin, low, _PIECE):
                length = min(_PIECE, low - start)
                rank = _PIECE - length
                if sweep == 0:
                    places[rank + 1] += 1
                else:
                    k = places[rank]
                    pieces[0, k], pieces[1, k], pieces[2, k] = row, start, length
                    places[rank] += 1
            if sweep == 1:
                cursor[row] = low
        if sweep == 0:
            for k in range(1, places.size):
                places[k] += places[k - 1]
    count: int = places[-1]
    return count


@kernel(parallel=True)
def multiply_into(
    tiles: Any,
    starts: Any,
    rows: Any,
    columns: Any,
    values: Array,
    groups: Any,
    width: int,
    x: Array,
    out: Array,
) -> None:
    """out ← Ax. Call it as ``multiply_into(*packed, x, out)``, from Python or from a kernel."""
    for group in prange(tiles.shape[0]):
        for row in range(groups[group], groups[group + 1]):
            out[np.uint64(row)] = 0.0
        for panel in range(tiles.shape[1] - 1):
            for s in range(tiles[group, panel], tiles[group, panel + 1]):
                sums = lane_sums(columns, values, x, panel * width, starts[s], starts[s + 1])
                for lane in range(LANES):
                    out[rows[np.uint64(LANES * s + lane)]] += sums[lane]


@kernel(parallel=True)
def _scatter(
    tiles: Any,
    starts: Any,
    rows: Any,
    columns: Any,
    values: Array,
    groups: Any,
    width: int,
    y: Array,
    partial: Array,
) -> None:
    bands, panels = partial.shape[0], tiles.shape[1] - 1
    share = tiles.shape[0] // bands
    for task in prange(bands * panels):
        band, panel = np.int64(task) // panels, np.int64(task) % panels
        base = band * partial.shape[1] + panel * width
        for group in range(band * share, (band + 1) * share):
            for s in range(tiles[group, panel], tiles[group, panel + 1]):
                r = LANES * s
                weights = (
                    y[rows[r]], y[rows[r + 1]], y[rows[r + 2]], y[rows[r + 3]],
                    y[rows[r + 4]], y[rows[r + 5]], y[rows[r + 6]], y[rows[r + 7]],
                )  # fmt: skip
                if weights != (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0):
                    lane_scatter(columns, values, partial, base, starts[s], starts[s + 1], weights)


@kernel
def _line_sums(pointers: Any, indices: Any, data: Array, rows: Array, columns: Array) -> None:
    for row in range(rows.size):
        total = 0.0
        for k in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
            total += abs(data[k])
            columns[np.uint64(indices[k])] += abs(data[k])
        rows[row] = total


@kernel
def _absolute(
    pointers: Any, indices: Any, data: Array, x: Array, out: Array, transposed: bool
) -> None:
    for row in range(pointers.size - 1):
        entries = range(np.uint64(pointers[row]), np.uint64(pointers[row + 1]))
        if not transposed:
            total = 0.0
            for k in entries:
                total += abs(data[k]) * x[np.uint64(indices[k])]
            out[row] = total
        elif x[row] != 0:
            for k in entries:
                out[np.uint64(indices[k])] += abs(data[k]) * x[row]
