"""What the parts of the game engine cost, in the units of `_base.costs`."""

from typing import Any

import numpy as np

from pommel._base.costs import FACTORING, PRODUCT, SPARSE_PRODUCT


def product(matrix: Any) -> float:
    """An exact product with a dense or sparse matrix."""
    return (PRODUCT if isinstance(matrix, np.ndarray) else SPARSE_PRODUCT) * float(matrix.size)


def cut(matrix: Any, entries: float) -> float:
    """Cutting a block from `matrix`, writing `entries` bytes, and finding its norm."""
    return 3 * product(matrix) + 1.5 * entries + 2e5


def step(block_product: float, shape: tuple[int, int]) -> float:
    """A first-order step on a block."""
    return 2 * block_product + 4.0 * sum(shape) + 1.2e4


def tableau(size: int, lines: int) -> float:
    """Factorising a basis of `size` rows, and building its tableau on `lines` rows and columns."""
    return FACTORING * size**3 + size * (size + lines) * (2 * FACTORING * lines + 2) + 5e5


def pivot(entries: int) -> float:
    """One pivot on a tableau."""
    return 0.3 * entries + 1500
