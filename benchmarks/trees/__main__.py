"""Time each solver to a gap of 1e-4 on OpenSpiel's games, each run in a process of its own.

The gap is the sum of what both players could gain by a best reply. Building the tree is timed
apart, and a peer's clock stands while its gap is measured.
"""

import argparse
import importlib.util
import json
import subprocess
import sys
from pathlib import Path

from benchmarks import records
from benchmarks.trees import ours, peers, rivals

GAMES = {
    "leduc": "leduc_poker",
    "goofspiel": "goofspiel(num_cards=5,imp_info=True,points_order=descending)",
    "liars-dice": "liars_dice",
    "goofspiel-shuffled": "goofspiel(num_cards=5,imp_info=True,points_order=random)",
}
# Each solver's package, and its function of (game, gap, seconds) that returns a record.
SOLVERS = {**ours.SOLVERS, **peers.SOLVERS, **rivals.SOLVERS}
RESULTS = Path(__file__).with_name("results.json")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.trees", description=__doc__)
    add = parser.add_argument
    for flag, names in (("--games", GAMES), ("--solvers", SOLVERS)):
        listed = f"any of {', '.join(names)} (default: all)"
        add(flag, nargs="+", choices=names, default=list(names), metavar="NAME", help=listed)
    add("--gap", type=float, default=1e-4, help="the gap to reach (default 1e-4)")
    add("--limit", type=float, default=25.0, help="each solver's seconds (default 25)")
    add("--record", action="store_true", help=f"update {RESULTS.name}")
    add("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    for game in given.games:
        for solver in given.solvers:
            if given.here:
                print(json.dumps(_run_here(game, solver, given.gap, given.limit)))
            elif importlib.util.find_spec(SOLVERS[solver][0]) is None:
                print(game, solver, "is not installed")
            else:
                run = _run_apart(game, solver, given.gap, given.limit)
                print(game, solver, run, flush=True)
                if given.record:
                    records.update(RESULTS, ["games", game, solver], run)
                    records.note_machine(RESULTS, {"open_spiel", SOLVERS[solver][0]} - {"pyspiel"})


def _run_apart(game, solver, gap, limit):
    options = ["--games", game, "--solvers", solver, "--gap", str(gap), "--limit", str(limit)]
    command = [sys.executable, "-m", "benchmarks.trees", "--here", *options]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads(printed.splitlines()[-1])


def _run_here(game, solver, gap, limit):
    import pyspiel

    loaded = pyspiel.load_game_as_turn_based(GAMES[game])
    run = SOLVERS[solver][1](loaded, gap, limit)
    return {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in run.items()}


if __name__ == "__main__":
    main()
