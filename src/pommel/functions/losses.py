"""Losses and entropies: the Huber, hinge and logistic losses, the entropy and log-sum-exp."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, as_number, as_positive, dot
from pommel._base.errors import InputError
from pommel.functions.base import ROOM, Function
from pommel.functions.composed import Composed, affine_data
from pommel.functions.data import clip, fitted, owned, peak
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import BoxedDual
from pommel.functions.plain import Piecewise
from pommel.functions.roots import falling_root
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


class Huber(BoxedDual):
    """Σ h(xᵢ), with h(t) = ½t² for |t| ≤ delta, and delta·(|t| − ½delta) beyond."""

    _smooth = True
    _lipschitz = 1.0

    def __init__(self, delta: float) -> None:
        self.delta = as_positive(delta, "delta")
        self._dual_lower, self._dual_upper = -self.delta, self.delta

    def _rows(self, span: slice) -> Function:
        return Huber(self.delta)

    def _value(self, x: Array) -> float:
        return self._value_and_gradient(x)[0]

    def _gradient(self, x: Array) -> Array:
        return self._nearest_dual(x)

    def _value_and_gradient(self, x: Array) -> tuple[float, Array]:
        slope = self._nearest_dual(x)
        return dot(slope, x) - 0.5 * dot(slope, slope), slope

    def _prox(self, x: Array, step: Any) -> Array:
        moved: Array = x - step * self._conjugate_prox(x, step)
        return moved

    def _conjugate_value(self, v: Array) -> float:
        return 0.5 * dot(v, v) if self._in_dual_box(v) else math.inf

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self._nearest_dual(v / (1 + step))

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(Entrywise((self._size,), left=-self.delta, right=self.delta, softness=1.0))


class Hinge(BoxedDual):
    """Σ max(0, 1 − xᵢ)."""

    _dual_lower, _dual_upper = -1.0, 0.0

    def _value(self, x: Array) -> float:
        return float(np.maximum(1 - x, 0).sum())

    def _prox(self, x: Array, step: Any) -> Array:
        return clip(x + step, -math.inf, np.maximum(x, 1.0))

    def _conjugate_value(self, v: Array) -> float:
        return float(v.sum()) if self._in_dual_box(v) else math.inf

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self._nearest_dual(v - step)

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(Entrywise((self._size,), left=-1.0, knot=1.0))


class Pinball(BoxedDual):
    """Σ max(quantile·xᵢ, (quantile − 1)·xᵢ), the loss of quantile regression on b − Ax."""

    _homogeneous = True

    def __init__(self, quantile: float) -> None:
        self.quantile = as_number(quantile, "quantile")
        if not 0 <= self.quantile <= 1:
            raise InputError(f"quantile must be between 0 and 1, not {self.quantile:g}")
        self._dual_lower, self._dual_upper = self.quantile - 1, self.quantile

    def _value(self, x: Array) -> float:
        return float(np.maximum(self._dual_lower * x, self._dual_upper * x).sum())

    def _prox(self, x: Array, step: Any) -> Array:
        return x - clip(x, step * self._dual_lower, step * self._dual_upper)

    def _conjugate_value(self, v: Array) -> float:
        return 0.0 if self._in_dual_box(v) else math.inf

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self._nearest_dual(v)

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(Entrywise((self._size,), left=self._dual_lower, right=self._dual_upper))


def _positive_root(b: Array, c: Array) -> Array:
    """The r ≥ 0 with r² − b·r = c, for c ≥ 0, without cancellation."""
    larger = 0.5 * np.abs(b) + np.hypot(0.5 * b, np.sqrt(c))
    root: Array = np.divide(c, larger, out=larger, where=b < 0)
    return root


class Poisson(BoxedDual):
    """Σ xᵢ − cᵢ + cᵢ·log(cᵢ/xᵢ) for x ≥ 0, with c the counts and 0·log 0 = 0.

    It is the negative log-likelihood of Poisson counts with means x, less its least value.
    """

    _finite = False
    _dual_lower = -math.inf

    def __init__(self, counts: object) -> None:
        self.counts = owned(counts, "counts")
        if self.counts.min() < 0:
            raise InputError("counts holds a negative count; each must be at least 0")
        self._shape = self.counts.shape or None
        self._seen = self.counts > 0
        # Both domains are open where the count is positive. These bounds lie just inside.
        self._floor, self._dual_upper = EPS**4 * self.counts, 1 - EPS * self._seen

    def _bind(self, shape: Shape) -> Function:
        return Poisson(fitted(self.counts, shape, "counts"))

    @property
    def _prox_cost(self) -> float:
        return 30.0 * self._size

    def _value(self, x: Array) -> float:
        means, counts = x[self._seen], self.counts[self._seen]
        if x.min() < -ROOM * peak(x) or (means <= 0).any():
            return math.inf
        excess = np.maximum((means - counts) / counts, -0.5)
        logs = np.where(excess > -0.5, np.log1p(excess), np.log(means) - np.log(counts))
        return float((means - counts - counts * logs).sum() + x[~self._seen].sum())

    def _magnitude(self, x: Array) -> float:
        return float(np.abs(x - self.counts).sum())

    def _ratio(self, x: Array) -> Array:
        ratio: Array = np.divide(self.counts, x, out=np.zeros(x.shape), where=self._seen)
        return ratio

    def _gradient(self, x: Array) -> Array:
        return 1 - self._ratio(x)

    def _second_derivative(self, z: Array) -> Array:
        return self._ratio(z * z)

    def _prox(self, x: Array, step: Any) -> Array:
        return _positive_root(x - step, step * self.counts)

    def _nearest(self, x: Array) -> Array:
        return np.where(x > 0, x, self._floor)

    def _start(self) -> Array:
        return self.counts.copy()

    def _conjugate_value(self, v: Array) -> float:
        if not self._in_dual_box(v):
            return math.inf
        return -dot(self.counts[self._seen], np.log1p(-v[self._seen]))

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self._nearest_dual(1 - _positive_root(1 - v, step * self.counts))


class LogisticLoss(BoxedDual):
    """Σ log(1 + exp(−labelᵢ·zᵢ)), for labels of ±1."""

    _smooth = True
    _lipschitz = 0.25

    def __init__(self, labels: Array) -> None:
        self.labels, self._shape = labels, labels.shape
        self._dual_lower, self._dual_upper = np.minimum(-labels, 0), np.maximum(-labels, 0)

    def _bind(self, shape: Shape) -> Function:
        return LogisticLoss(fitted(self.labels, shape, "labels"))

    def _rows(self, span: slice) -> Function:
        return LogisticLoss(self.labels[span])

    @property
    def _prox_cost(self) -> float:
        return 200.0 * self._size

    @property
    def _gradient_cost(self) -> float:
        return 20.0 * self._size

    def _value(self, x: Array) -> float:
        miss = -self.labels * x
        return float(np.maximum(miss, 0).sum() + np.log1p(np.exp(-np.abs(miss))).sum())

    def _gradient(self, x: Array) -> Array:
        return -self.labels * _sigmoid(-self.labels * x)

    def _prox(self, x: Array, step: Any) -> Array:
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

    def _conjugate_value(self, v: Array) -> float:
        if not self._in_dual_box(v):
            return math.inf
        share = np.abs(v)
        rest = share[share < 1]
        return _entropy(share) + dot(1 - rest, np.log1p(-rest))

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self._gradient(self._prox(v / step, 1 / step))

    def _second_derivative(self, z: Array) -> Array | None:
        small = np.exp(-np.abs(z))
        second: Array = small / (1 + small) ** 2
        return second


class Logistic(Composed):
    """Σ log(1 + exp(−labelᵢ·(Ax)ᵢ)), with every label −1 or 1."""

    def __init__(self, A: object, labels: object) -> None:
        operator, signs = affine_data(A, None)[0], np.atleast_1d(owned(labels, "labels"))
        if not (np.abs(signs) == 1).all():
            raise InputError("labels must each be −1 or 1; turn 0 and 1 into them by 2·labels − 1")
        super().__init__(LogisticLoss(signs), operator, label="Logistic")
        self._checked()._bind(self._shape or ())


class Entropy(Function):
    """Σ xᵢ log xᵢ for x ≥ 0, with 0 log 0 = 0: the negative of Shannon's entropy."""

    _proximable = _separable = _has_conjugate = _conjugate_finite = True
    _finite = False

    @property
    def _prox_cost(self) -> float:
        return 100.0 * self._size

    def _value(self, x: Array) -> float:
        return _entropy(x) if x.min() >= -ROOM * peak(x) else math.inf

    def _prox(self, x: Array, step: Any) -> Array:
        moved: Array = step * _omega(x / step - 1 - np.log(step))
        return moved

    def _nearest(self, x: Array) -> Array:
        return np.maximum(x, 0.0)

    def _conjugate_value(self, v: Array) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(v - 1).sum())

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        # Moreau's identity cancels where v is large. There u = 1 + log(w / step) does not.
        w = _omega(v - 1 + np.log(step))
        return np.where(w > 1, 1 + np.log(np.maximum(w, 1) / step), v - w)

    def _gradient(self, x: Array) -> Array:
        return np.log(x) + 1

    def _second_derivative(self, z: Array) -> Array | None:
        return 1 / z


class LogSumExp(SimplexDual):
    """log Σ exp(xᵢ), over all entries."""

    _smooth = True
    _lipschitz = 0.5

    @property
    def _prox_cost(self) -> float:
        return 600.0 * self._size

    @property
    def _gradient_cost(self) -> float:
        return 20.0 * self._size

    def _value(self, x: Array) -> float:
        return self._value_and_gradient(x)[0]

    def _gradient(self, x: Array) -> Array:
        return self._value_and_gradient(x)[1]

    def _value_and_gradient(self, x: Array) -> tuple[float, Array]:
        top = float(x.max())
        weights = np.exp(x - top)
        total = float(weights.sum())
        return top + math.log(total), weights / total

    def _prox(self, x: Array, step: Any) -> Array:
        moved: Array = x - step * self._conjugate_prox(x / step, 1 / step)
        return moved

    def _conjugate_value(self, v: Array) -> float:
        return super()._conjugate_value(v) or _entropy(v)

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        # p + step·log p = v − level, at the level where p sums to one.
        below = (v - v.max()) / step - math.log(step)

        def evaluate(level: float) -> tuple[float, float, Array]:
            w = _omega(below - level)
            excess = step * float(w.sum()) - 1
            return excess * (abs(excess) > 8 * EPS), step * float((w / (1 + w)).sum()), w

        w = falling_root(evaluate, -1 / step, 1.0)[1]
        shares: Array = w / w.sum()
        return shares
