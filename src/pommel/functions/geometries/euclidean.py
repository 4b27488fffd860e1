"""The Euclidean kernel h(x) = ½‖x‖², which suits every function with a prox."""

import math

import numpy as np

from pommel._base.arrays import Array, Shape, dot, norm
from pommel.functions.base import Bound
from pommel.functions.describe import (
    ball_of,
    blocks_of,
    entrywise_of,
    simplex_of,
    spectraplex_of,
    tilt_of,
)
from pommel.functions.geometries.base import Geometry, Point


class Euclidean(Geometry):
    """A point is its own mirror image, and a projection is a prox."""

    euclidean = descends = True

    def __init__(self, function: Bound, shape: Shape) -> None:
        self.function = function
        self.shape = shape

    def lift(self, x: Array) -> Point:
        return Point(x, x)

    def value(self, x: Array) -> float:
        return 0.0 if self.function.indicator else self.function.value(x)

    def divergence(self, point: Point, center: Point) -> float:
        return self.squared_norm(point.x - center.x) / 2

    def squared_norm(self, direction: Array) -> float:
        return dot(direction, direction)

    def steepest(self, slope: Array) -> Array:
        return self.function.tangent(slope)

    def radius(self, center: Point) -> float:
        return _farthest(self.function, center.x) ** 2 / 2

    def _project(self, mirror: Array, step: float) -> Point:
        return self.lift(self.function.prox(mirror, step))

    def _descend(self, x: Array, slope: Array, step: float) -> Array:
        return self.function.prox(x - step * slope, step)


def _farthest(function: Bound, x: Array) -> float:
    """An upper bound on the distance from x, in the domain, to any other point of it."""
    core = tilt_of(function).core
    if not core.bounded:
        return math.inf
    if blocks := blocks_of(core):
        pieces = zip(blocks, np.split(x, np.cumsum([f.size for f in blocks])), strict=False)
        return math.hypot(*(_farthest(f, piece.reshape(f.shape)) for f, piece in pieces))
    if entries := entrywise_of(core):
        return norm(np.maximum(entries.upper - x, x - entries.lower))
    simplex = simplex_of(core)
    if total := simplex.total if simplex and simplex.plain else spectraplex_of(core):
        least = x.min() if simplex else np.linalg.eigvalsh(x)[0]
        return math.sqrt(max(dot(x, x) + total * (total - 2 * least), 0.0))
    return core.diameter / 2 + norm(x) if ball_of(core) else core.diameter
