"""The set of a player's realisation plans in a game tree."""

import math

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.base import ULPS
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import ConvexSet
from pommel.functions.plain import Piecewise
from pommel.functions.tree import Tree
from pommel.kernels.treeplex_projection import project_treeplex

# Multiply-adds for each sequence in a projection, at the depths of card games.
_PROJECTION_WORK = 300.0
# Deep in a tree, masses fall to where floating point has no relative accuracy.
_UNDERFLOW = 1e-290


class TreeplexSet(ConvexSet):
    """The x ≥ 0 with x₀ = 1 in which each information set shares out what leads to it."""

    label, conjugate_finite = "Treeplex", True

    def __init__(self, tree: Tree) -> None:
        super().__init__((tree.size,), _PROJECTION_WORK)
        self.tree, self.diameter = tree, math.sqrt(2 * tree.most_moves)

    def contains(self, x: Array, room: float) -> bool:
        imbalance = np.abs(self.tree.imbalance(x)).max(initial=abs(x[0] - 1))
        return bool(x.min() >= -room and imbalance <= room)

    def prox(self, x: Array, step: object) -> Array:
        return project_treeplex(self.tree.parents, self.tree.starts, x)

    def nearest(self, x: Array) -> Array:
        # Projecting a point that is off by rounding would spread that over its zeros. Rounding is
        # relative to each set's own mass, since small masses can be many.
        tree = self.tree
        rounding = ULPS * np.sqrt(tree.sizes) * x[tree.parents] + _UNDERFLOW
        if x[0] == 1 and x.min() >= 0 and (np.abs(tree.imbalance(x)) <= rounding).all():
            return x.copy()
        return self.prox(x, 1.0)

    def tangent(self, v: Array) -> Array:
        return self.tree.tangent(v)

    def start(self) -> Array:
        return self.tree.plan(self.tree.even_mixes)

    def conjugate_value(self, v: Array) -> float:
        return float(self.tree.best_gains(v)[0])

    def piecewise(self) -> Piecewise | None:
        totals = np.eye(1, len(self.tree.sizes) + 1)[0]
        return Piecewise(Entrywise(self.shape, 0.0), self.tree.flow(), totals, totals)
