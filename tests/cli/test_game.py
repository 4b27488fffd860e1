import csv
import gzip
import io
import json
import re
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linprog

KICKS = "penalty-kicks.csv"


def kicks():
    return np.loadtxt(KICKS, delimiter=",", skiprows=1, usecols=range(1, 5))


def value_by_lp(payoff):
    rows, columns = payoff.shape
    found = linprog(
        [0] * rows + [-1],
        np.column_stack([-payoff.T, np.ones(columns)]),
        np.zeros(columns),
        [[1] * rows + [0]],
        [1],
        [(0, None)] * rows + [(None, None)],
    )
    return -found.fun


def mixes(answer):
    return [np.array(list(answer[side].values())) for side in ("row", "column")]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_answer_is_an_equilibrium_of_the_file(pommel, sign):
    done = pommel(f"game {KICKS} --json" + " --minimize" * (sign < 0))
    answer, payoff = done.json, sign * kicks()
    assert (done.code, done.err, answer["status"]) == (0, "", "solved")
    assert answer["lower"] - 1e-12 <= sign * value_by_lp(payoff) <= answer["upper"] + 1e-12
    assert answer["lower"] <= answer["value"] <= answer["upper"]
    row, column = mixes(answer)
    assert (payoff @ column).max() - (row @ payoff).min() <= answer["gap"] <= 1e-6
    losses = list(answer["row_losses"].values())
    np.testing.assert_allclose(losses, (payoff @ column).max() - payoff @ column, atol=1e-12)
    assert list(answer["column"]) == ["Dive left", "Stay", "Dive right", "Wait and react"]


def test_the_report(pommel):
    text = " ".join(pommel(f"game {KICKS}").out.split())
    assert "The row player maximises" in text
    assert "Value of the game: 0.78202" in text
    assert "Low right 42.70%" in text
    assert "Chip - 0.05786" in text
    assert "Guaranteed" in text
    assert "The row player minimises" in " ".join(pommel(f"game {KICKS} --minimize").out.split())


def test_a_large_game_has_a_short_report(pommel):
    np.save("large.npy", np.random.default_rng(0).random((70, 90)))
    done = pommel("game large.npy --rtol 1e-2")
    assert len(done.out.splitlines()) < 100
    assert re.search(r"and \d+ more", done.out)


def test_gzipped_standard_input_and_default_labels(pommel, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"1 2\n3 1\n"))))
    answer = pommel("game - --json").json
    assert answer["row"] == pytest.approx({"1": 2 / 3, "2": 1 / 3}, abs=1e-5)


def test_a_sparse_file(pommel):
    scipy.sparse.save_npz("game.npz", scipy.sparse.csr_array(np.diag([1, 2, 4])))
    assert pommel("game game.npz --json").json["value"] == pytest.approx(4 / 7, abs=1e-5)


def test_options_for_tables_are_not_ignored_elsewhere(pommel):
    np.save("triples.npy", [[1, 1, 5], [1, 2, 6]])
    assert "not a table; omit --long" in pommel("game triples.npy --long").refusal


def test_stopping_short_still_gives_the_answer_and_its_gap(pommel):
    done = pommel(f"game {KICKS} --json --method korpelevich --max-iter 3 --output out.json")
    answer = done.json
    row, column = mixes(answer)
    assert (done.code, done.err, answer["status"]) == (3, "", "iteration_limit")
    assert answer["gap"] == pytest.approx((kicks() @ column).max() - (row @ kicks()).min())
    assert json.loads(Path("out.json").read_text()) == answer
    assert "NOT SOLVED (time_limit)" in pommel(f"game {KICKS} --time-limit 0").out


def test_a_checkpoint_resumes(pommel):
    line = f"game {KICKS} --json --checkpoint saved --method korpelevich --rtol 1e-3"
    first, second = pommel(line).json, pommel(line).json
    assert second["iterations"] < first["iterations"]
    assert second["gap"] <= first["gap"] * (1 + 1e-9)
    assert "saved" in pommel(line + " --minimize").refusal


def test_labels_stay_text(pommel):
    labels = ["=1+1", "[bold]x[/]", r"$\nope$", "\x1b]0;title\x07\x1b[31mred\u202e", "-3", "東"]
    with open("game.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["", "@a"], *([label, n] for n, label in enumerate(labels))])
    done = pommel("game game.csv --output out.csv --plot out.svg")
    assert (done.code, done.err) == (0, "")
    assert "[bold]x[/]" in done.out
    assert done.out.replace("\n", "").isprintable()
    written = list(csv.reader(Path("out.csv").read_text("utf-8-sig").splitlines()))
    expected = ["strategy", "'=1+1", "[bold]x[/]", r"$\nope$", "red", "-3", "東", "'@a"]
    assert [row[1] for row in written] == expected
    assert r"$\nope$" in Path("out.svg").read_text("utf-8")


def test_on_a_cluster(pommel):
    distributed = pytest.importorskip("distributed")
    Path("blocks").mkdir()
    np.save("blocks/1.npy", kicks()[:2])
    np.save("blocks/2.npy", kicks()[2:])
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        memory_limit=None,  # the worker would count the memory of earlier tests as its own
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        line = "game blocks --json --minimize --rtol 1e-2 --scheduler"
        done = pommel(line, cluster.scheduler_address)
    assert done.code == 0, done.err
    answer = done.json
    assert answer["status"] == "solved"
    assert answer["lower"] - 1e-12 <= -value_by_lp(-kicks()) <= answer["upper"] + 1e-12


def test_published_games(pommel, shared):
    fighters = pommel("game --json", shared / "data/games/street-fighter.csv").json
    assert fighters["value"] == pytest.approx(5, abs=1e-6)
    played = {name: share for name, share in fighters["row"].items() if share}
    assert played == pytest.approx({"Boxer": 0.5, "Claw": 0.25, "Chun-Li": 0.25}, abs=1e-6)
    soccer = pommel("game --json", shared / "data/games/soccer.txt").json
    played = {name: share for name, share in soccer["row"].items() if share}
    assert played == pytest.approx({"2": 0.521784, "9": 0.330844, "10": 0.147372}, abs=1e-6)


def exact_payoffs(text):
    """A second, naive reading of a tidy .nfg file: the profiles' payoffs and the game's shape."""
    text = re.sub(r'"(\\.|[^"\\])*"', " s ", text).replace(",", " ")
    players, rest = re.match(r"[^{]*{([^}]*)}(.*)", text, re.DOTALL).groups()
    if labelled := re.match(r"\s*{((?:\s*{[^}]*})+)\s*}(.*)", rest, re.DOTALL):
        shape, body = (
            [len(part.split()) for part in re.findall("{(.*?)}", labelled[1])],
            labelled[2],
        )
    else:
        counts, body = rest.replace("{", "", 1).split("}", 1)
        shape = [int(count) for count in counts.split()]
    listed, _, tail = body.replace(" s ", " ").rpartition("}")
    numbers = [Fraction(word) for word in re.sub("[{}]", " ", listed or tail).split()]
    table = np.array(numbers).reshape(-1, len(players.split()))
    if listed:
        table = np.vstack([0 * table[:1], table])[[int(word) for word in tail.split()]]
    return table, shape


def is_strategically_zero_sum(first, second):
    """In fractions: whether the players' second differences have one negative ratio."""
    own, other = ((m - m[:1] - m[:, :1] + m[0, 0]).ravel() for m in (first, second))
    ratios = {b / a if a else 0 for a, b in zip(own, other, strict=True) if a or b}
    return len(ratios) <= 1 and all(ratio < 0 for ratio in ratios)


def test_every_gambit_game_is_solved_or_refused(pommel, shared):
    solved = []
    for path in sorted((shared / "data/nfg").glob("*.nfg")):
        table, shape = exact_payoffs(path.read_text())
        done = pommel("game --json", path)
        if len(shape) != 2 or not is_strategically_zero_sum(*table.T.reshape(2, *shape[::-1])):
            assert "not a two-player constant-sum game" in done.refusal
            continue
        payoff, other = (each.astype(float).reshape(shape, order="F") for each in table.T)
        row, column = mixes(done.json)
        assert (row @ other).max() - row @ other @ column <= done.json["gap"] + 1e-12
        assert (payoff @ column).max() - row @ payoff @ column <= done.json["gap"] + 1e-12 < 1e-9
        if len(set(table.sum(axis=1))) > 1:
            continue
        value = pytest.approx(value_by_lp(payoff), abs=1e-6 * np.ptp(payoff) + 1e-12)
        assert done.code == 0
        assert [done.json["value"], (row @ payoff).min(), (payoff @ column).max()] == [value] * 3
        solved.append(path.stem)
    assert {"2x2const", "oneill", "zero"} < set(solved)
