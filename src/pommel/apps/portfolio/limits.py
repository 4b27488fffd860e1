"""The weights that a long-only investor may hold."""

import decimal
import math
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, as_number, dot
from pommel._base.errors import InputError
from pommel.apps.portfolio.labels import aligned
from pommel.apps.portfolio.risk import per_asset
from pommel.functions import Box, Function, Halfspace, Simplex


class Limits:
    """0 ≤ w ≤ caps with Σw = 1, and the returns that such weights can reach.

    Attributes:
        caps: The largest weight of each asset.
        mean: The expected return of each asset, or None.
    """

    def __init__(self, size: int, labels: Any, mean: object, max_weight: Any) -> None:
        self.mean = None if mean is None else per_asset(aligned(mean, labels, "mean"), size, "mean")
        if np.ndim(max_weight) == 0:
            cap = 1.0 if max_weight is None else as_number(max_weight, "max_weight")
            max_weight = np.full(size, cap)
        caps = per_asset(aligned(max_weight, labels, "max_weight"), size, "max_weight")
        if caps.min() < 0:
            raise InputError(f"max_weight must not be negative, as {caps.min():g} is")
        self.caps = np.minimum(caps, 1.0)
        if math.fsum(self.caps) < 1 - 2 * EPS:
            raise InputError(
                f"max_weight lets the {size} assets hold only {self.caps.sum():.6g} in all; "
                f"raise it to {_rounded(1 / size, decimal.ROUND_CEILING)} or more"
            )

    def richest(self) -> Array:
        """The weights of highest return: the best assets, each filled to its cap."""
        assert self.mean is not None
        order = np.argsort(-self.mean, kind="stable")
        caps = self.caps[order]
        left = 1.0 - (np.cumsum(caps) - caps)
        weights = np.empty_like(caps)
        weights[order] = np.where(left > 4 * EPS, np.minimum(left, caps), 0.0)
        return weights

    def constraints(self, min_return: float | None) -> Function:
        """The allowed weights as a set. Refuses a return that cannot be reached."""
        plain = Simplex() if self.caps.min() == 1 else Simplex() + Box(0.0, self.caps)
        if min_return is None:
            return plain
        if self.mean is None:
            raise InputError("min_return needs mean, the expected return of each asset")
        richest = self.richest()
        highest = dot(self.mean, richest)
        rounding = 8 * EPS * dot(np.abs(self.mean), richest)
        if min_return > highest + rounding:
            raise InputError(
                f"min_return {min_return:.15g} cannot be reached; "
                f"the highest reachable return is {_rounded(highest, decimal.ROUND_FLOOR)}"
            )
        if min_return < highest - rounding:
            return plain + Halfspace(-self.mean, -min_return)
        # The halfspace only touches the set. Name the face instead, which has no thin edge.
        last = self.mean[richest > 0].min()
        lower = np.where(self.mean > last, self.caps, 0.0)
        return Simplex() + Box(lower, np.where(self.mean >= last, self.caps, 0.0))

    def enforce(self, weights: Array, min_return: float | None) -> Array:
        """Remove the rounding errors by which `weights` break a limit."""
        weights = self._balanced(weights)
        if min_return is None or self.mean is None:
            return weights
        # Move towards the richest weights until the return holds in any order of summation.
        richest = self.richest()
        margin = 4 * EPS * dot(np.abs(self.mean), weights)
        short = min_return + margin - dot(self.mean, weights)
        room = dot(self.mean, richest - weights)
        if 0 < short < room:
            return self._balanced(weights + short / room * (richest - weights))
        return weights

    def _balanced(self, weights: Array) -> Array:
        """Clip to the caps, and give what the sum lacks to the holding with most room."""
        weights = np.clip(weights, 0.0, self.caps)
        free = np.argmax(np.minimum(weights, self.caps - weights))
        if weights[free] > 0:
            lack = math.fsum([1.0, *(-weights[weights > 0])])
            weights[free] = min(max(weights[free] + lack, 0.0), self.caps[free])
        return weights


def _rounded(limit: float, direction: str) -> str:
    """A limit to six digits, rounded inwards so that the figure in a message can be asked for."""
    return f"{float(decimal.Context(6, direction).create_decimal(str(limit))):g}"
