"""The checks of a run: it certifies iterates, keeps the best, and says when the run is over."""

import math
import time
from dataclasses import replace

from pommel._base import work
from pommel.problems.certificates.certificate import Certificate, unknown
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model
from pommel.solver.result import Status
from pommel.solver.tolerance import Tolerance


class Judge:
    """Holds the best certificate so far, with its own copy of the point.

    Attributes:
        best: That certificate.
        meter: The work spent on certificates.
        seconds: The time spent on them.
    """

    def __init__(self, model: Model, rtol: float, atol: float) -> None:
        self._model = model
        self.meter = work.Meter()
        self.seconds = 0.0
        self.best = replace(unknown(), _point=model.start())
        self.tolerance = Tolerance(model.problem, rtol, atol, self.best)
        self._milestone, self._milestone_at = self.best, 0
        # How much sharpening last gained, and the excess and iteration at which it was tried.
        self._gain, self._sharpened_excess, self._sharpened_at = 1.0, math.inf, 0

    def calibrate(self, start: Iterate | None) -> Certificate:
        """Take the scale from the cold start. Return the certificate of the run's own start."""
        cold = self.certify(self._model.start())
        first = cold if start is None else self.certify(start)
        measure = replace(first if math.isnan(cold.value) else cold, _point=None)
        self.tolerance = replace(self.tolerance, cold=measure)
        excess = self.tolerance.excess(first)
        if excess > 1 and cold._final and self.tolerance.excess(cold) <= 1:
            return cold
        # A warm start may be an answer that only a sharpened certificate accepts.
        self._sharpened_excess = excess
        self._gain = 1.0 if start is None else math.inf
        return first

    def certify(self, iterate: Iterate, sharp: bool = False) -> Certificate:
        """The certificate of an iterate or of its alternative, whichever is better."""
        began = time.perf_counter()
        try:
            with work.metered(self.meter):
                certificate = self._model.certify(iterate, sharp)
        finally:
            self.seconds += time.perf_counter() - began
        if iterate.alternative is not None:
            other = self.certify(iterate.alternative, sharp)
            if self.tolerance.improves(other, certificate):
                return other
        return certificate

    def weigh(self, certificate: Certificate, iterations: int) -> tuple[Certificate, Status | None]:
        """Take in a certificate. Return it, sharpened if that was worthwhile, and any verdict."""
        if math.isnan(certificate.value):
            return certificate, Status.NUMERICAL_ERROR
        tolerance = self.tolerance
        if tolerance.improves(certificate, self.best):
            self.best = certificate  # frees the old point before the new one is copied
            if not (certificate._final and tolerance.excess(certificate) <= 1):
                self.best = _kept(certificate)
        if tolerance.improves(certificate, self._milestone, 0.98):
            self._milestone, self._milestone_at = replace(certificate, _point=None), iterations
        excess = tolerance.excess(certificate)
        if not certificate._final and self._worth_sharpening(certificate, excess, iterations):
            assert certificate._point is not None
            certificate = self.certify(certificate._point, sharp=True)
            self._sharpened_excess, self._sharpened_at = excess, iterations
            excess = tolerance.excess(certificate)
            measured = 0 < excess < math.inf and self._sharpened_excess < math.inf
            self._gain = self._sharpened_excess / excess if measured else 1.0
        if excess <= 1 and certificate._final:
            self.best = certificate  # no copy, since the method is not resumed
            return certificate, Status.SOLVED
        return certificate, Status.STALLED if self._stalled(iterations) else None

    def finish(self, deadline: float) -> None:
        """Sharpen the best certificate, unless that runs past `deadline`."""
        if self.best._final or self.best._point is None:
            return
        self.meter.deadline = deadline
        try:
            sharp = self.certify(self.best._point, sharp=True)
        except work.OutOfTime:
            return
        if not math.isnan(sharp.value):
            self.best = sharp

    @property
    def at_rounding_level(self) -> bool:
        """Whether the best gap is within a small multiple of its allowance for rounding."""
        best = self.best
        residuals = all(error <= 1e-13 * size for error, size in best._conditions)
        return residuals and best._difference <= 1e3 * best._rounding

    def _worth_sharpening(self, certificate: Certificate, excess: float, iterations: int) -> bool:
        if excess <= self._gain or (excess <= 1 and iterations >= 1.2 * self._sharpened_at):
            return True
        if math.isfinite(certificate.gap):
            return excess <= 100 * self._gain and excess <= 0.1 * self._sharpened_excess
        return iterations >= 4 * self._sharpened_at + 200

    def _stalled(self, iterations: int) -> bool:
        if self.best._final and self.best.gap <= 2.5 * self.best._rounding:
            return True
        idle = iterations - self._milestone_at
        if self.at_rounding_level and math.isfinite(self.best.gap):
            return idle > 200 + self._milestone_at // 2
        return idle > 5000 + 4 * self._milestone_at


def _kept(certificate: Certificate) -> Certificate:
    """The certificate with a copy of its point, which the method may overwrite."""
    point = certificate._point
    assert point is not None
    y = None if point.y is None else point.y.copy()
    return replace(certificate, _point=Iterate(point.x.copy(), y))
