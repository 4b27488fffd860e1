"""When a run has stopped making progress."""

import math
from dataclasses import replace

from pommel.problems.certificates.certificate import Proof, unknown
from pommel.solver.tolerance import Tolerance


class StallWatch:
    """Remembers the last clear improvement, and when the gap first reached rounding level."""

    def __init__(self) -> None:
        self._milestone, self._milestone_at = unknown(), 0
        self._give_up_at = math.inf

    def note(self, certificate: Proof, tolerance: Tolerance, iterations: int) -> None:
        """Take in a check's certificate."""
        if tolerance.improves(certificate, self._milestone, 0.98):
            self._milestone, self._milestone_at = replace(certificate, point=None), iterations

    def stalled(self, best: Proof, tolerance: Tolerance, iterations: int) -> bool:
        """Whether to give up on a run whose best certificate is `best`."""
        rounding = best.rounding + best.constant_rounding
        if best.gap <= 16 * rounding and tolerance.allowed_gap(best) < 2 * rounding:
            return True  # the allowance alone exceeds the tolerance
        if at_rounding_level(best, best.rounding):
            self._give_up_at = min(self._give_up_at, 2 * iterations + 100)
        return iterations > min(self._give_up_at, 5000 + 5 * self._milestone_at)


def at_rounding_level(certificate: Proof, rounding: float) -> bool:
    """Whether the residuals are negligible, and the gap is a small multiple of `rounding`."""
    residuals = all(error <= 1e-13 * size for error, size in certificate.conditions)
    return residuals and certificate.difference <= 1e3 * rounding
