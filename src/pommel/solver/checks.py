"""The checks of a run: when they fall, how much work each is worth, and which point is the best.

All of it goes by counted work, never by the clock, so that runs repeat.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from pommel._base import work
from pommel._base.arrays import EPS, Array, norm
from pommel.problems.certificates.certificate import Proof, unknown
from pommel.problems.certificates.refutation import found_gain
from pommel.problems.classes import Minimize, Saddle, costs_of
from pommel.problems.iterate import Iterate, copy_of
from pommel.problems.model import Model, extent_of
from pommel.solver.tolerance import Tolerance, ratio

# Relative errors above this say nothing of which point is nearer, so the later point counts.
_FAR = 0.1
# Sharpening seldom gains more than this factor beyond what it gained the last time.
_NEAR = 100
# A sharpening that failed is tried again once the iterations have grown by this factor.
_LATER = 1.2
# A block that has shrunk to this share of its largest norm is also tried at zero.
_VANISHED = 1e-9


class Checker:
    """Certifies a run's iterates, and keeps the best with its own copy of the point.

    Attributes:
        best: That certificate.
        solved: Whether it meets the tolerance.
        lower: The highest lower bound of any check.
        due_at: The method's work at which the next check falls.
        earlier_value: The value that a warm start had in its own run, if that is known.
        advice: What to tell the user if the latest residual was disproved.
        meter: The work spent on certificates.
        seconds: The time spent on them.
    """

    def __init__(self, model: Model, rtol: float, atol: float, deadline: float) -> None:
        self._model, self._deadline = model, deadline
        self.best = Proof(-math.inf, math.inf, math.nan, math.inf, math.inf, point=model.start())
        self.tolerance = Tolerance(model.problem, rtol, atol, self.best)
        self.solved, self.advice, self.earlier_value = False, "", math.nan
        self.meter, self.seconds, self.due_at = work.Meter(), 0.0, 0.0
        # The checks with the lowest upper and the highest lower bound on one optimum.
        self._has_optimum = isinstance(model.problem, Minimize | Saddle)
        self._lowest = self._highest = unknown()
        # The last check's work and its excess once sharpened, and that of the check before it.
        self._work, self._excess, self._excess_before = 0.0, math.inf, math.inf
        # The last sharpening's iteration, the excess before it, and the factor that it gained.
        self._sharpened_at, self._sharpened_from, self._gain = 0, math.inf, 1.0
        self._largest = [0.0, 0.0]

    def begin(self, start: Iterate | None) -> Proof:
        """Take the scale from the cold start. Return the certificate of the run's own start."""
        assert self.best.point is not None
        cold = measure = self.certify(self.best.point)
        if start is not None and math.isnan(cold.value):
            # The start may be the answer, where no slope is left to give a scale.
            measure = self.certify(_halfway(self._model.start(), start))
        first = cold if start is None else self.certify(start)
        measure = replace(first if math.isnan(measure.value) else measure, point=None)
        tolerance = self.tolerance
        tolerance.cold = measure
        if measure.gap == math.inf and tolerance.counts_terms:
            with self.working():
                tolerance.extent = extent_of(self._model)
        self._sharpened_from = tolerance.excess(first)
        if start is None:
            return cold
        if self._sharpened_from > 1 and tolerance.met(cold, tolerance.excess(cold)):
            return cold
        if math.isnan(first.value) and not math.isnan(cold.value):
            self.best = cold
        # It may be an answer that only a sharp certificate accepts, unless the problem has changed.
        changed = abs(first.value - self.earlier_value) > tolerance.allowed(first)
        self._gain = _NEAR if changed and first.gap < math.inf else math.inf
        return first

    @contextmanager
    def working(self, *, optional: bool = False) -> Iterator[None]:
        """Count a block as certificate work. If `optional`, the deadline raises `OutOfTime`."""
        began = work.clock()
        self.meter.deadline = self._deadline if optional else math.inf
        try:
            with work.metered(self.meter):
                yield
        finally:
            self.seconds += work.clock() - began

    def certify(self, iterate: Iterate) -> Proof:
        """The quick certificate of an iterate or of its alternative, whichever is better."""
        with self.working():
            proof = self._model.certify(iterate)
        at_zero = None if abs(proof.level) > proof.gap else self._at_zero(iterate, proof.gap)
        for candidate in filter(None, (iterate.alternative, at_zero)):
            other = self.certify(candidate)
            proof = proof if self._no_worse(proof, other) else other
        return proof

    def certify_asked(self, iterate: Iterate, iterations: int) -> Proof:
        """The certificate that a method asks for: sharp at once, if only that can have a gap."""
        if self.tolerance.cold.gap_expected and iterations >= _LATER * self._sharpened_at:
            self._sharpened_at = iterations
            return self._sharp(iterate) or self.certify(iterate)
        return self.certify(iterate)

    def consider(self, proof: Proof, iterations: int, asked: bool = False) -> Proof:
        """Keep a certificate if it is the best, sharpened if that may end the run, and return it.

        `asked` says that the method itself expects the tolerance to be met.
        """
        if math.isnan(proof.value):
            return proof
        excess = quick = self.tolerance.excess(proof)
        final = proof.final
        if not final and self._worth_sharpening(proof, excess, iterations, asked):
            self._keep(proof)  # in case sharpening is broken off
            self._sharpened_at, self._sharpened_from = iterations, excess
            proof = self._sharp(proof.point) or proof
            excess = self.tolerance.excess(proof)
            gain = ratio(self._sharpened_from, excess)
            self._gain = gain if 0 < gain < math.inf else 1.0
        self._excess = quick if final else quick / self._gain
        if self.tolerance.met(proof, excess):
            self.best, self.solved = proof, True  # no copy, since the method is not resumed
        else:
            self._keep(proof)
        return proof

    def plan_next(self, done: float, calls: int) -> None:
        """Space checks so that they cost about as much as the work done after the run could end.

        The last one fell after the method had `done` work, and took `calls`.
        """
        excess, before = self._excess, self._excess_before
        price = 12 + 3 * calls  # in the method's calls; the rest is Python's overhead
        wait = math.sqrt(3 * price * done)
        if 1 < excess < before < math.inf:
            # Come back sooner if, at the latest rate, the tolerance is met sooner.
            needed = (done - self._work) * math.log(excess) / math.log(before / excess)
            wait = min(wait, max(1.1 * needed, wait / 4))
        self.due_at, self._work, self._excess_before = done + wait, done, excess

    def finish(self, deadline: float) -> None:
        """Make the most of a run that fell short, with what work fits before `deadline`."""
        self._deadline = deadline
        low, high, best = self._lowest.point, self._highest.point, self.best.point
        apart = self.best.gap < math.inf and not (low is high is best)
        if apart and low and high and high.y is not None:
            # The upper bound depends mostly on x and the lower on y, so the best of each may pair.
            with suppress(work.OutOfTime), self.working(optional=True):
                self._keep(self._model.certify(Iterate(low.x, high.y)))
        if not self.best.final:
            self.best = self._sharp(self.best.point) or self.best
        proved = self._highest
        if self.best.gap == math.inf and proved.gap < _FAR * self.tolerance.scale(proved):
            self.best = proved
        self.solved = self.tolerance.met(self.best, self.tolerance.excess(self.best))

    @property
    def lower(self) -> float:
        """The lower bound to report. Another check's counts only where it changes no gap."""
        best = self.best
        return max(best.lower, self._highest.lower) if best.upper == math.inf else best.lower

    def _worth_sharpening(self, proof: Proof, excess: float, iterations: int, asked: bool) -> bool:
        later = iterations >= _LATER * self._sharpened_at
        if excess <= 1 and (later or excess <= 0.5 * self._sharpened_from):
            return True
        if 1 < excess <= self._gain:
            return True
        if proof.gap < math.inf:
            return excess <= _NEAR * self._gain and excess <= 0.1 * self._sharpened_from
        # At an ill-conditioned optimum the residual can look bad, and the gap be tiny.
        if asked and (proof.gap_expected or excess <= _NEAR):
            return later or excess <= 0.5 * self._sharpened_from
        return self._gain == math.inf or iterations >= 4 * self._sharpened_at + 200

    def _sharp(self, point: Iterate | None) -> Proof | None:
        """The sharp certificate of a point, unless time or the numbers run out."""
        assert point is not None
        with suppress(work.OutOfTime), self.working(optional=True):
            sharp = self._challenged(self._model.certify(point, sharp=True))
            return None if math.isnan(sharp.value) else sharp
        return None

    def _challenged(self, proof: Proof) -> Proof:
        """The certificate, its estimated gap raised if a passing residual hides a better point."""
        tolerance, problem = self.tolerance, self._model.problem
        cost = costs_of(problem)[0]
        if not isinstance(problem, Minimize) or cost.composed or proof.point is None:
            return proof
        if proof.gap < math.inf or not tolerance.met(proof, tolerance.excess(proof)):
            return proof
        enough = tolerance.allowed(proof) + 2 * proof.rounding
        gain, self.advice = found_gain(cost, proof.point.x, enough), ""
        if gain <= enough:
            return proof
        self.advice = (
            f"the residual is small, yet the objective can fall by {gain:.2e} or more, so the "
            "problem is ill-conditioned or unbounded; rescale the variables or add a penalty"
        )
        return replace(proof, difference=gain)

    def _keep(self, proof: Proof) -> None:
        """Keep it wherever it sets a record, with a copy of the point that the method may reuse."""
        best = self._no_worse(proof, self.best)
        lowest = self._has_optimum and proof.upper < self._lowest.upper
        highest = self._has_optimum and proof.lower > self._highest.lower
        if proof.point is not None and (best or lowest or highest):
            kept = replace(proof, point=copy_of(proof.point))
            self.best = kept if best else self.best
            self._lowest = kept if lowest else self._lowest
            self._highest = kept if highest else self._highest

    def _no_worse(self, new: Proof, old: Proof) -> bool:
        """Whether `new` is as near to solved as `old`, whatever the tolerance."""
        if math.isnan(new.value) or math.isnan(old.value):
            return not math.isnan(new.value)
        if new.gap < math.inf and old.gap < math.inf:
            return new.difference <= old.difference
        if isinstance(self._model.problem, Minimize) and max(new.upper, old.upper) < math.inf:
            # Both are feasible, so their values tell, and a residual can mislead.
            if abs(new.level - old.level) > new.rounding + old.rounding:
                return new.level < old.level
            if min(new.gap, old.gap) < math.inf:
                return new.gap < math.inf
        scale = max(self.tolerance.scale(new), self.tolerance.scale(old))
        return _error(new, scale) <= _error(old, scale)

    def _at_zero(self, iterate: Iterate, gap: float) -> Iterate | None:
        """The iterate with zero for a block or for entries that are vanishing, if any are.

        A residual is relative to its own terms, and so is a gap at a value of zero. So where they
        vanish at the solution, only zero passes.
        """
        deep = gap <= EPS * max(self.tolerance.cold.magnitude, self.tolerance.extent)
        x = self._zeroed(iterate.x, 0, deep)
        y = None if iterate.y is None else self._zeroed(iterate.y, 1, deep)
        return None if x is iterate.x and y is iterate.y else Iterate(x, y)

    def _zeroed(self, block: Array, place: int, by_entry: bool) -> Array:
        """A player's block with what is vanishing set to zero, or the block itself."""
        size = norm(block)
        self._largest[place] = max(self._largest[place], size)
        if 0 < size < _VANISHED * self._largest[place]:
            return np.zeros_like(block)
        if not by_entry:
            return block
        faint = np.abs(block) < EPS * size
        return np.where(faint, 0.0, block) if block[faint].any() else block


def _error(proof: Proof, scale: float) -> float:
    """The largest relative error, up to `_FAR`."""
    errors = (ratio(*pair) for pair in ((proof.difference, scale), *proof.conditions))
    return min(max(errors), _FAR)


def _halfway(first: Iterate, second: Iterate) -> Iterate:
    y = None if first.y is None or second.y is None else (first.y + second.y) / 2
    return Iterate((first.x + second.x) / 2, y)
