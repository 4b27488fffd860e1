"""The efficient frontier."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Array, as_count, dot
from pommel._base.errors import InputError
from pommel.apps.portfolio import long_only
from pommel.apps.portfolio.conflicts import extreme
from pommel.apps.portfolio.mandate import Limit, Mandate
from pommel.apps.portfolio.optimise import checked, least_variance, needed
from pommel.apps.portfolio.result import Frontier, PortfolioResult
from pommel.apps.portfolio.risk import Risk
from pommel.solver.result import Status

_ENDS_A_FRONTIER = (Status.TIME_LIMIT, Status.INTERRUPTED, Status.STOPPED)


def frontier(
    covariance: object,
    mean: ArrayLike,
    points: int = 50,
    max_weight: ArrayLike | None = None,
    *,
    min_weight: ArrayLike | None = 0.0,
    leverage: float | None = None,
    groups: Any = None,
    previous: ArrayLike | None = None,
    max_turnover: float | None = None,
    **options: Any,
) -> Frontier:
    """The portfolios of least variance at evenly spaced returns, up to the highest reachable.

    Each starts from the answers before it.

    Args:
        points: How many portfolios. The first has the least variance of all.
        **options: Passed to `solve`. `time_limit` covers the whole curve. If it runs out, or
            the user stops a solve, the curve ends at that portfolio.

    The other arguments are those of `min_variance`.
    """
    points = as_count(points, "points", at_least=2)
    limits = min_weight, max_weight, leverage, groups, previous, max_turnover
    risk, expected, mandate = checked(covariance, mean, limits)
    expected = needed(expected)
    if options.get("checkpoint") is not None:
        raise InputError("checkpoint holds one problem, and a frontier is many; leave it out")
    found = [least_variance(risk, expected, mandate, None, options)]
    try:
        _follow_curve(risk, expected, mandate, points, options, found)
    except KeyboardInterrupt:  # between two solves; one that is under way ends by itself
        ended = replace(found[-1].result, status=Status.INTERRUPTED, message="Interrupted.")
        found[-1] = replace(found[-1], result=ended)
    return Frontier(found)


def _follow_curve(
    risk: Risk,
    mean: Array,
    mandate: Mandate,
    points: int,
    options: dict[str, Any],
    found: list[PortfolioResult],
) -> None:
    """Append to `found`, which holds the portfolio of least variance, those of higher return."""
    if long_only.simplex_of(mandate) is not None:
        richest: Array | None = long_only.richest(mean, mandate.upper)
    else:
        richest = extreme(mandate, Limit("", mean), -1.0)
    if richest is None:
        raise InputError(
            "with shorts of any size no return is highest; give min_weight or leverage"
        )
    highest = dot(mean, richest)
    lowest = min(dot(mean, np.asarray(found[0].weights)), highest)
    for target in np.linspace(lowest, highest, points)[1:]:
        last = found[-1].result
        if last.status in _ENDS_A_FRONTIER:
            return
        if options.get("time_limit") is not None:
            options["time_limit"] = max(options["time_limit"] - last.seconds, 0.0)
        # The weights are piecewise linear in the return, so the line through the last two
        # answers meets the next one unless an asset enters or leaves.
        options["start"] = np.asarray(2 * found[-1].weights - found[-2:][0].weights)
        found.append(least_variance(risk, mean, mandate.returning(mean, target), None, options))
