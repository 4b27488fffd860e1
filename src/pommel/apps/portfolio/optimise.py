"""Optimal portfolios, each as one call to `solve`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Array, as_array, as_number, dot
from pommel._base.errors import InputError
from pommel.apps.portfolio import long_only, measures
from pommel.apps.portfolio.conflicts import extreme, nearest_allowed
from pommel.apps.portfolio.labels import aligned, as_series, first_labels, labelled, labels_of
from pommel.apps.portfolio.mandate import Limit, Mandate, holdings, mandate_of, rounded
from pommel.apps.portfolio.result import Optimum, PortfolioResult
from pommel.apps.portfolio.risk import Risk, as_risk, per_asset
from pommel.apps.portfolio.variables import Variables
from pommel.functions import Function
from pommel.problems.classes import Minimize
from pommel.solver.driver import solve, solve_quietly, warn
from pommel.solver.result import Result, Status

# A scale or a volatility under this share of its like is zero but for the solver's inaccuracy.
_NOTHING = 1e-7


def min_variance(
    covariance: object,
    mean: ArrayLike | None = None,
    min_return: float | None = None,
    max_weight: ArrayLike | None = None,
    *,
    benchmark: ArrayLike | None = None,
    min_weight: ArrayLike | None = 0.0,
    leverage: float | None = None,
    groups: Any = None,
    previous: ArrayLike | None = None,
    max_turnover: float | None = None,
    **options: Any,
) -> PortfolioResult:
    """Minimise wᵀΣw over the weights that add up to 1 and meet the limits.

    Args:
        covariance: Σ, as a positive semidefinite matrix or a `FactorModel`.
        mean: The expected return of each asset.
        min_return: The least expected return to accept.
        max_weight: The largest weight: a number, or one for each asset.
        benchmark: Weights to track. The variance is then that of w − benchmark.
        min_weight: The least weight, likewise. A negative one, or None, allows shorts.
        leverage: The most that Σ|wᵢ| may be.
        groups: `{name: (members, lowest, highest)}`, which bound the members' total weight.
            Members are labels or indices, and None is no bound.
        previous: The weights that are held now.
        max_turnover: The most that Σ|wᵢ − previousᵢ| may be.
        **options: Passed to `solve`. `start` may be an earlier `PortfolioResult`.

    Pandas objects are aligned by their labels, and the weights then carry those labels.

    Raises:
        InputError: If no weights meet the limits. The message names those that conflict, and
            the nearest values that would do.
    """
    limits = min_weight, max_weight, leverage, groups, previous, max_turnover
    risk, expected, mandate = checked(covariance, mean, limits)
    tracked = (
        None if benchmark is None else holdings(benchmark, risk.size, risk.labels, "benchmark")
    )
    return least_variance(risk, expected, mandate.returning(expected, min_return), tracked, options)


def max_utility(
    covariance: object,
    mean: ArrayLike,
    risk_aversion: float = 1.0,
    cost: float = 0.0,
    *,
    min_weight: ArrayLike | None = 0.0,
    max_weight: ArrayLike | None = None,
    leverage: float | None = None,
    groups: Any = None,
    previous: ArrayLike | None = None,
    max_turnover: float | None = None,
    **options: Any,
) -> PortfolioResult:
    """Maximise meanᵀw − ½·risk_aversion·wᵀΣw − cost·Σ|wᵢ − previousᵢ|.

    The other arguments are those of `min_variance`.
    """
    limits = min_weight, max_weight, leverage, groups, previous, max_turnover
    risk, expected, mandate = checked(covariance, mean, limits)
    expected, cost = needed(expected), as_number(cost, "cost", at_least=0)
    half = as_number(risk_aversion, "risk_aversion", at_least=0) / 2
    if cost and mandate.previous is None:
        raise InputError("cost needs previous, the weights that are held now")
    traded = Limit("", expected if mandate.previous is None else mandate.previous, absolute=True)
    variables = Variables(mandate, [traded.row] if cost else [])
    loss = half * measures.variance(risk, variables) + variables.total(Limit("", -expected))
    loss += variables.constraints() + (cost * variables.total(traded) if cost else 0)
    result, weights = _solved(loss, variables, variables.at, variables.weights, options)
    variance = max(risk.variance(weights), 0.0)
    utility = dot(expected, weights) - half * variance - cost * traded.at(weights)
    optimum = Optimum(mandate, partial(measures.slopes, risk, weights, half, expected), cost)
    gap = _gap(-utility, result)
    return _result(weights, variance, expected, gap, result, optimum, risk.notes, utility=utility)


def max_sharpe(
    covariance: object,
    mean: ArrayLike,
    risk_free: float = 0.0,
    *,
    min_weight: ArrayLike | None = 0.0,
    max_weight: ArrayLike | None = None,
    leverage: float | None = None,
    groups: Any = None,
    previous: ArrayLike | None = None,
    max_turnover: float | None = None,
    **options: Any,
) -> PortfolioResult:
    """Maximise the Sharpe ratio, (meanᵀw − risk_free)/√(wᵀΣw).

    The other arguments are those of `min_variance`.

    Raises:
        InputError: Also if no allowed portfolio returns more than `risk_free`.
    """
    limits = min_weight, max_weight, leverage, groups, previous, max_turnover
    risk, expected, mandate = checked(covariance, mean, limits)
    expected, rate = needed(expected), as_number(risk_free, "risk_free")
    variables = Variables(mandate)
    scaled = measures.Scaled(risk, variables, expected - rate)
    options = {**options, "atol": 0.0}  # the quantity minimised is not in the ratio's units
    result, weights = _solved(scaled.objective, variables, scaled.at, scaled.weights, options)
    variance, excess = max(risk.variance(weights), 0.0), dot(expected, weights) - rate
    if result.status == Status.INFEASIBLE:
        richest = extreme(mandate, Limit("", expected), -1.0)
        highest = expected.max() if richest is None else dot(expected, richest)
        raise InputError(
            f"no allowed portfolio returns more than risk_free {rate:g}; "
            f"the highest reachable return is {rounded(highest, up=False)}"
        )
    # Against the variance of an uneven portfolio of the same size, which is never zero by luck.
    typical = risk.variance(np.abs(weights).max() * np.cos(np.arange(risk.size)))
    endless = result.converged and result.x[-1] <= _NOTHING * np.abs(result.x).max()
    if endless or (excess > 0 and variance <= _NOTHING**2 * typical):
        raise InputError(
            "the Sharpe ratio has no highest value: a portfolio without risk beats risk_free, or "
            "ever larger shorts do ever better; shrink the covariance, or limit the weights"
        )
    if result.converged and result.gap == math.inf and excess > 0:
        # A better portfolio has at least the least risk, and so an excess that bounds the scale.
        safest = least_variance(risk, None, mandate, None, {})
        if (floor := (safest.variance - safest.gap) / variance) > 0:
            bounded = scaled.objective + scaled.within(excess * math.sqrt(floor) / 2)
            again = {**options, "start": weights, "checkpoint": None}
            result, weights = _solved(bounded, variables, scaled.at, scaled.weights, again)
            variance, excess = risk.variance(weights), dot(expected, weights) - rate
    sharpe = excess / math.sqrt(variance) if variance else math.copysign(math.inf, excess)
    gap = max(scaled.bound(result) - sharpe, 0.0)
    pull = (expected - rate) / (math.sqrt(variance) or 1.0)
    slopes = partial(measures.slopes, risk, weights, sharpe / (2 * variance or 1.0), pull)
    optimum = Optimum(mandate, slopes)
    return _result(weights, variance, expected, gap, result, optimum, risk.notes, sharpe=sharpe)


def min_cvar(
    returns: ArrayLike,
    level: float = 0.95,
    min_return: float | None = None,
    *,
    min_weight: ArrayLike | None = 0.0,
    max_weight: ArrayLike | None = None,
    leverage: float | None = None,
    groups: Any = None,
    previous: ArrayLike | None = None,
    max_turnover: float | None = None,
    **options: Any,
) -> PortfolioResult:
    """Minimise the mean loss in the worst 1 − level of the periods.

    Args:
        returns: One row for each period, and one column for each asset.
        level: At least 0, and under 1.
        min_return: The least mean return to accept. Like the answer's figures, it is per period.

    The other arguments are those of `min_variance`.
    """
    table, level = as_array(returns, "returns"), as_number(level, "level", at_least=0)
    if table.ndim != 2:
        raise InputError(f"returns must be periods × assets, not of shape {table.shape}")
    if level >= 1:
        raise InputError(f"level must be under 1, such as 0.95, not {level:g}")
    limits = min_weight, max_weight, leverage, groups, previous, max_turnover
    labels, expected = _labels(labels_of(returns, "returns", 1), None, limits), table.mean(axis=0)
    mandate = mandate_of(expected.size, labels, *limits).returning(expected, min_return)
    variables = Variables(mandate)
    tail = measures.Tail(table, level, variables)
    result, weights = _solved(tail.objective, variables, tail.at, variables.weights, options)
    cvar, variance = tail.cvar(weights), float((table @ weights).var(ddof=len(table) > 1))
    optimum = Optimum(mandate, partial(np.copy, tail.slopes(result)))
    return _result(weights, variance, expected, _gap(cvar, result), result, optimum, cvar=cvar)


def checked(
    covariance: object, mean: object, limits: tuple[object, ...]
) -> tuple[Risk, Array | None, Mandate]:
    """The arguments that most functions share, in one order of the assets."""
    risk, mean = as_risk(covariance), as_series(mean)
    risk = risk._replace(labels=_labels(risk.labels, mean, limits))
    expected = (
        None if mean is None else per_asset(aligned(mean, risk.labels, "mean"), risk.size, "mean")
    )
    return risk, expected, mandate_of(risk.size, risk.labels, *limits)


def needed(mean: Array | None) -> Array:
    """The expected returns, for a measure that cannot do without them."""
    if mean is None:
        raise InputError("mean is needed; give the expected return of each asset")
    return mean


def least_variance(
    risk: Risk, mean: Array | None, mandate: Mandate, tracked: Array | None, options: dict[str, Any]
) -> PortfolioResult:
    """`min_variance`, for arguments that have been checked."""
    origin = np.zeros(risk.size) if tracked is None else tracked
    if tracked is None and (simplex := long_only.simplex_of(mandate)) is not None:
        start = _start(options, risk.labels)
        problem = Minimize(risk.variance + simplex.constraints(), risk.size)
        result = solve(problem, **{**options, "start": start})
        weights = simplex.enforce(result.x)
        same = np.array_equal(weights, result.x)
    else:
        variables, same = Variables(mandate), False
        objective = measures.variance(risk, variables, origin) + variables.constraints()
        result, weights = _solved(objective, variables, variables.at, variables.weights, options)
    variance = max(result.value if same else risk.variance(weights - origin), 0.0)
    optimum = Optimum(mandate, partial(measures.slopes, risk, weights - origin, 1.0, 0.0))
    gap = _gap(variance, result) if result.gap < math.inf else min(_gap(variance, result), variance)
    return _result(weights, variance, mean, gap, result, optimum, risk.notes)


def _labels(own: Any, mean: object, limits: tuple[object, ...]) -> Any:
    """The assets' labels: the data's own, or else those of the first argument that has all."""
    if own is not None:
        return own
    return first_labels(mean=mean, min_weight=as_series(limits[0]), max_weight=as_series(limits[1]))


def _start(options: dict[str, Any], labels: Any) -> Any:
    start = options.get("start")
    return aligned(start.weights if isinstance(start, PortfolioResult) else start, labels, "start")


def _solved(
    objective: Function,
    variables: Variables,
    point_of: Callable[[Array], Array],
    weights_of: Callable[[Array], Array],
    options: dict[str, Any],
) -> tuple[Result, Array]:
    """The run, and its weights, which meet the limits even if it stopped short."""
    mandate = variables.mandate
    start = _start(options, mandate.labels)
    if start is not None and not isinstance(start, Result):
        start = point_of(per_asset(start, mandate.lower.size, "start"))
    result, warning = solve_quietly(Minimize(objective), **{**options, "start": start})
    if result.status == Status.UNBOUNDED:
        raise InputError("ever larger shorts do ever better; give min_weight or leverage")
    weights = weights_of(result.x)
    if result.status == Status.INFEASIBLE or not mandate.allows(weights):
        weights = nearest_allowed(mandate, weights)
    if warning and result.status != Status.INFEASIBLE:
        warn(result)
    return result, weights


def _gap(loss: float, result: Result) -> float:
    """How far the weights' own loss may be above the least."""
    return max(loss - result.lower, result.gap if result.gap < math.inf else 0.0)


def _result(
    weights: Array,
    variance: float,
    mean: Array | None,
    gap: float,
    result: Result,
    optimum: Optimum,
    notes: tuple[str, ...] = (),
    **measure: Any,
) -> PortfolioResult:
    expected = None if mean is None else dot(mean, weights)
    shown = labelled(weights, optimum.mandate.labels)
    return PortfolioResult(
        shown, variance, expected, gap, result, notes=notes, _optimum=optimum, **measure
    )
