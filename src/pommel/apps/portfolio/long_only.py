"""The plainest mandate, as a set with a direct projection: no shorts, caps and a least return."""

import math
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import EPS, Array, dot
from pommel._base.errors import InputError
from pommel.apps.portfolio.mandate import Limit, Mandate, rounded
from pommel.functions import Box, Function, Halfspace, Simplex


def richest(mean: Array, caps: Array) -> Array:
    """The weights of highest return: the best assets, each filled to its cap."""
    order = np.argsort(-mean, kind="stable")
    caps = np.minimum(caps[order], 1.0)
    left = 1.0 - (np.cumsum(caps) - caps)
    weights = np.empty_like(caps)
    weights[order] = np.where(left > 4 * EPS, np.minimum(left, caps), 0.0)
    return weights


class LongOnly(NamedTuple):
    """0 ≤ w ≤ caps with Σw = 1, and perhaps a least return."""

    caps: Array
    least: Limit | None

    def constraints(self) -> Function:
        """The allowed weights as a set. Refuses a return that cannot be reached."""
        plain = Simplex() if self.caps.min() == 1 else Simplex() + Box(0.0, self.caps)
        if self.least is None:
            return plain
        mean, min_return = self.least.row, self.least.lowest
        best = richest(mean, self.caps)
        highest = dot(mean, best)
        rounding = 8 * EPS * dot(np.abs(mean), best)
        if min_return > highest + rounding:
            raise InputError(
                f"min_return {min_return:.15g} cannot be reached; "
                f"the highest reachable return is {rounded(highest, up=False)}"
            )
        if min_return < highest - rounding:
            return plain + Halfspace(-mean, -min_return)
        # The halfspace only touches the set. Name the face instead, which has no thin edge.
        last = mean[best > 0].min()
        lower = np.where(mean > last, self.caps, 0.0)
        return Simplex() + Box(lower, np.where(mean >= last, self.caps, 0.0))

    def enforce(self, weights: Array) -> Array:
        """Remove the rounding errors by which `weights` break a limit."""
        weights = self._balanced(weights)
        if self.least is None:
            return weights
        mean, min_return = self.least.row, self.least.lowest
        # Move towards the richest weights until the return holds in any order of summation.
        best = richest(mean, self.caps)
        margin = 4 * EPS * dot(np.abs(mean), weights)
        short = min_return + margin - dot(mean, weights)
        room = dot(mean, best - weights)
        if 0 < short < room:
            return self._balanced(weights + short / room * (best - weights))
        return weights

    def _balanced(self, weights: Array) -> Array:
        """Clip to the caps, and give what the sum lacks to the holding with most room."""
        weights = np.clip(weights, 0.0, self.caps)
        free = np.argmax(np.minimum(weights, self.caps - weights))
        if weights[free] > 0:
            lack = math.fsum([1.0, *(-weights[weights > 0])])
            weights[free] = min(max(weights[free] + lack, 0.0), self.caps[free])
        return weights


def simplex_of(mandate: Mandate) -> LongOnly | None:
    """The mandate in that form, if it has no other limits."""
    others = mandate.limits[1:]
    if mandate.lower.any() or any(limit.name != "min_return" for limit in others):
        return None
    return LongOnly(np.minimum(mandate.upper, 1.0), others[0] if others else None)
