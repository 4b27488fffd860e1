"""LU factors and solves in two halves, on the kernels' threads. SciPy's LAPACK is the twin.

BLAS is held to one thread beside the kernels, and a Python thread would compete with the pool's.
So the kernels call LAPACK themselves. Matrices are stored by columns.
"""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels import lapack
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.runtime.native import call

THREADED_FROM = 300
"""The order from which two threads pay."""

_PANEL = 48
_LEAD = 64  # the columns that one thread updates while the other prepares a panel
_LETTERS, _SIGNS = np.frombuffer(b"LNUT", np.uint8), np.array([1.0, -1.0])
_ROUTINES = ("lapack", "dgetrf"), ("lapack", "dlaswp"), ("blas", "dtrsm"), ("blas", "dgemm")


def factorise(matrix: Array) -> Any:
    """Overwrite a square matrix with its factors. Returns the swaps, as SciPy's `dgetrf` does."""
    assert matrix.flags.f_contiguous and matrix.dtype == np.float64
    order = len(matrix)
    if order < THREADED_FROM or _factorise.spared(matrix.size, order // 20):
        return lapack.routines().dgetrf(matrix, overwrite_a=True)[1]
    integers = np.arange(order + 1, dtype=lapack.integer())
    swaps = np.empty_like(integers)
    addresses = (array.ctypes.data for array in (matrix, swaps, integers, _LETTERS, _SIGNS))
    _factorise(order, swaps.itemsize, *addresses, *(lapack.address(*each) for each in _ROUTINES))
    return (swaps + integers // _PANEL * _PANEL - 1)[:order]


def solve(factors: Array, swaps: Any, rhs: Array, transposed: bool) -> Array:
    """The solution for `rhs` or for its columns. It may overwrite them."""
    assert factors.flags.f_contiguous and len(rhs) == len(factors)
    if rhs.ndim == 1 or len(rhs) < THREADED_FROM or _solve.spared(rhs.size, len(rhs) // 10):
        solution: Array = lapack.routines().dgetrs(factors, swaps, rhs, transposed, True)[0]
        return solution
    rhs, (order, count) = np.asfortranarray(rhs, np.float64), rhs.shape
    sizes = np.array([order, count // 2, count - count // 2, 0, 0], lapack.integer())
    arrays = _LETTERS[3 if transposed else 1 :], factors, swaps.astype(sizes.dtype) + 1, sizes, rhs
    addresses, offset = (array.ctypes.data for array in arrays), 8 * order * (count // 2)
    _solve(sizes.itemsize, *addresses, offset, lapack.address("lapack", "dgetrs"))
    return rhs


def examples() -> None:
    """Call each kernel once."""
    matrix = np.eye(THREADED_FROM, order="F")
    solve(matrix, factorise(matrix), np.ones((THREADED_FROM, 2)), False)


@kernel(parallel=True)
def _factorise(
    n: int, word: int, a: int, pivots: int, table: int, left: int, plus: int,
    getrf: int, laswp: int, trsm: int, gemm: int,
) -> None:  # fmt: skip
    """Blocked elimination. The first half also factorises the next panel, so neither waits.

    LAPACK takes every argument by address: the integer i is at table + word·i.
    """
    minus, plain, unit, info = plus + 8, left + 1, left + 2, pivots + word * n
    one, order = table + word, table + word * n
    call(getrf, (order, table + word * min(_PANEL, n), a, order, pivots, info))
    for k in range(0, n, _PANEL):
        after = min(k + _PANEL, n)
        ahead = min(after + _PANEL, n)
        middle = ahead + max(n - ahead - _LEAD, 0) // 2
        width, below = table + word * (after - k), table + word * (n - after)
        own = pivots + word * k
        for half in prange(2):
            first, last = (after, middle) if half == 0 else (middle, n)
            count, block = table + word * (last - first), a + 8 * (first * n + k)
            corner, down = a + 8 * (k * n + k), 8 * (after - k)
            if last > first:
                call(laswp, (count, block, order, one, width, own, one))
                call(trsm, (
                    left, left, plain, unit, width, count, plus, corner, order, block, order,
                ))  # fmt: skip
                call(gemm, (
                    plain, plain, below, count, width,
                    minus, corner + down, order, block, order, plus, block + down, order,
                ))  # fmt: skip
            if half == 0 and ahead > after:
                panel = table + word * (ahead - after)
                call(getrf, (below, panel, block + down, order, pivots + word * after, info))
    # Later swaps reach each panel's own columns last, while those stay in one core's cache.
    for half in prange(2):
        for j in range(half * _PANEL, n, 2 * _PANEL):
            for i in range(j + _PANEL, n, _PANEL):
                swapped, rows = table + word * min(_PANEL, n - i), a + 8 * (j * n + i)
                columns = table + word * _PANEL
                call(laswp, (columns, rows, order, one, swapped, pivots + word * i, one))


@kernel(parallel=True)
def _solve(
    word: int, mode: int, lu: int, pivots: int, sizes: int, rhs: int, offset: int, getrs: int
) -> None:
    """`sizes` holds the order, each half's columns, and room for each half's status."""
    for half in prange(2):
        count, info = sizes + word * (1 + half), sizes + word * (3 + half)
        call(getrs, (mode, sizes, count, lu, sizes, pivots, rhs + half * offset, sizes, info))
