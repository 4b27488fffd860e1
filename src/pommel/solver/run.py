"""The one loop: it steps a method, checks its iterates, and ends the run."""

import math
import time
import weakref
from collections.abc import Callable

from pommel._base import work
from pommel._base.arrays import Array
from pommel._base.errors import BreakdownError
from pommel.methods.base import Method
from pommel.problems.certificates.certificate import Proof
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, state_of, structure_of
from pommel.solver.audience import Audience
from pommel.solver.judge import Judge
from pommel.solver.limits import Limits
from pommel.solver.messages import describe
from pommel.solver.result import Check, Result, Status, counts_of
from pommel.solver.schedule import Schedule


class Run:
    """One method on one problem.

    Attributes:
        audience: Those who are told of each check.
        after_check: Called after each check, with its verdict so far; it may give another.
        ray: The proof behind a verdict of `infeasible` or `unbounded`.
    """

    def __init__(self, model: Model, method: Method, limits: Limits, began: float) -> None:
        self.model, self.method, self.limits = model, method, limits
        self.audience = Audience(model, began)
        self.after_check: list[Callable[[Run, Proof, Status | None], Status | None]] = []
        self.ray: Array | None = None
        self.iterations = 0
        self.deadline = math.inf if limits.time_limit is None else began + limits.time_limit
        self.state = state_of(model)
        self.state.deadline = self.deadline
        self.meter = work.Meter(self.deadline + limits.grace)
        self.judge = Judge(model, limits.rtol, limits.atol, self.meter.deadline)
        judge = weakref.proxy(self.judge)  # a cycle would keep the arrays of a finished run alive
        self.state.best = lambda: judge.best.point
        self._cause = ""
        self._unchecked: Iterate | None = None
        self._schedule = Schedule()
        self._glance_at = 0.0

    def go(self, start: Iterate | None) -> Result:
        """Run from `start`, or from the cold start, to the end."""
        try:
            status = self._loop(start)
        except work.OutOfTime:
            status = self._salvage(Status.TIME_LIMIT)
        except KeyboardInterrupt:
            status = self._salvage(Status.INTERRUPTED)
        except BreakdownError as error:
            self._cause = str(error)
            status = self._salvage(Status.NUMERICAL_ERROR)
        if status not in (Status.SOLVED, Status.INTERRUPTED):
            status = self._finish(status)
        return self.result(status)

    def result(self, status: Status) -> Result:
        """The best point so far, as a result with this status."""
        best = self.judge.best
        assert best.point is not None
        x, y = structure_of(self.model).points(best.point)
        cause = self._cause or self.judge.sharpener.advice or self.meter.advice
        return Result(
            x,
            y,
            best.value,
            best.lower,
            best.upper,
            best.residual,
            best.epsilon,
            status,
            describe(status, self.judge, self.iterations, cause),
            self.method.name,
            self.iterations,
            counts_of(self.meter, self.judge.meter),
            self.audience.seconds,
            self.judge.seconds,
            tuple(self.audience.history),
            self.ray,
            best.point,
            engine=self._engine,
        )

    @property
    def _engine(self) -> str:
        """What ran, in plain words. A named method is its own engine."""
        ran = self.method.name if self.iterations else "none"
        return ", then ".join(self.state.engines) or ran

    def _loop(self, start: Iterate | None) -> Status:
        first = self.judge.calibrate(start)
        self.state.allowed_at = self.judge.tolerance.allowed_at
        status = self._check(first)
        start = first.point
        del first
        if status is not None or start is None:
            return status or Status.NUMERICAL_ERROR
        meter, steps = self.meter, self.method.iterate(self.model, start)
        del start
        limit, watched = self.limits.iterations, self.audience.watching
        with work.metered(meter):
            while status is None:
                meter.iterations_left = limit - self.iterations
                if meter.iterations_left <= 0:
                    return self._flush() or Status.ITERATION_LIMIT
                if time.perf_counter() > self.deadline:
                    return self._flush() or Status.TIME_LIMIT
                iterate = next(steps, None)
                if iterate is None:
                    return self._flush() or Status.STALLED
                self.iterations += iterate.steps
                self._unchecked, due = iterate, iterate.due
                if due or (due is None and meter.calls + self.iterations >= self._schedule.due_at):
                    status = self._flush()
                elif due is False and watched and self.iterations >= self._glance_at:
                    status = self._glance(iterate)
        return status

    def _flush(self) -> Status | None:
        """Check the latest iterate, unless that is done already."""
        iterate, self._unchecked = self._unchecked, None
        if iterate is None:
            return None
        before = self.judge.meter.calls
        certificate = self.judge.certify(iterate)
        calls = self.judge.meter.calls - before
        status = self._check(certificate)
        excess = self.judge.expected_excess(certificate)
        self._glance_at = 1.5 * self.iterations
        self._schedule.checked(self.meter.calls + self.iterations, calls, excess)
        return status

    def _check(self, certificate: Proof) -> Status | None:
        certificate, status = self.judge.weigh(certificate, self.iterations)
        if certificate.point is None or math.isnan(certificate.value):
            return Status.NUMERICAL_ERROR
        self.state.accuracy = self.judge.tolerance.aim(certificate)
        self.state.last_gap = certificate.gap
        self.audience.history.append(self._row(certificate))
        if self._announce(certificate) and status != Status.SOLVED:
            return Status.STOPPED
        for hook in self.after_check:
            status = hook(self, certificate, status) or status
        return status

    def _glance(self, iterate: Iterate) -> Status | None:
        """Show the user an iterate that the method wants no check of. The run is not affected."""
        self._glance_at = 1.5 * self.iterations
        with work.metered(work.Meter()):
            certificate = self.model.certify(iterate)
        if math.isnan(certificate.value) or not self._announce(certificate):
            return None
        self.judge.weigh(certificate, self.iterations)
        return Status.STOPPED

    def _announce(self, certificate: Proof) -> bool:
        """Show a certificate to whoever is watching. Return whether they ask to stop."""
        if not self.audience.watching:
            return False
        excess = self.judge.tolerance.excess(certificate)
        return self.audience.show(certificate, self._row(certificate), excess)

    def _row(self, certificate: Proof) -> Check:
        return self.audience.row(certificate, self.iterations, self.meter.calls)

    def _salvage(self, status: Status) -> Status:
        """After a step was broken off, see whether the last iterate is the best one.

        The step may have overwritten it in part, but a certificate is true of any point.
        """
        if self._unchecked is not None and (status != Status.INTERRUPTED or self._checks_are_quick):
            try:
                self.judge.weigh(self.judge.certify(self._unchecked), self.iterations)
            except KeyboardInterrupt:
                return Status.INTERRUPTED
        return status

    @property
    def _checks_are_quick(self) -> bool:
        return self.judge.seconds < 0.3 * len(self.audience.history)

    def _finish(self, status: Status) -> Status:
        """Sharpen the best certificate of a run that fell short, which may yet make it solved."""
        try:
            solved = self.judge.finish(max(self.deadline, time.perf_counter()) + self.limits.grace)
        except KeyboardInterrupt:
            return Status.INTERRUPTED if self.ray is None else status
        return Status.SOLVED if solved and status != Status.STOPPED and self.ray is None else status
