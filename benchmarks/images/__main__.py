"""Run the image benchmark: python -m benchmarks.images [--tune SIZE] [--problems NAME...].

Pommel's time includes proving a relative gap of 1e-4. A peer proves nothing: it is stopped as soon
as its objective is within 1e-4 of Pommel's, and neither those looks nor its set-up are timed.
"""

import argparse
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import pommel as pm
from benchmarks.images.peers import PEERS
from benchmarks.images.picture import draw
from benchmarks.images.problems import PROBLEMS, SIZE, Problem

RTOL = 1e-4
_STEPS = Path(__file__).with_name("steps.json")
_GRID = [0.01 * 2.0**k for k in (0, -1, 1, -2, 2, -3, 3, -4, -5)]
_MOST_ITERATIONS, _LOOK_EVERY = 3000, 10


def restore(problem: Problem) -> pm.Result:
    """Pommel's answer, with no tuning."""
    options: dict[str, Any] = {"loss": problem.loss, "rtol": RTOL}
    options["bounds"] = (0, None) if problem.positive else None
    if problem.operator is None:
        return pm.imaging.denoise(problem.data, problem.weight, **options)
    arguments = problem.operator, problem.data, problem.weight, problem.clean.shape
    return pm.imaging.reconstruct(*arguments, **options)


def race(
    images: Iterator[Any], problem: Problem, best: float, iterations: float, limit: float
) -> tuple[float, int, float]:
    """The seconds and iterations that a peer ran for, and its relative error then."""
    next(images)
    seconds, count, error = 0.0, 1, math.inf
    while error > RTOL and count < iterations and seconds < limit:
        began = time.perf_counter()
        for _ in range(_LOOK_EVERY):
            x = next(images)
        seconds, count = seconds + time.perf_counter() - began, count + _LOOK_EVERY
        error = problem.value(x) / best - 1
    return seconds, count, error


def tune(name: str, size: int) -> float:
    """The step that takes the fewest iterations. Both peers take the same steps."""
    problem = PROBLEMS[name](size)
    best, fewest, tried = restore(problem).value, _MOST_ITERATIONS, {}
    for step in _GRID:
        _, count, error = race(PEERS["PyProximal"](problem, step), problem, best, fewest, math.inf)
        tried[step], fewest = (max(error, RTOL), count), min(count, fewest)
    step = min(tried, key=tried.__getitem__)
    print(f"{name}: step {step:g}, {fewest} iterations at {size}×{size}", flush=True)
    return step


def measure(
    name: str, problem: Problem, step: float, peers: list[str], limit: float
) -> tuple[float, Any]:
    """Print one problem's times. Return the quickest peer's over Pommel's, and the image."""
    restore(PROBLEMS[name](3 * SIZE // 8))  # loads the kernels
    began = time.perf_counter()
    result = restore(problem)
    ours, value = time.perf_counter() - began, problem.value(result.x)
    if not (result.converged and value - result.lower <= RTOL * value):
        raise SystemExit(f"{name}: {result.message}")
    print(f"{name}: Pommel {ours:.2f} s, {result.iterations} iterations", flush=True)
    ratios = []
    for peer in (each for each in peers if each != "SigPy" or name == "mri"):
        seconds, count, error = race(PEERS[peer](problem, step), problem, value, math.inf, limit)
        ending = "" if error <= RTOL else f", cut off {error:.1e} from the optimum"
        print(f"  {peer} {seconds:.1f} s, {count} iterations{ending}: {seconds / ours:.1f}×")
        ratios.append(seconds / ours)
    return min(ratios, default=math.nan), result.x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    add("--limit", type=float, default=300, help="the seconds after which a peer is cut off")
    add("--tune", type=int, metavar="SIZE", help="only tune the peers' steps, at this size")
    add("--picture", type=Path, help="a JPEG file for the images before and after")
    arguments = parser.parse_args()
    steps = json.loads(_STEPS.read_text())
    if arguments.tune:
        steps |= {name: tune(name, arguments.tune) for name in arguments.problems}
        _STEPS.write_text(json.dumps(steps, indent=1) + "\n")
        return
    ratios, solved = [], {}
    for name in arguments.problems:
        problem = PROBLEMS[name](SIZE)
        ratio, x = measure(name, problem, steps[name], arguments.peers, arguments.limit)
        ratios.append(ratio)
        solved[name] = problem, x
    if arguments.picture:
        draw(solved, arguments.picture)
    if not any(map(math.isnan, ratios)):
        print(f"geometric mean: {geometric_mean(ratios):.1f}×")


if __name__ == "__main__":
    main()
