"""Products with about 23 digits, for residuals in which all 16 of float64 cancel.

Each factor is split into halves of 26 bits (Dekker), so that the product of the leading halves is
exact. Those are added with their rounding errors kept (Knuth). All else is 2⁻²⁶ times smaller, and
is added plainly.
"""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel
from pommel.kernels.vectors import flat, read_only

PRECISION = 2.0**-72
"""The error of a sum, as a share of the size of its terms."""

_SPLITTER = 2.0**27 + 1


def add_product(matrix: Any, x: Array, tail: Array, sums: Array) -> None:
    """Add matrix·(x + tail) to sums[0] + sums[1], and |matrix||x| to sums[2].

    The matrix is dense or CSR, and `tail` is no larger than the rounding of x.
    """
    x = flat(x)
    spread = _SPLITTER * x
    leading = spread - (spread - x)
    vector = x, leading, (x - leading) + flat(tail)
    high, low, sizes = sums
    if not isinstance(matrix, np.ndarray):
        starts, indices = (np.asarray(a, np.int32) for a in (matrix.indptr, matrix.indices))
        _sparse(*map(read_only, (starts, indices, matrix.data)), *vector, high, low, sizes)
    elif matrix.flags.c_contiguous:
        _by_rows(read_only(matrix), *vector, high, low, sizes)
    else:
        _by_columns(read_only(matrix.T), *vector, high, low, sizes)


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b as it is rounded, and the error of that rounding."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


def examples() -> None:
    """Call every kernel once."""
    from scipy.sparse import csr_array

    for matrix in (np.eye(2), np.eye(2).T, csr_array(np.eye(2))):
        add_product(matrix, np.ones(2), np.zeros(2), np.zeros((3, 2)))


@kernel
def _added(
    high: float, low: float, entry: float, x: float, leading: float, rest: float
) -> tuple[float, float]:
    """high + low + entry·x, where x = leading + rest."""
    spread = _SPLITTER * entry
    half = spread - (spread - entry)
    product = half * leading
    total = high + product
    share = total - high
    lost = (high - (total - share)) + (product - share)
    return total, low + (lost + (half * rest + (entry - half) * x))


@kernel
def _by_rows(
    matrix: Array, x: Array, leading: Array, rest: Array, high: Array, low: Array, sizes: Array
) -> None:
    for i in range(high.size):
        row, total, lost, size = matrix[i], high[i], low[i], sizes[i]
        for j in range(x.size):
            total, lost = _added(total, lost, row[j], x[j], leading[j], rest[j])
            size += abs(row[j] * x[j])
        high[i], low[i], sizes[i] = total, lost, size


@kernel
def _by_columns(
    columns: Array, x: Array, leading: Array, rest: Array, high: Array, low: Array, sizes: Array
) -> None:
    for j in range(x.size):
        column, whole, first, second = columns[j], x[j], leading[j], rest[j]
        if whole != 0:
            for i in range(high.size):
                high[i], low[i] = _added(high[i], low[i], column[i], whole, first, second)
                sizes[i] += abs(column[i] * whole)


@kernel
def _sparse(
    starts: Any,
    indices: Any,
    data: Array,
    x: Array,
    leading: Array,
    rest: Array,
    high: Array,
    low: Array,
    sizes: Array,
) -> None:
    for i in range(high.size):
        total, lost, size = high[i], low[i], sizes[i]
        for k in range(starts[i], starts[i + 1]):
            j = indices[k]
            total, lost = _added(total, lost, data[k], x[j], leading[j], rest[j])
            size += abs(data[k] * x[j])
        high[i], low[i], sizes[i] = total, lost, size
