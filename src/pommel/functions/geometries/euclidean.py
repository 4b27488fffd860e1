"""The Euclidean kernel h(x) = ½‖x‖², which suits every function with a prox."""

import math

import numpy as np

from pommel._base.arrays import Array, Shape, dot, norm
from pommel.functions.base import Function
from pommel.functions.calculus import unscaled
from pommel.functions.conjugate import Conjugate
from pommel.functions.geometries.base import Geometry, Point
from pommel.functions.joint import Tilted
from pommel.functions.kinds import Norm
from pommel.functions.norms import DualBall
from pommel.functions.separable import SeparableSum
from pommel.functions.sets import Box
from pommel.functions.simplex import Simplex
from pommel.functions.spectral import Spectraplex


class Euclidean(Geometry):
    """A point is its own mirror image, and a projection is a prox."""

    euclidean = descends = True

    def __init__(self, function: Function, shape: Shape) -> None:
        self.function = function
        self.shape = shape

    def lift(self, x: Array) -> Point:
        return Point(x, x)

    def value(self, x: Array) -> float:
        return 0.0 if self.function._indicator else self.function._value(x)

    def divergence(self, point: Point, center: Point) -> float:
        return self.squared_norm(point.x - center.x) / 2

    def squared_norm(self, direction: Array) -> float:
        return dot(direction, direction)

    def steepest(self, slope: Array) -> Array:
        return self.function._tangent(slope)

    def radius(self, center: Point) -> float:
        return _farthest(self.function, center.x) ** 2 / 2

    def _project(self, mirror: Array, step: float) -> Point:
        return self.lift(self.function._prox(mirror, step))

    def _descend(self, x: Array, slope: Array, step: float) -> Array:
        return self.function._prox(x - step * slope, step)


def _farthest(function: Function, x: Array) -> float:
    """An upper bound on the distance from x, in the domain, to any other point of it."""
    core = unscaled(function)[1]
    if isinstance(core, Tilted):
        return _farthest(core.function, x)
    if isinstance(core, SeparableSum):
        return math.hypot(*(_farthest(block, piece) for block, piece in core._split(x)))
    if isinstance(core, Box):
        return norm(np.maximum(core.upper - x, x - core.lower))
    if isinstance(core, Simplex | Spectraplex):
        least = x.min() if isinstance(core, Simplex) else np.linalg.eigvalsh(x)[0]
        return math.sqrt(max(dot(x, x) + core.total * (core.total - 2 * least), 0.0))
    dual_ball = isinstance(core, Conjugate) and isinstance(unscaled(core.function)[1], Norm)
    if dual_ball or isinstance(core, DualBall):
        return core._diameter / 2 + norm(x)
    return core._diameter
