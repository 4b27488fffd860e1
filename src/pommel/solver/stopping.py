"""Why a run stops. Every status is decided here, and put into words.

The loop asks `Stopping` at four moments, and each method below reads as a list of reasons, of
which the first that holds ends the run. What "solved" asks of a certificate is in `tolerance`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pommel._base import work
from pommel._base.arrays import as_count, as_number
from pommel.problems.certificates.certificate import Proof
from pommel.problems.classes import Saddle
from pommel.solver.checks import Checker
from pommel.solver.result import Status
from pommel.solver.tolerance import residuals_are_rounding

DEFAULT_MAX_ITER = 200_000
# Progress is judged over stretches of iterations that end at 2,000, 6,000, 18,000 and so on. An
# error that falls by under 2% from one to the next would need more than any limit allows.
_FIRST_STRETCH, _STRETCH_GROWTH, _PROGRESS = 2000, 3, 0.98
# A gap within this many allowances for rounding is noise, which more steps lower only by luck.
_NOISE = 1e3


@dataclass(frozen=True)
class Limits:
    """The user's tolerances and limits. None stands for no limit of the user's own."""

    rtol: float
    atol: float
    max_iter: int | None = None
    time_limit: float | None = None

    @classmethod
    def checked(cls, rtol: object, atol: object, max_iter: object, time_limit: object) -> "Limits":
        """The limits for the arguments of `solve`. An infinite limit is none."""
        return cls(
            as_number(rtol, "rtol", at_least=0),
            as_number(atol, "atol", at_least=0),
            None if _absent(max_iter) else as_count(max_iter, "max_iter"),
            None if _absent(time_limit) else as_number(time_limit, "time_limit", at_least=0),
        )

    @property
    def iterations(self) -> float:
        """The most iterations that a run may take."""
        if self.max_iter is not None:
            return self.max_iter
        return DEFAULT_MAX_ITER if self.time_limit is None else math.inf

    @property
    def grace(self) -> float:
        """The seconds by which a step may overrun, so that it is seldom broken off and lost."""
        return min(0.02 + 0.05 * (self.time_limit or 0.0), 0.25)

    def asked_for(self, status: Status) -> bool:
        """Whether the user chose this end. Any other gives a warning."""
        if status == Status.ITERATION_LIMIT:
            return self.max_iter is not None
        return status in (Status.SOLVED, Status.TIME_LIMIT, Status.STOPPED, Status.INTERRUPTED)


class Stopping:
    """The reasons to end one run."""

    def __init__(self, checker: Checker, most_iterations: float, deadline: float) -> None:
        self._checker, self._most_iterations, self._deadline = checker, most_iterations, deadline
        self._give_up_at = math.inf
        self._stretch_ends = _FIRST_STRETCH
        # In this stretch and the one before: the least gap, residual, value and minus the value.
        self._least, self._least_before = [math.inf] * 4, [math.inf] * 4

    def before_step(self, iterations: int, method_ended: bool = False) -> Status | None:
        """The limits."""
        if iterations >= self._most_iterations:
            return Status.ITERATION_LIMIT
        if self._deadline < math.inf and work.clock() > self._deadline:
            return Status.TIME_LIMIT
        return Status.STALLED if method_ended else None

    def after_check(
        self, proof: Proof, iterations: int, told_to_stop: bool, ray: Callable[[], Status | None]
    ) -> Status | None:
        """What a certificate shows. `ray` looks for a proof of `infeasible` or `unbounded`."""
        if math.isnan(proof.value):
            return Status.NUMERICAL_ERROR
        if self._checker.solved:
            return ray() or Status.SOLVED  # huge entries can hide a contradiction in a residual
        if told_to_stop:
            return Status.STOPPED
        if (found := ray()) is not None:
            return found
        if self._down_to_rounding(iterations) or self._no_progress(proof, iterations):
            return Status.STALLED
        return None

    def after_exception(self, error: BaseException) -> Status:
        """A step was broken off: by the clock, by Ctrl-C, or by a method that saw a fault."""
        if isinstance(error, work.OutOfTime):
            return Status.TIME_LIMIT
        interrupted = isinstance(error, KeyboardInterrupt)
        return Status.INTERRUPTED if interrupted else Status.NUMERICAL_ERROR

    def at_end(self, status: Status) -> Status:
        """The last, sharpest certificate of a run that fell short may yet meet the tolerance."""
        stands = status in (Status.STOPPED, Status.INTERRUPTED, *_RAYS)
        return Status.SOLVED if self._checker.solved and not stands else status

    def _down_to_rounding(self, iterations: int) -> bool:
        """Whether the tolerance is below what float64 can certify."""
        best = self._checker.best
        rounding = best.rounding + best.constant_rounding
        if best.gap <= 16 * rounding and self._checker.tolerance.allowed(best) < 2 * best.rounding:
            return True  # the allowance alone exceeds the tolerance
        if _is_noise(best, self._rounding_at(best)):
            self._give_up_at = min(self._give_up_at, 2 * iterations + 100)
        return iterations > self._give_up_at

    def _rounding_at(self, proof: Proof) -> float:
        """At the origin of a homogeneous problem nothing is left to round but the slopes."""
        cold = self._checker.tolerance.cold
        vanished = cold.gap < math.inf and abs(cold.level) + abs(proof.level) <= proof.difference
        return max(proof.rounding, cold.rounding / _NOISE) if vanished else proof.rounding

    def _no_progress(self, proof: Proof, iterations: int) -> bool:
        """Whether a whole stretch lowered no error, and took the value nowhere new."""
        seen = proof.difference, proof.residual or math.inf, proof.level, -proof.level
        if iterations:  # the start's errors can be small by chance, as where x is zero
            self._least = list(map(min, self._least, seen))
        if iterations < self._stretch_ends:
            return False
        now, before = self._least, self._least_before
        self._stretch_ends = _STRETCH_GROWTH * iterations
        self._least, self._least_before = [math.inf] * 4, now
        step = max(self._checker.tolerance.allowed(proof), _NOISE * proof.rounding)
        fell = now[0] < _PROGRESS * before[0] or now[1] < _PROGRESS * before[1]
        return not (fell or now[2] < before[2] - step or now[3] < before[3] - step)

    def message(self, status: Status, iterations: int, cause: str) -> str:
        """Say how the run ended, what is proved, and what to try next."""
        best, tolerance = self._checker.best, self._checker.tolerance
        if status in _RAYS:
            words = _RAYS[status][isinstance(tolerance.problem, Saddle)]
            return f"{words} {_sentence(cause)}" if cause else words
        opening, advice = _WORDS[status]
        if math.isnan(best.value):
            proved = "nothing is proved about the point"
        elif best.gap < math.inf:
            allowed = tolerance.allowed(best) + 2 * best.constant_rounding
            allowed = allowed if tolerance.rtol else tolerance.atol
            proved = f"the gap is {best.gap:.2e}, and the tolerance {allowed:.2e}"
        else:
            proved = (
                "no finite gap is proved, so the distance from the optimum is unknown; the "
                f"residual is {best.residual:.2e} with epsilon {best.epsilon:.2e}"
            )
        if status == Status.SOLVED:
            advice = ""
        elif best.gap_expected and tolerance.excess(best) <= 1 and not cause:
            advice = "A small residual is no proof here; centre and rescale the data."
        elif status == Status.STALLED and _is_noise(
            best, self._rounding_at(best) + best.constant_rounding
        ):
            advice = "The tolerance is below what float64 can certify here; raise rtol or atol."
        elif cause:
            advice = _sentence(cause)
        steps = f"{iterations} iteration{'s' * (iterations != 1)}"
        return f"{opening} after {steps}: {proved}. {advice}".rstrip()


_WORDS = {
    Status.SOLVED: ("Solved", ""),
    Status.ITERATION_LIMIT: (
        "Reached the iteration limit",
        "Raise max_iter or rtol, or go on with start=result.",
    ),
    Status.TIME_LIMIT: (
        "Reached the time limit",
        "Raise time_limit or rtol, or go on with start=result.",
    ),
    Status.STALLED: (
        "Stopped making progress",
        "Raise rtol, rescale the data, or test your own functions with pommel.check.",
    ),
    Status.STOPPED: ("Stopped by the callback", ""),
    Status.INTERRUPTED: ("Interrupted", ""),
    Status.NUMERICAL_ERROR: (
        "Broke down",
        "A value or a gradient is NaN or infinite. "
        "Test your own functions with pommel.check, or give another start.",
    ),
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


def _is_noise(proof: Proof, rounding: float) -> bool:
    return proof.difference <= _NOISE * rounding and residuals_are_rounding(proof)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:].rstrip('.')}."


def _absent(limit: object) -> bool:
    return limit is None or (isinstance(limit, float) and limit == math.inf)
