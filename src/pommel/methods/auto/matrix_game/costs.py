"""The static cost model, in nanoseconds of a typical core. No choice depends on the clock."""

from typing import Any

import numpy as np

BYTE = 0.022
"""A product, for each entry of a block of bytes."""

NEGLIGIBLE = 5e6
LONGEST_SILENCE = 1e8
"""The most work between two yields, or two looks at the deadline."""


def product(matrix: Any) -> float:
    """An exact product with a dense or sparse matrix."""
    return (0.25 if isinstance(matrix, np.ndarray) else 0.4) * float(matrix.size)


def cut(matrix: Any, entries: float) -> float:
    """Cutting a block from `matrix`, writing `entries` bytes, and finding its norm."""
    return 3 * product(matrix) + 1.5 * entries + 2e5


def step(block_product: float, shape: tuple[int, int]) -> float:
    """A first-order step on a block."""
    return 2 * block_product + 4.0 * sum(shape) + 1.2e4


def tableau(size: int, lines: int) -> float:
    """Factorising a basis of `size` rows, and building its tableau on `lines` rows and columns."""
    return 0.025 * size**3 + size * (size + lines) * (0.05 * lines + 2) + 5e5


def pivot(entries: int) -> float:
    """One pivot on a tableau."""
    return 0.3 * entries + 1500
