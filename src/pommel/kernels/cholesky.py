"""Cholesky factors by blocks, on the kernels' threads, as in `lu`. NumPy's are the twin."""

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.kernels import lapack
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.runtime.native import call

THREADED_FROM = 400
"""The order from which two threads pay."""

_PANEL = 96
_LETTERS, _SIGNS = np.frombuffer(b"ULTN", np.uint8), np.array([1.0, -1.0])
_ROUTINES = ("lapack", "dpotrf"), ("blas", "dtrsm"), ("blas", "dgemm")


def lower_factor(matrix: Array) -> Array:
    """L with LLᵀ the matrix, of which the lower triangle is read.

    Raises:
        LinAlgError: If the matrix is not positive definite.
    """
    order = len(matrix)
    if order < THREADED_FROM or _eliminate.spared(matrix.size, order // 20):
        return np.asarray(np.linalg.cholesky(matrix), np.float64)
    lower = np.array(matrix, np.float64, order="C")
    integers = np.arange(order + 2, dtype=lapack.integer())
    addresses = [array.ctypes.data for array in (lower, integers, _LETTERS, _SIGNS)]
    addresses += [lapack.address(*each) for each in _ROUTINES]
    for k in range(0, order, _PANEL):
        _eliminate(order, k, integers.itemsize, *addresses)
        corner = lower[k : k + _PANEL, k : k + _PANEL]
        if integers[-1]:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        lower[k : k + _PANEL, k + _PANEL :] = 0.0
        corner[...] = np.tril(corner)
        work.poll()
    return lower


def examples() -> None:
    """Call the kernel once."""
    lower_factor(np.eye(THREADED_FROM))


@kernel(parallel=True)
def _eliminate(
    n: int, k: int, word: int, a: int, table: int, upper: int, plus: int,
    potrf: int, trsm: int, gemm: int,
) -> None:  # fmt: skip
    """Eliminate the panel from k on. To LAPACK the matrix is an upper triangle, stored by columns.

    The integer i is at table + word·i, and the status goes after the last of them.
    """
    left, turned, plain, minus = upper + 1, upper + 2, upper + 3, plus + 8
    after = min(k + _PANEL, n)
    order, width, corner = table + word * n, table + word * (after - k), a + 8 * (k * n + k)
    call(potrf, (upper, width, corner, order, order + word))
    blocks = (n - after + _PANEL - 1) // _PANEL
    for updating in range(2):
        for task in prange(blocks):
            # Long and short blocks alternate, so that the threads' shares are even.
            first = after + _PANEL * (task // 2 if task % 2 else blocks - 1 - task // 2)
            last = min(first + _PANEL, n)
            count, block = table + word * (last - first), a + 8 * (first * n + k)
            if updating:
                call(gemm, (
                    turned, plain, table + word * (last - after), count, width, minus,
                    a + 8 * (after * n + k), order, block, order,
                    plus, a + 8 * (first * n + after), order,
                ))  # fmt: skip
            else:
                call(trsm, (
                    left, upper, turned, plain, width, count, plus, corner, order, block, order,
                ))  # fmt: skip
