"""The one loop: it steps a method, has its iterates checked, and asks whether to stop."""

import math
import weakref
from collections.abc import Callable

from pommel._base import work
from pommel._base.arrays import Array
from pommel._base.errors import BreakdownError
from pommel.methods.base import Method
from pommel.problems.certificates.certificate import Proof
from pommel.problems.iterate import Iterate, copy_of
from pommel.problems.model import Model, state_of, structure_of
from pommel.solver.checks import Checker
from pommel.solver.progress import Report
from pommel.solver.result import Check, Result, State, Status, counts_of
from pommel.solver.stopping import Limits, Stopping

# Between checks, the user is shown an iterate whenever the iterations have grown by this factor.
_SHOWN_EVERY = 1.5
# After Ctrl-C, the last iterate is still checked if that takes under this many seconds.
_QUICK = 0.3


class Run:
    """One method on one problem.

    Attributes:
        callback: The user's function of each check's state.
        report: The progress bar.
        find_ray: Given each check, it may set `ray` and answer `infeasible` or `unbounded`.
        save: Called after each check that does not end the run.
        ray: The proof behind such an answer.
        cause: What the message should add about the end.
    """

    def __init__(self, model: Model, method: Method, limits: Limits, began: float) -> None:
        self.model, self.method, self.limits, self._began = model, method, limits, began
        self.callback: Callable[[State], object] | None = None
        self.report: Report | None = None
        self.find_ray: Callable[[Run, Proof], Status | None] = lambda run, proof: None
        self.save: Callable[[Run], None] = lambda run: None
        self.ray: Array | None = None
        self.cause, self.iterations = "", 0
        self.deadline = math.inf if limits.time_limit is None else began + limits.time_limit
        self.meter = work.Meter(self.deadline + limits.grace)
        self.checker = Checker(model, limits.rtol, limits.atol, self.meter.deadline)
        self._stopping = Stopping(self.checker, limits.iterations, self.deadline)
        self.state = state_of(model)
        self.state.deadline = self.deadline
        checker = weakref.proxy(self.checker)  # a cycle would keep a finished run's arrays alive
        self.state.best = lambda: checker.best.point
        self._history: list[Check] = []
        self._unchecked: Iterate | None = None
        self._shown_at = 0

    def go(self, start: Iterate | None) -> Result:
        """Run from `start`, or from the cold start, to the end."""
        try:
            status = self._loop(start)
        except (work.OutOfTime, KeyboardInterrupt, BreakdownError) as error:
            status, self.cause = self._stopping.after_exception(error), str(error)
        try:
            self._finish(status)
        except KeyboardInterrupt as error:
            status = self._stopping.after_exception(error) if self.ray is None else status
        return self.result(self._stopping.at_end(status))

    def result(self, status: Status) -> Result:
        """The best point so far, as a result with this status."""
        checker, best = self.checker, self.checker.best
        assert best.point is not None
        structure = structure_of(self.model)
        x, y = structure.answer(best.point)
        advice = "" if self.ray is not None else checker.advice or self.meter.advice
        # A named method is its own engine.
        named = self.method.name if self.iterations else "none"
        return Result(
            x,
            y,
            best.value,
            checker.lower,
            best.upper,
            best.residual,
            best.epsilon,
            status,
            self._stopping.message(status, self.iterations, self.cause or advice),
            self.method.name,
            self.iterations,
            counts_of(self.meter, checker.meter),
            work.clock() - self._began,
            checker.seconds,
            tuple(self._history),
            structure.as_written(self.ray, None) if status == Status.INFEASIBLE else self.ray,
            best.point,
            engine=", then ".join(self.state.engines) or named,
        )

    def _loop(self, start: Iterate | None) -> Status:
        checker, meter, stopping = self.checker, self.meter, self._stopping
        first = checker.begin(start)
        self.state.allowed_at = checker.tolerance.allowed_at
        if (status := self._check(first)) is not None:
            return status
        assert first.point is not None
        steps = self.method.iterate(self.model, first.point if start else copy_of(first.point))
        del first, start  # they may be as large as an image
        most, ended = self.limits.iterations, False
        watched = self.callback is not None or self.report is not None
        with work.metered(meter):
            while status is None:
                if (limit := stopping.before_step(self.iterations, ended)) is not None:
                    return self._check_latest() or limit
                meter.iterations_left = most - self.iterations
                if (iterate := next(steps, None)) is None:
                    ended = True
                    continue
                self.iterations += iterate.steps
                self._unchecked, due = iterate, iterate.due
                if due or (due is None and meter.calls + self.iterations >= checker.due_at):
                    status = self._check_latest()
                elif watched and due is False and self.iterations >= _SHOWN_EVERY * self._shown_at:
                    status = self._show_unchecked(iterate)
        return status

    def _check_latest(self) -> Status | None:
        """Check the latest iterate, unless that is done already."""
        iterate, self._unchecked, checker = self._unchecked, None, self.checker
        if iterate is None:
            return None
        before = checker.meter.calls
        asked = bool(iterate.due)
        proof = (
            checker.certify_asked(iterate, self.iterations) if asked else checker.certify(iterate)
        )
        calls = checker.meter.calls - before
        status = self._check(proof, asked)
        if status is None:
            checker.plan_next(self.meter.calls + self.iterations, calls)
        return status

    def _check(self, quick: Proof, asked: bool = False) -> Status | None:
        proof, told_to_stop = self.checker.consider(quick, self.iterations, asked), False
        if not math.isnan(proof.value):
            self._history.append(self._row(proof))
            told_to_stop = self._show(proof)
        status = self._stopping.after_check(
            proof, self.iterations, told_to_stop, lambda: self.find_ray(self, proof)
        )
        if status is None:
            self.state.accuracy, self.state.last_gap = self.checker.tolerance.aim(proof), proof.gap
            self.save(self)
        return status

    def _show_unchecked(self, iterate: Iterate) -> Status | None:
        """Show the user an iterate that the method wants no check of. The run is not affected."""
        with work.metered(work.Meter()):
            proof = self.model.certify(iterate)
        if math.isnan(proof.value) or not self._show(proof):
            return None
        self._unchecked = None
        proof = self.checker.consider(proof, self.iterations)
        return self._stopping.after_check(proof, self.iterations, True, lambda: None)

    def _show(self, proof: Proof) -> bool:
        """Tell the progress bar and the callback. Return whether the callback asks to stop."""
        self._shown_at = self.iterations
        if self.report is not None:
            self.report(self._row(proof), self.checker.tolerance.excess(proof))
        if self.callback is None or proof.point is None:
            return False
        x, y = structure_of(self.model).answer(proof.point)
        figures = self._row(proof)._asdict()
        del figures["work"]
        return bool(self.callback(State(x.copy(), None if y is None else y.copy(), **figures)))

    def _row(self, proof: Proof) -> Check:
        figures = proof.value, proof.lower, proof.upper, proof.gap, proof.residual, proof.epsilon
        return Check(self.iterations, work.clock() - self._began, self.meter.calls, *figures)

    def _finish(self, status: Status) -> None:
        """Make the most of a run that fell short.

        A step that was broken off may have overwritten the last iterate in part, but a certificate
        is true of any point.
        """
        checker, interrupted = self.checker, status == Status.INTERRUPTED
        quick = checker.seconds < _QUICK * len(self._history)
        if self._unchecked is not None and (quick or not interrupted):
            checker.consider(checker.certify(self._unchecked), self.iterations)
        if not (checker.solved or interrupted):
            checker.finish(max(self.deadline, work.clock()) + self.limits.grace)
