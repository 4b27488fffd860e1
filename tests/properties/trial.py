"""One trial: a random problem, a random method that takes it, and the faults in its answers."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

import pommel as pm
from pommel.problems.model import Model
from pommel.solver import registry
from tests.properties.problems import NoReferenceError, random_case

EARLY = (1, 5, 50)
ITERATIONS = 600
# Both are relative to 1 + |optimum|, at unit scale. The first is what CVXPY's answer may be off by.
REFERENCE_ERROR = 2e-7
SOLVED_ERROR = 1e-4


@dataclass
class Outcome:
    seed: int
    kind: str
    description: str
    method: str
    status: str
    iterations: int
    proved: bool  # the last gap is finite
    faults: list[str]


def choose_method(rng, problem):
    """`auto` half of the time, or else any named method that takes the problem."""
    model = Model(problem)
    names = [name for name, _ in registry.catalogue() if name != "auto"]
    able = [name for name in names if registry._accepts(registry.resolve(name), model)]
    if not able or rng.random() < 0.5:
        return "auto"
    # The methods that take every problem would otherwise crowd out the rest.
    shares = np.array([0.25 if "monotone" in registry.resolve(name).takes else 1 for name in able])
    return "restarted-" * (rng.random() < 0.25) + str(rng.choice(able, p=shares / shares.sum()))


def draw(seed):
    """The case and the method of a seed."""
    rng = np.random.default_rng(seed)
    case = random_case(rng)
    return case, choose_method(rng, case.problem)


def trial(seed, iterations=ITERATIONS):
    """Solve the problem of a seed. A named method gets a quarter of `auto`'s `iterations`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case, method = draw(seed)
        faults, results = [], []
        for limit in (*EARLY, iterations if method == "auto" else iterations // 4):
            try:
                result = pm.solve(case.problem, method, max_iter=limit, time_limit=60)
            except pm.InputError as refusal:
                if not case.monotone and "monoton" in str(refusal):
                    return Outcome(seed, case.kind, str(case), method, "refused", 0, False, faults)
                raise
            results.append(result)
            faults += [f"after {result.iterations}: {fault}" for fault in judge(case, result)]
            if result.status != "iteration_limit":
                break
    # This needs no reference, so it holds to the last bit.
    if case.optimum is not None and max(r.lower for r in results) > min(r.upper for r in results):
        faults.append("false bound: one run's lower bound is above another's upper bound")
    proved = math.isfinite(result.gap)
    return Outcome(
        seed, case.kind, str(case), method, str(result.status), result.iterations, proved, faults
    )


def judge(case, result):
    """The faults of a result, in words."""
    points = [result.x, result.y][: len(case.players)]
    if not all(np.isfinite(point).all() for point in points) or math.isnan(result.gap):
        yield f"NaN in the result: {result.message}"
        return
    costs, violations = zip(
        *(p.at(x) for p, x in zip(case.players, points, strict=True)), strict=True
    )
    if result.status in ("infeasible", "unbounded"):
        yield f"false {result.status}"
    if result.converged and max(violations) > SOLVED_ERROR:
        yield f"false solved: a constraint is violated by {max(violations):.2e}"
    if math.isfinite(result.gap) and max(violations) > 1e-9:
        yield f"false bound: a finite gap at a point {max(violations):.2e} outside its set"
    if case.optimum is None:
        yield from _judge_equilibrium(case, result, points, 1 + sum(map(abs, costs)))
    else:
        yield from _judge_optimum(case, result, costs[0])


def _judge_optimum(case, result, cost):
    optimum, size = case.optimum, 1 + abs(case.optimum)
    lower, value, upper = (
        each / case.scale - case.constant for each in (result.lower, result.value, result.upper)
    )
    if not lower - REFERENCE_ERROR * size <= optimum <= upper + REFERENCE_ERROR * size:
        yield f"false bound: {optimum!r} is outside [{lower!r}, {upper!r}]"
    if result.converged and not abs(value - optimum) <= SOLVED_ERROR * size:
        yield f"false solved: {value!r} against {optimum!r}, with gap {upper - lower:.2e}"
    # CVXPY gives no value for a point outside the domain of an entropy.
    if case.kind == "Minimize" and math.inf > abs(value - cost) > 1e-9 * (size + abs(cost)):
        yield f"false value: {value!r}, where the point gives {cost!r}"


def _judge_equilibrium(case, result, points, size):
    slopes = case.slopes(*(x.ravel() / p.unit for p, x in zip(case.players, points, strict=True)))
    sides = list(zip(case.players, points, slopes, strict=True))
    gap = result.gap / case.scale
    try:
        if math.isfinite(gap):
            regret = sum(player.regret(x, slope) for player, x, slope in sides)
            if regret > gap + REFERENCE_ERROR * (size + regret):
                yield f"false bound: the players can gain {regret!r}, and the gap is {gap!r}"
        if result.converged:
            regret = sum(player.regret(x, slope, damping=0.01) for player, x, slope in sides)
            if math.inf > regret > SOLVED_ERROR * size:
                yield f"false solved: the players can gain {regret:.2e}, with gap {gap:.2e}"
    except NoReferenceError:
        return
