"""Dual coordinate ascent (Hsieh and others, 2008) over the rows of a dense matrix."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel
from pommel.kernels.vectors import read_only


@kernel(reorder=True)
def sweep(matrix: Array, order: Any, data: Array, gives: Array, u: Array, x: Array) -> None:
    """Set each u[i], in this order, to its best value, and keep x at x₀ − gives·Kᵀu.

    Row i pays the maximum of u·(kᵢᵀx − b) − ½m·u² over lo ≤ u ≤ hi. The rows of `data` are b, m,
    lo, hi and the step 1/(m + Σ gives·kᵢ²).
    """
    for i in order:
        row, image = matrix[i], 0.0
        for j in range(x.size):
            image += row[j] * x[j]
        best = u[i] + data[4, i] * (image - data[0, i] - data[1, i] * u[i])
        best = min(max(best, data[2, i]), data[3, i])
        change, u[i] = best - u[i], best
        if change != 0:
            for j in range(x.size):
                x[j] -= change * gives[j] * row[j]


def examples() -> None:
    """Call every kernel once."""
    sweep(read_only(np.eye(2)), np.arange(2), np.ones((5, 2)), *np.ones((3, 2)))
