"""Two ways to solve with a basis matrix: one for large games, and one that needs no SciPy."""

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels import lu
from pommel.methods.auto.matrix_game.strategy_set import Indices

# The scaled payoffs are near 1. A pivot may overstate the least singular value by far.
_LEAST_PIVOT, _LEAST_SINGULAR_VALUE = 1e-5, 1e-7


class LU:
    """Gaussian elimination with partial pivoting. It overwrites the matrix."""

    def __init__(self, matrix: Array) -> None:
        # LAPACK reads a matrix stored by rows as its transpose.
        self._lu, self._swaps = matrix.T, lu.factorise(matrix.T)

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """K⁻¹·rhs, or K⁻ᵀ·rhs. It may overwrite `rhs`."""
        return lu.solve(self._lu, self._swaps, rhs, not transposed)

    def independent(self, border: tuple[int, int]) -> tuple[Indices, Indices] | None:
        """The rows and columns whose pivots are sound, or None if all are."""
        sound = np.abs(self._lu.diagonal()) > _LEAST_PIVOT
        if sound.all():
            return None
        order = list(range(sound.size))
        for i, j in enumerate(self._swaps.tolist()):
            order[i], order[j] = order[j], order[i]
        return np.flatnonzero(sound), np.sort(np.array(order)[sound])


class Inverse:
    """The explicit inverse of a small matrix."""

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        try:
            self._inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            self._inverse = np.full(matrix.shape, np.inf)

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """K⁻¹·rhs, or K⁻ᵀ·rhs. A vector is refined in extended precision, so that ¼ is 0.25."""
        inverse = self._inverse.T if transposed else self._inverse
        solution: Array = inverse @ rhs
        if rhs.ndim == 1:
            matrix = self._matrix.T if transposed else self._matrix
            solution += inverse @ (rhs - matrix @ solution.astype(np.longdouble)).astype(np.float64)
        return solution

    def independent(self, border: tuple[int, int]) -> tuple[Indices, Indices] | None:
        """None if the matrix is regular, and else all but a row and a column that it can spare."""
        if np.abs(self._inverse).max() * _LEAST_SINGULAR_VALUE < 1:
            return None
        left, sizes, right = np.linalg.svd(self._matrix)
        nullity = max(1, int(np.count_nonzero(sizes < _LEAST_SINGULAR_VALUE)))
        return _spanning(left.T[-nullity:], border[0]), _spanning(right[-nullity:], border[1])


def _spanning(null: Array, border: int) -> Indices:
    """The lines that are left when each of these null vectors has eliminated one past `border`."""
    null = null[:, border:].copy()
    kept = np.ones(null.shape[1], dtype=bool)
    for vector in null:
        line = np.abs(vector * kept).argmax()
        kept[line] = False
        if vector[line]:
            null -= np.outer(null[:, line], vector / vector[line])
    return np.flatnonzero(kept) + border
