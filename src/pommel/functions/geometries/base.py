"""What a Bregman geometry offers a method."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from pommel._base.arrays import Array, Shape
from pommel._base.work import record


class Point(NamedTuple):
    """A point x with its mirror image ∇h(x). Steps are taken on the mirror image."""

    x: Array
    mirror: Array


class Span(NamedTuple):
    """A run of a variable's flattened entries: a simplex in the 1-norm, or else in the 2-norm."""

    entries: slice
    simplex: bool


class Geometry(ABC):
    """A function P with a kernel h that is 1-strongly convex on dom P in the geometry's norm.

    The distance is D(u, x) = h(u) − h(x) − ⟨∇h(x), u − x⟩ ≥ ½‖u − x‖². The norm is never below
    the Euclidean one, so Euclidean Lipschitz constants stay valid.

    Attributes:
        shape: The shape of the variable.
        labels: The terms whose proxes a projection counts as.
        euclidean: Whether h = ½‖·‖₂².
        descends: Whether `descend` is available.
        spectral: Whether the norm is in part a nuclear norm or a tree's, which `spans` understates.
    """

    shape: Shape
    labels: tuple[str, ...] = ()
    euclidean = False
    descends = False
    spectral = False

    def project(self, mirror: Array, step: float) -> Point:
        """The minimiser over u of step·P(u) + h(u) − ⟨mirror, u⟩."""
        self._count()
        return self._project(mirror, step)

    def step(self, center: Point, slope: Array, step: float) -> Point:
        """The minimiser over u of ⟨slope, u⟩ + P(u) + D(u, center)/step."""
        return self.project(center.mirror - step * slope, step)

    def descend(self, x: Array, slope: Array, step: float) -> Array:
        """The minimiser over u of ⟨slope, u⟩ + P(u) + ‖u − x‖²/(2·step)."""
        self._count()
        return self._descend(x, slope, step)

    def spans(self) -> list[Span]:
        """The pieces whose squared norms add up to at most the squared norm."""
        return [Span(slice(0, math.prod(self.shape)), simplex=False)]

    @abstractmethod
    def lift(self, x: Array) -> Point:
        """A point of dom P with its mirror image, moved a little inside if it has none."""

    @abstractmethod
    def value(self, x: Array) -> float:
        """P(x), for x in dom P."""

    @abstractmethod
    def divergence(self, point: Point, center: Point) -> float:
        """D(point, center)."""

    @abstractmethod
    def squared_norm(self, direction: Array) -> float:
        """‖direction‖² in the geometry's norm."""

    @abstractmethod
    def steepest(self, slope: Array) -> Array:
        """The d along the affine hull that maximises ⟨slope, d⟩ − ½‖d‖²: ‖d‖ is the dual norm."""

    @abstractmethod
    def radius(self, center: Point) -> float:
        """An upper bound on D(u, center) over dom P; `inf` if the domain is unbounded."""

    @abstractmethod
    def _project(self, mirror: Array, step: float) -> Point: ...

    def _descend(self, x: Array, slope: Array, step: float) -> Array:
        raise NotImplementedError

    def _count(self) -> None:
        for label in self.labels:
            record(label, "proxes")
