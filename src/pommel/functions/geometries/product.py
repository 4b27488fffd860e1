"""The product of geometries, whose kernels and squared norms add."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.geometries.base import Geometry, Point, Span


class ProductGeometry(Geometry):
    """The geometry of a separable sum. The variable holds the blocks flattened, end to end."""

    def __init__(self, blocks: Sequence[Geometry]) -> None:
        self.blocks = tuple(blocks)
        self.edges = [0, *accumulate(math.prod(block.shape) for block in blocks)]
        self.shape = (self.edges[-1],)
        self.euclidean = all(block.euclidean for block in blocks)
        self.descends = all(block.descends for block in blocks)
        self.spectral = any(block.spectral for block in blocks)

    def spans(self) -> list[Span]:
        return [
            Span(slice(edge + entries.start, edge + entries.stop), simplex)
            for edge, block in zip(self.edges, self.blocks, strict=False)
            for entries, simplex in block.spans()
        ]

    def lift(self, x: Array) -> Point:
        return _join([block.lift(*pieces) for block, pieces in self._split(x)], x)

    def value(self, x: Array) -> float:
        return sum(block.value(*pieces) for block, pieces in self._split(x))

    def divergence(self, point: Point, center: Point) -> float:
        return sum(
            block.divergence(Point(*pieces[:2]), Point(*pieces[2:]))
            for block, pieces in self._split(*point, *center)
        )

    def squared_norm(self, direction: Array) -> float:
        return sum(block.squared_norm(*pieces) for block, pieces in self._split(direction))

    def steepest(self, slope: Array) -> Array:
        pieces = [block.steepest(piece) for block, (piece,) in self._split(slope)]
        return np.concatenate(pieces, axis=None).reshape(slope.shape)

    def radius(self, center: Point) -> float:
        return sum(block.radius(Point(*pieces)) for block, pieces in self._split(*center))

    def _project(self, mirror: Array, step: float) -> Point:
        return _join([block._project(m, step) for block, (m,) in self._split(mirror)], mirror)

    def _descend(self, x: Array, slope: Array, step: float) -> Array:
        moved = [block._descend(u, g, step) for block, (u, g) in self._split(x, slope)]
        return np.concatenate(moved, axis=None).reshape(x.shape)

    def _split(self, *arrays: Array) -> Iterator[tuple[Geometry, list[Array]]]:
        for block, (begin, end) in zip(self.blocks, pairwise(self.edges), strict=True):
            yield block, [array.ravel()[begin:end].reshape(block.shape) for array in arrays]


def _join(points: list[Point], like: Array) -> Point:
    x, mirror = (np.concatenate(arrays, axis=None) for arrays in zip(*points, strict=True))
    return Point(x.reshape(like.shape), mirror.reshape(like.shape))
