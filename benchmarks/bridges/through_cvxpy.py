"""From CVXPY code to a checked answer: Pommel, CVXPY's default solver, and its fastest."""

import math
import time
import warnings
from statistics import geometric_mean, median

import cvxpy as cp
import numpy as np

import pommel.cvxpy  # noqa: F401
from benchmarks.bridges.models import MODELS

# Each peer with the name of its time limit. All keep their default tolerances.
PEERS = {
    "CLARABEL": "time_limit",
    "SCS": "time_limit_secs",
    "OSQP": "time_limit",
    "PIQP": None,
    "HIGHS": "time_limit",
}
# An answer is right if its value and its violations are within this of the reference.
ERROR = 1e-4
# Runs are repeated, three times at most, until they have taken so many seconds.
ENOUGH = 1.0


def timed(action):
    """The median seconds of a few runs, and what the last one gave."""
    times = []
    while len(times) < 3 and sum(times) < ENOUGH:
        began = time.perf_counter()
        outcome = action()
        times.append(time.perf_counter() - began)
    return median(times), outcome


def solved(build, **options):
    """A new problem, solved."""
    problem = build()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(**options)
    return problem


def is_right(problem, reference):
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return False
    violation = max((np.max(c.violation()) for c in problem.constraints), default=0.0)
    return math.isclose(problem.value, reference, rel_tol=ERROR) and violation <= ERROR


def compare(build):
    """The seconds of Pommel and of each peer, which are infinite for a wrong answer."""
    solved(build, method="pommel")  # loads the kernels
    runs = {"pommel": timed(lambda: solved(build, method="pommel"))}
    seconds, problem = timed(lambda: solved(build))
    default = problem.solver_stats.solver_name
    runs[default] = seconds, problem
    if "CLARABEL" not in runs:
        runs["CLARABEL"] = timed(lambda: solved(build, solver="CLARABEL"))
    reference = runs["CLARABEL"][1].value

    def checked():
        return {n: s if is_right(p, reference) else math.inf for n, (s, p) in runs.items()}

    for name in (name for name in PEERS if name not in runs):
        best = min(s for n, s in checked().items() if n != "pommel")
        options = {"solver": name} | ({PEERS[name]: best} if PEERS[name] else {})
        try:
            runs[name] = timed(lambda options=options: solved(build, **options))
        except cp.SolverError:  # it lacks the cones, is not installed, or ran out of time
            continue
    return checked(), default, runs["pommel"][1].solver_stats.extra_stats.engine


def main(names, size=None):
    ratios = []
    for name in names or MODELS:
        build, direct = MODELS[name](np.random.default_rng(0), *[size] * bool(size))
        times, default, engine = compare(build)
        ours = times.pop("pommel")
        fastest = min(times, key=times.get)
        ratios.append(times[fastest] / ours)
        line = (
            f"{name:15}{1e3 * ours:8.1f} ms, default {default} {1e3 * times[default]:.0f} ms, "
            f"fastest {fastest} {1e3 * times[fastest]:.0f} ms: {ratios[-1]:.1f}×; {engine}"
        )
        if direct is not None:
            direct()
            seconds, result = timed(direct)
            line += f"; without CVXPY {1e3 * seconds:.1f} ms, {result.engine}"
        print(line, flush=True)
    mean = geometric_mean(ratios) if all(ratios) else 0.0
    print(f"{mean:.1f} times as fast as the fastest peer, in geometric mean")
