"""Functions of a matrix's eigenvalues."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, norm
from pommel.functions.base import ULPS, Bound
from pommel.functions.kinds import ConvexSet
from pommel.functions.simplex import onto_simplex
from pommel.functions.tilted import multiple
from pommel.kernels.runtime import quiet_blas


def symmetric_part(x: Array) -> Array:
    """½(X + Xᵀ)."""
    return 0.5 * (x + x.T)


def decomposable(x: Array) -> bool:
    """Whether x is finite. Any but a small matrix also puts BLAS on one thread for the run.

    Its threads speed a decomposition up little, and on a busy machine slow it a hundredfold.
    """
    if min(x.shape) >= 32:
        quiet_blas()
    return bool(np.isfinite(x).all())


def eigenvalues(x: Array) -> Array:
    """Those of the symmetric part, ascending. NaN in gives NaN out, not an exception."""
    if not decomposable(x):
        return np.full(len(x), math.nan)
    return np.asarray(np.linalg.eigvalsh(symmetric_part(x)), dtype=np.float64)


def _eigenpairs(x: Array) -> tuple[Array, Array]:
    if not decomposable(x):
        return np.full(len(x), math.nan), np.eye(len(x))
    values, vectors = np.linalg.eigh(symmetric_part(x))
    return values, vectors


def _assemble(values: Array, vectors: Array) -> Array:
    """V·diag(values)·Vᵀ for values ≥ 0: exactly symmetric, and cheap at low rank."""
    kept = values != 0
    factor = vectors[:, kept] * np.sqrt(values[kept])
    matrix: Array = factor @ factor.T
    return matrix


def _onto_spectraplex(x: Array, total: float) -> Array:
    values, vectors = _eigenpairs(x)
    return _assemble(onto_simplex(values, total), vectors)


def _semidefinite(x: Array, room: float) -> bool:
    slack = room * norm(x)
    return bool(norm(x - x.T) <= slack and eigenvalues(x)[0] >= -slack)


def _in_spectraplex(x: Array, total: float, room: float) -> bool:
    return bool(abs(np.trace(x) - total) <= room * total) and _semidefinite(x, room)


def _rounding(x: Array) -> float:
    """The relative error to allow in an eigendecomposition."""
    return ULPS * len(x)


class Spectral(Bound):
    """A function of a square matrix, whose prox is an eigendecomposition."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, prox_work=10.0 * shape[0] + 400.0)


class SpectraplexSet(Spectral, ConvexSet):
    """The symmetric positive semidefinite matrices whose trace is `total`."""

    label, conjugate_finite = "Spectraplex", True

    def __init__(self, shape: Shape, total: float) -> None:
        super().__init__(shape)
        self.total, self.diameter = total, math.sqrt(2) * total

    def known_conjugate(self, weight: float) -> Bound:
        return multiple(self.total, LargestEigenvalue(self.shape))

    def contains(self, x: Array, room: float) -> bool:
        return _in_spectraplex(x, self.total, room)

    def nearest(self, x: Array) -> Array:
        return _onto_spectraplex(x, self.total)

    def tangent(self, v: Array) -> Array:
        return symmetric_part(v) - float(np.trace(v)) / len(v) * np.eye(len(v))

    def start(self) -> Array:
        return np.eye(self.shape[0]) * (self.total / self.shape[0])

    def conjugate_value(self, v: Array) -> float:
        return self.total * float(eigenvalues(v)[-1])


class LargestEigenvalue(Spectral):
    """The largest eigenvalue of ½(X + Xᵀ)."""

    proximable = homogeneous = has_conjugate = True
    label, dual_diameter = "MaxEigenvalue", math.sqrt(2)

    def known_conjugate(self, weight: float) -> Bound:
        return SpectraplexSet(self.shape, weight)

    def value(self, x: Array) -> float:
        return float(eigenvalues(x)[-1])

    def prox(self, x: Array, step: Any) -> Array:
        return x - _onto_spectraplex(x, step)

    def conjugate_value(self, v: Array) -> float:
        return 0.0 if _in_spectraplex(v, 1.0, _rounding(v)) else math.inf

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return _onto_spectraplex(v, 1.0)

    def nearest_dual(self, v: Array) -> Array:
        inside = _onto_spectraplex(v, 1.0)
        return inside / float(np.trace(inside))

    def dual_scale(self, v: Array) -> float:
        scale = 1 / max(float(np.trace(v)), 1.0)
        return scale if self.conjugate_value(scale * v) == 0 else 0.0


class SemidefiniteCone(Spectral, ConvexSet):
    """The symmetric positive semidefinite matrices."""

    homogeneous = True

    def contains(self, x: Array, room: float) -> bool:
        return _semidefinite(x, room)

    def nearest(self, x: Array) -> Array:
        values, vectors = _eigenpairs(x)
        if values[0] >= _rounding(x) * values[-1] >= 0:
            return symmetric_part(x)
        return _assemble(np.maximum(values, 0), vectors)

    def tangent(self, v: Array) -> Array:
        return symmetric_part(v)

    def conjugate_value(self, v: Array) -> float:
        return 0.0 if eigenvalues(v)[-1] <= 0 else math.inf

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return 0.5 * (v - v.T) - self.nearest(-v)

    def nearest_dual(self, v: Array) -> Array:
        inside = self.conjugate_prox(v, 1.0)
        return inside - _rounding(v) / 2 * norm(inside) * np.eye(len(v))
