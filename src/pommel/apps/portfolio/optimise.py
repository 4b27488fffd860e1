"""Least-variance portfolios, as calls to `solve`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import as_count, as_number, dot
from pommel._base.errors import InputError
from pommel.apps.portfolio.labels import aligned, as_series, first_labels, labelled
from pommel.apps.portfolio.limits import Limits
from pommel.apps.portfolio.result import Frontier, PortfolioResult
from pommel.apps.portfolio.risk import Risk, as_risk
from pommel.problems.classes import Minimize
from pommel.solver.driver import solve
from pommel.solver.result import Status

_ENDS_A_FRONTIER = (Status.TIME_LIMIT, Status.INTERRUPTED, Status.STOPPED)


def min_variance(
    covariance: object,
    mean: ArrayLike | None = None,
    min_return: float | None = None,
    max_weight: ArrayLike | None = None,
    **options: Any,
) -> PortfolioResult:
    """Minimise wᵀΣw subject to Σw = 1, 0 ≤ w ≤ max_weight and meanᵀw ≥ min_return.

    Args:
        covariance: Σ, as a positive semidefinite matrix or a `FactorModel`.
        mean: The expected return of each asset.
        min_return: The least expected return to accept.
        max_weight: The largest share of one asset: a number, or one for each asset.
        **options: Passed to `solve`. `start` may be an earlier `PortfolioResult`.

    Pandas objects are aligned by their labels, and the weights then carry those labels.

    Raises:
        InputError: If no weights meet the limits. The message gives the highest return that
            can be reached, or the least `max_weight` that will do.
    """
    risk, limits = _checked(covariance, mean, max_weight)
    target = None if min_return is None else as_number(min_return, "min_return")
    return _solve(risk, limits, target, options)


def frontier(
    covariance: object,
    mean: ArrayLike,
    points: int = 50,
    max_weight: ArrayLike | None = None,
    **options: Any,
) -> Frontier:
    """The portfolios of least variance at evenly spaced returns, up to the highest reachable.

    Each starts from the answers before it.

    Args:
        covariance: Σ, as a positive semidefinite matrix or a `FactorModel`.
        mean: The expected return of each asset.
        points: How many portfolios. The first has the least variance of all.
        max_weight: The largest share of one asset: a number, or one for each asset.
        **options: Passed to `solve`. `time_limit` covers the whole curve. If it runs out, or
            the user stops a solve, the curve ends at that portfolio.
    """
    points = as_count(points, "points", at_least=2)
    risk, limits = _checked(covariance, mean, max_weight)
    if limits.mean is None:
        raise InputError("mean is needed for a frontier; give the expected return of each asset")
    if options.get("checkpoint") is not None:
        raise InputError("checkpoint holds one problem, and a frontier is many; leave it out")
    found = [_solve(risk, limits, None, options)]
    try:
        _follow_curve(risk, limits, points, options, found)
    except KeyboardInterrupt:  # between two solves; one that is under way ends by itself
        ended = replace(found[-1].result, status=Status.INTERRUPTED, message="Interrupted.")
        found[-1] = replace(found[-1], result=ended)
    return Frontier(found)


def _follow_curve(
    risk: Risk, limits: Limits, points: int, options: dict[str, Any], found: list[PortfolioResult]
) -> None:
    """Append to `found`, which holds the portfolio of least variance, those of higher return."""
    assert limits.mean is not None
    highest = dot(limits.mean, limits.richest())
    lowest = min(dot(limits.mean, found[0].result.x), highest)
    for target in np.linspace(lowest, highest, points)[1:]:
        last = found[-1].result
        if last.status in _ENDS_A_FRONTIER:
            return
        if options.get("time_limit") is not None:
            options["time_limit"] = max(options["time_limit"] - last.seconds, 0.0)
        # The weights are piecewise linear in the return, so the line through the last two
        # answers meets the next one unless an asset enters or leaves.
        options["start"] = 2 * last.x - found[-2:][0].result.x
        found.append(_solve(risk, limits, float(target), options))


def _checked(covariance: object, mean: object, max_weight: object) -> tuple[Risk, Limits]:
    risk, mean, max_weight = as_risk(covariance), as_series(mean), as_series(max_weight)
    if risk.labels is None:
        risk = risk._replace(labels=first_labels(mean=mean, max_weight=max_weight))
    return risk, Limits(risk.size, risk.labels, mean, max_weight)


def _solve(
    risk: Risk, limits: Limits, min_return: float | None, options: dict[str, Any]
) -> PortfolioResult:
    start = options.get("start")
    if isinstance(start, PortfolioResult):
        start = start.weights
    problem = Minimize(risk.variance + limits.constraints(min_return), risk.size)
    result = solve(problem, **{**options, "start": aligned(start, risk.labels, "start")})
    weights = limits.enforce(result.x, min_return)
    same = np.array_equal(weights, result.x)
    variance = max(result.value if same else risk.variance(weights), 0.0)
    return PortfolioResult(
        weights=labelled(weights, risk.labels),
        variance=variance,
        expected_return=None if limits.mean is None else dot(limits.mean, weights),
        gap=max(result.gap, variance - result.lower),
        result=result,
    )
