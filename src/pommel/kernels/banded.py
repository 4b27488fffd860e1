"""LDLᵀ of a banded Gram matrix. Row i of `band` holds the entries (i, i − width), …, (i, i)."""

from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array
from pommel.kernels.factoring import csr_arrays
from pommel.kernels.runtime import kernel

# A pivot that has lost all but this share of its diagonal entry is rounding, and is raised to it.
_LEAST_PIVOT = 16 * EPS


def factor(matrix: Any, weights: Array, diagonal: Array, width: int) -> Array:
    """The factors of diag(diagonal) + Kᵀ·diag(weights)·K, with D⁻¹ in place of L's diagonal.

    K is CSR with sorted indices, and no two in a row are more than `width` apart.
    """
    band = np.zeros((len(diagonal), width + 1))
    band[:, width] = diagonal
    _factor(*csr_arrays(matrix), weights, band, np.empty(width + 1))
    return band


def solve(band: Array, rhs: Array) -> Array:
    """The solution, in the place of `rhs`."""
    _solve(band, rhs)
    return rhs


def examples() -> None:
    """Call every kernel once."""
    from scipy.sparse import csr_array

    solve(factor(csr_array(np.eye(2)), np.ones(2), np.ones(2), 1), np.ones(2))


@kernel
def _factor(
    starts: Any, indices: Any, data: Array, weights: Array, band: Array, row: Array
) -> None:
    width = band.shape[1] - 1
    for k in range(weights.size):
        for a in range(starts[k], starts[k + 1]):
            i, value = indices[a], weights[k] * data[a]
            for b in range(starts[k], np.uint32(a + 1)):
                band[i, np.uint32(width + indices[b] - i)] += value * data[b]
    for i in range(len(band)):
        first, pivot = max(width - i, 0), band[i, width]
        for a in range(first, width):  # `row` holds this row of L·D
            j, total = np.uint32(i - width + a), band[i, a]
            for b in range(first, a):
                total -= row[b] * band[j, np.uint32(b + width - a)]
            row[a], band[i, a] = total, total * band[j, width]
            pivot -= total * band[i, a]
        band[i, width] = 1 / max(pivot, _LEAST_PIVOT * band[i, width], 1e-300)


@kernel
def _solve(band: Array, x: Array) -> None:
    width = band.shape[1] - 1
    for i in range(x.size):
        total = x[i]
        for a in range(max(width - i, 0), width):
            total -= band[i, a] * x[np.uint32(i - width + a)]
        x[i] = total
    for i in range(x.size - 1, -1, -1):
        total = x[i] * band[i, width]
        for k in range(min(width, x.size - 1 - i), 0, -1):
            total -= band[np.uint32(i + k), np.uint32(width - k)] * x[np.uint32(i + k)]
        x[i] = total
