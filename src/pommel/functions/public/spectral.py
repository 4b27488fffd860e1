"""Functions of a matrix's singular values or eigenvalues."""

from pommel._base.arrays import Shape, as_number
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.nuclear import NuclearNorm
from pommel.functions.public.function import Function
from pommel.functions.spectral import (
    LargestEigenvalue,
    SemidefiniteCone,
    SpectraplexSet,
)


def _square(shape: Shape, label: str) -> Shape:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{label} takes a square matrix, not shape {shape}; give shape=(n, n)")
    return shape


class Spectraplex(Function):
    """The symmetric positive semidefinite matrices whose trace is `total`.

    An unsymmetric matrix is outside the set, and is projected as its symmetric part is.
    """

    _indicator = True

    def __init__(self, total: float = 1.0) -> None:
        self.total = as_number(total, "total", at_least=0)

    def _bind(self, shape: Shape) -> Bound:
        return SpectraplexSet(_square(shape, self._label), self.total)

    def _known_conjugate(self, weight: float) -> Function:
        return self.total * MaxEigenvalue()


class MaxEigenvalue(Function):
    """The largest eigenvalue of a symmetric matrix. Of any other, that of ½(X + Xᵀ)."""

    _homogeneous = True

    def _bind(self, shape: Shape) -> Bound:
        return LargestEigenvalue(_square(shape, self._label))

    def _known_conjugate(self, weight: float) -> Function:
        return Spectraplex(weight)


class PSDCone(Function):
    """The symmetric positive semidefinite matrices.

    An unsymmetric matrix is outside the set, and is projected as its symmetric part is.
    """

    _indicator = _homogeneous = True

    def _bind(self, shape: Shape) -> Bound:
        return SemidefiniteCone(_square(shape, self._label))


class Nuclear(Function):
    """The sum of a matrix's singular values."""

    _homogeneous = True

    def _bind(self, shape: Shape) -> Bound:
        if len(shape) != 2:
            raise InputError(f"Nuclear takes a matrix, not shape {shape}; give shape=(m, n)")
        return NuclearNorm(shape)
