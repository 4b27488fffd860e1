"""One trial: a random problem, a random method that takes it, and the faults in its answers."""

import math
import warnings
from dataclasses import dataclass, field
from unittest import mock

import numpy as np

import pommel as pm
from pommel._base import work
from pommel.problems.model import Model
from pommel.solver import registry
from tests.properties.problems import NoReferenceError, large, random_case

LARGE_EVERY = 5
EARLY = (1, 5, 30)
ITERATIONS = 600
# Inner loops have no cap of their own, so a run is interrupted after this many oracle calls.
CALLS = 10_000
RTOL = 1e-6
# Both are relative to 1 + |optimum|, at unit scale. The first is what CVXPY's answer may be off by.
REFERENCE_ERROR = 2e-7
SOLVED_ERROR = 10 * RTOL


@dataclass
class Outcome:
    seed: int
    kind: str
    description: str
    method: str
    status: str = "refused"
    iterations: int = 0
    proved: bool = False  # the last gap is finite
    solvable: bool = False  # it has a solution, and the tolerance is the default
    engines: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


class RationedMeter(work.Meter):
    """Presses Ctrl-C once, as its count of calls passes `CALLS`."""

    def __setattr__(self, name, value):
        passing = name == "calls" and getattr(self, "calls", 0) <= CALLS < value
        super().__setattr__(name, value)
        if passing:
            raise KeyboardInterrupt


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
    if seed % LARGE_EVERY == 0:
        return large(rng), "auto"
    case = random_case(rng)
    return case, choose_method(rng, case.problem)


def trial(seed, iterations=ITERATIONS, drawn=None):
    """Solve the problem of a seed: cut short, and then to the end.

    A named method gets a quarter of `auto`'s `iterations`.
    """
    with warnings.catch_warnings(), mock.patch.object(work, "Meter", RationedMeter):
        warnings.simplefilter("ignore")
        case, method = drawn or draw(seed)
        outcome = Outcome(seed, case.kind, str(case), method)
        # An exact optimum can judge the bounds at rounding level, so go on to there at times.
        rtol = 0 if case.exact and seed % (2 if case.kind == "exact" else 7) == 1 else RTOL
        rows = []
        for limit in (EARLY[seed % 3], iterations if method == "auto" else iterations // 4):
            try:
                result = pm.solve(case.problem, method, rtol=rtol, max_iter=limit)
            except pm.InputError as refusal:
                if not case.monotone and "monoton" in str(refusal):
                    return outcome
                raise
            rows += [result, *result.history]
            outcome.faults += [f"after {result.iterations}: {each}" for each in judge(case, result)]
            if result.status != "iteration_limit":
                break
    # This needs no reference, so it holds to the last bit.
    if case.optimum is not None and max(r.lower for r in rows) > min(r.upper for r in rows):
        outcome.faults.append("false bound: one check's lower bound is above another's upper bound")
    outcome.status, outcome.iterations = str(result.status), result.iterations
    outcome.proved, outcome.engines = math.isfinite(result.gap), result.engine.split(", then ")
    outcome.solvable = bool(rtol and case.monotone and case.kind not in ("infeasible", "unbounded"))
    return outcome


def judge(case, result):
    """The faults of a result, in words."""
    points = [result.x, result.y][: len(case.players)]
    if not np.isfinite(result.x).all() or math.isnan(result.gap):
        yield f"NaN in the result: {result.message}"
        return
    if result.status in ("infeasible", "unbounded") and result.status != case.kind:
        yield f"false {result.status}"
    states = [player.at(x) for player, x in zip(case.players, points, strict=True)]
    costs, violation = [cost for cost, _ in states], max((miss for _, miss in states), default=0)
    if result.converged and violation > SOLVED_ERROR:
        yield f"false solved: a constraint is violated by {violation:.2e}"
    if math.isfinite(result.gap) and violation > 1e-9:
        yield f"false bound: a finite gap at a point {violation:.2e} outside its set"
    if case.optimum is None:
        yield from _judge_equilibrium(case, result, points, 1 + sum(map(abs, costs)))
        return
    if case.kind == "Minimize" and not case.exact and violation == 0 and costs[0] < case.optimum:
        case.optimum = costs[0]  # the reference stopped short, as it may where no minimum exists
    yield from _judge_optimum(case, result)
    if case.kind == "Minimize" and violation < 1e-12:
        value = result.value / case.scale - case.constant
        # CVXPY gives no finite value for a point outside the domain of an entropy.
        error = 1e-9 * (1 + abs(costs[0]))
        if math.inf > abs(value - costs[0]) > error:
            if _is_steady(case.players[0], result.x, error):
                yield f"false value: {value!r}, where the point gives {costs[0]!r}"
            elif result.upper / case.scale - case.constant < costs[0] - error:
                yield f"false bound: the point gives {costs[0]!r}, which is above the upper bound"


def _is_steady(player, x, error):
    """Whether the cost survives a change in the last bits of x. Beside a pole it does not."""
    rng, cost = np.random.default_rng(0), player.at(x)[0]
    nearby = (x * (1 + 1e-15 * rng.uniform(-1, 1, x.shape)) for _ in range(8))
    return all(abs(player.at(point)[0] - cost) <= error for point in nearby)


def _judge_optimum(case, result):
    optimum = case.optimum
    size = 1 + abs(optimum) if math.isfinite(optimum) else 0
    error = 0 if case.exact else REFERENCE_ERROR * size
    for row in (result, *result.history):
        lower, upper = (float(each / case.scale - case.constant) for each in (row.lower, row.upper))
        if not lower - error <= optimum <= upper + error:
            yield f"false bound: {float(optimum)!r} is outside [{lower!r}, {upper!r}]"
            break
    value, gap = float(result.value / case.scale - case.constant), result.gap / case.scale
    if result.converged and not abs(value - optimum) <= SOLVED_ERROR * size:
        yield f"false solved: {value!r} against {float(optimum)!r}, with gap {gap:.2e}"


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
