"""Portfolios under the limits of a mandate, against CVXPY."""

import math
import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import pommel as pm
from pommel.portfolio import FactorModel, frontier, max_sharpe, max_utility, min_cvar, min_variance

N = 24
RANDOM = np.random.default_rng(0)
LOADINGS, SPECIFIC = RANDOM.normal([0.15, 0, 0], 0.06, (N, 3)), RANDOM.uniform(0.01, 0.09, N)
COVARIANCE, MEAN = LOADINGS @ LOADINGS.T + np.diag(SPECIFIC), RANDOM.uniform(0, 0.2, N)
RETURNS = RANDOM.multivariate_normal(MEAN / 252, COVARIANCE / 252, 250)
PREVIOUS = RANDOM.dirichlet(np.ones(N)) * (np.arange(N) % 5 > 0)
PREVIOUS /= PREVIOUS.sum()
GROUPS = {"a": (range(8), 0.4, 0.5), "b": (range(6, 16), None, 0.2), "c": ([20, 21], 0.15, None)}
MANDATES = {
    "none": {},
    "bounds": {"min_weight": 0.01, "max_weight": np.linspace(0.05, 0.2, N)},
    "groups": {"groups": GROUPS, "max_weight": 0.12},
    "shorts": {"min_weight": -0.1, "leverage": 1.3},
    "any shorts": {"min_weight": None, "leverage": 1.5},
    "turnover": {"previous": PREVIOUS, "max_turnover": 0.3},
    "all": {"min_weight": -0.05, "max_weight": 0.15, "leverage": 1.1, "groups": GROUPS}
    | {"previous": PREVIOUS, "max_turnover": 0.8},
}
CLOSELY = {"solver": "CLARABEL", "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-10, "tol_feas": 1e-11}


def slacks(w, limits, scale=1.0, total=np.sum, size=np.abs):
    """What is left of each limit, for weights or for a CVXPY variable."""
    left = []
    if (lower := limits.get("min_weight", 0.0)) is not None:
        left.append(w - scale * lower)
    if "max_weight" in limits:
        left.append(scale * limits["max_weight"] - w)
    if "leverage" in limits:
        left.append(scale * limits["leverage"] - total(size(w)))
    if "max_turnover" in limits:
        left.append(scale * limits["max_turnover"] - total(size(w - scale * limits["previous"])))
    for members, lowest, highest in limits.get("groups", {}).values():
        left += [] if lowest is None else [total(w[list(members)]) - scale * lowest]
        left += [] if highest is None else [scale * highest - total(w[list(members)])]
    return left


def least(objective, limits, extra=lambda w: [], scaled=False):
    w, scale = cp.Variable(N), cp.Variable(nonneg=True) if scaled else 1.0
    rules = [cp.sum(w) == scale, *(s >= 0 for s in slacks(w, limits, scale, cp.sum, cp.abs))]
    return cp.Problem(cp.Minimize(objective(w)), rules + extra(w)).solve(**CLOSELY)


def assert_proved(found, loss, optimum, limits):
    w = np.asarray(found.weights)
    assert found.converged and found.gap <= 2e-6 * abs(optimum)
    assert (
        loss - found.gap - 1e-9 * abs(optimum) - 1e-10
        <= optimum
        <= loss + 1e-8 * abs(optimum) + 1e-10
    )
    assert abs(math.fsum(w) - 1) < 1e-13
    assert min(np.min(slack) for slack in slacks(w, limits)) >= -1e-13
    for corner in (0.0, limits["previous"] if "max_turnover" in limits else 0.0):
        assert not ((w != corner) & (np.abs(w - corner) < 1e-9)).any()


@pytest.fixture(params=["matrix", "factors"])
def covariance(request):
    return COVARIANCE if request.param == "matrix" else FactorModel(LOADINGS, specific=SPECIFIC)


@pytest.mark.parametrize("name", MANDATES)
def test_least_variance_and_tracking(name, covariance):
    limits, even = MANDATES[name], np.full(N, 1 / N)
    found = min_variance(covariance, MEAN, 0.11, **limits)
    optimum = least(lambda w: cp.quad_form(w, COVARIANCE), limits, lambda w: [MEAN @ w >= 0.11])
    assert_proved(found, found.variance, optimum, limits)
    found = min_variance(covariance, MEAN, 0.115, benchmark=even, **limits)
    optimum = least(
        lambda w: cp.quad_form(w - even, COVARIANCE), limits, lambda w: [MEAN @ w >= 0.115]
    )
    assert_proved(found, found.variance, optimum, limits)


@pytest.mark.parametrize("cost", [0.0, 0.01])
@pytest.mark.parametrize("name", MANDATES)
def test_highest_utility(name, cost, covariance):
    limits = {"previous": PREVIOUS} | MANDATES[name]
    found = max_utility(covariance, MEAN, 4.0, cost, **limits)
    optimum = least(
        lambda w: 2 * cp.quad_form(w, COVARIANCE) - MEAN @ w + cost * cp.norm1(w - PREVIOUS), limits
    )
    assert_proved(found, -found.utility, optimum, limits)
    np.testing.assert_array_equal(found.trades, found.weights - PREVIOUS)


@pytest.mark.parametrize("name", MANDATES)
def test_highest_sharpe_ratio(name, covariance):
    limits = MANDATES[name]
    found = max_sharpe(covariance, MEAN, 0.02, **limits)
    variance = least(
        lambda y: cp.quad_form(y, COVARIANCE), limits, lambda y: [(MEAN - 0.02) @ y == 1], True
    )
    assert_proved(found, -found.sharpe, -(variance**-0.5), limits)


@pytest.mark.parametrize("name", MANDATES)
def test_least_cvar(name):
    limits = MANDATES[name]
    found = min_cvar(RETURNS, 0.95, 1e-4, **limits)
    optimum = least(
        lambda w: cp.cvar(-RETURNS @ w, 0.95), limits, lambda w: [RETURNS.mean(0) @ w >= 1e-4]
    )
    assert_proved(found, found.cvar, optimum, limits)


@pytest.mark.parametrize("name", ["groups", "shorts", "all"])
def test_a_frontier_runs_to_the_highest_return(name):
    limits = MANDATES[name]
    curve = frontier(COVARIANCE, MEAN, 5, **limits)
    assert curve.converged and curve.status == "solved" and curve.gap < 1e-6
    assert curve.returns[-1] == pytest.approx(-least(lambda w: -MEAN @ w, limits), rel=1e-8)
    assert all(np.min(s) >= -1e-13 for w in curve.weights for s in slacks(w, limits))


@pytest.mark.parametrize("optimise", [min_variance, max_utility, max_sharpe])
def test_a_run_that_stops_short_still_meets_the_limits(optimise):
    found = optimise(COVARIANCE, MEAN, max_iter=1, **MANDATES["all"])
    assert min(np.min(slack) for slack in slacks(found.weights, MANDATES["all"])) >= -1e-13


@pytest.mark.parametrize(
    ("limits", "named"),
    [
        ({"groups": {"a": (range(3), 0.5, None)}, "max_weight": 0.1}, "group 'a' and max_weight"),
        (
            {"groups": {**GROUPS, "d": ([0, 1], 0.6, None)}},
            "group 'a' and group 'd' cannot all hold",
        ),
        ({"groups": GROUPS, "previous": PREVIOUS, "max_turnover": 0.01}, "and max_turnover"),
        ({"min_weight": -0.2, "leverage": 1.1, "min_return": 0.25}, "leverage and min_return"),
    ],
)
def test_a_conflict_is_named_with_values_that_would_do(limits, named):
    with pytest.raises(pm.InputError, match=named) as refusal:
        min_variance(COVARIANCE, MEAN, **limits)
    mends = re.findall(
        r"(?:raise|lower) (?:the (\w+) of group '(\w)'|(\w+)) to ([\d.]*\d)", str(refusal.value)
    )
    assert mends
    for side, group, name, value in mends:

        def mended(value, side=side, group=group, name=name):
            if name:
                return limits | {name: value}
            members, *ends = limits["groups"][group]
            ends[side == "highest"] = value
            return limits | {"groups": limits["groups"] | {group: (members, *ends)}}

        assert min_variance(COVARIANCE, MEAN, **mended(float(value))).gap < 1e-6
        inwards = 1e-3 if side == "lowest" or name == "min_return" else -1e-3
        with pytest.raises(pm.InputError):
            min_variance(COVARIANCE, MEAN, **mended(float(value) + inwards))


@pytest.mark.parametrize("measure", ["variance", "utility", "sharpe", "cvar"])
def test_the_worth_of_a_limit_is_the_rate_at_which_relaxing_it_pays(measure):
    def best(**changes):
        limits = MANDATES["all"] | {"max_weight": 0.11, "rtol": 1e-10} | changes
        if measure == "cvar":
            return min_cvar(RETURNS, **limits)
        optimise = {"variance": min_variance, "utility": max_utility, "sharpe": max_sharpe}[measure]
        return optimise(COVARIANCE, MEAN, **limits)

    found, step = best(), 1e-5
    worths = {limit.name: limit.worth for limit in found.binding}
    for name, change in {
        "max_turnover": {"max_turnover": 0.8 + step},
        "max_weight": {"max_weight": 0.11 + step},
        "leverage": {"leverage": 1.1 + step},
        "highest of group 'b'": {"groups": GROUPS | {"b": (range(6, 16), None, 0.2 + step)}},
    }.items():
        gain = abs(getattr(best(**change), measure) - getattr(found, measure)) / step
        assert worths.get(name, 0.0) == pytest.approx(
            gain, rel=0.02, abs=1e-3 * max(worths.values())
        )
    assert len(worths) >= 2


def test_labels_name_members_and_holdings():
    names = [f"S{i}" for i in range(N)]
    table, mean = pd.DataFrame(COVARIANCE, names, names), pd.Series(MEAN, names)[::-1]
    held = pd.Series(PREVIOUS, names)[lambda series: series > 0][::-1]
    found = max_utility(table, mean, 4, 0.01, previous=held, groups={"a": (names[:8], 0.6, None)})
    plain = max_utility(
        COVARIANCE, MEAN, 4, 0.01, previous=PREVIOUS, groups={"a": (range(8), 0.6, None)}
    )
    assert list(found.weights.index) == list(found.trades.index) == names
    np.testing.assert_allclose(found.weights, plain.weights, atol=1e-12)
    assert (found.trades[PREVIOUS > 0] == 0).any()
    with pytest.raises(pm.InputError, match="group 'a' names 'S99'"):
        min_variance(table, groups={"a": (["S99"], 0, 1)})


def test_a_sharpe_ratio_without_a_best_is_refused():
    with pytest.raises(pm.InputError, match="returns more than risk_free"):
        max_sharpe(COVARIANCE, MEAN, 0.5)
    with pytest.raises(pm.InputError, match="no highest value"):
        max_sharpe(np.diag([0.0, 1.0]), [0.1, 0.2])


@pytest.mark.parametrize("dates", [15, 250])
def test_shrinkage_agrees_with_scikit_learn(dates):
    ledoit_wolf = pytest.importorskip("sklearn.covariance").ledoit_wolf
    model = FactorModel.from_returns(RETURNS[:dates], 252, shrinkage="ledoit-wolf")
    expected = min_variance(252 * ledoit_wolf(RETURNS[:dates])[0]).variance
    assert min_variance(model).variance == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("rounded", [np.float32, lambda matrix: matrix.round(6)])
def test_a_rounded_covariance_is_shifted_and_says_so(rounded):
    singular = np.cov(RETURNS[:10].T) * 252
    found = min_variance(rounded(singular), max_weight=0.06)
    assert found.converged and "shifted up by" in found.message
    assert found.variance == pytest.approx(
        min_variance(singular, max_weight=0.06).variance, abs=1e-5
    )
