"""The vector norms, over all entries, and their balls."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from pommel._base.arrays import Array, as_number, norm
from pommel.functions.base import Function
from pommel.functions.data import clip, peak
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import ConvexSet, Norm
from pommel.functions.plain import Groups, Piecewise, largest_of
from pommel.functions.sets import Box
from pommel.functions.simplex import onto_simplex


class L1(Norm):
    """‖x‖₁ = Σ|xᵢ|."""

    _separable = True

    def _known_conjugate(self, weight: float) -> Function:
        return Box(-weight, weight)

    @property
    def _dual_diameter(self) -> float:
        return 2 * math.sqrt(self._size)

    def _value(self, x: Array) -> float:
        return float(np.abs(x).sum())

    def _dual_norm(self, v: Array) -> float:
        return peak(v)

    def _project_dual(self, v: Array, radius: Any) -> Array:
        return clip(v, -radius, radius)

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(Entrywise((self._size,), left=-1.0, right=1.0))


class L2(Norm):
    """‖x‖₂ = √Σxᵢ², not squared. For a matrix, the Frobenius norm."""

    def _known_conjugate(self, weight: float) -> Function:
        return Ball(weight)

    @property
    def _dual_diameter(self) -> float:
        return 2.0

    def _value(self, x: Array) -> float:
        return norm(x)

    def _dual_norm(self, v: Array) -> float:
        return norm(v)

    def _project_dual(self, v: Array, radius: float) -> Array:
        length = norm(v)
        return v * (radius / length) if length > radius else v.copy()

    def _groups(self) -> Groups | None:
        return Groups(np.arange(self._size), np.arange(1), np.ones(1), Entrywise((self._size,)))


class LInf(Norm):
    """‖x‖∞ = max |xᵢ|."""

    def _known_conjugate(self, weight: float) -> Function:
        return L1Ball(weight)

    @property
    def _dual_diameter(self) -> float:
        return 2.0

    @property
    def _prox_cost(self) -> float:
        return 12.0 * self._size

    def _value(self, x: Array) -> float:
        return peak(x)

    def _dual_norm(self, v: Array) -> float:
        return float(np.abs(v).sum())

    def _project_dual(self, v: Array, radius: float) -> Array:
        sizes = np.abs(v)
        return v.copy() if sizes.sum() <= radius else np.copysign(onto_simplex(sizes, radius), v)

    def _piecewise(self) -> Piecewise | None:
        return largest_of(self._size, (1.0, -1.0))


class DualBall(ConvexSet):
    """The points whose dual norm is at most `radius`. Its support function is radius·norm."""

    _conjugate_finite = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = as_number(radius, "radius", at_least=0)
        self._support = self._norm()

    @abstractmethod
    def _norm(self) -> Norm:
        """The support function of the unit ball."""

    def _known_conjugate(self, weight: float) -> Function:
        return self.radius * self._support

    @property
    def _diameter(self) -> float:
        return 2 * self.radius

    def _contains(self, x: Array, room: float) -> bool:
        return self._support._dual_norm(x) <= self.radius * (1 + room)

    def _nearest(self, x: Array) -> Array:
        return self._support._project_dual(x, self.radius)

    def _conjugate_value(self, v: Array) -> float:
        return self.radius * self._support._value(v)


class Ball(DualBall):
    """The set ‖x‖₂ ≤ radius."""

    def _norm(self) -> Norm:
        return L2()


class L1Ball(DualBall):
    """The set ‖x‖₁ ≤ radius."""

    def _norm(self) -> Norm:
        return LInf()

    def _piecewise(self) -> Piecewise | None:
        from scipy import sparse

        # t is the negative part of x or more, so that x + 2t is |x| or more.
        n, eye = self._size, sparse.eye_array(self._size)
        total = [sparse.csr_array(np.full((1, n), each)) for each in (1.0, 2.0)]
        matrix = sparse.block_array([[eye, eye], total], format="csr")
        lower, upper = np.append(np.zeros(n), -np.inf), np.append(np.full(n, np.inf), self.radius)
        return Piecewise(Entrywise((2 * n,), np.repeat([-np.inf, 0.0], n)), matrix, lower, upper, n)
