"""The checks of a run: it certifies iterates, keeps the best, and says when the run is over."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pommel._base import work
from pommel._base.arrays import norm
from pommel.problems.certificates.certificate import Proof, unknown
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model
from pommel.solver.result import Status
from pommel.solver.sharpening import Sharpener
from pommel.solver.stall import StallWatch
from pommel.solver.tolerance import Tolerance


class Judge:
    """Holds the best certificate so far, with its own copy of the point.

    Attributes:
        best: That certificate.
        meter: The work spent on certificates.
        seconds: The time spent on them.
    """

    def __init__(self, model: Model, rtol: float, atol: float, deadline: float) -> None:
        self._model, self._deadline = model, deadline
        self.meter = work.Meter()
        self.seconds = 0.0
        self.best = replace(unknown(), point=model.start())
        self.tolerance = Tolerance(model.problem, rtol, atol, self.best)
        self.sharpener = Sharpener()
        self._stall = StallWatch()
        self._largest = np.zeros(2)

    def calibrate(self, start: Iterate | None) -> Proof:
        """Take the scale from the cold start. Return the certificate of the run's own start."""
        assert self.best.point is not None  # the cold start
        cold = self.certify(self.best.point)
        measure = cold
        if start is not None and math.isnan(cold.value):
            # The start may be the answer, where no slope is left to give a scale.
            measure = self.certify(_halfway(self._model.start(), start))
        first = cold if start is None else self.certify(start)
        measure = replace(first if math.isnan(measure.value) else measure, point=None)
        self.tolerance = replace(self.tolerance, cold=measure)
        excess = self.tolerance.excess(first)
        if excess > 1 and cold.final and self.tolerance.excess(cold) <= 1:
            return cold
        if math.isnan(first.value) and not math.isnan(cold.value):
            self.best = cold
        self.sharpener.begin(excess, warm=start is not None)
        return first

    @contextmanager
    def working(self, *, optional: bool = False) -> Iterator[None]:
        """Count a block as certificate work. If `optional`, the deadline raises `OutOfTime`."""
        began = time.perf_counter()
        self.meter.deadline = self._deadline if optional else math.inf
        try:
            with work.metered(self.meter):
                yield
        finally:
            self.seconds += time.perf_counter() - began

    def certify(self, iterate: Iterate) -> Proof:
        """The certificate of an iterate or of its alternative, whichever is better."""
        with self.working():
            certificate = self._model.certify(iterate)
        snapped = None if abs(certificate.level) > certificate.gap else self._snapped(iterate)
        for candidate in filter(None, (iterate.alternative, snapped)):
            other = self.certify(candidate)
            if self.tolerance.improves(other, certificate):
                certificate = other
        return certificate

    def weigh(self, certificate: Proof, iterations: int) -> tuple[Proof, Status | None]:
        """Take in a certificate. Return it, sharpened if that was worthwhile, and any verdict."""
        if math.isnan(certificate.value):
            return certificate, Status.NUMERICAL_ERROR
        tolerance = self.tolerance
        self._stall.note(certificate, tolerance, iterations)
        excess = tolerance.excess(certificate)
        if self.sharpener.worthwhile(certificate, excess, iterations):
            self._keep_if_best(certificate)  # in case sharpening is broken off
            certificate, before = self._sharpened(certificate), excess
            excess = tolerance.excess(certificate)
            self.sharpener.learn(before, excess, iterations)
        if excess <= 1 and certificate.final:
            self.best = certificate  # no copy, since the method is not resumed
            return certificate, Status.SOLVED
        self._keep_if_best(certificate)
        stalled = self._stall.stalled(self.best, tolerance, iterations)
        return certificate, Status.STALLED if stalled else None

    def expected_excess(self, certificate: Proof) -> float:
        """The excess over the tolerance that sharpening is expected to leave."""
        gain = 1.0 if certificate.final else self.sharpener.gain
        return self.tolerance.excess(certificate) / gain

    def finish(self, deadline: float) -> bool:
        """Sharpen the best certificate, unless that runs past `deadline`. Say if it now passes."""
        self._deadline = deadline
        if not self.best.final:
            self.best = self._sharpened(self.best)
        return self.best.final and self.tolerance.excess(self.best) <= 1

    def _sharpened(self, certificate: Proof) -> Proof:
        """The sharp certificate of the same point, or this one if time or the numbers run out."""
        assert certificate.point is not None
        try:
            with self.working(optional=True):
                sharp = self._model.certify(certificate.point, sharp=True)
                sharp = self.sharpener.challenged(sharp, self.tolerance)
        except work.OutOfTime:
            return certificate
        return certificate if math.isnan(sharp.value) else sharp

    def _keep_if_best(self, certificate: Proof) -> None:
        """Keep it with a copy of its point, which the method may overwrite."""
        point = certificate.point
        if point is not None and self.tolerance.improves(certificate, self.best):
            self.best = certificate  # frees the old point before the new one is copied
            self.best = replace(certificate, point=point._copy())

    def _snapped(self, iterate: Iterate) -> Iterate | None:
        """The iterate with zero for a block that is vanishing, if one is.

        A residual is relative to its own terms, and a gap to the objective's movement. So near a
        solution of zero, only zero passes.
        """
        sizes = np.array([norm(iterate.x), 0.0 if iterate.y is None else norm(iterate.y)])
        self._largest = np.fmax(self._largest, sizes)
        gone = (sizes > 0) & (sizes < 1e-9 * self._largest)
        if not gone.any():
            return None
        y = iterate.y if iterate.y is None or not gone[1] else np.zeros_like(iterate.y)
        return Iterate(np.zeros_like(iterate.x) if gone[0] else iterate.x, y)


def _halfway(first: Iterate, second: Iterate) -> Iterate:
    y = None if first.y is None or second.y is None else (first.y + second.y) / 2
    return Iterate((first.x + second.x) / 2, y)
