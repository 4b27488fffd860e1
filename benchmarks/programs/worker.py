"""One solver on a pickled list of programs. It writes a line of JSON for each.

A solver has its default options, and is timed from arrays in the layout that it takes.
"""

import json
import math
import pickle
import sys
import time
import warnings

import numpy as np
import scipy.sparse as sp

from benchmarks.programs.data import is_right

# A run is repeated, and the least time taken, while the runs so far took less than this.
_REPEAT_WITHIN, _MOST_RUNS = 0.1, 3


def pommel(program, limit):
    import pommel as pm

    def solve():
        objective = pm.Linear(program["c"]) + pm.Box(program["lower"], program["upper"])
        objective += pm.Box(program["low"], program["high"]).of(program["A"]) + program["constant"]
        if program["P"] is not None:
            objective += pm.Quadratic(program["P"])
        result = pm.minimize(objective, time_limit=limit)
        facts = {"steps": result.iterations, "gap": math.isfinite(result.gap)}
        return (
            result.status,
            result.x,
            facts | {"proving": result.certificate_seconds / result.seconds},
        )

    return solve


def highs(program, limit):
    import highspy

    lp, matrix = highspy.HighsLp(), program["A"].tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = (program[key] for key in ("c", "lower", "upper"))
    lp.row_lower_, lp.row_upper_ = program["low"], program["high"]
    stored = lp.a_matrix_
    stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
    words = {"kOptimal": "solved", "kInfeasible": "infeasible"}

    def solve():
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("time_limit", limit)
        solver.passModel(lp)
        solver.run()
        status = solver.getModelStatus().name
        return words.get(status, status), np.array(solver.getSolution().col_value), {}

    return solve


def piqp(program, limit):
    import piqp

    equal, low, high = program["low"] == program["high"], program["low"], program["high"]
    P, A, G = map(sp.csc_matrix, (program["P"], program["A"][equal], program["A"][~equal]))
    rows = A, low[equal], G, low[~equal], high[~equal]

    def solve():
        solver = piqp.SparseSolver()
        solver.setup(P, program["c"], *rows, program["lower"], program["upper"])
        status = solver.solve().name
        return "solved" if status == "PIQP_SOLVED" else status, solver.result.x, {}

    return solve


def measure(solver, program, limit):
    """The time of one solver on one program, and whether its answer is right."""
    solve, times = solver(program, limit), []
    while len(times) < _MOST_RUNS and sum(times) < _REPEAT_WITHIN:
        began = time.perf_counter()
        status, x, facts = solve()
        times.append(time.perf_counter() - began)
    return {"seconds": min(times), "status": status, "right": is_right(program, status, x), **facts}


def main(name, path):
    solver = {"pommel": pommel, "highs": highs, "piqp": piqp}[name]
    warnings.simplefilter("ignore")
    with open(path, "rb") as file:
        jobs = pickle.load(file)
    for program, _ in jobs[:3]:  # imports, and the loading of kernels
        solver(program, 60.0)()
    for program, limit in jobs:
        print(json.dumps(measure(solver, program, limit)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
