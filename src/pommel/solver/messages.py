"""The end of a run, in words."""

import math

from pommel.solver.judge import Judge
from pommel.solver.result import Status

_ADVICE = {
    Status.ITERATION_LIMIT: "Raise max_iter or rtol, or go on with start=result.",
    Status.TIME_LIMIT: "Raise time_limit or rtol, or go on with start=result.",
    Status.STALLED: "Raise rtol, rescale the data, or test your own functions with pommel.check.",
    Status.NUMERICAL_ERROR: "Test your own functions with pommel.check, or give another start.",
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
    if status == Status.INFEASIBLE:
        return "No point meets all the constraints; result.ray holds multipliers that prove it."
    if status == Status.UNBOUNDED:
        return "The objective falls without end along the feasible direction result.ray."
    best = judge.best
    if math.isnan(best.value):
        proof = "nothing is proved about the point"
    elif math.isfinite(best.gap):
        proof = f"the gap is {best.gap:.2e}, and the tolerance {judge.tolerance.allowed(best):.2e}"
    else:
        proof = (
            f"no finite gap can be proved, and the residual is {best.residual:.2e} with "
            f"epsilon {best.epsilon:.2e}"
        )
    parts = [f"{_OPENINGS[status]} after {iterations} iteration{'s' * (iterations != 1)}: {proof}."]
    if status == Status.NUMERICAL_ERROR and not cause:
        parts.append("A value or a gradient is NaN or infinite.")
    if status == Status.STALLED and judge.at_rounding_level:
        parts.append("The tolerance is below what float64 can certify here; raise rtol or atol.")
    elif cause and status != Status.SOLVED:
        parts.append(f"{cause[0].upper()}{cause[1:].rstrip('.')}.")
    elif status in _ADVICE:
        parts.append(_ADVICE[status])
    return " ".join(parts)
