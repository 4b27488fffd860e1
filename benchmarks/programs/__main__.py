"""python -m benchmarks.programs FOLDER: Pommel and a peer on each set of programs in the folder."""

import argparse
import json
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean, mean

from benchmarks.programs.data import PEERS, programs

# Pommel has the longer of so many seconds and so many times the peer's time.
LEAST_LIMIT, LIMIT_FACTOR = 4.0, 10
PEER_LIMIT = 60.0


def run(solver, jobs):
    """The outcomes of (program, time limit) pairs, from a process that holds no other solver."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "jobs.pickle")
        path.write_bytes(pickle.dumps(jobs))
        command = [sys.executable, "-m", "benchmarks.programs.worker", solver, str(path)]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def compare(named, peer):
    """Pommel's outcome and the peer's, for each of the named programs."""
    theirs = run(peer, [(program, PEER_LIMIT) for program in named.values()])
    limits = [max(LEAST_LIMIT, LIMIT_FACTOR * outcome["seconds"]) for outcome in theirs]
    ours = run("pommel", list(zip(named.values(), limits, strict=True)))
    for outcome, limit in zip(ours, limits, strict=True):
        outcome["right"] &= outcome["seconds"] <= limit
    return dict(zip(named, zip(ours, theirs, strict=True), strict=True))


def summary(title, peer, pairs):
    """One line. In the ratio, a program that is not solved counts with the time spent on it."""
    ours, theirs = zip(*pairs, strict=True)
    ratio = geometric_mean(a["seconds"] / b["seconds"] for a, b in pairs)
    return (
        f"{title}: {sum(a['right'] for a in ours)} of {len(ours)} right, "
        f"{sum(a['right'] and a['gap'] for a in ours)} with a finite gap "
        f"({peer}: {sum(b['right'] for b in theirs)} right); {ratio:.2f} times its time, "
        f"{1e3 * geometric_mean(a['seconds'] for a in ours):.1f} ms, in geometric mean; "
        f"{mean(a['proving'] for a in ours):.0%} of it for certificates"
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.programs", description=__doc__)
    parser.add_argument("folder", type=Path, help=f"holds any of the folders {', '.join(PEERS)}")
    parser.add_argument("--sets", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--names", nargs="+", help="only these programs")
    options = parser.parse_args(arguments)
    lines = []
    for title in options.sets:
        found = programs(options.folder / title)
        named = {name: p for name, p in found if not options.names or name in options.names}
        if not named:
            continue
        outcomes = compare(named, PEERS[title])
        for name, (ours, theirs) in outcomes.items():
            times = (
                f"{1e3 * ours['seconds']:9.1f} ms, {PEERS[title]} {1e3 * theirs['seconds']:9.1f} ms"
            )
            verdict = "" if ours["right"] else f"  not right: {ours['status']}"
            print(f"{name:10} {ours['steps']:5} steps {times}{verdict}", flush=True)
        lines.append(summary(title, PEERS[title], list(outcomes.values())))
    if not lines:
        parser.error(f"no such programs in {options.folder}")
    print(*lines, sep="\n")


if __name__ == "__main__":
    main()
