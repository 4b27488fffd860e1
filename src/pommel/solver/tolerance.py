"""What `rtol` and `atol` ask of a certificate. docs/solving.md says the same for users."""

import math
from dataclasses import dataclass
from functools import cached_property

from pommel.problems.certificates.certificate import Proof
from pommel.problems.classes import Minimize, Problem, VariationalInequality, costs_of, links_of
from pommel.problems.coupling import Coupling

DEFAULT_RTOL = 1e-6
# Both bounds are moved outwards for rounding, so no gap is under twice that allowance.
_ROUNDINGS = 4
# The share of the objective's movement that stands in for a value of zero. A minimum is often
# small and yet of interest, as in a close fit. A game's value is a difference, and 0 is ordinary.
# A variational inequality never has a value.
_EXACT_FIT, _FAIR_GAME, _INEQUALITY = 1e-4, 1e-2, 1e-1
# Terms that are not this many times those at the cold start may owe their size to an offset.
_GROWN = 100
# A value has vanished at this share of rtol. At the default that is a hundred roundings or so.
_VANISHED = 1e-6
# A square falls by twelve digits if one column is a million times the others. So where the terms
# vanish with it, a value must fall by this factor more.
_SQUARED = 1e-12
# An operator that computes in float32 blurs the iterates too. It excuses so many times its own
# allowance, but at most this share of the value.
_NOISES, _MOST_NOISE = 16, 1e-4
# atol is in the objective's units, so it excuses at most this share of a residual's own terms.
_MOST_EXCUSED = 1e-3
# Where a gap was expected, residuals stand in for it only if they are this much smaller.
_STRICTER = 1e-3
# A residual of this share of its terms is rounding error.
RESIDUAL_ROUNDING = 1e-13


@dataclass
class Tolerance:
    """gap ≤ atol + rtol·scale, or with an infinite gap, the like for each residual.

    `cold` certifies the cold start, so the tolerance does not depend on where a run began. If that
    has no gap, `extent` is the size of the terms round it.
    """

    problem: Problem
    rtol: float
    atol: float
    cold: Proof
    extent: float = 0.0

    @property
    def counts_terms(self) -> bool:
        """Whether the terms' movements may cancel: in a game, or from a value of zero."""
        cold = self.cold
        return not isinstance(self.problem, Minimize) or _size(cold) <= _ROUNDINGS * cold.rounding

    def scale(self, proof: Proof) -> float:
        """|value|, but at most the objective's range, and not nothing if the optimum may be 0."""
        size = _size(proof)
        scale = min(size, self._range(proof))
        return max(scale, self._in_place_of_zero(proof)) if size <= proof.difference else scale

    def allowed(self, proof: Proof) -> float:
        """The largest gap that counts as solved, before the problem's constant is added."""
        if not self.rtol:
            return max(self.atol - 2 * proof.constant_rounding, 0.0)
        # The range must not ask for less than can be certified. Nor must an ordinary rtol, unless
        # the point is so far out that its own size is to blame.
        size = _size(proof)
        least = min(_ROUNDINGS * proof.rounding, self.rtol * size)
        if self.rtol >= DEFAULT_RTOL or size <= proof.difference:
            excused = self.cold.rounding if proof.magnitude else math.inf
            least = max(least, _ROUNDINGS * min(proof.rounding, excused))
            least = max(least, min(_NOISES * proof.noise, _MOST_NOISE * size))
        return self.atol + max(self.rtol * self.scale(proof), least)

    def excess(self, proof: Proof) -> float:
        """How many times the certificate exceeds the tolerance: it is met at 1 or less."""
        if math.isnan(proof.value):
            return math.inf
        # A bound may come from a shrunk or projected point, and leave the value itself far out.
        outside = max(proof.lower - proof.value, proof.value - proof.upper)
        worst = ratio(max(proof.difference, outside), self.allowed(proof))
        for error, size in proof.conditions:
            allowed = min(self.atol, _MOST_EXCUSED * size) + self.rtol * size
            worst = max(worst, ratio(error, allowed))
        return worst

    def met(self, proof: Proof, excess: float) -> bool:
        """Whether a certificate of this `excess` makes a run solved.

        Ill-conditioned data have small residuals far from the optimum. So where the matrices could
        give a gap, only constraint rows, which may never hold exactly, excuse the lack of one.
        """
        if not (excess <= 1 and proof.final):
            return False
        if proof.gap < math.inf or not proof.gap_expected:
            return True
        constrained = isinstance(self.problem, Minimize) and costs_of(self.problem)[0].constrained
        return constrained and (excess <= _STRICTER or residuals_are_rounding(proof))

    def aim(self, proof: Proof) -> float:
        """The gap for a method to aim at. Until the objective has moved, its scale is a guess."""
        guess = min(proof.difference, abs(proof.level) or math.inf)
        if guess == math.inf or guess == 0:
            guess = proof.magnitude or 1.0
        return max(self.allowed(proof), self.rtol * guess, proof.rounding) or 1e-15 * guess

    def allowed_at(self, level: float) -> float:
        """`allowed`, if the optimum without the constant were about `level`."""
        cold = self.cold
        value = level + (cold.value - cold.level)
        # The allowance for a sum of squares falls like its square root.
        rounding = cold.rounding * math.sqrt(min(ratio(abs(level), abs(cold.level)), 1.0))
        return self.allowed(Proof(value, value, value, 0.0, 0.0, level, rounding, difference=0.0))

    def _range(self, proof: Proof) -> float:
        """How much there was to gain at the cold start. No constant in the data changes it."""
        cold = self.cold
        to_gain = cold.difference if cold.gap < math.inf else proof.variation
        return max(abs(cold.level - proof.level), to_gain)

    def _in_place_of_zero(self, proof: Proof) -> float:
        """A share of how far the objective has moved from the cold start.

        From a poor start, as with squares of data far from the origin, it falls by many digits
        before it is near the optimum. So the terms at the point itself must bear the scale out,
        unless they have vanished.
        """
        moved = abs(self.cold.level - proof.level)
        if self.counts_terms:
            moved = max(moved, self._variation(proof))
        if isinstance(self.problem, VariationalInequality):
            return _INEQUALITY * moved
        tiny, terms = self.rtol * _VANISHED, min(proof.magnitude, proof.terms)
        vanished = max(terms, proof.difference, _size(proof) / _SQUARED) <= tiny * moved
        if vanished and self._curved:
            return _EXACT_FIT * moved
        if isinstance(self.problem, Minimize):
            return _EXACT_FIT * moved if _size(proof) <= tiny * terms else 0.0
        return _FAIR_GAME * min(moved, terms)

    @cached_property
    def _curved(self) -> bool:
        """Whether a term may vanish with its slope, and so leave no trace of its own size."""
        costs, links = costs_of(self.problem), links_of(self.problem)
        bowls = any(cost.smooth or cost.simple.function.strong_convexity for cost in costs)
        return bowls or any(isinstance(link, Coupling) for link in links)

    def _variation(self, proof: Proof) -> float:
        """How far the terms have moved, but no further than the cold start can account for."""
        cold, terms = self.cold, proof.variation or proof.magnitude
        if proof.gap == math.inf and isinstance(self.problem, VariationalInequality):
            return terms  # it has no value to get wrong, and residuals are held to their own terms
        if cold.gap < math.inf:
            return min(terms, cold.difference)
        # From the origin, the slopes may be zero at both ends, and only the terms' size has grown.
        terms = max(terms, proof.magnitude - _GROWN * cold.magnitude)
        return min(terms, max(cold.difference, cold.magnitude, self.extent))


def residuals_are_rounding(proof: Proof) -> bool:
    """Whether no residual could be any smaller."""
    return all(error <= RESIDUAL_ROUNDING * size for error, size in proof.conditions)


def ratio(error: float, size: float) -> float:
    """error / size, in which no error is 0 and an overflow is inf."""
    if error == 0:
        return 0.0
    return error / size if 0 < size < math.inf and error < math.inf else math.inf


def _size(proof: Proof) -> float:
    """|value|, with or without the added constant, whichever asks for more."""
    return min(abs(proof.value), abs(proof.level))
