"""When a certificate counts as solved: a pure function of it and of the cold start's."""

import math
from dataclasses import dataclass, replace

from pommel.problems.certificates.certificate import Certificate
from pommel.problems.classes import Minimize, Problem, VariationalInequality

DEFAULT_RTOL = 1e-6
# The scale at which the default tolerance is four times the allowance for rounding, per unit of it.
_CERTIFIABLE = 4 / DEFAULT_RTOL


@dataclass(frozen=True)
class Tolerance:
    """gap ≤ atol + rtol·scale, or with an infinite gap, the like for each residual.

    `cold` certifies the cold start, so it depends on the problem's data alone.
    """

    problem: Problem
    rtol: float
    atol: float
    cold: Certificate

    def scale(self, certificate: Certificate) -> float:
        """The size of the objective, between a floor and a cap.

        Both come from how far the objective moves from the cold start, which no added constant
        changes. The floor lets an optimum of zero end, and the cap keeps a large constant from
        ending the run early.
        """
        cold = self.cold
        if cold.gap <= 4 * cold._rounding:  # nothing moves: the cold start is the answer
            return max(abs(cold.value), cold._magnitude)
        moved = abs(cold.value - certificate.value)
        cap = max(moved, cold.gap if math.isfinite(cold.gap) else certificate._variation)
        if isinstance(self.problem, Minimize):
            floor = 1e-4 * (max(moved, certificate._variation) if self._constrained else moved)
        else:
            share = 1.0 if isinstance(self.problem, VariationalInequality) else 1e-2
            floor = share * min(cap, max(moved, certificate._variation))
        if abs(certificate.value) > certificate._difference:  # the optimum is not zero
            floor *= 1e-6
        floor = max(floor, _CERTIFIABLE * min(cold._rounding, certificate._rounding))
        cap = max(cap, _CERTIFIABLE * certificate._rounding)
        return min(max(abs(certificate.value), floor), cap)

    def allowed(self, certificate: Certificate) -> float:
        """The largest gap that counts as solved."""
        return self.atol + self.rtol * self.scale(certificate)

    def allowed_at(self, value: float) -> float:
        """The gap that would count as solved if `value` were about the optimum."""
        return self.allowed(replace(self.cold, value=value, _difference=0.0))

    def excess(self, certificate: Certificate) -> float:
        """How many times the certificate exceeds the tolerance: solved at 1 or less."""
        if math.isnan(certificate.value):
            return math.inf
        pairs = [(certificate._difference, self.scale(certificate)), *certificate._conditions]
        return max(_ratio(error, self.atol + self.rtol * size) for error, size in pairs)

    def improves(self, new: Certificate, old: Certificate, factor: float = 1.0) -> bool:
        """Whether `new` is nearer to solved than `factor` times `old`, whatever the tolerance."""
        if math.isnan(new.value) or math.isnan(old.value):
            return not math.isnan(new.value)
        if math.isfinite(new.gap) and math.isfinite(old.gap):
            return new.gap < factor * old.gap
        scale = max(self.scale(new), self.scale(old))
        return _distance(new, scale) < factor * _distance(old, scale)

    @property
    def _constrained(self) -> bool:
        return not all(term.function._finite for term in self.problem._x.composed)


def _distance(certificate: Certificate, scale: float) -> float:
    """The sum of the relative errors, each squeezed below 1 so that none hides the others."""
    pairs = [(certificate._difference, scale), *certificate._conditions]
    if math.isfinite(certificate.gap):
        return min(_ratio(*pairs[0]), 2.0)
    return sum(1 / (1 + _ratio(size, error)) for error, size in pairs if error != 0)


def _ratio(error: float, size: float) -> float:
    if error == 0:
        return 0.0
    return error / size if size > 0 and error < math.inf else math.inf
