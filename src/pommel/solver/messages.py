"""The end of a run, in words."""

import math

from pommel.problems.classes import Saddle
from pommel.solver.judge import Judge
from pommel.solver.result import Status
from pommel.solver.stall import at_rounding_level

_ADVICE = {
    Status.ITERATION_LIMIT: "Raise max_iter or rtol, or go on with start=result.",
    Status.TIME_LIMIT: "Raise time_limit or rtol, or go on with start=result.",
    Status.STALLED: "Raise rtol, rescale the data, or test your own functions with pommel.check.",
    Status.NUMERICAL_ERROR: "Test your own functions with pommel.check, or give another start.",
}
# For a minimisation, and for a saddle problem.
_RAYS = {
    Status.INFEASIBLE: (
        "No point meets all the constraints; result.ray holds multipliers that prove it.",
        "Whatever x is, y gains without end along the direction result.ray.",
    ),
    Status.UNBOUNDED: (
        "The objective falls without end along the feasible direction result.ray.",
        "Whatever y is, the cost of x falls without end along the direction result.ray.",
    ),
}
_OPENINGS = {
    Status.SOLVED: "Solved",
    Status.ITERATION_LIMIT: "Reached the iteration limit",
    Status.TIME_LIMIT: "Reached the time limit",
    Status.STALLED: "Stopped making progress",
    Status.STOPPED: "Stopped by the callback",
    Status.INTERRUPTED: "Interrupted",
    Status.NUMERICAL_ERROR: "Broke down",
}


def describe(status: Status, judge: Judge, iterations: int, cause: str) -> str:
    """Say how the run ended, what is proved, and what to try next."""
    if status in _RAYS:
        return _RAYS[status][isinstance(judge.tolerance.problem, Saddle)]
    best = judge.best
    rounding = best.rounding + best.constant_rounding
    if math.isnan(best.value):
        proof = "nothing is proved about the point"
    elif math.isfinite(best.gap):
        allowed = judge.tolerance.allowed(best) + 2 * best.constant_rounding
        allowed = min(allowed, judge.tolerance.allowed_gap(best))
        proof = f"the gap is {best.gap:.2e}, and the tolerance {allowed:.2e}"
    else:
        proof = (
            f"no finite gap can be proved, and the residual is {best.residual:.2e} with "
            f"epsilon {best.epsilon:.2e}"
        )
    parts = [f"{_OPENINGS[status]} after {iterations} iteration{'s' * (iterations != 1)}: {proof}."]
    if status == Status.NUMERICAL_ERROR and not cause:
        parts.append("A value or a gradient is NaN or infinite.")
    if status == Status.STALLED and at_rounding_level(best, rounding):
        parts.append("The tolerance is below what float64 can certify here; raise rtol or atol.")
    elif cause and status != Status.SOLVED:
        parts.append(f"{cause[0].upper()}{cause[1:].rstrip('.')}.")
    elif status in _ADVICE:
        parts.append(_ADVICE[status])
    return " ".join(parts)
