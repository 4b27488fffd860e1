"""Measure Pommel alone: tight gaps, overheads, tiny and huge problems, growth.

Each measurement runs in a new process, and yields rows of (what, figure).
"""

import argparse
import math
import multiprocessing
import os
import statistics
import time
import timeit
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import pommel as pm
from benchmarks import checks, instances, records, worker
from benchmarks.families import FAMILIES
from benchmarks.solvers import ours
from pommel.operators.convert import as_map

SPARSE, DENSE, WIDE = (FAMILIES[f"{name}-game"] for name in ("sparse", "dense", "wide"))
DENOISING = FAMILIES["denoising"]


def tight(scale):
    """The time to a checked gap of 1e-9, over that to 1e-6."""
    for family in (SPARSE, DENSE):
        ratios = []
        for data in (family.build(seed, small=scale < 1) for seed in range(3)):
            _checked(family, data, 1e-9)
            ratios.append(_seconds(family, data, 1e-9) / _seconds(family, data, 1e-6))
        yield f"gap 1e-9 against 1e-6, {family.title}", f"{statistics.median(ratios):.2f}×"


def tiny(scale):
    """A warm solve of a 10×10 game: the median of 30 games."""
    games = [instances.random_game(np.random.default_rng(seed), 10, 10) for seed in range(30)]
    times = [_best(lambda game=game: pm.games.solve_matrix_game(game["payoff"])) for game in games]
    yield "10×10 game, warm", f"{1e3 * statistics.median(times):.2f} ms"


def overhead(scale):
    """An iteration against its two products, and those against the memory's bandwidth.

    A sparse product counts as 10 bytes for each nonzero, which is how Pommel packs it. On a
    shared host the bandwidth drifts, so it is measured in turn with the products.
    """
    rng = np.random.default_rng(0)
    side = int(7000 * scale)
    for family, title, data, entry_bytes in (
        (SPARSE, "sparse game, 20 million nonzeros", _huge_game(scale), 10),
        (DENSE, f"dense game, {side}×{side}", instances.random_game(rng, side, side), 8),
    ):
        matrix, operator = data["payoff"], as_map(data["payoff"], "payoff")
        x, y = rng.random(matrix.shape[1]), rng.random(matrix.shape[0])
        products, bandwidth = math.inf, 0.0
        for _ in range(3):
            bandwidth = max(bandwidth, _bandwidth(int(1e8 * scale**2)))
            pair = _best(lambda k=operator, x=x, y=y: (k.apply(x), k.adjoint(y)), repeat=15)
            products = min(products, pair)
        share = 2 * matrix.size * entry_bytes / products / bandwidth
        yield (
            f"products against the memory bandwidth, {title}",
            f"{share:.0%} of {bandwidth / 1e9:.0f} GB/s",
        )
        _warm_up(family, scale)
        ratio = _per_iteration(_checked(family, data, 1e-5)) / products
        yield f"iteration against bare products, {title}", f"{ratio:.2f}×"
    fit = pm.LeastSquares(matrix, y) + pm.Box(-1, 1)
    pm.minimize(fit, method="fista", max_iter=2)
    ratio = _per_iteration(pm.minimize(fit, method="fista", max_iter=200)) / products
    yield "the same, `fista` on least squares in a box with that matrix", f"{ratio:.2f}×"


def huge_game(scale):
    """A game with 20 million nonzeros, to a checked gap of 1e-5."""
    data = _huge_game(scale)
    title = "game with 20 million nonzeros"
    _warm_up(SPARSE, scale)
    yield from _footprint(title, SPARSE, data, 1e-5, "matrices")


def huge_image(scale):
    """A 4096×4096 denoising, to a relative gap of 1e-4 by Pommel's own certificate."""
    side = int(4096 * scale)
    data = instances.denoising(np.random.default_rng(0), side)
    _warm_up(DENOISING, scale)
    yield from _footprint(f"{side}×{side} denoising", DENOISING, data, 1e-4, "images")


def growth(scale):
    """An iteration's time and a run's memory, at the usual size and with ten times the data."""
    for family in (SPARSE, DENSE, DENOISING):
        figures = []
        for factor in (scale, scale * 10**0.5):
            sizes = [int(n * factor) if isinstance(n, int) else n for n in family.sizes]
            data = family.generate(np.random.default_rng(0), *sizes)
            seconds = min(
                _per_iteration(_solve(family, data, family.accuracy)[1]) for _ in range(2)
            )
            tracemalloc.start()
            _solve(family, data, family.accuracy)
            figures.append(np.array([seconds, tracemalloc.get_traced_memory()[1]]))
            tracemalloc.stop()
        time_ratio, memory_ratio = figures[1] / figures[0]
        measured = f"{time_ratio:.1f}× the time, {memory_ratio:.1f}× the memory"
        yield f"an iteration with 10× the data of {family.title}", measured


MEASURES = {
    measure.__name__.replace("_", "-"): measure
    for measure in (tight, tiny, overhead, huge_game, huge_image, growth)
}


def _huge_game(scale):
    side = int(10_000 * scale)
    return instances.random_game(np.random.default_rng(0), side, 2 * side, 0.1)


def _solve(family, data, accuracy):
    return getattr(ours, family.kind)(data, accuracy)


def _checked(family, data, accuracy):
    """Pommel's result. It must be solved, and a game must pass the independent check too."""
    answer, result = _solve(family, data, accuracy)
    error = checks.error(family, data, answer, None) if family.kind in checks.MEASURES else 0
    if not result.converged or error > accuracy:
        raise RuntimeError(f"{family.name}: {result.message}; the checked gap is {error:.1e}")
    return result


def _best(call, repeat=3):
    return min(timeit.repeat(call, number=1, repeat=repeat))


def _seconds(family, data, accuracy, repeat=3):
    return _best(lambda: _solve(family, data, accuracy), repeat)


def _per_iteration(result):
    """A whole run's time, with its set-up and certificates, for each of its iterations."""
    return result.seconds / result.iterations


def _warm_up(family, scale):
    """Load the kernels. Large sparse games need those of the wide one too."""
    for each in (family, WIDE) if family is SPARSE else (family,):
        _solve(each, each.build(0, small=scale < 1), each.accuracy)


def _bandwidth(count):
    """Bytes read per second from `count` numbers: the better of BLAS and of NumPy in threads."""
    array = np.ones(count)
    parts = np.array_split(array, os.cpu_count())
    with ThreadPoolExecutor(len(parts)) as pool:
        threaded = _best(lambda: list(pool.map(np.max, parts)), repeat=7)
    return array.nbytes / min(threaded, _best(lambda: array @ array, repeat=7))


def _footprint(title, family, data, accuracy, unit):
    """Time, memory and certificates of one large solve. The memory includes the input."""
    given = next(iter(data.values()))
    parts = (given.data, given.indices, given.indptr) if sp.issparse(given) else (given,)
    size = sum(part.nbytes for part in parts)
    worker.reset_peak_memory()
    before, began = worker.peak_memory(), time.perf_counter()
    result = _checked(family, data, accuracy)
    seconds, copies = time.perf_counter() - began, 1 + (worker.peak_memory() - before) / size
    ending = f"solved in {seconds:.1f} s, {result.iterations} iterations"
    yield f"{title}, accuracy {accuracy:.0e}", ending
    yield "its peak memory, input included", f"{copies:.1f} {unit}"
    yield "its certificates' share", f"{result.certificate_seconds / result.seconds:.0%}"


def _rows(name, scale):
    return [dict(zip(("what", "figure"), row, strict=True)) for row in MEASURES[name](scale)]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.overheads", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=MEASURES, default=list(MEASURES), help="default: all")
    add("--results", type=Path, metavar="FILE", help="default: benchmarks/results.json")
    add("--small", action="store_true", help="a trial on small instances, kept only with --results")
    given = parser.parse_args()
    results = given.results or (None if given.small else records.RESULTS)
    records.note_machine(results, ["pommel"])
    for name in given.only:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows = pool.submit(_rows, name, 0.1 if given.small else 1).result()
        for row in rows:
            print("{what}: {figure}".format(**row), flush=True)
        records.update(results, ["overheads", name], rows)


if __name__ == "__main__":
    main()
