"""Problems of SDPLIB (Borchers, 1999) through CVXPY, with Pommel and with SCS."""

import csv
import math
import re
from functools import partial

import cvxpy as cp
import numpy as np
from scipy import sparse

from benchmarks.bridges.through_cvxpy import solved, timed

TOLERANCE = 1e-5


def read(path):
    """The vector c, and for each block its signed order and the flat F₀, F₁, … as rows."""
    lines = [line for line in path.read_text().splitlines() if line.strip() and line[0] not in '"*']
    numbers = [re.sub(r"[,(){}]", " ", line).split() for line in lines]
    count, orders = int(numbers[0][0]), [int(n) for n in numbers[2][: int(numbers[1][0])]]
    table = np.array(numbers[4:], float)
    blocks = []
    for block, order in enumerate(orders, 1):
        own = table[table[:, 1] == block]
        k, i, j = (own[:, [0, 2, 3]].astype(int) - [0, 1, 1]).T
        values, n = own[:, 4], abs(order)
        if order < 0:
            blocks.append((order, sparse.csr_array((values, (k, i)), (count + 1, n))))
        else:
            places = np.append(k, k), np.append(i * n + j, j * n + i)
            entries = np.append(values, values * (i != j))
            blocks.append((order, sparse.csr_array((entries, places), (count + 1, n * n))))
    return np.array(numbers[3], float), blocks


def build(c, blocks):
    """Maximise ⟨F₀, Y⟩ with ⟨Fₖ, Y⟩ = cₖ and Y ⪰ 0."""
    parts = [
        cp.vec(cp.Variable((n, n), PSD=True), "C") if n > 0 else cp.Variable(-n, nonneg=True)
        for n, _ in blocks
    ]
    first, rest = (
        sum(F[rows] @ Y for (_, F), Y in zip(blocks, parts, strict=True))
        for rows in (slice(1), slice(1, None))
    )
    return cp.Problem(cp.Maximize(cp.sum(first)), [rest == c])


def main(folder, names, limit):
    with open(folder / "optimal.csv", newline="") as file:
        published = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    options = {
        "Pommel": {"method": "pommel", "rtol": TOLERANCE, "time_limit": limit},
        "SCS": {"solver": "SCS", "eps": TOLERANCE, "time_limit_secs": limit},
    }
    for name in names or published:
        make, line = partial(build, *read(folder / f"{name}.dat-s")), f"{name:9}"
        solved(make, method="pommel", max_iter=20)  # loads the kernels
        for solver, own in options.items():
            try:
                seconds, problem = timed(partial(solved, make, **own))
            except cp.SolverError:
                line += f" | {solver} failed"
                continue
            value = math.nan if problem.value is None else problem.value
            error = abs(value / published[name] - 1)
            line += f" | {solver} {seconds:.2f} s, {problem.solver_stats.num_iters} steps, "
            line += f"{problem.status}, error {error:.0e}"
            if solver == "Pommel":
                line += f", proved ≤ {-problem.solver_stats.extra_stats.lower:.7g}"
        print(line, flush=True)
