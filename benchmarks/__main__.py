"""Time Pommel beside other solvers, and update a file of results.

``python -m benchmarks.overheads`` measures overheads and very large problems, and
``python -m benchmarks.report`` rewrites docs/performance.md from the results.
"""

import argparse
from pathlib import Path

from benchmarks import records
from benchmarks.families import FAMILIES
from benchmarks.runner import Plan, run_family
from benchmarks.solvers.catalogue import SOLVERS


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    for flag, names in (("--families", FAMILIES), ("--solvers", SOLVERS)):
        listed = f"any of {', '.join(names)} (default: all)"
        add(flag, nargs="+", choices=names, default=list(names), metavar="NAME", help=listed)
    add("--seeds", type=int, default=3, help="instances of each family (default: 3)")
    add("--qp", type=Path, metavar="FOLDER", help="the small QPs' .mat files and optimal.csv")
    add("--results", type=Path, metavar="FILE", help="default: benchmarks/results.json")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--small", action="store_true", help="a trial on tiny instances, kept only with --results")
    mode("--calibrate", action="store_true", help="find and store the peers' loosest settings")
    given = parser.parse_args()
    if given.seeds < 1:
        parser.error("--seeds must be at least 1")
    if given.qp and not (given.qp / "optimal.csv").is_file():
        parser.error(f"--qp: there is no optimal.csv in {given.qp}")
    if "qp" in given.families and not given.qp:
        print("The small QPs are left out: give their folder with --qp.")

    results = given.results or (None if given.small or given.calibrate else records.RESULTS)
    plan = Plan(given.solvers, given.seeds, given.qp, given.small, given.calibrate, results)
    for name in given.families:
        run_family(FAMILIES[name], plan)
        used = {"pommel", *FAMILIES[name].peers} & set(given.solvers)
        records.note_machine(results, {SOLVERS[solver].package for solver in used})


if __name__ == "__main__":
    main()
