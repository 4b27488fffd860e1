"""Operators that act entry by entry: the identity, a diagonal and a mask."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel.operators.base import FEW_NULL_VECTORS, LinearMap, Storage


class DiagonalMap(LinearMap):
    """The entrywise product x ↦ diagonal·x."""

    storage, cancels, norm_is_exact = Storage.SPARSE, False, True

    def __init__(self, diagonal: Array) -> None:
        self.diagonal, self.cost = diagonal, float(diagonal.size)
        self.input_shape = self.output_shape = diagonal.shape
        self.known_norm = float(np.abs(diagonal).max())

    def apply(self, x: Array) -> Array:
        return self.diagonal * x

    def absolute(self, x: Array) -> Array:
        return np.abs(self.diagonal * x)

    def adjoint(self, y: Array) -> Array:
        return self.diagonal * y

    def absolute_adjoint(self, y: Array) -> Array:
        return self.absolute(y)

    def columns(self, count: int) -> LinearMap:
        return type(self)(np.repeat(self.diagonal[..., None], count, axis=-1))

    def explicit(self) -> Any:
        from scipy import sparse

        return sparse.diags_array(self.diagonal.ravel(), format="csr")

    def solve_gram(self, r: Array) -> Array:
        return solve_diagonal(self.diagonal**2, r)

    def null_basis(self) -> list[Array] | None:
        return diagonal_null_basis(self.diagonal)


class MaskMap(DiagonalMap):
    """A diagonal of zeros and ones."""


class IdentityMap(DiagonalMap):
    """The map x ↦ x."""

    known_norm = 1.0

    def __init__(self, shape: Shape) -> None:
        self.input_shape = self.output_shape = shape
        self.diagonal, self.cost = np.broadcast_to(1.0, shape), float(math.prod(shape))

    def columns(self, count: int) -> LinearMap:
        return IdentityMap((*self.input_shape, count))


def solve_diagonal(diagonal: Array, r: Array) -> Array:
    """The pseudo-inverse of a diagonal, applied to `r`."""
    solution: Array = np.divide(r, diagonal, out=np.zeros(r.shape), where=diagonal != 0)
    return solution


def diagonal_null_basis(diagonal: Array) -> list[Array] | None:
    """The unit vectors at the zeros of `diagonal`, if they are few."""
    zeros = np.flatnonzero(diagonal == 0)
    if zeros.size > FEW_NULL_VECTORS:
        return None
    return [np.eye(1, diagonal.size, int(i)).reshape(diagonal.shape) for i in zeros]
