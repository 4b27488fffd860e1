"""Time Pommel beside the best tool for each model on public data.

Prepared data, reference optima and the peers' settings are found once and kept in the folder
$POMMEL_BENCHMARK_CACHE, by default ~/.cache/pommel-benchmarks.
"""

import argparse
from contextlib import closing

from threadpoolctl import threadpool_limits

from benchmarks import records
from benchmarks.real import report
from benchmarks.real.models import MODELS
from benchmarks.real.runner import Trial, Workers
from benchmarks.real.solvers import SOLVERS


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real", description=__doc__)
    add = parser.add_argument
    for flag, names in (("--models", MODELS), ("--solvers", SOLVERS)):
        listed = f"any of {', '.join(names)} (default: all)"
        add(flag, nargs="+", choices=names, default=list(names), metavar="NAME", help=listed)
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--calibrate", action="store_true", help="find the peers' loosest settings again")
    mode("--record", action="store_true", help="update the results and docs/real-data.md")
    given = parser.parse_args()

    # The check's own BLAS threads would go on spinning beside the next solve.
    with closing(Workers()) as workers, threadpool_limits(1):
        for name in given.models:
            _run(Trial(MODELS[name], workers), given)
    if given.record:
        report.rewrite()


def _run(trial, given):
    model, results = trial.model, report.RESULTS if given.record else None
    for name in model.peers if given.calibrate else ("pommel", *model.peers):
        if name in given.solvers:
            run = trial.calibration(name, again=True) if given.calibrate else trial.time(name)
            run = {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in run.items()}
            print(model.name, name, run, flush=True)
            records.update(results, ["models", model.name, name], run)
            records.note_machine(results, {SOLVERS[name].package})


if __name__ == "__main__":
    main()
