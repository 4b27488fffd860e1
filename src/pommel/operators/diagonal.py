"""Operators that act entry by entry: the identity, a diagonal and a mask."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Array, Shape, as_array, as_shape
from pommel._base.errors import InputError
from pommel.operators.base import FEW_NULL_VECTORS, Operator


class Identity(Operator):
    """The map x ↦ x.

    Args:
        shape: The shape of x, or its length.
    """

    _stored = True
    _cancels = False
    _known_norm = 1.0
    _norm_is_exact = True

    def __init__(self, shape: int | Shape) -> None:
        self.input_shape = self.output_shape = as_shape(shape)
        self._cost = float(math.prod(self.input_shape))

    def _apply(self, x: Array) -> Array:
        return x.copy()

    def _adjoint(self, y: Array) -> Array:
        return y.copy()

    def _columns(self, count: int) -> Operator:
        return Identity((*self.input_shape, count))

    def _explicit(self) -> Any:
        from scipy import sparse

        return sparse.eye_array(self.shape[0], format="csr")

    def _absolute(self, x: Array) -> Array:
        return np.abs(x)

    def _absolute_adjoint(self, y: Array) -> Array:
        return np.abs(y)

    def _solve_gram(self, r: Array) -> Array:
        return r.copy()

    def _null_basis(self) -> list[Array]:
        return []


class Diagonal(Operator):
    """The entrywise product x ↦ d·x.

    Args:
        d: The diagonal, in the shape of x.
    """

    _stored = True
    _cancels = False
    _norm_is_exact = True

    def __init__(self, d: ArrayLike) -> None:
        self._diagonal: Array = np.atleast_1d(as_array(d, "d", copy=True))
        self.input_shape = self.output_shape = self._diagonal.shape
        self._cost = float(self._diagonal.size)
        self._known_norm = float(np.abs(self._diagonal).max())

    def _apply(self, x: Array) -> Array:
        return self._diagonal * x

    def _adjoint(self, y: Array) -> Array:
        return self._diagonal * y

    def _columns(self, count: int) -> Operator:
        return type(self)(np.repeat(self._diagonal[..., None], count, axis=-1))

    def _explicit(self) -> Any:
        from scipy import sparse

        return sparse.diags_array(self._diagonal.ravel(), format="csr")

    def _absolute(self, x: Array) -> Array:
        return np.abs(self._diagonal * x)

    def _absolute_adjoint(self, y: Array) -> Array:
        return self._absolute(y)

    def _solve_gram(self, r: Array) -> Array:
        return solve_diagonal(self._diagonal**2, r)

    def _null_basis(self) -> list[Array] | None:
        return diagonal_null_basis(self._diagonal)


class Mask(Diagonal):
    """The map that keeps the entries of x where `mask` is true and sets the others to zero.

    Args:
        mask: Booleans, or zeros and ones, in the shape of x.
    """

    def __init__(self, mask: ArrayLike) -> None:
        kept = as_array(mask, "mask")
        if not ((kept == 0) | (kept == 1)).all():
            raise InputError("mask must hold booleans, or 0 and 1; for weights use Diagonal")
        super().__init__(kept)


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
