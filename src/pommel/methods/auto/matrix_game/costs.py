"""The static cost model, in nanoseconds of a typical core. No choice depends on the clock."""

from typing import Any

import numpy as np

BYTE = 0.022
"""A product, for each entry of a block of bytes."""

NEGLIGIBLE = 5e6
LONGEST_SILENCE = 1e8
"""The most work between two yields, or two looks at the deadline."""


def entry(matrix: Any) -> float:
    """A float64 product, for each entry of the matrix, zeros included."""
    density = matrix.size / (matrix.shape[0] * matrix.shape[1])
    return 0.25 if isinstance(matrix, np.ndarray) else 0.4 * float(density)


def cut(product: float, entries: int) -> float:
    """Cutting a block and finding its norm, given the cost of a product with the whole matrix."""
    return 3 * product + 2.0 * entries + 2e5


def step(product: float, strategies: int) -> float:
    """A first-order step, given the cost of a product."""
    return 2 * product + 4.0 * strategies + 1.2e4


def tableau(size: int, lines: int) -> float:
    """Factorising a basis of `size` rows, and building its tableau on `lines` rows and columns."""
    return 0.025 * size**3 + size * (size + lines) * (0.05 * lines + 2) + 5e5


def pivot(entries: int) -> float:
    """One pivot on a tableau."""
    return 0.3 * entries + 1500
