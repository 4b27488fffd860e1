"""Each measure of a portfolio, as a function of the variables of its mandate."""

import math

import numpy as np

from pommel._base.arrays import EPS, Array, dot
from pommel.apps.portfolio.mandate import Limit
from pommel.apps.portfolio.risk import Risk
from pommel.apps.portfolio.variables import Variables
from pommel.functions import Box, Function, Linear, Pinball
from pommel.solver.result import Result


def variance(risk: Risk, variables: Variables, origin: Array | float = 0.0) -> Function:
    """The variance of w − origin."""
    common = variables.function(risk.common, origin)
    return common if risk.specific is None else common + variables.squares(risk.specific, origin)


def slopes(risk: Risk, weights: Array, factor: float, pull: Array | float) -> Array:
    """The gradient of factor·wᵀΣw − ⟨pull, w⟩."""
    return factor * risk.variance.gradient(weights) - pull


class Tail:
    """CVaR as the least, over a threshold t, of t + Σ max(loss − t, 0)/((1 − level)·periods).

    The threshold is the last variable (Rockafellar and Uryasev, 2000).
    """

    def __init__(self, returns: Array, level: float, variables: Variables) -> None:
        self._returns, self._variables = returns, variables
        self._worst = max((1 - level) * len(returns), 1.0)
        (matrix, lowest, highest), (lower, upper) = variables.rows, variables.bounds
        excess = np.empty((len(returns), variables.size + 1))
        excess[:, :-1], excess[:, -1] = returns[:, variables.owners] * -variables.signs, -1.0
        self.objective = (
            Pinball(1.0).of(excess, returns @ variables.base) / self._worst
            + Linear(np.append(np.zeros(variables.size), 1.0))
            + Box(np.append(lower, -math.inf), np.append(upper, math.inf))
            + Box(lowest, highest).of(np.pad(matrix, ((0, 0), (0, 1))))
        )

    def cvar(self, weights: Array) -> float:
        """The mean of the worst losses, of which the least may count in part."""
        losses, threshold = -(self._returns @ weights), self.at(weights)[-1]
        return float(threshold + np.maximum(losses - threshold, 0).sum() / self._worst)

    def at(self, weights: Array) -> Array:
        """The variables of some weights, with their best threshold."""
        rank = min(math.ceil(self._worst), len(self._returns)) - 1
        return np.append(
            self._variables.at(weights), -np.partition(self._returns @ weights, rank)[rank]
        )

    def slopes(self, result: Result) -> Array:
        """The subgradient in the weights that the run's multipliers give."""
        assert result.y is not None
        return np.asarray(-result.y[: len(self._returns)] @ self._returns)


class Scaled:
    """The best Sharpe ratio as the least variance of k·w, for the k that fixes its excess return.

    The variables are k·v and then k, in which every limit is still linear.
    """

    def __init__(self, risk: Risk, variables: Variables, excess: Array) -> None:
        from scipy import sparse

        self._variables, self._excess, self._unit = (
            variables,
            excess,
            float(np.abs(excess).max()) or 1.0,
        )
        matrix, lowest, highest = variables.rows
        gains, base_gain = variables.linear(Limit("", excess / self._unit))
        rows = [np.append(gains, base_gain), np.append(matrix[0], -highest[0])]
        for sign, ends in ((1.0, highest), (-1.0, lowest)):
            kept = 1 + np.flatnonzero(np.isfinite(ends[1:]))
            rows += list(sign * np.c_[matrix[kept], -ends[kept]])
        tops = np.zeros(len(rows))
        tops[0] = 1.0
        limits = Box(np.where(np.arange(len(rows)) < 2, tops, -math.inf), tops).of(np.array(rows))
        # A bound of zero does not grow with k. Any other becomes a row.
        zero_or = [np.where(ends == 0, 0.0, np.inf) for ends in (variables.lower, variables.upper)]
        limits += Box(np.append(-zero_or[0], 0.0), np.append(zero_or[1], math.inf))
        each = sparse.eye_array(variables.size, format="csr")
        for sign, ends in ((1.0, variables.upper), (-1.0, variables.lower)):
            if (kept := np.flatnonzero(np.isfinite(ends) & (ends != 0))).size:
                bounds = sparse.hstack([each[kept], -ends[kept, None]], format="csr")
                limits += Box(None, 0.0).of(sign * bounds)
        to_weights = sparse.hstack([variables.matrix, variables.base[:, None]], format="csr")
        self.objective = risk.variance.of(to_weights) + limits

    def within(self, least_excess: float) -> Function:
        """A box that holds every allowed portfolio with at least this excess return."""
        (lower, upper), most = self._variables.bounds, self._unit / least_excess
        return Box(
            np.append(most * np.minimum(lower, 0), 0), most * np.append(np.maximum(upper, 0), 1)
        )

    def at(self, weights: Array) -> Array:
        """The variables of some weights."""
        scale = self._unit / max(dot(self._excess, weights), 1e-3 * self._unit)
        return np.append(scale * self._variables.at(weights), scale)

    def weights(self, point: Array) -> Array:
        """The weights of some variables."""
        return self._variables.weights(point / (point[-1] or 1.0))

    def bound(self, result: Result) -> float:
        """What no Sharpe ratio exceeds."""
        return (
            self._unit / math.sqrt(result.lower) * (1 + 8 * EPS) if result.lower > 0 else math.inf
        )
