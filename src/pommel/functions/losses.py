"""The losses that are not piecewise quadratic: Poisson, logistic, entropy and exponentials."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, dot
from pommel.functions.base import ROOM, Bound
from pommel.functions.data import in_box, peak
from pommel.functions.kinds import BoxedDual
from pommel.functions.roots import falling_root, positive_root
from pommel.functions.simplex import SimplexDual


def _entropy(x: Array) -> float:
    """Σ xᵢ log xᵢ over the positive entries."""
    positive = x[x > 0]
    return dot(positive, np.log(positive))


def _omega(z: Array) -> Array:
    """Wright's omega function: the w with w + log w = z."""
    from scipy.special import wrightomega

    return np.asarray(wrightomega(z))


def _sigmoid(z: Array) -> Array:
    small = np.exp(-np.abs(z))
    sigmoid: Array = np.where(z >= 0, 1.0, small) / (1 + small)
    return sigmoid


class PoissonLoss(BoxedDual):
    """Σ xᵢ − cᵢ + cᵢ·log(cᵢ/xᵢ) for x ≥ 0, with c the counts and 0·log 0 = 0."""

    finite = False

    def __init__(self, counts: Array) -> None:
        super().__init__(counts.shape, prox_work=30.0)
        self.counts, self._seen = counts, counts > 0
        # Both domains are open where the count is positive. These bounds lie just inside.
        self._floor, self.slopes = EPS**4 * counts, (-math.inf, 1 - EPS * self._seen)

    def value(self, x: Array) -> float:
        means, counts = x[self._seen], self.counts[self._seen]
        if x.min() < -ROOM * peak(x) or (means <= 0).any():
            return math.inf
        excess = np.maximum((means - counts) / counts, -0.5)
        logs = np.where(excess > -0.5, np.log1p(excess), np.log(means) - np.log(counts))
        return float((means - counts - counts * logs).sum() + x[~self._seen].sum())

    def magnitude(self, x: Array) -> float:
        return float(np.abs(x - self.counts).sum())

    def _ratio(self, x: Array) -> Array:
        ratio: Array = np.divide(self.counts, x, out=np.zeros(x.shape), where=self._seen)
        return ratio

    def gradient(self, x: Array) -> Array:
        return 1 - self._ratio(x)

    def second_derivative(self, z: Array) -> Array:
        return self._ratio(z * z)

    def prox(self, x: Array, step: Any) -> Array:
        return positive_root(x - step, step * self.counts)

    def nearest(self, x: Array) -> Array:
        return np.where(x > 0, x, self._floor)

    def start(self) -> Array:
        return self.counts.copy()

    def conjugate_value(self, v: Array) -> float:
        if not in_box(v, *self.slopes):
            return math.inf
        return -dot(self.counts[self._seen], np.log1p(-v[self._seen]))

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return self.nearest_dual(1 - positive_root(1 - v, step * self.counts))


class LogisticSum(BoxedDual):
    """Σ log(1 + exp(−labelᵢ·zᵢ)), for labels of ±1."""

    smooth = True
    lipschitz = 0.25

    def __init__(self, labels: Array) -> None:
        super().__init__(labels.shape, prox_work=200.0, gradient_work=20.0)
        self.labels, self.slopes = labels, (np.minimum(-labels, 0), np.maximum(-labels, 0))
        self.dual_diameter = math.sqrt(self.size)

    def rows(self, span: slice) -> Bound:
        return LogisticSum(self.labels[span])

    def value(self, x: Array) -> float:
        miss = -self.labels * x
        return float(np.maximum(miss, 0).sum() + np.log1p(np.exp(-np.abs(miss))).sum())

    def gradient(self, x: Array) -> Array:
        return -self.labels * _sigmoid(-self.labels * x)

    def prox(self, x: Array, step: Any) -> Array:
        # The margin m solves m − margin = step·sigmoid(−m). Mirrored if need be, the root is
        # positive, where the equation is concave and Newton's method climbs to it from below.
        margin = self.labels * x
        mirror = np.where(margin + 0.5 * step < 0, -1.0, 1.0)
        margin = np.where(mirror < 0, -margin - step, margin)
        m = np.maximum(margin, 0)
        for _ in range(800):  # one unit a step at worst, and exp(−m) underflows by then
            tail = _sigmoid(-m)
            move = (margin + step * tail - m) / (1 + step * tail * (1 - tail))
            m += move
            if (move <= math.sqrt(EPS)).all() or not (move > 4 * EPS * m).any():
                break
        moved: Array = self.labels * mirror * m
        return moved

    def conjugate_value(self, v: Array) -> float:
        if not in_box(v, *self.slopes):
            return math.inf
        share = np.abs(v)
        rest = share[share < 1]
        return _entropy(share) + dot(1 - rest, np.log1p(-rest))

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return self.gradient(self.prox(v / step, 1 / step))

    def second_derivative(self, z: Array) -> Array | None:
        small = np.exp(-np.abs(z))
        second: Array = small / (1 + small) ** 2
        return second


class ExponentialSum(BoxedDual):
    """Σ exp(xᵢ). It is smooth, but its curvature has no bound."""

    smooth = True
    label, slopes = "exp", (0.0, math.inf)

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, prox_work=100.0, gradient_work=10.0)

    def value(self, x: Array) -> float:
        return float(self.gradient(x).sum())

    def gradient(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(x)

    def second_derivative(self, z: Array) -> Array:
        return self.gradient(z)

    def prox(self, x: Array, step: Any) -> Array:
        return NegativeEntropy(self.shape).conjugate_prox(x + 1, step) - 1

    def conjugate_value(self, v: Array) -> float:
        return _entropy(v) - float(v.sum()) if v.min() >= 0 else math.inf

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return NegativeEntropy(self.shape).prox(v + step, step)


class NegativeEntropy(Bound):
    """Σ xᵢ log xᵢ for x ≥ 0, with 0 log 0 = 0."""

    proximable = separable = has_conjugate = conjugate_finite = True
    finite = False

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, prox_work=100.0)

    def value(self, x: Array) -> float:
        return _entropy(x) if x.min() >= -ROOM * peak(x) else math.inf

    def prox(self, x: Array, step: Any) -> Array:
        moved: Array = step * _omega(x / step - 1 - np.log(step))
        return moved

    def nearest(self, x: Array) -> Array:
        return np.maximum(x, 0.0)

    def conjugate_value(self, v: Array) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(v - 1).sum())

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        # Moreau's identity cancels where v is large. There u = 1 + log(w / step) does not.
        w = _omega(v - 1 + np.log(step))
        return np.where(w > 1, 1 + np.log(np.maximum(w, 1) / step), v - w)

    def gradient(self, x: Array) -> Array:
        return np.log(x) + 1

    def second_derivative(self, z: Array) -> Array | None:
        return 1 / z


class SoftMaximum(SimplexDual):
    """log Σ exp(xᵢ), over all entries."""

    smooth = True
    lipschitz = 0.5

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, prox_work=600.0, gradient_work=20.0)

    def value(self, x: Array) -> float:
        return self.value_and_gradient(x)[0]

    def gradient(self, x: Array) -> Array:
        return self.value_and_gradient(x)[1]

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        top = float(x.max())
        weights = np.exp(x - top)
        total = float(weights.sum())
        return top + math.log(total), weights / total

    def prox(self, x: Array, step: Any) -> Array:
        moved: Array = x - step * self.conjugate_prox(x / step, 1 / step)
        return moved

    def conjugate_value(self, v: Array) -> float:
        return super().conjugate_value(v) or _entropy(v)

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        # p + step·log p = v − level, at the level where p sums to one.
        below = (v - v.max()) / step - math.log(step)

        def evaluate(level: float) -> tuple[float, float, Array]:
            w = _omega(below - level)
            excess = step * float(w.sum()) - 1
            return excess * (abs(excess) > 8 * EPS), step * float((w / (1 + w)).sum()), w

        w = falling_root(evaluate, -1 / step, 1.0)[1]
        shares: Array = w / w.sum()
        return shares
