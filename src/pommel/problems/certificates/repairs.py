"""The proofs that need a factorisation: which are tried, in what order, and at what cost."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pommel._base.arrays import dot, norm
from pommel.functions.describe import counts_of
from pommel.problems.certificates.aims import Attempt
from pommel.problems.certificates.balancing import Balanced, Balancer
from pommel.problems.certificates.bounds import LowerBound, add_up, higher, least_values
from pommel.problems.certificates.budget import Budget
from pommel.problems.certificates.columns import is_opaque, movers
from pommel.problems.certificates.gauges import Gauges
from pommel.problems.certificates.minorants import absolute_norm
from pommel.problems.certificates.precise import Bracket, precise_bracket
from pommel.problems.certificates.profiles import fixed_total, is_tied
from pommel.problems.certificates.projecting import Projected, Projector
from pommel.problems.certificates.shifting import Shifter
from pommel.problems.certificates.side import Side, rounding_unit, value_of
from pommel.problems.state import RunState
from pommel.problems.terms import Cost

# Up to so many columns, such as an intercept's, are balanced at every check.
_FEW_COLUMNS = 4
# A finite bound is improved only if at most so many variables are in use.
_MOST_OPTIONAL = 300
# Rounding is allowed for at the point, but acts at the optimum. The further apart the two may be,
# the larger the gap, so a share of that covers the difference.
_SHARE_OF_GAP = 1e-7

# How readily variables are put on corners, and how clearly they must be off them to be called so.
_TRIES, _TRIES_WITH_ROWS = (1.0, 1e-4), (1e-2, 1e-7)
_BOLD, _CAUTIOUS = 1e4, 1e9
_PRECISE = Attempt(1.0, thorough=True), Attempt(1.0, loose=True, thorough=True)
_QUICK = Attempt(strict_only=True)
_THOROUGH = Attempt(_BOLD, thorough=True), Attempt(_CAUTIOUS, loose=True, thorough=True)


class Repairs:
    """Mends one cost's points and dual points through its matrices."""

    def __init__(self, cost: Cost, state: RunState) -> None:
        self._cost, self.gauges = cost, Gauges(cost)
        self._balancer, self.projector = Balancer(cost, self.gauges), Projector(cost, self.gauges)
        self._shifter = Shifter(cost)
        self._state, self.budget = state, Budget(cost, state)

    @property
    def expected(self) -> bool:
        """Whether a point near the optimum would get a finite gap."""
        return not self.budget.exceeded and self._suitable

    @property
    def coarse(self) -> bool:
        """Whether residuals are to be judged by norms: over a cone, or in a program too large."""
        return self._cost.constrained and (self.budget.exceeded or bool(self.projector.curved))

    def always_finishes(self) -> bool:
        """Whether even a tight proof is sharpened, which zeroes the multipliers of slack rows."""
        return self._cost.constrained and self.budget.ample

    @cached_property
    def all_move(self) -> bool:
        """Whether each term but the simple one has a dual point that can move every slope."""
        cost = self._cost
        return not self._opaque and len(movers(cost, cost.size)) == len(cost.terms) - 1

    def projected(self, side: Side, spare: float) -> Projected | None:
        """The side's point, moved onto its constraints and corners, if it needs to move.

        A wrong guess of the corners raises the value. If that is by more than `spare`, beyond what
        the violations are worth, a more cautious guess is tried.
        """
        cost, best, least = self._cost, None, side.value if side.feasible else math.inf
        if self.budget.exceeded or not (
            cost.constrained or self.projector.corners.avoided_by(side.point)
        ):
            return None
        for contact, minorant in zip(side.contacts, side.fixed, strict=False):
            if contact.violation is not None:
                spare += 2 * dot(np.abs(minorant.dual), np.abs(contact.violation))
        for boldness in _TRIES_WITH_ROWS if cost.constrained else _TRIES:
            with self.budget.limit(needed=True) as longest:
                found = self.projector.projected(side, longest, boldness)
                if found is not None:
                    if (value := value_of(cost, found.point)) <= side.value + spare:
                        return found
                    best, least = (found, value) if value < least else (best, least)
            if self.budget.exceeded:
                break
        return best

    def raised(self, side: Side, bound: LowerBound, sharp: bool, enough: float) -> LowerBound:
        """A bound that is finite, or within `enough` of the side's value, if one can be had."""

        def tight() -> bool:
            return side.total - bound.value <= enough

        if bound.value > -math.inf:
            drift = self._drift(side, bound)
            bound = replace(bound, value=bound.value - drift, charge=min(drift, enough / 4))
        elif (sharp or side.point.any()) and self._few_columns and not side.loose:
            bound = higher(bound, self._bound(side, _QUICK, needed=True))
        if (tight() and not self.always_finishes()) or not self._may_gain(side, bound):
            return bound
        if not sharp:
            return replace(bound, final=False)
        if self._cost.constrained and self.gauges.profiles[0].tied.any():
            bound = higher(bound, self._shifter.bound(side))
        least = least_values(side)
        if side.total - least.value <= enough and not self._cost.constrained:
            return least
        plain = bound
        for attempt in self._attempts(side):
            needed = self._cost.constrained or bound.value == -math.inf
            if (needed or self._small(side)) and not self.budget.exceeded:
                found = self._bound(side, attempt, needed)
                bound = found if side.total - found.value <= enough else higher(bound, found)
            # Gradients have no corners to be guessed, so a looser attempt could do no better.
            if tight() or (not side.contacts and bound is not plain and self._all_strict):
                break
        # Where a residual could end the run, a poor bound would only stand in its way.
        if self._cost.constrained or not self.expected:
            hidden = sum(minorant.magnitude(side.point, exact=False) for minorant in side.smooth)
            if not side.total - least.value <= max(enough, rounding_unit([self._cost]) * hidden):
                return bound
        return higher(bound, least)

    def precise(self, side: Side) -> Bracket | None:
        """The side's value and a bound, with no allowance for what cancels inside the products."""
        needed = self._cost.constrained or self._small(side) or self._all_strict
        for attempt in _THOROUGH if self._cost.constrained else _PRECISE:
            found = self._balanced(side, attempt, needed)
            if found and (bracket := precise_bracket(side, *found)):
                share = _SHARE_OF_GAP * abs(bracket.value - bracket.lower)
                return bracket._replace(lower=bracket.lower - share)
        return None

    def _drift(self, side: Side, bound: LowerBound) -> float:
        """What the slopes' rounding may cost on the way from the point to the optimum."""
        cost, gap = self._cost, abs(side.total - bound.value)
        products = [m for m in side.minorants if m.term.operator is not None]
        if not products:
            return 0.0
        unit = rounding_unit([cost])
        if modulus := cost.simple.function.strong_convexity:
            error = unit * sum(norm(m.dual) * absolute_norm(m.term) for m in products)
            return error * (math.sqrt(2 * gap / modulus) + error / modulus)
        if cost.constrained:
            # The optimum is at least as far away as the rows, and a linear part rounds there too.
            away = side.shortfall
            typical = np.full(cost.shape, max(np.abs(side.point).mean(), away) or 1.0)
            size = sum(minorant.magnitude(typical, False) for minorant in products)
            size += cost.simple.function.magnitude(np.full(cost.shape, away)) if away else 0.0
            return _SHARE_OF_GAP * gap + unit * size
        return _SHARE_OF_GAP * gap * (len(side.minorants) < len(cost.terms))

    def _attempts(self, side: Side) -> Iterator[Attempt]:
        if self._cost.constrained:
            yield from _THOROUGH
            return
        strict = self.gauges.profiles[0].strict & (not self._opaque)  # a tangent cannot be shrunk
        if strict.any() and not self._few_columns:
            yield Attempt(1.0, strict_only=True, held_only=True)
        if not strict.all() or self._few_columns:
            yield Attempt(1.0, held_only=True)
        yield Attempt(_CAUTIOUS, strict_only=bool(strict.any()) and not side.loose, loose=True)

    def _balanced(self, side: Side, attempt: Attempt, needed: bool) -> Balanced | None:
        with self.budget.limit(needed=needed) as longest:
            hessian = None if attempt.loose else self._state.hessian
            return self._balancer.balanced(side, attempt, longest, hessian)
        return None

    def _bound(self, side: Side, attempt: Attempt, needed: bool) -> LowerBound:
        if (found := self._balanced(side, attempt, needed)) is None:
            return LowerBound(-math.inf, side.minorants, side.point)
        bound = add_up(side, found.minorants, side.point)[0]
        charge = found.charge + _SHARE_OF_GAP * abs(side.total - bound.value)
        return replace(bound, value=bound.value - charge, charge=found.charge)

    def _may_gain(self, side: Side, bound: LowerBound) -> bool:
        if not self._any_moves or (self._opaque and bound.value > -math.inf):
            return False
        if self.budget.exceeded:
            return bool(self.projector.curved)
        if side.takes_any_slope and not self._cost.simple.function.separable:
            alone = len(side.minorants) < len(self._cost.terms)  # with no other player's link
            return alone and self._small(side) and not self._cost.constrained
        # A likelihood's domain makes no program of a cost.
        rows = any(counts_of(term.function) is None for term in self._cost.rows)
        return rows or bound.value == -math.inf or self._small(side)

    def _small(self, side: Side) -> bool:
        return int(np.count_nonzero(side.point)) <= _MOST_OPTIONAL

    @cached_property
    def _all_strict(self) -> bool:
        return bool(self.gauges.profiles[0].strict.all())

    @cached_property
    def _opaque(self) -> bool:
        return any(map(is_opaque, (*self._cost.smooth, *self._cost.composed)))

    @cached_property
    def _any_moves(self) -> bool:
        return bool(movers(self._cost, 1))

    @cached_property
    def _few_columns(self) -> bool:
        if self._cost.constrained or self._opaque or not self._any_moves:
            return False
        return 0 < int(self.gauges.profiles[0].strict.sum()) <= _FEW_COLUMNS

    @cached_property
    def _suitable(self) -> bool:
        cost = self._cost
        if not (self.all_move and cost.simple.function.has_conjugate):
            return False
        if cost.constrained and self.projector.curved:
            return False
        functions = [term.function for term in cost.terms if term.function.has_conjugate]
        movable = [term.function for term in cost.composed if fixed_total(term.function)]
        return not any(is_tied(f) and f not in movable for f in functions)
