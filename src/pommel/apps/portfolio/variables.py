"""The variables in which a mandate is a box and a few linear rows.

A limit on Σ|wᵢ − cᵢ| has a corner at each cᵢ. So the range of each weight is cut at its corners
into stretches that lead away from a base, and a variable says how much of its stretch is used. A
convex cost uses the nearer stretches first, and is then linear in the variables.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, dot
from pommel.apps.portfolio.mandate import Limit, Mandate
from pommel.functions import Box, Function, Linear, SquaredL2
from pommel.operators import Diagonal


class Variables:
    """The v with w = base + Σ signs·v over the stretches that each asset owns.

    With no corner, the variables are the weights themselves.

    Args:
        corners: Further weights at which a cost has its corners.
    """

    def __init__(self, mandate: Mandate, corners: Sequence[Array] = ()) -> None:
        self.mandate = mandate
        lower, upper, assets = mandate.lower, mandate.upper, np.arange(mandate.lower.size)
        corners = [*(limit.row for limit in mandate.limits if limit.absolute), *corners]
        self.plain = not corners
        self.base = np.clip(corners[-1], lower, upper) if corners else np.zeros(assets.size)
        points = np.sort([lower, upper, *(np.clip(corner, lower, upper) for corner in corners)], 0)
        self._points = points
        if self.plain:
            self.owners, self.signs, self._starts = assets, np.ones(assets.size), self.base
            self.lower, self.upper = lower, upper
        else:
            kept = points[1:] > points[:-1]
            kept[0, 0] |= not kept.any()
            self.owners = np.broadcast_to(assets, kept.shape)[kept]
            low, high = points[:-1][kept], points[1:][kept]
            self.signs = np.where(low >= self.base[self.owners], 1.0, -1.0)
            self._starts = np.where(self.signs > 0, low, high)
            self.lower, self.upper = np.zeros(low.size), high - low
        self.size = self.owners.size

    def weights(self, variables: Array) -> Array:
        """The weights, exactly on each bound or corner that they are within rounding of."""
        moves = np.bincount(self.owners, self.signs * variables[: self.size], self.base.size)
        weights = np.clip(self.base + moves, self._points[0], self._points[-1])
        room = 16 * EPS * (np.abs(self.base) + np.abs(weights))
        for point in self._points:
            weights = np.where(np.abs(weights - point) <= room, point, weights)
        return weights

    def at(self, weights: Array) -> Array:
        """The variables of some weights."""
        return np.clip(self.signs * (weights[self.owners] - self._starts), self.lower, self.upper)

    def linear(self, limit: Limit) -> tuple[Array, float]:
        """The limit's quantity as slopes and a constant."""
        if not limit.absolute:
            return self.signs * limit.row[self.owners], dot(limit.row, self.base)
        outwards = self.signs * (self._starts - limit.row[self.owners]) >= 0
        return np.where(outwards, 1.0, -1.0), limit.at(self.base)

    @cached_property
    def rows(self) -> tuple[Array, Array, Array]:
        """The limits as a matrix, with the lowest and the highest value of each row."""
        limits = self.mandate.limits
        slopes, constants = map(np.array, zip(*map(self.linear, limits), strict=True))
        ends = np.array([(limit.lowest, limit.highest) for limit in limits]).T - constants
        return slopes, ends[0], ends[1]

    def constraints(self) -> Function:
        """The mandate as a set."""
        matrix, lowest, highest = self.rows
        return Box(*self.bounds) + Box(lowest, highest).of(matrix)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The variables' bounds, with absent ones put well beyond what the limits allow.

        On a bounded box any multipliers prove a gap, so that a run can be checked cheaply.
        """
        mandate = self.mandate
        reaches = [
            limit.highest + np.abs(limit.row).max() for limit in mandate.limits if limit.absolute
        ]
        reaches += [1 + np.abs(ends).sum() for ends in (mandate.lower, mandate.upper)]
        far = 4 * min(reaches)
        return np.maximum(self.lower, -far), np.minimum(self.upper, far)

    @cached_property
    def matrix(self) -> Any:
        """The sparse matrix that takes the variables to w − base."""
        from scipy import sparse

        places = self.owners, np.arange(self.size)
        return sparse.csr_array((self.signs, places), shape=(self.base.size, self.size))

    def function(self, of_weights: Function, origin: Array | float = 0.0) -> Function:
        """of_weights(w − origin), as a function of the variables."""
        if self.plain and not np.any(origin):
            return of_weights
        matrix = Diagonal(self.signs) if self.plain else self.matrix
        return of_weights.of(matrix, origin - self.base)

    def total(self, limit: Limit) -> Function:
        """The limit's quantity, as a function of the variables."""
        slopes, constant = self.linear(limit)
        return Linear(slopes) + constant

    def squares(self, factors: Array, origin: Array | float = 0.0) -> Function:
        """Σ factorsᵢ·(wᵢ − originᵢ)², as a sum over the stretches, which keeps it separable."""
        away, own = self.base - origin, factors[self.owners]
        slopes = 2 * own * self.signs * (self._starts - self.base[self.owners] + away[self.owners])
        squares = SquaredL2().of(Diagonal(np.sqrt(2 * own)))
        return squares + Linear(slopes) + dot(factors * away, away)
