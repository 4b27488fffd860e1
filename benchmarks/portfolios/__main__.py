"""Time the portfolio tasks, and print a table. Each solver has a process of its own."""

import argparse
import statistics
from contextlib import closing

from benchmarks.portfolios import solvers, tasks
from benchmarks.worker import Worker

LIMIT = 30.0
TOLERANCES = [10.0**-power for power in range(6, 13)]


def timed(solver, kind, data, best):
    """The seconds at the loosest tolerance that passes, or None if cut off, and the loss."""
    with closing(Worker(solver, kind, False, solvers.solve)) as worker:
        warm_up = tasks.market(200, 1) if kind == "rebalance" and solver != "Pommel" else data
        worker.solve(warm_up, tasks.ACCURACY, 10 * LIMIT)
        for tolerance in TOLERANCES[:1] if best is None else TOLERANCES:
            answer, run = worker.solve(data, tolerance, LIMIT)
            if answer is None:
                return f"over {LIMIT:g} s" if run["outcome"] == "over" else "failed", None
            loss, violation = tasks.judged(kind, data, answer)
            least = loss if best is None else best
            if violation <= tasks.VIOLATION and loss - least <= tasks.ACCURACY * abs(least):
                seconds = [run["seconds"]]
                while len(seconds) < 5 and sum(seconds) < 1:
                    seconds.append(worker.solve(data, tolerance, LIMIT)[1]["seconds"])
                return f"{statistics.median(seconds):.3g} s", loss
    return "never passes", None


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.portfolios", description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=tasks.TASKS, default=list(tasks.TASKS))
    parser.add_argument("--peers", nargs="*", choices=list(solvers.SOLVERS)[1:])
    given = parser.parse_args()
    for name in given.tasks:
        kind, load = tasks.TASKS[name]
        data, best = load(), None
        for solver in solvers.SOLVERS if given.peers is None else ["Pommel", *given.peers]:
            shown, loss = timed(solver, kind, data, best)
            best = loss if best is None else best  # Pommel's, which comes with a proof
            print(f"| {name} | {solver} | {shown} | {loss} |", flush=True)


if __name__ == "__main__":
    main()
