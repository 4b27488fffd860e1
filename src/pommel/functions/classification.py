"""Losses of classifiers with a weight for each sample: logistic, and its multinomial form."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, dot
from pommel.functions.base import Bound
from pommel.functions.data import compact, in_box
from pommel.functions.kinds import BoxedDual
from pommel.functions.losses import LogisticSum
from pommel.functions.simplex import sum_rounding
from pommel.functions.tilted import multiple

# The search for intercepts takes at most so many steps, each about this long at most.
_MOST_STEPS, _LONGEST_STEP = 100, 30.0


def logistic_sum(labels: Array, weights: Array) -> Bound:
    """Σ weightᵢ·log(1 + exp(−labelᵢ·zᵢ)), for labels of ±1 and positive weights."""
    if isinstance(weight := compact(weights), float):
        return multiple(weight, LogisticSum(labels)).marked("Logistic")
    return WeightedLogistic(labels, weights)


def _entropies(shares: Array) -> Array:
    """p·log p for each entry, with 0·log 0 = 0."""
    terms: Array = shares * np.log(np.where(shares > 0, shares, 1.0))
    return terms


class WeightedLogistic(BoxedDual):
    """`logistic_sum`, for weights that differ."""

    label, smooth = "Logistic", True

    def __init__(self, labels: Array, weights: Array) -> None:
        super().__init__(labels.shape, prox_work=200.0, gradient_work=20.0)
        self._plain, self._weights = LogisticSum(labels), weights
        self.slopes = weights * self._plain.slopes[0], weights * self._plain.slopes[1]
        self.lipschitz = float(weights.max()) / 4
        self.dual_diameter = float(np.linalg.norm(weights))

    def value(self, x: Array) -> float:
        return dot(self._weights, np.logaddexp(0.0, -self._plain.labels * x))

    def gradient(self, x: Array) -> Array:
        return self._weights * self._plain.gradient(x)

    def second_derivative(self, z: Array) -> Array:
        second: Array = self._weights * np.asarray(self._plain.second_derivative(z))
        return second

    def prox(self, x: Array, step: Any) -> Array:
        return self._plain.prox(x, step * self._weights)

    def conjugate_value(self, v: Array) -> float:
        if not in_box(v, *self.slopes):
            return math.inf
        share = np.abs(v) / self._weights
        rest = (1 - share) * np.log1p(-np.where(share < 1, share, 0.0))
        return dot(self._weights, _entropies(share) + rest)

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return self.gradient(self.prox(v / step, 1 / step))


class SoftMaxima(Bound):
    """Σᵢ weightᵢ·(log Σₖ exp(zₖᵢ) − Σₖ hitₖᵢ·zₖᵢ), over the columns i, for positive weights.

    With a one in each column of `hits` it is the multinomial loss of those classes.
    """

    label = "LogSumExp"
    smooth = has_conjugate = True

    def __init__(self, hits: Array, weights: Array) -> None:
        super().__init__(hits.shape, gradient_work=20.0)
        self._hits, self._weights, self.lipschitz = hits, weights, float(weights.max()) / 2
        self.dual_diameter = math.sqrt(2) * float(np.linalg.norm(weights))

    def value(self, x: Array) -> float:
        return self.value_and_gradient(x)[0]

    def gradient(self, x: Array) -> Array:
        return self.value_and_gradient(x)[1]

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        value, shares = self.value_and_shares(x)
        return value, (shares - self._hits) * self._weights

    def value_and_shares(self, x: Array) -> tuple[float, Array]:
        """The value, and each column's probabilities."""
        top = x.max(axis=0)
        shares = np.exp(x - top)
        totals = shares.sum(axis=0)
        shares /= totals
        missed = top - np.einsum("ki,ki->i", self._hits, x)
        return dot(self._weights, missed + np.log(totals)), shares

    def magnitude(self, x: Array) -> float:
        return dot(self._weights, 1 + np.abs(x).max(axis=0))

    def conjugate_value(self, v: Array) -> float:
        shares, room = v / self._weights + self._hits, sum_rounding(self.shape[0])
        if not (shares >= -room * self._hits).all() or np.abs(shares.sum(axis=0) - 1).max() > room:
            return math.inf
        return dot(self._weights, _entropies(shares).sum(axis=0))

    def dual_scale(self, v: Array) -> float:
        return float(self.conjugate_value(v) < math.inf)


class WithIntercepts(SoftMaxima):
    """The multinomial loss at its best intercepts: the least over a number added to each row.

    The rows of its gradients sum to zero, which is what a free intercept asks of a dual point.
    """

    def __init__(self, hits: Array, weights: Array) -> None:
        super().__init__(hits, weights)
        self.gradient_cost *= 3
        self._counts, self._total = hits @ weights, float(weights.sum())
        self._room = sum_rounding(len(weights)) * self._total
        self._last = np.zeros(len(hits))  # only a first guess, which saves steps

    def intercepts(self, x: Array) -> tuple[Array, float, Array]:
        """The intercepts, which sum to zero, with the value and the shares. By Newton's method."""
        evaluate, damping = super().value_and_shares, 0.0
        best = self._last
        value, shares = evaluate(x + best[:, None])
        if not value < self._total * math.log(len(best)):  # a poor guess, so try a neutral one
            best = x @ self._weights / -self._total
            value, shares = evaluate(x + best[:, None])
        for _ in range(_MOST_STEPS):
            weighted = shares * self._weights
            expected = weighted.sum(axis=1)
            miss = expected - self._counts
            if not np.abs(miss).max() > self._room / 4:
                break
            # The first term fixes the sum. The damping keeps the step short where the loss is flat.
            curvature = self._total / len(best) - weighted @ shares.T
            curvature += np.diag(expected + damping + np.abs(miss).max() / _LONGEST_STEP)
            trial = best - np.linalg.solve(curvature, miss)
            found = evaluate(x + trial[:, None])
            if found[0] <= value + self._room * (1 + np.abs(trial).max()):
                best, (value, shares), damping = trial, found, damping / 4
            else:
                damping = 4 * damping + np.abs(miss).max()
        self._last = best
        return best - best.mean(), value, shares

    def value_and_shares(self, x: Array) -> tuple[float, Array]:
        return self.intercepts(x)[1:]

    def magnitude(self, x: Array) -> float:
        # A row's sum may miss zero by `_room`, which counts at the intercept.
        return super().magnitude(x) + 8 * self._total * float(np.abs(self.intercepts(x)[0]).sum())

    def conjugate_value(self, v: Array) -> float:
        balanced = np.abs(v.sum(axis=1)).max() <= self._room
        return super().conjugate_value(v) if balanced else math.inf
