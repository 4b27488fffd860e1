"""Kinds of function whose methods follow from a few primitives."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.base import ROOM, ULPS, Bound
from pommel.functions.data import Numbers, box_scale, clip
from pommel.functions.plain import Piecewise
from pommel.functions.tilted import multiple


class ConvexSet(Bound, ABC):
    """The indicator of a set. `nearest` is the projection, `conjugate_value` the support."""

    proximable = indicator = has_conjugate = True
    finite = False

    @abstractmethod
    def contains(self, x: Array, room: float) -> bool:
        """Whether x is in the set, up to the relative error `room`."""

    def value(self, x: Array) -> float:
        return 0.0 if self.contains(x, ROOM) else math.inf

    def prox(self, x: Array, step: Any) -> Array:
        return self.nearest(x)


class Norm(Bound, ABC):
    """A norm or seminorm: the support function of its dual ball."""

    proximable = homogeneous = has_conjugate = True

    @abstractmethod
    def dual_norm(self, v: Array) -> float:
        """The least radius of a dual ball that holds v."""

    @abstractmethod
    def project_dual(self, v: Array, radius: float) -> Array:
        """The projection on the dual ball of this radius."""

    def dual_ball_pieces(self, radius: float) -> Piecewise | None:
        """The dual ball as entrywise terms and rows, if it is a polytope."""
        return None

    def prox(self, x: Array, step: Any) -> Array:
        inside = self.project_dual(x, step)
        np.subtract(x, inside, out=inside)
        return inside

    def conjugate_value(self, v: Array) -> float:
        return 0.0 if self.dual_norm(v) <= 1 else math.inf

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return self.project_dual(v, 1.0)

    def nearest_dual(self, v: Array) -> Array:
        inside = self.project_dual(v, 1.0)
        inside *= self.dual_scale(inside)
        return inside

    @property
    def margin(self) -> float:
        """Just under 1: room for the rounding of s·v, of a division by a weight, and of a norm."""
        return 1 - ULPS * (1 + math.log(self.size))

    def dual_scale(self, v: Array) -> float:
        size, margin = self.dual_norm(v), self.margin
        return 1.0 if size <= margin else margin / size if size < math.inf else 0.0

    def known_conjugate(self, weight: float) -> Bound:
        return DualBall(self, weight, strict=True)


class DualBall(ConvexSet):
    """The points whose dual norm is at most `radius`. Its support function is radius·norm."""

    conjugate_finite = True

    def __init__(self, norm: Norm, radius: float, strict: bool = False) -> None:
        """With `strict`, `nearest` ends so far inside that the norm's conjugate is finite there."""
        super().__init__(norm.shape, norm.prox_cost / norm.size)
        self.norm, self.radius, self.label = norm, radius, f"{norm.label}*"
        self.diameter, self._strict = radius * norm.dual_diameter, strict

    def contains(self, x: Array, room: float) -> bool:
        return self.norm.dual_norm(x) <= self.radius * (1 + room)

    def prox(self, x: Array, step: Any) -> Array:
        return self.norm.project_dual(x, self.radius)

    def nearest(self, x: Array) -> Array:
        if self._strict:
            return self.radius * self.norm.nearest_dual(x / self.radius)
        return self.norm.project_dual(x, self.radius)

    def start(self) -> Array:
        return np.zeros(self.shape)

    def conjugate_value(self, v: Array) -> float:
        return self.radius * self.norm.value(v)

    def known_conjugate(self, weight: float) -> Bound:
        return multiple(self.radius, self.norm)

    def piecewise(self) -> Piecewise | None:
        return self.norm.dual_ball_pieces(self.radius)


class BoxedDual(Bound):
    """A separable function whose conjugate is finite exactly on a box that holds the origin."""

    separable = proximable = has_conjugate = True
    slopes: tuple[Numbers, Numbers]

    def nearest_dual(self, v: Array) -> Array:
        return clip(v, *self.slopes)

    def dual_scale(self, v: Array) -> float:
        return box_scale(v, *self.slopes)
