"""The certificate of a problem at a point, put together from its sides."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pommel._base.arrays import Array, all_finite, dot
from pommel.functions.describe import is_zero
from pommel.problems.certificates.absorption import StructuredAbsorber
from pommel.problems.certificates.bounds import LowerBound, plain_bound
from pommel.problems.certificates.certificate import Proof, unknown
from pommel.problems.certificates.extent import extent
from pommel.problems.certificates.links import sides_at
from pommel.problems.certificates.noise import operator_noise
from pommel.problems.certificates.repairs import Repairs
from pommel.problems.certificates.residuals import residual
from pommel.problems.certificates.side import Side, rounding_unit
from pommel.problems.classes import Saddle, VariationalInequality
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

# A bound within this share of the tolerance needs no more work. The rest is left for rounding.
_TIGHT = 0.8
# Nor does one within this share of the value. With rows, a second try costs a factorisation.
_ENOUGH, _ENOUGH_WITH_ROWS = 1e-9, 5e-7
# Sides with more variables are not worth their memory between two checks.
_MOST_KEPT = 100_000


class Certifier:
    """Certifies points of one problem."""

    def __init__(self, structure: Structure, state: RunState) -> None:
        self._structure, self._state = structure, state
        self._problem, self._costs = structure.problem, structure.costs
        self._absorbers = [StructuredAbsorber(cost) for cost in self._costs]
        self._repairs = [Repairs(cost, state) for cost in self._costs]
        self._reference: list[Side] | None = None
        # The last quick proof's point and its sides, which a sharp proof often begins with.
        self._latest: tuple[Iterate, list[Side], list[list[Array]]] | None = None
        self._unit = rounding_unit(self._costs)
        self._only_sets = structure.objective is not None and all(
            term.function.indicator or is_zero(term.function) for term in self._costs[0].terms
        )

    def certify(self, iterate: Iterate, sharp: bool) -> Proof:
        """Certify an iterate, leaving out the constants. A `sharp` proof may move the point."""
        if not (all_finite(iterate.x) and (iterate.y is None or all_finite(iterate.y))):
            return unknown()
        latest, self._latest = self._latest, None
        if sharp and latest is not None and latest[0] is iterate:
            _, sides, multipliers = latest
        else:
            points, multipliers = self._unpacked(iterate)
            sides = self._first_sides(points, multipliers)
            if not all(side.finite for side in sides):
                return unknown()
            self._confirm(sides)
        sides = self._finished(sides, multipliers) if sharp else sides
        enough = self._enough(sides)
        bounds = [
            repairs.raised(side, plain_bound(side, absorber, sharp, enough), sharp, enough)
            for side, absorber, repairs in zip(sides, self._absorbers, self._repairs, strict=True)
        ]
        proof = self._proof(sides, bounds, sharp)
        if proof.difference > enough and self._rounding_matters(proof):
            proof = self._precise(proof, sides[0]) if sharp else replace(proof, final=False)
        if sharp and self._structure.objective is not None and self._costs[0].constrained:
            multipliers = [bounds[0].multipliers(self._costs[0])]
            iterate = replace(iterate, y=None)
        point = self._packed(iterate, sides, multipliers)
        if not proof.final and self._costs[0].size <= _MOST_KEPT:
            self._latest = point, sides, multipliers
        return replace(proof, point=point)

    def extent(self) -> float:
        """A size for the terms that no iterate can change. It follows the first certificate."""
        if self._reference is None:
            return 0.0
        return extent(self._reference, self._unpriced, linked=self._structure.objective is None)

    def _unpacked(self, iterate: Iterate) -> tuple[list[Array], list[list[Array]]]:
        """Each player's point, in the domain of its simple term, and its multipliers."""
        first, second = self._structure.first, self._structure.second
        x, y_multipliers = first.split(iterate.x)
        y, x_multipliers = (None, []) if second is None else second.split(iterate.y)
        assert x is not None
        x = first.pieces[0].nearest(x)
        if second is None or y is None:
            return [x], [x_multipliers]
        return [x, second.pieces[0].nearest(y)], [x_multipliers, y_multipliers]

    def _packed(self, given: Iterate, sides: list[Side], multipliers: list[list[Array]]) -> Iterate:
        first, second = self._structure.first, self._structure.second
        if second is None:
            return Iterate(sides[0].point)
        if len(sides) == 1:
            y = second.layout.join(multipliers[0]) if given.y is None else given.y
            return Iterate(sides[0].point, y)
        return Iterate(
            first.layout.join([sides[0].point, *multipliers[1]]),
            second.layout.join([sides[1].point, *multipliers[0]]),
        )

    def _first_sides(self, points: list[Array], multipliers: list[list[Array]]) -> list[Side]:
        if self._only_sets:  # any feasible point is optimal, with zero multipliers
            multipliers = [[np.zeros_like(multiplier) for multiplier in multipliers[0]]]
        if self._reference is None and not any(u.any() for each in multipliers for u in each):
            starts = [cost.simple.function.start() for cost in self._costs]
            if all(map(np.array_equal, starts, points)):  # these sides serve as the reference too
                sides = self._unpriced(starts)
                self._reference = sides if all(side.finite for side in sides) else None
                return sides
        return self._sides_at(points, multipliers)

    def _confirm(self, sides: list[Side]) -> None:
        """Leave a side feasible only if that does not rest on the rounding of its rows."""
        for side, repairs in zip(sides, self._repairs, strict=True):
            if side.feasible and side.cost.constrained:
                side.feasible = repairs.projector.holds(side.point)

    def _finished(self, sides: list[Side], multipliers: list[list[Array]]) -> list[Side]:
        """The sides, with their points moved onto their constraints and corners."""
        minimum, moves = self._structure.objective is not None, []
        for side, repairs in zip(sides, self._repairs, strict=True):
            moving = minimum or side.cost.constrained
            moves.append(repairs.projected(side, self._spare(side.value)) if moving else None)
        if not any(moves):
            return sides
        points = [move.point if move else s.point for move, s in zip(moves, sides, strict=True)]
        moved = self._first_sides(points, multipliers)
        for new, old, move in zip(moved, sides, moves, strict=True):
            new.moved_from, new.feasible = old, move is not None or old.feasible
            new.surcharge = move.allowance if move else 0.0
        return moved if all(side.finite for side in moved) else sides

    def _may_move(self, sides: list[Side]) -> bool:
        if any(map(Repairs.always_finishes, self._repairs)):
            return True
        corners = self._repairs[0].projector.corners
        return self._structure.objective is not None and corners.avoided_by(sides[0].point)

    def _spare(self, value: float) -> float:
        """By how much the value may rise as variables are put on their corners."""
        allowed = self._state.allowed_at(value) if self._state.accuracy else math.inf
        return min(_ENOUGH_WITH_ROWS * abs(value) / 2, (1 - _TIGHT) * allowed)

    def _enough(self, sides: list[Side]) -> float:
        """How near to its value a side's bound must come for no more work to be spent on it.

        As far as is cheap this depends on the point alone, so that `certify` repeats a run's proof.
        """
        value = self._bracket(sides, [-math.inf] * len(sides))[2]
        rows = any(cost.constrained for cost in self._costs)
        enough = (_ENOUGH_WITH_ROWS if rows else _ENOUGH) * abs(value)
        if not self._state.accuracy:  # there is no run
            return enough
        allowed = _TIGHT * self._state.allowed_at(value) / len(sides)
        return min(enough, allowed) if rows or self._repairs[0].budget.ample else allowed

    def _proof(self, sides: list[Side], bounds: list[LowerBound], sharp: bool) -> Proof:
        """The bracket with its allowance for rounding, and the residuals if it is not finite.

        The allowance is first bounded through norms. It is worked out entry by entry, at the cost
        of more products, only if that bound is not negligible and over 1% of the gap.
        """
        lower, upper, value = self._bracket(sides, [bound.value for bound in bounds])
        magnitude = self._magnitude(sides, bounds, exact=False)
        minimum, noise = self._structure.objective is not None, sum(map(operator_noise, sides))
        widest = abs(upper - lower) + 2 * (self._unit * magnitude + noise)
        maybe_zero = minimum and abs(value) <= min(widest, 1e-4 * magnitude)
        negligible = 1e-6 * min(self._state.accuracy, abs(value))
        if maybe_zero or self._unit * magnitude > max(0.01 * (upper - lower), negligible):
            magnitude = self._magnitude(sides, bounds, exact=True)
        rounding = self._unit * magnitude + noise
        lower, upper = float(min(lower, upper) - rounding), float(max(lower, upper) + rounding)
        rounding += sum(b.charge + s.surcharge for b, s in zip(bounds, sides, strict=True)) / 2
        if isinstance(self._problem, VariationalInequality):
            lower, upper = 0.0, upper - lower
        gap = upper - lower
        if math.isnan(gap):  # the allowance overflowed
            return unknown()
        maybe_fair = len(sides) > 1 and abs(value) <= gap
        terms = abs(value) if abs(value) > gap else math.inf
        if maybe_fair:  # only a sharp proof leaves out a huge payoff that no one plays for
            terms = sum(side.terms(exact=sharp) for side in sides)
        found = partial(
            Proof,
            lower,
            upper,
            value,
            level=value,
            rounding=rounding,
            magnitude=magnitude,
            terms=terms,
            noise=noise,
        )
        if gap < math.inf:
            variation = 0.0 if minimum and gap < abs(value) else self._variation(sides)
            settled = all(bound.final for bound in bounds) and not self._may_move(sides)
            final = sharp or (settled and not (maybe_fair and gap > 4 * rounding))
            return found(0.0, gap, difference=gap, variation=variation, final=final)
        parts = [
            residual(side, cold, sharp, repairs.coarse)
            for side, cold, repairs in zip(sides, self._cold(sides), self._repairs, strict=True)
        ]
        return found(
            math.hypot(*(part.norm for part in parts)),
            sum(part.epsilon for part in parts),
            difference=sum(part.difference for part in parts),
            conditions=tuple(condition for part in parts for condition in part.conditions),
            variation=self._variation(sides),
            final=sharp,
            gap_expected=minimum and self._repairs[0].expected,
        )

    def _rounding_matters(self, proof: Proof) -> bool:
        """Whether the allowance makes up much of the gap, and more digits would shrink it."""
        cost = self._structure.objective
        if cost is None or proof.noise or not proof.gap < 20 * proof.rounding:
            return False
        return proof.magnitude > 1e3 * abs(proof.level) and self._repairs[0].all_move

    def _precise(self, proof: Proof, side: Side) -> Proof:
        if (found := self._repairs[0].precise(side)) is None:
            return proof
        value, rounding = found.value, self._unit * found.magnitude
        lower, upper = (
            min(found.lower, value) - rounding,
            max(found.lower, value + side.surcharge) + rounding,
        )
        gap = upper - lower
        if not gap < proof.gap:
            return proof
        bracket = Proof(lower, upper, value, 0.0, gap, value, rounding, found.magnitude)
        # More digits shrink the allowance, but not the terms that cancel in a value of zero.
        variation = max(proof.variation, proof.magnitude) if proof.variation else 0.0
        return replace(bracket, difference=gap, variation=variation)

    def _bracket(self, sides: list[Side], bounds: list[float]) -> tuple[float, float, float]:
        """The lower bound, the upper bound and the value, before the allowance for rounding."""
        if isinstance(self._problem, Saddle):
            first, second = sides
            return (
                bounds[0] - second.ceiling,
                first.ceiling - bounds[1],
                first.value + first.link_value - second.value,
            )
        paid = sum(side.total for side in sides)
        upper = sum(side.ceiling + side.link_value for side in sides)
        return sum(bounds), upper, 0.0 if isinstance(self._problem, VariationalInequality) else paid

    def _magnitude(self, sides: list[Side], bounds: list[LowerBound], exact: bool) -> float:
        """The size of all that was added up."""
        magnitudes = [
            side.size
            + side.hidden_size(exact)
            + bound.size
            + sum(m.magnitude(bound.point, exact) for m in bound.minorants)
            for side, bound in zip(sides, bounds, strict=True)
        ]
        # Each bound of a saddle problem comes from one side, and the other side's value.
        return max(magnitudes) if isinstance(self._problem, Saddle) else sum(magnitudes)

    def _variation(self, sides: list[Side]) -> float:
        total = 0.0
        for side, cold in zip(sides, self._cold(sides), strict=True):
            slopes = np.abs(side.slope) + np.abs(cold.slope)
            total += dot(slopes, np.abs(side.point - cold.point))
            for contact, minorant in zip(side.contacts, side.fixed, strict=False):
                total += dot(np.abs(minorant.dual), np.abs(contact.nearest))
        return total

    def _cold(self, sides: list[Side]) -> list[Side]:
        """The sides at the cold start, or where a term is not finite there, at the first point."""
        if self._reference is None:
            cold = self._unpriced([cost.simple.function.start() for cost in self._costs])
            if not all(side.finite for side in cold):
                cold = self._unpriced([side.point.copy() for side in sides])
            self._reference = cold
        return self._reference

    def _unpriced(self, points: list[Array]) -> list[Side]:
        """The sides with multipliers of zero."""
        zeros = [list(map(np.zeros, cost.multiplier_shapes)) for cost in self._costs]
        return self._sides_at(points, zeros)

    def _sides_at(self, points: list[Array], multipliers: list[list[Array]]) -> list[Side]:
        y = points[1] if len(points) > 1 else None
        return sides_at(self._problem, points[0], y, multipliers[0], multipliers[-1])
