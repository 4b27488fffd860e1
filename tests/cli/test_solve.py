"""`pommel solve`, on programs whose answers are worked out by hand."""

import csv
import gzip
import sys
from pathlib import Path

import pytest

# With oats + milk = 4 the objective is 36 − 5·oats + oats², and the protein allows oats ≤ 2.
DIET = """NAME          DIET
ROWS
 N  COST
 G  PROTEIN
 L  FAT
 E  TOTAL
COLUMNS
    OATS      COST         1.5   PROTEIN      2.0
    OATS      FAT          1.0   TOTAL        1.0
    MILK      COST         2.5   PROTEIN      5.0
    MILK      FAT          3.0   TOTAL        1.0
RHS
    RHS       PROTEIN     14.0   FAT         20.0
    RHS       TOTAL        4.0   COST        -10
RANGES
    RNG       FAT         19.0
BOUNDS
 UP BND       OATS         3.5
QUADOBJ
    OATS      OATS         2.0
    OATS      MILK         1.0
    MILK      MILK         2.0
ENDATA
"""
LINEAR = DIET[: DIET.index("QUADOBJ")] + "ENDATA\n"


@pytest.fixture
def solve(pommel):
    def run(text, flags="--json"):
        Path("program").write_bytes(text if isinstance(text, bytes) else text.encode())
        return pommel(f"solve program {flags}")

    return run


def test_a_maximum_has_the_files_sense_constant_and_prices(pommel):
    done = pommel("solve workshop.lp --json --rtol 1e-9 --output x.csv --plot gap.png")
    answer = done.json
    assert (done.code, answer["sense"]) == (0, "maximize")
    assert answer["value"] == pytest.approx(1700)
    assert (answer["lower"] or 0) <= 1700 <= (answer["upper"] or 1700)
    assert answer["x"] == pytest.approx({"chairs": 24, "tables": 14, "shelves": 0}, abs=1e-5)
    assert answer["prices"] == pytest.approx({"timber": 1, "labour": 4, "orders": 0}, abs=1e-5)
    rows = list(csv.reader(Path("x.csv").read_text().splitlines()))
    assert {name: float(value) for name, value in rows[1:]} == answer["x"]
    assert "chairs" in pommel("solve workshop.lp").out


@pytest.mark.parametrize(
    "saved",
    [
        DIET,
        gzip.compress(DIET.encode()),
        DIET.replace("\n", "\r\n").encode("utf-16"),
        "\ufeff" + DIET.replace("    ", "\t").replace("-10", "\u221210").rstrip(),
        DIET.replace("QUADOBJ", "QMATRIX\n    MILK      OATS         1.0"),
    ],
    ids=["plain", "gzip", "utf-16", "typed", "whole matrix"],
)
def test_a_quadratic_program_however_it_was_saved(solve, saved):
    answer = solve(saved).json
    assert (answer["status"], answer["notes"]) == ("solved", [])
    assert answer["value"] == pytest.approx(30, rel=1e-5)
    assert answer["x"] == pytest.approx({"OATS": 2, "MILK": 2}, abs=1e-3)


@pytest.mark.parametrize("sense", ["OBJSENSE\n MAX", "OBJSENSE MAXIMIZE", "*SENSE:Maximize"])
def test_each_way_to_ask_for_a_maximum(solve, sense):
    assert solve(LINEAR.replace("ROWS", f"{sense}\nROWS")).json["value"] == pytest.approx(20, 1e-5)


def test_a_program_without_constraints(solve):
    answer = solve("min\n - x + [ x^2 ] / 2\nend").json
    assert answer["value"] == pytest.approx(-0.5) and answer["prices"] == {}


def test_conflicting_constraints_are_named(solve):
    text = "min\n x + z\nst\n low: x + y >= 5\n idle: z <= 9\n high: x <= 1\nbounds\n y <= 2\nend"
    done = solve(text)
    assert (done.code, done.json["status"], done.json["value"]) == (3, "infeasible", None)
    assert set(done.json["conflict"]) == {"low", "high"}
    assert "y" in done.json["conflict_bounds"]
    report = solve(text, "").out
    assert "low" in report and "high" in report and "idle" not in report


def test_an_unbounded_program_names_what_grows(solve):
    done = solve("max\n x - y\nst\n x + y >= 1\nend")
    assert (done.code, done.json["status"]) == (3, "unbounded")
    assert done.json["ray"]["x"] > 0 and list(done.json["prices"]) == ["#1"]


def test_a_run_that_stops_short_still_answers(solve):
    done = solve(DIET, "--max-iter 0")
    assert done.code == 3 and "No gap is proved" in done.out and "NOT SOLVED" in done.out


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("UP BND", "BV BND", "'OATS' is integer"),
        ("MILK         2.0", "MILK        -2.0", "not convex"),
        ("ROWS", "OBJSENSE MAX\nROWS", "not convex"),
        ("QUADOBJ", "QCMATRIX FAT", "only linear constraints"),
        ("ENDATA", "", "cut short"),
        ("5.0", "5,5", "5,5"),
        ("PROTEIN      5.0", "PROTEIN", "row 10"),
        ("MILK      FAT ", "MILK      FIT ", "FIT"),
        ("MILK      FAT    ", "MILK      PROTEIN", "duplicate"),
        ("BND       OATS", "BND       OUTS", "OUTS"),
        ("3.5", "-3.5", "lower bound 0"),
        ("ROWS", "OBJNAME\n FAT\nROWS", "OBJNAME"),
        (DIET, "min\n x\nst\n c: x + 2 >= 1\nend", "row 4"),
        (DIET, "min\n x\nst\n c: x >= 1", "end of file"),
        (DIET, "a,b\n1,2", "not an MPS, QPS or LP file"),
    ],
)
def test_what_cannot_be_solved_gets_one_line(solve, old, new, words):
    assert words in solve(DIET.replace(old, new)).refusal


def test_the_missing_extra_is_named(solve, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert "'programs' extra" in solve(DIET).refusal


@pytest.mark.parametrize("name", ["adlittle", "recipe"])
def test_netlib(pommel, shared, name):
    folder = shared / "data" / "lp"
    optima = dict(csv.reader((folder / "optimal.csv").read_text().splitlines()))
    answer = pommel("solve --json", folder / f"{name}.mps.gz").json
    assert answer["value"] == pytest.approx(float(optima[name]), rel=1e-5)
