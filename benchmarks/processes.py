"""Time what a user waits for: whole commands, first solves, and solves on a busy machine.

The tables are printed, and with --page written into docs/runtime.md. The busy table needs Linux.
"""

import argparse
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from benchmarks.families import FAMILIES
from benchmarks.report import fill
from benchmarks.solvers import ours

PAGE = Path(__file__).parents[1] / "docs" / "runtime.md"
FIRST = ("dense-game", "sparse-game", "denoising")
BUSY = ("sparse-game", "dense-game", "quadratic-game", "portfolio", "denoising", "lasso")

PIQP_SCRIPT = """
import sys, numpy as np, piqp
A = np.load(sys.argv[1])
m, n = A.shape
last, solver = np.eye(1, n + 1, n), piqp.DenseSolver()
solver.setup(
    np.zeros((n + 1, n + 1), order="F"), last[0], np.asfortranarray(1 - last), np.ones(1),
    np.asfortranarray(np.c_[A, -np.ones(m)]), None, np.zeros(m), np.r_[np.zeros(n), -np.inf],
)
solver.solve()
print('{"value": %r}' % float(solver.result.x[-1]))
"""


def commands(repeat, small):
    """`pommel game` on a dense .npy file, from start to exit, in turn with a PIQP script."""
    family = FAMILIES["dense-game"]
    times, values = {"first": [], "later": [], "PIQP": []}, []
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "game.npy"), family.build(0, small)["payoff"])
        pommel = ["-m", "pommel", "game", file, "--json"]
        lines = {"first": pommel, "later": pommel, "PIQP": ["-c", PIQP_SCRIPT, file]}
        for turn in range(repeat):
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{turn}"}
            for name, line in lines.items():
                began = time.perf_counter()
                output = subprocess.check_output([sys.executable, *line], env=environment)
                times[name].append(time.perf_counter() - began)
                values.append(json.loads(output)["value"])
    if np.ptp(values) > 2 * family.accuracy:
        raise RuntimeError(f"the values differ: {values}")
    first, later, peer = map(statistics.median, times.values())
    yield "`pommel game`", "First time", "Later", "A PIQP script"
    yield family.title, f"{first:.2f} s", f"{later:.2f} s", f"{peer:.2f} s"


def first_solves(repeat, small):
    """What a process's first solve takes beyond its second, with an empty cache and a full one."""
    yield "Problem", "Compiling, once", "Loading, in each process"
    for name in FIRST:
        with tempfile.TemporaryDirectory() as cache:
            compiling, *loading = (
                _in_new_process(_first_solve, name, small, cache) for _ in range(1 + repeat)
            )
        yield FAMILIES[name].title, f"{compiling:.1f} s", f"{statistics.median(loading):.2f} s"


def busy(repeat, small):
    """The median time of a warm solve on a quiet machine, and elsewhere as a multiple of it."""
    yield "Problem", "Quiet", "Beside a busy process on each core", "On one core", "In a pool"
    for name in BUSY:
        quiet, *others = _in_new_process(_under_load, name, small, repeat)
        yield FAMILIES[name].title, f"{1e3 * quiet:.0f} ms", *(f"{t / quiet:.1f}×" for t in others)


TABLES = {table.__name__.replace("_", "-"): table for table in (commands, first_solves, busy)}


def _solves(name, small, count):
    """The seconds of each of `count` solves."""
    family, seconds = FAMILIES[name], []
    data = family.build(0, small)
    for _ in range(count):
        began = time.perf_counter()
        _, result = getattr(ours, family.kind)(data, family.accuracy)
        seconds.append(time.perf_counter() - began)
        if not result.converged:
            raise RuntimeError(f"{name}: {result.message}")
    return seconds


def _first_solve(name, small, cache):
    os.environ["NUMBA_CACHE_DIR"] = cache
    first, second = _solves(name, small, 2)
    return first - second


def _under_load(name, small, repeat):
    def median():
        return statistics.median(_solves(name, small, 1 + 2 * repeat)[1:])

    cores = os.sched_getaffinity(0)
    quiet = median()
    with _busy_processes(len(cores)):
        crowded = median()
    with multiprocessing.get_context("fork").Pool(len(cores)) as pool:
        workers = pool.starmap(_solves, [(name, small, 1 + 2 * repeat)] * len(cores), chunksize=1)
    for thread in os.listdir("/proc/self/task"):
        with suppress(ProcessLookupError):  # the pool's threads may still be ending
            os.sched_setaffinity(int(thread), {min(cores)})
    return quiet, crowded, median(), statistics.median(t for each in workers for t in each[1:])


@contextmanager
def _busy_processes(count):
    """Processes that compute until the block ends, or this process does."""
    spin = f"import os\nprint(flush=True)\nwhile os.getppid() == {os.getpid()}: sum(range(10**5))"
    command = [sys.executable, "-S", "-c", spin]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(count)]
    try:
        for process in processes:
            process.stdout.readline()
        yield
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def _in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.processes", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=TABLES, default=list(TABLES), help="default: all")
    add("--repeat", type=int, default=5, help="the runs behind a median (default: 5)")
    add("--small", action="store_true", help="a trial on tiny instances")
    add("--page", nargs="?", const=PAGE, type=Path, help="rewrite the tables of this page")
    given = parser.parse_args(arguments)
    if given.repeat < 1:
        parser.error("--repeat must be at least 1")
    for name in given.only:
        head, *rows = TABLES[name](given.repeat, given.small)
        table = "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))
        print(table, end="\n\n", flush=True)
        if given.page:
            fill(given.page, {name: table})


if __name__ == "__main__":
    main()
