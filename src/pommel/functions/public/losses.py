"""Losses and entropies."""

import numpy as np

from pommel._base.arrays import Array, Shape, as_number, as_positive
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.data import fitted, owned
from pommel.functions.entrywise import Entrywise
from pommel.functions.losses import LogisticSum, NegativeEntropy, PoissonLoss, SoftMaximum
from pommel.functions.public.function import Composed, Function
from pommel.operators.public import as_operator


class Huber(Function):
    """Σ h(xᵢ), with h(t) = ½t² for |t| ≤ delta, and delta·(|t| − ½delta) beyond."""

    def __init__(self, delta: float) -> None:
        self.delta = as_positive(delta, "delta")

    def _bind(self, shape: Shape) -> Bound:
        return Entrywise(shape, left=-self.delta, right=self.delta, softness=1.0)


class Hinge(Function):
    """Σ max(0, 1 − xᵢ)."""

    def _bind(self, shape: Shape) -> Bound:
        return Entrywise(shape, left=-1.0, knot=1.0)


class Pinball(Function):
    """Σ max(quantile·xᵢ, (quantile − 1)·xᵢ), the loss of quantile regression on b − Ax."""

    _homogeneous = True

    def __init__(self, quantile: float) -> None:
        self.quantile = as_number(quantile, "quantile")
        if not 0 <= self.quantile <= 1:
            raise InputError(f"quantile must be between 0 and 1, not {self.quantile:g}")

    def _bind(self, shape: Shape) -> Bound:
        return Entrywise(shape, left=self.quantile - 1, right=self.quantile)


class Poisson(Function):
    """Σ xᵢ − cᵢ + cᵢ·log(cᵢ/xᵢ) for x ≥ 0, with c the counts and 0·log 0 = 0.

    It is the negative log-likelihood of Poisson counts with means x, less its least value.
    """

    def __init__(self, counts: object) -> None:
        self.counts = owned(counts, "counts")
        if self.counts.min() < 0:
            raise InputError("counts holds a negative count; each must be at least 0")
        self._shape = self.counts.shape or None

    def _bind(self, shape: Shape) -> Bound:
        return PoissonLoss(fitted(self.counts, shape, "counts"))


class LogisticLoss(Function):
    """Σ log(1 + exp(−labelᵢ·zᵢ)), for labels of ±1."""

    def __init__(self, labels: Array) -> None:
        self.labels, self._shape = labels, labels.shape

    def _bind(self, shape: Shape) -> Bound:
        return LogisticSum(fitted(self.labels, shape, "labels"))


class Logistic(Composed):
    """Σ log(1 + exp(−labelᵢ·(Ax)ᵢ)), with every label −1 or 1."""

    def __init__(self, A: object, labels: object) -> None:
        operator, signs = as_operator(A, "A"), np.atleast_1d(owned(labels, "labels"))
        if not (np.abs(signs) == 1).all():
            raise InputError("labels must each be −1 or 1; turn 0 and 1 into them by 2·labels − 1")
        super().__init__(LogisticLoss(signs), operator, label="Logistic")
        self._bind(self._shape or ())


class Entropy(Function):
    """Σ xᵢ log xᵢ for x ≥ 0, with 0 log 0 = 0: the negative of Shannon's entropy."""

    def _bind(self, shape: Shape) -> Bound:
        return NegativeEntropy(shape)


class LogSumExp(Function):
    """log Σ exp(xᵢ), over all entries."""

    def _bind(self, shape: Shape) -> Bound:
        return SoftMaximum(shape)
