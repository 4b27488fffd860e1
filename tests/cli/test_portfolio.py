import csv
import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from pommel.apps.portfolio import optimise


def weekly_returns():
    prices = np.loadtxt("prices.csv", delimiter=",", skiprows=1, usecols=range(1, 9))
    return np.diff(prices, axis=0) / prices[:-1]


def least_volatility(returns, periods, min_return=-1.0, max_weight=1.0):
    weights = cp.Variable(returns.shape[1], nonneg=True)
    root = (returns - returns.mean(axis=0)) * np.sqrt(periods / (len(returns) - 1))
    earned = periods * returns.mean(axis=0) @ weights
    limits = [cp.sum(weights) == 1, weights <= max_weight, earned >= min_return]
    return cp.Problem(cp.Minimize(cp.norm(root @ weights)), limits).solve(cp.CLARABEL)


def test_limits_hold_and_the_risk_is_least(pommel):
    done = pommel("portfolio prices.csv --min-return 9% --max-weight 0.25 --json -o out.csv")
    answer = done.json
    weights = np.array(list(answer["weights"].values()))
    assert (done.code, done.err, answer["periods"]) == (0, "", 52)
    assert answer["dates"] == {"first": "2020-01-03", "last": "2024-12-27", "count": 261}
    least = least_volatility(weekly_returns(), 52, 0.09, 0.25)
    assert answer["volatility"] == pytest.approx(least, rel=1e-5)
    assert answer["expected_return"] == pytest.approx(52 * weekly_returns().mean(axis=0) @ weights)
    assert answer["expected_return"] >= 0.09
    assert 0 <= weights.min() <= weights.max() <= 0.25
    rows = list(csv.reader(Path("out.csv").read_text().splitlines()))[1:]
    assert {asset: float(weight) for asset, weight in rows} == answer["weights"]


def test_the_report_names_the_dates_and_the_guarantee(pommel):
    text = " ".join(pommel("portfolio prices.csv --exclude Bonds --plot out.png").out.split())
    assert "7 assets, on the 261 dates from 2020-01-03 to 2024-12-27" in text
    assert f"Volatility: {least_volatility(weekly_returns()[:, 1:], 52):.2%}" in text
    assert "Guaranteed" in text
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_an_unreachable_return_is_refused_with_one_that_is_reached(pommel):
    message = pommel("portfolio prices.csv --min-return 0.5").refusal
    highest = re.findall(r"0\.\d+", message)[-1]
    assert "--min-return" in message
    assert float(highest) == pytest.approx(52 * weekly_returns().mean(axis=0).max(), rel=1e-5)
    assert pommel(f"portfolio prices.csv --min-return {highest}").code == 0


def test_the_frontier(pommel):
    answer = pommel("portfolio prices.csv --frontier --points 4 --json -o out.csv").json
    for point in answer["frontier"][:-1]:
        least = least_volatility(weekly_returns(), 52, point["expected_return"])
        assert point["volatility"] == pytest.approx(least, rel=1e-5)
    assert answer["frontier"][-1]["weights"]["Software"] == pytest.approx(1)
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1).shape == (4, 10)
    assert "Software 100%" in pommel("portfolio prices.csv --points 2").out


def test_ctrl_c_between_two_points_keeps_the_curve_so_far(pommel, monkeypatch):
    solve, calls = optimise.solve, []

    def interrupted(*arguments, **options):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return solve(*arguments, **options)

    monkeypatch.setattr(optimise, "solve", interrupted)
    done = pommel("portfolio prices.csv --frontier --json")
    assert (done.code, done.json["status"], len(done.json["frontier"])) == (3, "interrupted", 2)


def test_more_assets_than_dates_never_forms_the_covariance(pommel, monkeypatch):
    returns = np.random.default_rng(0).normal(0, 0.02, (8, 1)) + np.eye(8, 30) / 100
    np.savetxt("returns.txt", returns)
    monkeypatch.setattr(np, "cov", None)
    answer = pommel("portfolio returns.txt --returns --periods 12 --json").json
    assert answer["volatility"] == pytest.approx(least_volatility(returns, 12), rel=1e-5)


@pytest.mark.parametrize(
    ("limits", "volatility"), [("", 0.1223066), ("--min-return 0.25 --max-weight 0.2", 0.1532681)]
)
def test_published_figures(pommel, shared, limits, volatility):
    answer = pommel(f"portfolio --json {limits}", shared / "data/portfolio/stock_prices.csv").json
    assert (answer["dates"]["count"], answer["periods"]) == (896, 252)
    assert answer["volatility"] == pytest.approx(volatility, abs=2e-7)


def test_a_cap_that_is_too_low_is_refused_with_one_that_will_do(pommel):
    line = "portfolio prices.csv --since 2021 --exclude Bonds --max-weight"
    least = re.findall(r"0\.\d+", pommel(f"{line} 0.1").refusal)[-1]
    assert pommel(f"{line} {least}").code == 0
