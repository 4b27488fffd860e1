"""When to spend more work on a certificate, and the last test of a small residual."""

import math
from dataclasses import replace

from pommel.problems.certificates.certificate import Proof
from pommel.problems.certificates.refutation import found_gain
from pommel.problems.classes import Minimize
from pommel.solver.tolerance import Tolerance


class Sharpener:
    """Learns how much sharpening gains, so that it is tried when it may end the run.

    Attributes:
        gain: The factor by which it last lowered the excess over the tolerance.
        advice: What to tell the user if the latest residual was disproved.
    """

    def __init__(self) -> None:
        self.gain = 1.0
        self.advice = ""
        self._excess, self._iterations = math.inf, 0

    def begin(self, excess: float, warm: bool) -> None:
        """Note the start. A warm one may be an answer that only a sharp certificate accepts."""
        self._excess, self.gain = excess, math.inf if warm else 1.0

    def worthwhile(self, certificate: Proof, excess: float, iterations: int) -> bool:
        """Whether to sharpen a certificate that is `excess` times too loose."""
        if certificate.final:
            return False
        if excess <= self.gain or (excess <= 1 and iterations >= 1.2 * self._iterations):
            return True
        if math.isfinite(certificate.gap):
            return excess <= 100 * self.gain and excess <= 0.1 * self._excess
        return iterations >= 4 * self._iterations + 200

    def learn(self, before: float, after: float, iterations: int) -> None:
        """Note the excess before and after a sharpening."""
        self._excess, self._iterations = before, iterations
        self.gain = before / after if 0 < after < math.inf and before < math.inf else 1.0

    def challenged(self, certificate: Proof, tolerance: Tolerance) -> Proof:
        """The certificate, its estimated gap raised if a passing residual hides a better point."""
        problem, point = tolerance.problem, certificate.point
        if certificate.gap < math.inf or point is None or tolerance.excess(certificate) > 1:
            return certificate
        if not isinstance(problem, Minimize) or problem._x.composed:
            return certificate
        enough = tolerance.allowed(certificate) + 2 * certificate.rounding
        gain = found_gain(problem._x, point.x, enough)
        if gain <= enough:
            self.advice = ""
            return certificate
        self.advice = (
            f"the residual is small, yet the objective can fall by {gain:.2e} or more, so the "
            "problem is ill-conditioned or unbounded; rescale the variables or add a penalty"
        )
        return replace(certificate, difference=gain)
