"""The long run of the property suite: `python -m tests.properties --count 5000 --log FILE`."""

import argparse
import json
import os
import sys
import time
import traceback
from collections import Counter
from dataclasses import asdict
from pathlib import Path

from tests.properties.trial import ITERATIONS, Outcome, trial


def attempt(seed, iterations):
    """The outcome of a seed as a row of the log. A crash is a fault."""
    began = time.process_time()
    try:
        outcome = trial(seed, iterations)
    except Exception:
        outcome = Outcome(seed, "crash", "", "", faults=[traceback.format_exc(limit=-3)])
    return asdict(outcome) | {"seconds": round(time.process_time() - began, 4)}


def logged(path):
    """The rows of a log by seed, but for a line that a kill has cut short."""
    lines = path.read_text().splitlines() if path.exists() else []
    return {row["seed"]: row for row in (json.loads(line) for line in lines if line.endswith("}"))}


def show(row):
    end = f"{row['status']} {row['iterations']} {'gap' if row['proved'] else 'residual'}"
    first = f"{row['seed']} {row['method']} {end} | {row['description']}"
    print("\n    ".join([first, *row["faults"]]), flush=True)


def summarise(rows):
    tally = Counter()
    for row in rows:
        group = f"{row['kind']}, {'auto' if row['method'] == 'auto' else 'named'}"
        end = row["status"] + (row["status"] == "solved" and not row["proved"]) * " by a residual"
        tally.update([f"{group}: {end}", *(f"ran {engine}" for engine in set(row["engines"]))])
    for line, count in sorted(tally.items()):
        print(f"{count:6} {line}")
    solved = [r["status"] == "solved" for r in rows if r["solvable"] and r["method"] == "auto"]
    print(f"auto solved {sum(solved)} of the {len(solved)} that can be at the default tolerance")
    print(f"{len(rows) / sum(row['seconds'] for row in rows):.1f} problems a second of one core")
    faulty = [row["seed"] for row in rows if row["faults"]]
    print(f"{len(rows)} problems, {len(faulty)} with a fault: {faulty}")
    return bool(faulty)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--first", type=int, default=0, help="the first seed")
    add("--count", type=int, default=5000, help="the number of problems")
    add("--step", type=int, default=1, help="the distance between seeds")
    add("--iterations", type=int, default=ITERATIONS, help="the cap for auto")
    add("--log", type=Path, default=Path(os.devnull), help="keep outcomes here, and resume from it")
    add("--verbose", action="store_true", help="print every problem")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count * options.step, options.step)
    done = logged(options.log)
    with options.log.open("a") as log:
        for seed in seeds:
            if seed not in done:
                done[seed] = attempt(seed, options.iterations)
                print(f"\n{json.dumps(done[seed])}", end="", file=log, flush=True)
            if done[seed]["faults"] or options.verbose:
                show(done[seed])
    return summarise([done[seed] for seed in seeds])


if __name__ == "__main__":
    sys.exit(main())
