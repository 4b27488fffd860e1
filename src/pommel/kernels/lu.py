"""LU factors and solves in two halves, on the kernels' threads. SciPy's LAPACK is the twin.

BLAS is held to one thread beside the kernels, and a Python thread would compete with their idle
spinning. So the kernels call LAPACK themselves. Matrices are stored by columns.
"""

import ctypes
import functools
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange

THREADED_FROM = 300
"""The order from which two threads pay."""

_PANEL = 48
_LEAD = 64  # the columns that one thread updates while the other prepares a panel
_LETTERS, _SIGNS = np.frombuffer(b"LNUT", np.uint8), np.array([1.0, -1.0])


def factorise(matrix: Array) -> Any:
    """Overwrite a square matrix with its factors. Returns the swaps, as SciPy's `dgetrf` does."""
    assert matrix.flags.f_contiguous and matrix.dtype == np.float64
    order = len(matrix)
    swaps, integers = np.empty(order + 1, np.int32), np.arange(order + 1, dtype=np.int32)
    addresses = (array.ctypes.data for array in (matrix, swaps, integers, _LETTERS, _SIGNS))
    _factorise(order, *addresses, *map(_routine, ("dgetrf", "dlaswp", "dtrsm", "dgemm")))
    return (swaps + integers // _PANEL * _PANEL - 1)[:order]


def solve(factors: Array, swaps: Any, rhs: Array, transposed: bool) -> Array:
    """The solution for the columns of `rhs`, which it may overwrite."""
    assert factors.flags.f_contiguous and len(rhs) == len(factors)
    rhs, (order, count) = np.asfortranarray(rhs, np.float64), rhs.shape
    sizes = np.array([order, count // 2, count - count // 2, 0, 0], np.int32)
    arrays = (_LETTERS[3 if transposed else 1 :], factors, (swaps + 1).astype(np.int32), sizes, rhs)
    _solve(*(array.ctypes.data for array in arrays), 8 * order * (count // 2), _routine("dgetrs"))
    return rhs


@functools.cache
def _routine(name: str) -> Any:
    """A routine of SciPy's Cython interface, whose arguments are all addresses."""
    from numba.extending import get_cython_function_address

    count = {"dgetrf": 6, "dlaswp": 7, "dgetrs": 9, "dtrsm": 11, "dgemm": 13}[name]
    module = "blas" if name in ("dtrsm", "dgemm") else "lapack"
    address = get_cython_function_address(f"scipy.linalg.cython_{module}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * count)(address)


@kernel(parallel=True)
def _factorise(
    n: int, a: int, pivots: int, table: int, left: int, plus: int,
    getrf: Any, laswp: Any, trsm: Any, gemm: Any,
) -> None:  # fmt: skip
    """Blocked elimination. The first half also factorises the next panel, so neither waits.

    LAPACK takes every argument by address: the integer i is at table + 4i.
    """
    minus, plain, unit, info = plus + 8, left + 1, left + 2, pivots + 4 * n
    one, order = table + 4, table + 4 * n
    getrf(order, table + 4 * min(_PANEL, n), a, order, pivots, info)
    for k in range(0, n, _PANEL):
        after = min(k + _PANEL, n)
        ahead = min(after + _PANEL, n)
        middle = ahead + max(n - ahead - _LEAD, 0) // 2
        width, below, own = table + 4 * (after - k), table + 4 * (n - after), pivots + 4 * k
        for half in prange(2):
            first, last = (after, middle) if half == 0 else (middle, n)
            count, block = table + 4 * (last - first), a + 8 * (first * n + k)
            corner, down = a + 8 * (k * n + k), 8 * (after - k)
            if last > first:
                laswp(count, block, order, one, width, own, one)
                trsm(left, left, plain, unit, width, count, plus, corner, order, block, order)
                gemm(
                    plain, plain, below, count, width,
                    minus, corner + down, order, block, order, plus, block + down, order,
                )  # fmt: skip
            if half == 0 and ahead > after:
                panel = table + 4 * (ahead - after)
                getrf(below, panel, block + down, order, pivots + 4 * after, info)
    # Later swaps reach each panel's own columns last, while those stay in one core's cache.
    for half in prange(2):
        for j in range(np.int64(half) * _PANEL, n, 2 * _PANEL):
            for i in range(j + _PANEL, n, _PANEL):
                swapped, rows = table + 4 * min(_PANEL, n - i), a + 8 * (j * n + i)
                laswp(table + 4 * _PANEL, rows, order, one, swapped, pivots + 4 * i, one)


@kernel(parallel=True)
def _solve(mode: int, lu: int, pivots: int, sizes: int, rhs: int, offset: int, getrs: Any) -> None:
    """`sizes` holds the order, each half's columns, and room for each half's status."""
    for task in prange(2):
        half = np.int64(task)
        count, info = sizes + 4 + 4 * half, sizes + 12 + 4 * half
        getrs(mode, sizes, count, lu, sizes, pivots, rhs + half * offset, sizes, info)
