import csv
from pathlib import Path

import pytest

from tests.apps import trees

ENTRY = """EFG 2 R "" { "Entrant" "=1+1" }
p "" 1 1 "start" { "stay out" "enter" } 0
t "" 1 "" { 1 1 }
p "" 2 1 "\x1b[31m=entered" { "fight" "yield" } 0
t "" 2 "" { -1 3 }
t "" 3 "" { 0 2 }
"""


def test_the_report_gives_mixes_by_their_labels(pommel):
    done = pommel("game kuhn-poker.efg")
    assert done.code == 0
    assert "Value of the game to Player 1 (Ann): -0.05555556" in done.out
    line = [line for line in done.out.splitlines() if "Queen, after a bet" in line][-1]
    assert line.endswith("fold 66.67%, call 33.33%")


def test_json(pommel):
    record = pommel("game kuhn-poker.efg --json").json
    assert record["status"] == "solved" and record["players"] == ["Ann", "Bob"]
    assert record["lower"] <= -1 / 18 <= record["upper"]
    assert record["value"] == pytest.approx(-1 / 18, abs=1e-12)
    assert record["strategies"][1]["King, after a bet"] == {"fold": 0, "call": 1}
    assert record["reach"][0]["King"] == pytest.approx(1 / 3)


def test_a_set_that_is_never_reached_is_marked_and_labels_stay_text(pommel):
    Path("entry").write_text(ENTRY)
    out = pommel("game entry -o mixes.csv").out
    assert "\x1b" not in out
    assert next(line for line in out.splitlines() if "entered" in line).split()[1] == "never"
    rows = list(csv.reader(Path("mixes.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["player", "information set", "action", "probability", "reach"]
    assert rows[1][:3] == ["1", "start", "stay out"] and float(rows[1][3]) == 1
    assert not rows[3][1].startswith("=") and float(rows[3][4]) == 0


def test_a_long_report_is_cut_and_the_output_is_whole(pommel):
    Path("big.efg").write_text(trees.efg_text(trees.random_tree(1, depth=8)))
    out = pommel("game big.efg -o mixes.csv").out
    assert len(out.splitlines()) < 100 and "--output writes them all" in out
    strategies = pommel("game big.efg --json").json["strategies"]
    actions = sum(len(mix) for strategy in strategies for mix in strategy.values())
    assert len(Path("mixes.csv").read_text().splitlines()) == 1 + actions


def test_a_run_that_stops_short_gives_bounds(pommel):
    done = pommel("game kuhn-poker.efg --max-iter 1")
    assert done.code == 3 and "between" in done.out and "NOT SOLVED" in done.out


def test_refusals(pommel):
    Path("sum.efg").write_text(ENTRY.replace("0 2", "0 0"))
    assert "sum.efg, line 6: not a two-player constant-sum game" in pommel("game sum.efg").refusal
    Path("table.efg").write_text("1 2\n3 4\n")
    assert "expected a header" in pommel("game table.efg").refusal
    for option in ("--minimize", "--long", "--fill 0", "--plot mixes.png"):
        assert "tree" in pommel(f"game kuhn-poker.efg {option}").refusal
