"""The proofs that need a factorisation: which are tried, in what order, and at what cost."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import dot, norm
from pommel.operators.base import Storage
from pommel.problems.certificates.absorption import absolute_norm
from pommel.problems.certificates.balancing import Attempt, Balanced, Balancer
from pommel.problems.certificates.bounds import LowerBound, add_up, higher, least_values
from pommel.problems.certificates.equations import TooCostlyError
from pommel.problems.certificates.gauges import Gauges
from pommel.problems.certificates.minorants import Minorant, from_dual
from pommel.problems.certificates.precise import Bracket, precise_bracket
from pommel.problems.certificates.profiles import is_tied
from pommel.problems.certificates.projecting import Projected, Projector
from pommel.problems.certificates.shifting import Shifter
from pommel.problems.certificates.side import Side, rounding_unit, value_of
from pommel.problems.state import RunState
from pommel.problems.terms import Cost

# Up to so many columns, such as an intercept's, are balanced at every check.
_FEW_COLUMNS = 4
# A finite bound is improved only if at most so many variables are in use.
_MOST_OPTIONAL = 300
# The nanoseconds that a factorisation may take. A program that needs more than the second figure,
# and that no engine has factored, is left to first-order steps and their residuals.
_LONGEST, _LONGEST_UNFACTORED = 2e10, 2e8
# What the ordering of a sparse factorisation takes at least, for each entry.
_ORDERING = 1e3
# To improve a finite bound, a factorisation may take as long as this many products.
_OPTIONAL_PRODUCTS = 20
# What a slope's leftover is charged, in units of the largest entry.
_REACH = 10
# Rounding is allowed for at the point, but acts at the optimum. The further apart the two may be,
# the larger the gap, so a share of that covers the difference.
_SHARE_OF_GAP = 1e-7

# How readily variables are put on corners, and how clearly they must be off them to be called so.
_TRIES, _TRIES_WITH_ROWS = (1.0, 1e-4), (1e-2, 1e-7)
_BOLD, _CAUTIOUS = 1e4, 1e9
_QUICK = Attempt(strict_only=True)
_WITH_ROWS = Attempt(_BOLD, thorough=True), Attempt(_CAUTIOUS, loose=True, thorough=True)


class Repairs:
    """Mends one cost's points and dual points through its matrices."""

    def __init__(self, cost: Cost, state: RunState) -> None:
        self._cost, self.gauges = cost, Gauges(cost)
        self._balancer, self.projector = Balancer(cost, self.gauges), Projector(cost, self.gauges)
        self._shifter = Shifter(cost)
        self._state, self._refused = state, 0.0

    @property
    def expected(self) -> bool:
        """Whether a point near the optimum would get a finite gap."""
        return not self._too_costly and self._suitable

    @property
    def coarse(self) -> bool:
        """Whether residuals are to be judged by norms: over a cone, or in a program too large."""
        return self._cost.constrained and (self._too_costly or bool(self.projector.curved))

    @property
    def cheap(self) -> bool:
        """Whether a product with the matrices takes less than the calls around it."""
        return self._balancer.product_time < costs.STEP / 4

    def always_finishes(self) -> bool:
        """Whether even a tight proof is sharpened, which zeroes the multipliers of slack rows."""
        return self._cost.constrained and self.cheap

    @cached_property
    def all_move(self) -> bool:
        """Whether every term but the simple one can move the slope of every variable."""
        cost = self._cost
        return len(self._balancer.movers(cost.size)) == len(cost.terms) - 1

    def projected(self, side: Side, spare: float) -> Projected | None:
        """The side's point, moved onto its constraints and corners, if it needs to move.

        A wrong guess of the corners raises the value. If that is by more than `spare`, beyond what
        the violations are worth, a more cautious guess is tried.
        """
        cost, best, least = self._cost, None, side.value if side.feasible else math.inf
        if self._too_costly or not (
            cost.constrained or self.projector.corners.avoided_by(side.point)
        ):
            return None
        for contact, minorant in zip(side.contacts, side.fixed, strict=False):
            if contact.violation is not None:
                spare += 2 * dot(np.abs(minorant.dual), np.abs(contact.violation))
        for boldness in _TRIES_WITH_ROWS if cost.constrained else _TRIES:
            with self._affordable(needed=True):
                found = self.projector.projected(side, self._longest(needed=True), boldness)
                if found is not None:
                    if (value := value_of(cost, found.point)) <= side.value + spare:
                        return found
                    best, least = (found, value) if value < least else (best, least)
            if self._too_costly:
                break
        return best

    def raised(self, side: Side, bound: LowerBound, sharp: bool, enough: float) -> LowerBound:
        """A bound that is finite, or within `enough` of the side's value, if one can be had."""

        def tight() -> bool:
            return side.total - bound.value <= enough

        if bound.value > -math.inf:
            bound = replace(bound, value=bound.value - self._drift(side, bound))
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
        for attempt in self._attempts(side):
            needed = self._cost.constrained or bound.value == -math.inf
            if (needed or self._small(side)) and not self._too_costly:
                hint = None if attempt.loose else self._state.hessian
                found = self._bound(side, attempt, needed, hint)
                bound = found if side.total - found.value <= enough else higher(bound, found)
            if tight():
                break
        # Where a residual could end the run, a poor bound would only stand in its way.
        useful = side.total - least.value <= enough or (
            self.expected and not self._cost.constrained
        )
        return higher(bound, least) if useful else bound

    def precise(self, side: Side) -> Bracket | None:
        """The side's value and a bound, with no allowance for what cancels inside the products."""
        needed = (
            self._cost.constrained
            or self._small(side)
            or bool(self.gauges.profiles[0].strict.all())
        )
        for attempt in _WITH_ROWS:
            with self._affordable(needed=False):
                found = self._balancer.balanced(side, attempt, self._longest(needed))
                minorants = self._with_simple(side, found)
                if found and (got := precise_bracket(side, minorants, self._charge(side, found))):
                    return got._replace(
                        lower=got.lower - _SHARE_OF_GAP * abs(got.value - got.lower)
                    )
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
            typical = np.full(cost.shape, np.abs(side.point).mean() or 1.0)
            return _SHARE_OF_GAP * gap + unit * sum(m.magnitude(typical, False) for m in products)
        return _SHARE_OF_GAP * gap * (len(side.minorants) < len(cost.terms))

    def _attempts(self, side: Side) -> Iterator[Attempt]:
        if self._cost.constrained:
            yield from _WITH_ROWS
            return
        strict = self.gauges.profiles[0].strict
        if strict.any() and not self._few_columns:
            yield Attempt(1.0, strict_only=True, held_only=True)
        if not strict.all() or self._few_columns:
            yield Attempt(1.0, held_only=True)
        yield Attempt(_CAUTIOUS, strict_only=bool(strict.any()) and not side.loose, loose=True)

    def _bound(self, side: Side, attempt: Attempt, needed: bool, hint: Any = None) -> LowerBound:
        found = None
        with self._affordable(needed):
            found = self._balancer.balanced(side, attempt, self._longest(needed), hint)
        if found is None or not (minorants := self._with_simple(side, found)):
            return LowerBound(-math.inf, side.minorants, side.point)
        bound = add_up(side, minorants, side.point)[0]
        charge = self._charge(side, found) + _SHARE_OF_GAP * abs(side.total - bound.value)
        return replace(bound, value=bound.value - charge)

    def _charge(self, side: Side, found: Balanced) -> float:
        """What the slopes' leftovers might cost. Beside rows, any entry may be as large as any."""
        if not self._cost.constrained:
            return _REACH * dot(found.leftover, np.abs(side.point))
        gauge = self.gauges.at(side)
        return _REACH * gauge.value_spread * dot(found.leftover, gauge.values[0])

    def _with_simple(self, side: Side, found: Balanced | None) -> list[Minorant]:
        simple = self._cost.simple
        if found is None:
            return []
        if simple.function.has_conjugate:
            return [*found.minorants, from_dual(simple, np.negative(found.slope))]
        cancels = np.array_equal(found.slope, -side.support.slope)
        return [*found.minorants, side.support] if cancels else []

    def _may_gain(self, side: Side, bound: LowerBound) -> bool:
        if not self._any_moves:
            return False
        if self._too_costly:
            return bool(self.projector.curved)
        if side.takes_any_slope and not self._cost.simple.function.separable:
            alone = len(side.minorants) < len(self._cost.terms)  # with no other player's link
            return alone and self._small(side) and not self._cost.constrained
        return self._cost.constrained or bound.value == -math.inf or self._small(side)

    def _small(self, side: Side) -> bool:
        return int(np.count_nonzero(side.point)) <= _MOST_OPTIONAL

    def _longest(self, needed: bool) -> float:
        if not needed:
            return max(costs.NEGLIGIBLE, _OPTIONAL_PRODUCTS * self._balancer.product_time)
        if self._cost.constrained and self._state.accuracy and not self._state.factored:
            return _LONGEST_UNFACTORED
        return max(_LONGEST, 4 * self._state.factored)

    @property
    def _too_costly(self) -> bool:
        """Whether a needed factorisation is known, or was found, to be beyond the limit."""
        longest = self._longest(needed=True)
        return longest <= self._refused or longest < _ORDERING * self._sparse_entries

    @cached_property
    def _sparse_entries(self) -> float:
        operators = (term.operator for term in self._cost.rows if term.operator is not None)
        return sum(each.cost for each in operators if each.storage is Storage.SPARSE)

    @contextmanager
    def _affordable(self, needed: bool) -> Iterator[None]:
        """Leave a block whose factorisation costs too much, and remember it if it was needed."""
        try:
            yield
        except TooCostlyError:
            self._refused = self._longest(needed) if needed else self._refused

    @cached_property
    def _any_moves(self) -> bool:
        return bool(self._balancer.movers(1))

    @cached_property
    def _few_columns(self) -> bool:
        if self._cost.constrained or not self._any_moves:
            return False
        return 0 < int(self.gauges.profiles[0].strict.sum()) <= _FEW_COLUMNS

    @cached_property
    def _suitable(self) -> bool:
        cost = self._cost
        if not (self.all_move and cost.simple.function.has_conjugate):
            return False
        if cost.constrained and self.projector.curved:
            return False
        return not any(is_tied(t.function) for t in cost.terms if t.function.has_conjugate)
