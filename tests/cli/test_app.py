"""What all commands share: refusals, outputs, interruption and the process itself."""

import json
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from pommel.cli.report import bound
from pommel.cli.run import strict_json
from pommel.solver.registry import catalogue

GAME = "game penalty-kicks.csv"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gmae", "invalid choice"),
        ("game", "required: FILE"),
        ("image", "required: COMMAND"),
        ("game absent.csv --json", "absent.csv: cannot be read"),
        ("game .", "is a folder"),
        ("game noisy.png", "binary data"),
        (f"{GAME} --nope", "unrecognized arguments: --nope"),
        (f"{GAME} --rtol tight", "--rtol"),
        (f"{GAME} --rtol nan", "--rtol"),
        (f"{GAME} --time-limit -1", "--time-limit"),
        (f"{GAME} --method nope", "nope"),
        (f"{GAME} --sheet Game", "omit --sheet"),
        (f"{GAME} --encoding nope", "--encoding"),
        (f"{GAME} --output penalty-kicks.csv", "would replace the input"),
        (f"{GAME} --output link.csv", "would replace the input"),
        (f"{GAME} --checkpoint ./penalty-kicks.csv", "would replace the input"),
        (f"{GAME} --checkpoint a.json --output a.json", "both name"),
        (f"{GAME} --output absent/a.csv", "folder does not exist"),
        (f"{GAME} --output a.xlsx", "must end in .csv or .json"),
        (f"{GAME} --plot a.doc", "must end in .png"),
        ("portfolio penalty-kicks.csv", "row 2, column 1"),
        ("portfolio prices.csv --max-weight 0.1", "--max-weight"),
        ("portfolio prices.csv --max-weight 20", "% sign"),
        ("portfolio prices.csv --min-return much", "--min-return"),
        ("portfolio prices.csv --frontier --min-return 0.1", "omit --min-return"),
        ("image denoise noisy.png noisy.png", "would replace the input"),
        ("image denoise prices.csv out.png", "not a PNG"),
        ("image denoise noisy.png out.png --weight -1", "--weight"),
        ("image deblur noisy.png out.png", "--sigma"),
        ("image inpaint noisy.png out.png", "--mask"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(pommel, line, message):
    os.link("penalty-kicks.csv", "link.csv")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert message in pommel(line).refusal
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_missing_extra_is_told_before_the_solve(pommel, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert '"matplotlib>=' in pommel(f"{GAME} --plot a.png").refusal


def test_a_full_disk_keeps_the_old_file_and_prints_the_answer(pommel, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    done = pommel(f"{GAME} --json --output out.csv")
    assert (done.code, done.err) == (2, "pommel: out.csv: No space left on device\n")
    assert (done.json["status"], Path("out.csv").read_text()) == ("solved", "old")


def test_help_version_and_methods(pommel):
    assert "portfolio" in pommel("").out
    for command in ("game", "portfolio", "image deblur"):
        assert "--time-limit" in pommel(f"{command} --help").out
    assert pommel("--version").out == f"pommel {version('pommel')}\n"
    assert pommel("methods --json").json == {"methods": dict(catalogue())}
    text = " ".join(pommel("methods").out.split())
    assert all(f"{name} {takes}" in text for name, takes in catalogue())


def test_negative_values_need_no_equals_sign(pommel):
    Path("game.csv").write_text(",a,b\nx,1,\n")
    for spelling in ("-0.5", "-1/2", "-50%", "-5e-1"):
        assert pommel(f"game game.csv --json --fill {spelling}").json["value"] == -0.5


def test_advice_speaks_of_options(pommel):
    done = pommel(f"{GAME} --json --rtol 0")
    assert (done.code, done.json["status"]) == (3, "stalled")
    assert done.json["message"].endswith("raise --rtol.")
    message = pommel(f"{GAME} --json --method korpelevich --max-iter 1").json["message"]
    assert message.endswith("raise --max-iter or --rtol, or leave out --method.")


def test_json_has_null_for_what_is_not_finite():
    record = {"gap": float("inf"), "points": [{"value": float("nan")}]}
    assert json.loads(strict_json(record)) == {"gap": None, "points": [{"value": None}]}


def test_bounds_are_rounded_outwards():
    assert (bound(1.21e-9), bound(-1.29, up=False), bound(0.5)) == ("1.3e-09", "-1.3", "0.5")


def test_a_small_game_loads_no_heavy_library(pommel):
    command = [sys.executable, "-X", "importtime", "-W", "error", "-m", "pommel", *GAME.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"numba", "scipy", "pandas", "matplotlib", "PIL", "openpyxl", "dask"}


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_still_writes_the_answer(pommel):
    script = """
import os, signal, sys
from pommel.cli import main
from pommel.solver.run import Run

signal.signal(signal.SIGINT, signal.default_int_handler)
check = Run._check

def check_then_interrupt(run, *given, **named):
    if run.iterations:
        os.kill(os.getpid(), signal.SIGINT)
    return check(run, *given, **named)

Run._check = check_then_interrupt
sys.exit(main())
"""
    options = [*GAME.split(), "--method", "korpelevich", "--json", "--output", "out.json"]
    done = subprocess.run([sys.executable, "-c", script, *options], capture_output=True, text=True)
    answer = json.loads(done.stdout)
    assert (done.returncode, done.stderr, answer["status"]) == (3, "", "interrupted")
    assert answer["lower"] < 0.7820285 < answer["upper"]
    assert json.loads(Path("out.json").read_text()) == answer
