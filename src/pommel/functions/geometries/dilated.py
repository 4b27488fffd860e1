"""The dilated entropy on a treeplex: each set's entropy, weighted by the mass that reaches it.

It is the entropy of the distribution on pure strategies that the mixes give. By Pinsker's
inequality it is 1-strongly convex in the 1-norm of that distribution, which `Tree.moved_mass`
bounds from below. Kernel and squared norm share a weight that keeps the norm above the Euclidean.
A mirror image holds the logarithms of the mixes, times that weight.
"""

import numpy as np

from pommel._base.arrays import Array, dot
from pommel.functions.geometries.base import Geometry, Point
from pommel.functions.geometries.entropy import INSIDE, LEAST_LOG
from pommel.functions.tree import Tree


class DilatedEntropy(Geometry):
    """P(x) = ⟨linear, x⟩ + constant on a treeplex."""

    spectral = True

    def __init__(self, tree: Tree, linear: Array | None = None, constant: float = 0.0) -> None:
        self.shape, self.tree, self.linear, self.constant = (tree.size,), tree, linear, constant
        # Two pure strategies differ by a mass of 2, and in at most 2·most_moves entries.
        self.weight = max(1.0, tree.most_moves / 2)

    def lift(self, x: Array) -> Point:
        tree = self.tree
        inside = np.maximum(tree.mixes(np.maximum(x, 0.0)), INSIDE * tree.even_mixes)
        return self._point(np.log(tree.mixes(inside)))

    def value(self, x: Array) -> float:
        return self.constant + (0.0 if self.linear is None else dot(self.linear, x))

    def divergence(self, point: Point, center: Point) -> float:
        return max(dot(point.x, point.mirror - center.mirror), 0.0)

    def squared_norm(self, direction: Array) -> float:
        return self.weight * self.tree.moved_mass(direction) ** 2

    def steepest(self, slope: Array) -> Array:
        across = self.tree.best_reply(slope) - self.tree.best_reply(-slope)
        return dot(slope, across) / (4 * self.weight) * across

    def radius(self, center: Point) -> float:
        return float(self.tree.best_gains(-center.mirror)[0])

    def _project(self, mirror: Array, step: float) -> Point:
        tilted = mirror if self.linear is None else mirror - step * self.linear
        return self._point(self.tree.soft_reply(tilted / self.weight))

    def _point(self, logs: Array) -> Point:
        plan = self.tree.plan(np.exp(np.maximum(logs, LEAST_LOG)))
        plan[plan < np.exp(LEAST_LOG)] = 0.0
        return Point(plan, self.weight * logs)
