"""Table 1 of Tseng (2008): Algorithms 1, 3 and 4 on random matrix games, by entropy."""

import math

import numpy as np
import scipy.sparse

import pommel as pm
from benchmarks.papers.harness import Row, Table, run_auto, run_until
from pommel.methods.tseng import APG, APGAveraging, MirrorProx

METHODS = {
    "Alg1": APG(),
    "Alg3a": APGAveraging(),
    "Alg3b": APGAveraging(update="bregman"),
    "Alg4": MirrorProx(),
}


def game(n, m, p, eps):
    """Iterations until the gap (58), tried at every fifth, is `eps`, or up to (57) and (59)."""
    random = np.random.default_rng(0)
    payoff = scipy.sparse.random_array(
        (m, n),
        density=p,
        format="csr",
        random_state=random,
        data_sampler=lambda size: random.uniform(-1, 1, size),
    )
    problem = pm.Saddle(payoff, pm.Simplex(), pm.Simplex())

    def solved(iterate):
        return (payoff @ iterate.x).max() - (iterate.y @ payoff).min() <= eps

    auto, auto_seconds = run_auto(problem, rtol=0, atol=eps)
    cells, seconds = {}, []
    for column, method in METHODS.items():
        bound = 4 * math.sqrt(math.log(m) * math.log(n)) / eps
        if column == "Alg4":
            bound = math.log(m * n) / eps
        run_until(problem, method, accuracy=eps, iterations=5)  # loads the kernels
        run = run_until(problem, method, solved, every=5, accuracy=eps, iterations=bound)
        cells[column] = run.iterations if run.reached else f">{run.iterations}"
        seconds.append(run.seconds)
    cells["auto"] = auto.iterations if auto.converged else f">{auto.iterations}"
    return {**cells, "best named, s": min(seconds), "auto, s": auto_seconds}


def row(n, m, p, eps, *counts):
    return Row({"n": n, "m": m, "p": p, "eps": eps}, dict(zip(METHODS, counts, strict=False)))


TABLES = [
    Table(
        "1",
        "iterations on an m×n matrix game of density p, to a gap of eps",
        game,
        full=[
            row(1000, 100, 0.01, 1e-3, 3325, 10510, 9790, 2400),
            row(1000, 100, 0.01, 1e-4, 20635, 61865, 60215, 1150),
            row(1000, 100, 0.1, 1e-3, 4265, 4265, 4265, 1150),
            row(1000, 100, 0.1, 1e-4, 42470, 70895, 70850, 11085),
            row(1000, 1000, 0.01, 1e-3, 4760, 4760, 4760, 1565),
            row(1000, 1000, 0.01, 1e-4, 50820, 50820, 50820, 18485),
            row(1000, 1000, 0.1, 1e-3, 3900, 3900, 3900, 1050),
            row(1000, 1000, 0.1, 1e-4, 38605, 49645, 49275, 9915),
            *(row(10000, m, p, 1e-3, *[10005] * 4) for m in (100, 1000) for p in (0.01, 0.1)),
        ],
        quick=[row(200, 20, 0.1, 1e-2), row(200, 200, 0.1, 1e-2)],
    )
]
