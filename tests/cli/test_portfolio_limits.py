from pathlib import Path

import numpy as np
import pytest

import pommel as pm
from tests.cli.test_portfolio import weekly_returns

MANDATE = "portfolio prices.csv --groups sectors.csv --previous held.csv --max-turnover 40%"
HELD = [0.2, 0, 0.15, 0.15, 0.2, 0.3, 0, 0]
GROUPS = {"S": ([0, 7], 0.1, 0.4), "D": ([1, 2, 3], None, 0.35), "C": ([4, 5, 6], 0.25, None)}


@pytest.mark.parametrize("objective", ["variance", "sharpe", "utility", "cvar"])
def test_tables_give_the_librarys_limits(pommel, objective):
    answer = pommel(f"{MANDATE} --objective {objective} --json").json
    returns = weekly_returns()
    moments = 52 * np.cov(returns.T), 52 * returns.mean(axis=0)
    function, data = {
        "variance": (pm.portfolio.min_variance, moments),
        "sharpe": (pm.portfolio.max_sharpe, moments),
        "utility": (pm.portfolio.max_utility, moments),
        "cvar": (pm.portfolio.min_cvar, [returns]),
    }[objective]
    best = function(*data, groups=GROUPS, previous=HELD, max_turnover=0.4)
    assert answer[objective] == pytest.approx(getattr(best, objective), rel=3e-6)
    assert 0 < answer["gap"] < 2e-6 * abs(answer[objective])
    assert sum(map(abs, answer["trades"].values())) == pytest.approx(0.4)
    worth = next(limit["worth"] for limit in answer["binding"] if limit["name"] == "max_turnover")
    assert worth == pytest.approx(
        next(b.worth for b in best.binding if b.name == "max_turnover"), rel=1e-2
    )


def test_the_report_has_the_binding_limits_and_the_trades_and_its_table_can_be_read_again(pommel):
    text = pommel(f"{MANDATE} -o out.csv").out
    assert "--max-turnover" in text and "sell Software" in text and "Turnover: 40.00%" in text
    again = pommel("portfolio prices.csv --previous out.csv --max-turnover 0 --json").json
    assert set(again["trades"].values()) == {0}


def test_a_conflict_speaks_of_options(pommel):
    write("Bonds,a,35%,\nGold,a,,")
    refusal = pommel("portfolio prices.csv --groups g.csv --max-weight 15%").refusal
    assert "raise --max-weight to 0.175" in refusal


def write(lines):
    Path("g.csv").write_text("asset,group,lowest,highest\n" + lines + "\n")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("Bonds,a,0.1,\nGold,a,0.2,", "row 3, column 3 ('lowest'): 'a' has another bound"),
        ("Bonds,a,10,40\nGold,a,,", "write the % sign"),
        ("a,Bonds,0.1,0.4\na,Gold,,", "names none of the assets"),
    ],
)
def test_a_bad_table_of_groups_is_refused_with_its_cause(pommel, lines, cause):
    write(lines)
    assert cause in pommel("portfolio prices.csv --groups g.csv").refusal


def test_holdings_may_be_amounts_but_not_of_unknown_assets(pommel):
    Path("h.csv").write_text("name;value\nBonds;3000\nGold;1000\n")
    answer = pommel("portfolio prices.csv --previous h.csv --max-turnover 0 --json").json
    assert answer["weights"]["Bonds"] == 0.75 and "taken as amounts" in answer["notes"][-1]
    assert (
        "'Gold' is held" in pommel("portfolio prices.csv --previous h.csv --exclude Gold").refusal
    )


def test_an_option_of_another_objective_is_refused(pommel):
    assert "--objective sharpe" in pommel("portfolio prices.csv --risk-free 0").refusal


def test_a_short_record_is_told_first_with_the_options_that_avoid_it(pommel):
    lines = Path("prices.csv").read_text().splitlines()
    lines[1:201] = [line.rpartition(",")[0] + "," for line in lines[1:201]]
    Path("late.csv").write_text("\n".join(lines))
    top = " ".join(pommel("portfolio late.csv").out.split("The portfolio")[0].split())
    assert "200 of the 261 dates" in top and "--exclude 'Gold' would keep 261" in top
    assert pommel("portfolio late.csv --since 2020-01-03 --json").json["dates"]["count"] == 261
