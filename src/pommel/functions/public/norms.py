"""Norms over all entries, the largest entry, and the sets that they are conjugate to."""

from pommel._base.arrays import Shape, as_number
from pommel.functions.base import Bound
from pommel.functions.entrywise import ABSOLUTE, Entrywise
from pommel.functions.kinds import DualBall
from pommel.functions.norms import EuclideanNorm, MaximumNorm
from pommel.functions.public.function import Function
from pommel.functions.public.sets import Box
from pommel.functions.simplex import LargestEntry, SimplexSet


class L1(Function):
    """‖x‖₁ = Σ|xᵢ|."""

    _homogeneous = True

    def _bind(self, shape: Shape) -> Bound:
        return Entrywise(shape, left=-1.0, right=1.0, origins=ABSOLUTE)

    def _known_conjugate(self, weight: float) -> Function:
        return Box(-weight, weight)


class L2(Function):
    """‖x‖₂ = √Σxᵢ², not squared. For a matrix, the Frobenius norm."""

    _homogeneous = True

    def _bind(self, shape: Shape) -> Bound:
        return EuclideanNorm(shape)

    def _known_conjugate(self, weight: float) -> Function:
        return Ball(weight)


class LInf(Function):
    """‖x‖∞ = max |xᵢ|."""

    _homogeneous = True

    def _bind(self, shape: Shape) -> Bound:
        return MaximumNorm(shape)

    def _known_conjugate(self, weight: float) -> Function:
        return L1Ball(weight)


class Max(Function):
    """The largest of all entries of x."""

    _homogeneous = True

    def _bind(self, shape: Shape) -> Bound:
        return LargestEntry(shape)

    def _known_conjugate(self, weight: float) -> Function:
        return Simplex(weight)


class Ball(Function):
    """The set ‖x‖₂ ≤ radius."""

    _indicator = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = as_number(radius, "radius", at_least=0)

    def _bind(self, shape: Shape) -> Bound:
        return DualBall(EuclideanNorm(shape), self.radius)

    def _known_conjugate(self, weight: float) -> Function:
        return self.radius * L2()


class L1Ball(Function):
    """The set ‖x‖₁ ≤ radius."""

    _indicator = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = as_number(radius, "radius", at_least=0)

    def _bind(self, shape: Shape) -> Bound:
        return DualBall(MaximumNorm(shape), self.radius)

    def _known_conjugate(self, weight: float) -> Function:
        return self.radius * LInf()


class Simplex(Function):
    """The set x ≥ 0, Σxᵢ = total, over all entries of x."""

    _indicator = True

    def __init__(self, total: float = 1.0) -> None:
        self.total = as_number(total, "total", at_least=0)

    def _bind(self, shape: Shape) -> Bound:
        return SimplexSet(shape, self.total)

    def _known_conjugate(self, weight: float) -> Function:
        return self.total * Max()
