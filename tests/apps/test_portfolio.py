import math
import pickle
import re
import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pommel as pm
from pommel.portfolio import FactorModel, frontier, min_variance


def market(assets=12, dates=60, seed=0):
    random = np.random.default_rng(seed)
    returns = random.normal(0.01, 0.05, (dates, assets)) + random.normal(0, 0.03, (dates, 1))
    return pd.DataFrame(returns, columns=[f"a{number}" for number in range(assets)])


def assert_feasible(best, mean=None, min_return=None, cap=1.0):
    weights = np.asarray(best.weights)
    assert (weights >= 0).all()
    assert (weights <= cap).all()
    assert abs(math.fsum(weights) - 1) <= 2e-16
    assert min_return is None or np.dot(mean, weights) >= min_return


@pytest.mark.parametrize("dates", [60, 6])
@pytest.mark.parametrize(("share", "cap"), [(None, None), (None, 0.12), (0.7, None), (0.7, 0.2)])
def test_agrees_with_cvxpy(dates, share, cap):
    table = market(dates=dates)
    covariance, mean = table.cov().to_numpy(), table.mean().to_numpy()
    target = share and np.quantile(mean, share)
    x = cp.Variable(12, nonneg=True)
    limits = [cp.sum(x) == 1, x <= (cap or 1), mean @ x >= (target or -1)]
    least = cp.Problem(cp.Minimize(cp.quad_form(x, 1e4 * covariance, True)), limits).solve(
        cp.CLARABEL
    )
    for risk in (covariance, FactorModel.from_returns(table.to_numpy())):
        best = min_variance(risk, mean, target, cap)
        assert best.converged
        assert_feasible(best, mean, target, cap or 1)
        assert best.variance == pytest.approx(best.weights @ covariance @ best.weights, abs=1e-17)
        assert best.variance - best.gap - 1e-11 <= least / 1e4 <= best.variance + 1e-11


@pytest.mark.parametrize("specific", [0.3, np.linspace(0.1, 0.4, 9), 0.2 * np.eye(9) + 0.05])
@pytest.mark.parametrize("factor_covariance", [None, [2.0, 1e-20, 0.5], np.ones((3, 3))])
def test_a_factor_model_is_its_covariance(specific, factor_covariance):
    loadings = np.random.default_rng(0).standard_normal((9, 3))
    middle = np.ones(3) if factor_covariance is None else np.array(factor_covariance)
    if middle.min() == 1e-20:
        loadings[:, 1] *= 1e10
    whole = loadings @ (np.diag(middle) if middle.ndim == 1 else middle) @ loadings.T
    whole += specific if np.ndim(specific) == 2 else specific * np.eye(9)
    best = min_variance(FactorModel(loadings, factor_covariance, specific))
    assert best.variance == pytest.approx(min_variance(whole).variance, rel=2e-6)


def test_a_wide_table_never_becomes_a_covariance():
    table = market(assets=3000, dates=20).to_numpy()
    model = FactorModel(table.T, specific=1e-3)
    min_variance(model, max_iter=30)  # loads whatever is imported on the way
    tracemalloc.start()
    assert min_variance(FactorModel(table.T, specific=1e-3)).converged
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 / 10


def test_covariances_that_trouble_other_solvers():
    assert_allclose(min_variance(np.eye(600)).weights, 1 / 600)
    hedged = min_variance([[1, -1, 0], [-1, 1, 0], [0, 0, 1]])
    assert hedged.converged
    assert_allclose(hedged.weights, [0.5, 0.5, 0], atol=1e-5)
    assert min_variance([[4]]).weights.tolist() == [1]
    assert min_variance(np.zeros((3, 3))).variance == 0
    with pytest.raises(pm.InputError, match="covariance is not positive semidefinite"):
        min_variance(np.diag([1, -0.001]))


@pytest.mark.parametrize("cap", [None, 0.3, 1 / 12])
def test_the_highest_return_is_named_and_can_be_asked_for(cap):
    table = market()
    top = np.sort(table.mean())[::-1]
    highest = {None: top[0], 0.3: 0.3 * top[:3].sum() + 0.1 * top[3], 1 / 12: top.mean()}[cap]
    with pytest.raises(pm.InputError, match="cannot be reached") as refusal:
        min_variance(table.cov(), table.mean(), highest * 1.0001, cap)
    named = float(re.findall(r"[\d.]+", str(refusal.value))[-1])
    assert named == pytest.approx(highest, rel=1e-5)
    best = min_variance(table.cov(), table.mean(), named, cap)
    assert_feasible(best, table.mean(), named, cap or 1)
    assert best.converged
    edge = min_variance(table.cov(), table.mean(), highest, cap)
    assert edge.converged
    assert edge.expected_return == pytest.approx(highest, rel=1e-14)


def test_assets_that_tie_for_the_highest_return_are_mixed():
    best = min_variance(np.diag([1, 3, 0.1]), [2, 2, 1], 2)
    assert_allclose(best.weights, [0.75, 0.25, 0], atol=1e-9)


def test_labels_are_aligned_and_carried():
    table = market()
    covariance, mean = table.cov(), table.mean()
    caps = pd.Series(np.linspace(0.1, 0.3, 12), mean.index)
    plain = min_variance(covariance.to_numpy(), mean.to_numpy(), 0.012, caps.to_numpy())
    shuffled = covariance.sample(frac=1, random_state=0)
    for risk in (shuffled, FactorModel.from_returns(table)):
        best = min_variance(risk, mean[::-1], 0.012, caps[::-1])
        assert best.weights.index.equals(table.columns)
        assert_allclose(best.weights, plain.weights, atol=1e-6)
    assert pickle.loads(pickle.dumps(best)).weights.equals(best.weights)
    assert min_variance(covariance, mean, 0.012, caps, start=best).result.iterations == 0
    assert frontier(covariance, mean, 3).weights.columns.equals(table.columns)


def test_a_factor_model_aligns_assets_and_factors():
    loadings = pd.DataFrame([[1, 0], [0, 1]], ["x", "y"], ["f", "g"])
    model = FactorModel(loadings, pd.Series({"g": 1, "f": 2}), pd.Series({"y": 0, "x": 1}))
    assert min_variance(model).weights.to_dict() == pytest.approx({"x": 0.25, "y": 0.75})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariance": np.ones((3, 2))}, "covariance must be square"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "covariance is not symmetric"),
        ({"covariance": [[1, np.nan], [np.nan, 1]]}, "covariance holds NaN"),
        ({"mean": [1, 2, 3]}, "mean has shape"),
        ({"min_return": 1}, "min_return needs mean"),
        ({"max_weight": 0.4}, "raise it to 0.5"),
        ({"max_weight": [-1, 2]}, "max_weight"),
        ({"mean": pd.Series([1, 2], ["a", "a"])}, "'a' twice"),
        ({"mean": pd.Series({"a": 1, "b": 2}), "max_weight": pd.Series({"a": 1, "c": 1})}, "'b'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(pm.InputError, match=message):
        min_variance(**{"covariance": np.eye(2), **arguments})


def test_the_frontier_is_warm_started_and_spans_the_returns():
    table = market(assets=40)
    covariance, mean = table.cov(), table.mean()
    curve = frontier(covariance, mean, 25)
    assert len(curve) == 25
    assert curve.converged
    assert_allclose(curve.returns, np.linspace(curve.returns[0], mean.max(), 25), rtol=1e-6)
    cold = [min_variance(covariance, mean, target) for target in curve.returns]
    assert_allclose(curve.variances, [point.variance for point in cold], rtol=2e-6)
    solves = [sum(sum(p.result.counts.solves.values()) for p in ps) for ps in (curve, cold)]
    assert sum(point.result.iterations for point in curve) <= 60 and solves[0] < solves[1]


def test_a_stop_ends_the_frontier_and_equal_means_collapse_it():
    table = market()
    assert len(frontier(table.cov(), table.mean(), callback=lambda state: True)) == 1
    flat = frontier(table.cov(), np.full(12, 0.1), 3)
    assert_allclose(flat.variances, flat.variances[0], rtol=2e-6)


def test_plots_draw_labels_as_text(tmp_path):
    table = market(assets=4).set_axis([r"$\frac$", "_hidden", "x" * 200, "a\nb"], axis=1)
    curve = frontier(table.cov(), table.mean(), 4)
    bars, bands = curve[0].plot(), curve.plot()
    for figure in (bars, bands):
        figure.savefig(tmp_path / "figure.png", dpi=30)
    widths = [bar.get_width() for bar in bars.axes[0].patches]
    assert_allclose(widths, 100 * np.sort(curve[0].weights)[::-1])
    assert {r"$\frac$", "_hidden", "a b"} < {text.get_text() for text in bands.legends[0].texts}


def test_the_published_figures_for_twenty_stocks(shared):
    prices = pd.read_csv(shared / "data/portfolio/stock_prices.csv", index_col=0).dropna()
    returns = prices.pct_change().dropna()
    for risk in (252 * returns.cov(), FactorModel.from_returns(returns, 252)):
        assert min_variance(risk).volatility == pytest.approx(0.1223066, abs=6e-8)
        capped = min_variance(risk, 252 * returns.mean(), 0.25, 0.2)
        assert capped.volatility == pytest.approx(0.1532681, abs=6e-8)


@pytest.mark.parametrize("number", [1, 2])
def test_the_published_frontiers(shared, number):
    figures = np.array((shared / f"data/portfolio/port{number}.txt").read_text().split(), float)
    size = int(figures[0])
    mean, deviation = figures[1 : 1 + 2 * size].reshape(-1, 2).T
    first, second, values = figures[1 + 2 * size :].reshape(-1, 3).T
    correlation = np.zeros((size, size))
    pairs = first.astype(int) - 1, second.astype(int) - 1
    correlation[pairs] = correlation[pairs[::-1]] = values
    covariance = correlation * np.outer(deviation, deviation)
    published = np.loadtxt(shared / f"data/portfolio/portef{number}.txt")[::-1]

    curve = frontier(covariance, mean)
    assert curve.converged
    assert_allclose(curve.variances, np.interp(curve.returns, *published.T), rtol=2e-5)
    for target, variance in published[::250]:
        assert min_variance(covariance, mean, target).variance == pytest.approx(variance, rel=2e-6)


def test_a_table_of_one_column_or_row_serves_as_a_vector():
    covariance = pd.DataFrame(np.eye(2), list("ab"), list("ab"))
    column = pd.Series({"b": 3.0, "a": 1.0}).to_frame("mean")
    for mean in (column, column.T):
        weights = min_variance(covariance, mean, 2.5).weights
        assert weights.to_dict() == pytest.approx({"a": 0.25, "b": 0.75})
    model = FactorModel(pd.Series({"a": 0.0, "b": 0.0}), specific=column)
    assert min_variance(model).weights.to_dict() == pytest.approx({"a": 0.75, "b": 0.25})


def test_ragged_loadings_are_named():
    with pytest.raises(pm.InputError, match="loadings"):
        FactorModel([[1, 2], [1]])
