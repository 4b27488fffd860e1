"""Losses of classifiers with a weight for each sample: logistic, and its multinomial form."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel.functions.base import Bound
from pommel.functions.data import compact, in_box
from pommel.functions.kinds import BoxedDual
from pommel.functions.losses import LogisticSum
from pommel.functions.simplex import sum_rounding
from pommel.functions.tilted import multiple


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
    """Σᵢ weightᵢ·log Σₖ exp(zᵢₖ), over the rows of a matrix, for positive weights."""

    label = "LogSumExp"
    smooth = has_conjugate = True

    def __init__(self, shape: Shape, weights: Array) -> None:
        super().__init__(shape, gradient_work=20.0)
        self._weights, self.lipschitz = weights, float(weights.max()) / 2
        self.dual_diameter = math.sqrt(2) * float(np.linalg.norm(weights))

    def value(self, x: Array) -> float:
        return self.value_and_gradient(x)[0]

    def gradient(self, x: Array) -> Array:
        return self.value_and_gradient(x)[1]

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        top = x.max(axis=1)
        shares = np.exp(x - top[:, None])
        totals = shares.sum(axis=1)
        shares *= (self._weights / totals)[:, None]
        return dot(self._weights, top + np.log(totals)), shares

    def conjugate_value(self, v: Array) -> float:
        shares = v / self._weights[:, None]
        if shares.min() < 0 or np.abs(shares.sum(axis=1) - 1).max() > sum_rounding(self.shape[1]):
            return math.inf
        return dot(self._weights, _entropies(shares).sum(axis=1))

    def dual_scale(self, v: Array) -> float:
        return float(self.conjugate_value(v) < math.inf)
