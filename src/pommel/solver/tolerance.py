"""When a certificate counts as solved: a pure function of it and of the cold start's."""

import math
from dataclasses import dataclass, replace

from pommel.problems.certificates.certificate import Proof
from pommel.problems.classes import Minimize, Problem, VariationalInequality

DEFAULT_RTOL = 1e-6
# atol is in the objective's units, so it excuses at most this share of a residual's own terms.
_MOST_EXCUSED = 1e-3


@dataclass(frozen=True)
class Tolerance:
    """gap ≤ atol + rtol·scale, or with an infinite gap, the like for each residual.

    `cold` certifies the cold start, so it depends on the problem's data alone.
    """

    problem: Problem
    rtol: float
    atol: float
    cold: Proof

    def scale(self, certificate: Proof) -> float:
        """The size of the objective, between a floor and a cap.

        Both come from how far the objective moves from the cold start, which no added constant
        changes. The floor lets an optimum of zero end, and the cap keeps a large constant from
        ending the run early, even one that is hidden in the data.
        """
        cold = self.cold
        cold_gap = cold.difference if cold.gap < math.inf else math.inf
        if cold_gap <= 4 * cold.rounding:  # nothing moves: the cold start is the answer
            return max(abs(cold.level), cold.magnitude)
        size = min(abs(certificate.value), abs(certificate.level))
        moved = abs(cold.level - certificate.level)
        cap = max(moved, cold_gap if cold_gap < math.inf else certificate.variation)
        if isinstance(self.problem, Minimize):
            variation = certificate.variation if self.problem._x.constrained else 0.0
            if abs(cold.level) > 1e3 * cold.rounding:  # a point far out must not set the floor
                variation = min(variation, 1e4 * abs(cold.level))
            floor = 1e-4 * max(moved, variation)
        else:
            share = 1.0 if isinstance(self.problem, VariationalInequality) else 1e-2
            floor = share * min(cap, max(moved, certificate.variation))
        if size > certificate.difference:  # the optimum is not zero
            floor *= 1e-6
        floor = max(floor, self._certifiable(min(cold.rounding, certificate.rounding)))
        cap = max(cap, self._certifiable(certificate.rounding))
        return min(max(size, floor), cap)

    def allowed(self, certificate: Proof) -> float:
        """The largest gap that counts as solved, before the problem's constant is added."""
        return self.atol + self.rtol * self.scale(certificate)

    def allowed_gap(self, certificate: Proof) -> float:
        """The largest gap that counts as solved once the constant has added its own rounding."""
        rounding = certificate.constant_rounding
        if not rounding:
            return self.allowed(certificate)
        size = max(abs(certificate.value), self.scale(certificate) + self._certifiable(rounding))
        return self.atol + self.rtol * size

    def allowed_at(self, level: float) -> float:
        """`allowed`, if the optimum without the constant were about `level`."""
        value = level + (self.cold.value - self.cold.level)
        return self.allowed(replace(self.cold, value=value, level=level, difference=0.0))

    def aim(self, certificate: Proof) -> float:
        """The gap for a method to aim at. Until the objective has moved, its scale is a guess."""
        guess = min(certificate.difference, abs(certificate.level) or math.inf)
        if guess == math.inf or guess == 0:
            guess = certificate.magnitude or 1.0
        allowed = max(self.allowed(certificate), self.rtol * guess)
        return max(allowed, certificate.rounding) or 1e-15 * guess

    def excess(self, certificate: Proof) -> float:
        """How many times the certificate exceeds the tolerance: solved at 1 or less."""
        if math.isnan(certificate.value):
            return math.inf
        ratios = [_ratio(certificate.difference, self.allowed(certificate))]
        if certificate.constant_rounding and certificate.gap < math.inf:
            ratios.append(_ratio(certificate.gap, self.allowed_gap(certificate)))
        for error, size in certificate.conditions:
            ratios.append(_ratio(error, min(self.atol, _MOST_EXCUSED * size) + self.rtol * size))
        return max(ratios)

    def improves(self, new: Proof, old: Proof, factor: float = 1.0) -> bool:
        """Whether `new` is nearer to solved than `factor` times `old`, whatever the tolerance."""
        if math.isnan(new.value) or math.isnan(old.value):
            return not math.isnan(new.value)
        if math.isfinite(new.gap) and math.isfinite(old.gap):
            return new.difference < factor * old.difference
        scale = max(self.scale(new), self.scale(old))
        return _distance(new, scale) < factor * _distance(old, scale)

    def _certifiable(self, rounding: float) -> float:
        """The scale at which rtol, or the default if that is looser, asks for 4·rounding."""
        return 4 * rounding / max(self.rtol, DEFAULT_RTOL)


def _distance(certificate: Proof, scale: float) -> float:
    """The sum of the relative errors, each squeezed below 1 so that none hides the others."""
    pairs = [(certificate.difference, scale), *certificate.conditions]
    if math.isfinite(certificate.gap):
        return min(_ratio(*pairs[0]), 2.0)
    return sum(1 / (1 + _ratio(size, error)) for error, size in pairs if error != 0)


def _ratio(error: float, size: float) -> float:
    if error == 0:
        return 0.0
    return error / size if 0 < size < math.inf and error < math.inf else math.inf
