"""The checks of a run: it certifies iterates, keeps the best, and says when the run is over."""

import math
import time
from dataclasses import replace

import numpy as np

from pommel._base import work
from pommel._base.arrays import norm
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
        self._give_up_at = math.inf
        self._largest = np.zeros(2)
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
        snapped = None if sharp or certificate.gap < math.inf else self._snapped(iterate)
        for candidate in filter(None, (iterate.alternative, snapped)):
            other = self.certify(candidate, sharp)
            if self.tolerance.improves(other, certificate):
                certificate = other
        return certificate

    def weigh(self, certificate: Certificate, iterations: int) -> tuple[Certificate, Status | None]:
        """Take in a certificate. Return it, sharpened if that was worthwhile, and any verdict."""
        if math.isnan(certificate.value):
            return certificate, Status.NUMERICAL_ERROR
        tolerance = self.tolerance
        if tolerance.improves(certificate, self._milestone, 0.98):
            self._milestone, self._milestone_at = replace(certificate, _point=None), iterations
        excess = tolerance.excess(certificate)
        if not certificate._final and self._worth_sharpening(certificate, excess, iterations):
            assert certificate._point is not None
            if tolerance.improves(certificate, self.best):  # in case sharpening is broken off
                self.best = _kept(certificate)
            certificate = self.certify(certificate._point, sharp=True)
            self._sharpened_excess, self._sharpened_at = excess, iterations
            excess = tolerance.excess(certificate)
            measured = 0 < excess < math.inf and self._sharpened_excess < math.inf
            self._gain = self._sharpened_excess / excess if measured else 1.0
        if excess <= 1 and certificate._final:
            self.best = certificate  # no copy, since the method is not resumed
            return certificate, Status.SOLVED
        if tolerance.improves(certificate, self.best):
            self.best = certificate  # frees the old point before the new one is copied
            self.best = _kept(certificate)
        return certificate, Status.STALLED if self._stalled(iterations) else None

    def expected_excess(self, certificate: Certificate) -> float:
        """The excess over the tolerance that sharpening is expected to leave."""
        return self.tolerance.excess(certificate) / (1.0 if certificate._final else self._gain)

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

    def _snapped(self, iterate: Iterate) -> Iterate | None:
        """The iterate with zero for a block that is vanishing, if one is.

        A residual is relative to its own terms, so near a solution of zero only zero passes.
        """
        sizes = np.array([norm(iterate.x), 0.0 if iterate.y is None else norm(iterate.y)])
        self._largest = np.fmax(self._largest, sizes)
        gone = (sizes > 0) & (sizes < 1e-9 * self._largest)
        if not gone.any():
            return None
        y = iterate.y if iterate.y is None or not gone[1] else np.zeros_like(iterate.y)
        return Iterate(np.zeros_like(iterate.x) if gone[0] else iterate.x, y)

    def _worth_sharpening(self, certificate: Certificate, excess: float, iterations: int) -> bool:
        if excess <= self._gain or (excess <= 1 and iterations >= 1.2 * self._sharpened_at):
            return True
        if math.isfinite(certificate.gap):
            return excess <= 100 * self._gain and excess <= 0.1 * self._sharpened_excess
        return iterations >= 4 * self._sharpened_at + 200

    def _stalled(self, iterations: int) -> bool:
        best = self.best
        if best.gap <= 16 * best._rounding and self.tolerance.allowed(best) < 2 * best._rounding:
            return True  # the allowance alone exceeds the tolerance
        if self.at_rounding_level:
            self._give_up_at = min(self._give_up_at, 2 * iterations + 100)
        return iterations > min(self._give_up_at, 5000 + 5 * self._milestone_at)


def _kept(certificate: Certificate) -> Certificate:
    """The certificate with a copy of its point, which the method may overwrite."""
    point = certificate._point
    assert point is not None
    y = None if point.y is None else point.y.copy()
    return replace(certificate, _point=Iterate(point.x.copy(), y))
