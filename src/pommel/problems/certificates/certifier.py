"""The certificate of a problem at a point, put together from its sides."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pommel._base.arrays import EPS, Array, dot
from pommel.functions.describe import is_zero
from pommel.problems.certificates.bounds import Absorbers, Bound, lower_bound
from pommel.problems.certificates.certificate import Proof, unknown
from pommel.problems.certificates.links import sides_at
from pommel.problems.certificates.residuals import residual
from pommel.problems.certificates.side import Side
from pommel.problems.classes import Minimize, Problem, Saddle, VariationalInequality, costs_of


class Certifier:
    """Certifies points of one problem. What it keeps between calls depends on the problem alone."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._costs = costs_of(problem)
        self._absorbers = [Absorbers(cost) for cost in self._costs]
        self._reference: list[Side] | None = None
        # Rounding errors of a sum of n terms grow like √n, and seldom beyond.
        longest = max(
            cost.size if term.operator is None else max(term.operator.shape)
            for cost in self._costs
            for term in cost.terms
        )
        self._unit = EPS * (6 + math.sqrt(longest))
        self._only_sets = isinstance(problem, Minimize) and all(
            term.function.indicator or is_zero(term.function) for term in problem._x.terms
        )

    def certify(
        self,
        x: Array,
        y: Array | None,
        x_multipliers: Sequence[Array],
        y_multipliers: Sequence[Array],
        sharp: bool,
        negligible: float,
    ) -> Proof:
        """Certify x and y, which lie in the domains of their simple terms. Constants are left out.

        The allowance for rounding is first bounded through norms. It is worked out entry by entry,
        at the cost of more products, only if that bound is over `negligible` and 1% of the gap.
        """
        if self._only_sets:  # any feasible point is optimal, with zero multipliers
            x_multipliers = [np.zeros_like(multiplier) for multiplier in x_multipliers]
        plain = self._reference is None and y is not None and not (x_multipliers or y_multipliers)
        starts = [cost.simple.function.start() for cost in self._costs] if plain else []
        at_start = plain and all(map(np.array_equal, starts, (x, y)))  # type: ignore[arg-type]
        if at_start:  # these sides serve as the reference too, so they get points of their own
            x, y = starts
        sides = sides_at(self._problem, x, y, x_multipliers, y_multipliers)
        if not all(side.finite for side in sides):
            return unknown()
        if at_start:
            self._reference = sides
        bounds = [
            lower_bound(side, absorbers, sharp)
            for side, absorbers in zip(sides, self._absorbers, strict=True)
        ]
        lower, upper, value = self._bracket(sides, bounds)
        magnitude, rounding = self._rounding(sides, bounds, exact=False)
        if rounding > max(0.01 * (upper - lower), negligible):
            magnitude, rounding = self._rounding(sides, bounds, exact=True)
        lower, upper = min(lower, upper) - rounding, max(lower, upper) + rounding
        if isinstance(self._problem, VariationalInequality):
            lower, upper = 0.0, upper - lower
        gap = upper - lower
        if math.isnan(gap):  # the allowance overflowed
            return unknown()
        found = partial(
            Proof, lower, upper, value, level=value, rounding=rounding, magnitude=magnitude
        )
        if gap < math.inf:
            variation = 0.0 if isinstance(self._problem, Minimize) else self._variation(sides)
            final = all(bound.final for bound in bounds)
            return found(0.0, gap, difference=gap, variation=variation, final=final)
        parts = [residual(*pair, sharp) for pair in zip(sides, self._cold(sides), strict=True)]
        return found(
            math.hypot(*(part.norm for part in parts)),
            sum(part.epsilon for part in parts),
            difference=sum(part.difference for part in parts),
            conditions=tuple(condition for part in parts for condition in part.conditions),
            variation=self._variation(sides),
            final=sharp,
        )

    def _bracket(self, sides: list[Side], bounds: list[Bound]) -> tuple[float, float, float]:
        """The lower bound, the upper bound and the value, before the allowance for rounding."""
        if isinstance(self._problem, Saddle):
            first, second = sides
            return (
                bounds[0].value - second.value if second.feasible else -math.inf,
                first.value - bounds[1].value if first.feasible else math.inf,
                first.value + first.link_value - second.value,
            )
        paid = sum(side.value + side.link_value for side in sides)
        lower = sum(bound.value for bound in bounds)
        upper = paid if all(side.feasible for side in sides) else math.inf
        return lower, upper, 0.0 if isinstance(self._problem, VariationalInequality) else paid

    def _rounding(self, sides: list[Side], bounds: list[Bound], exact: bool) -> tuple[float, float]:
        """The size of all that was added up, and the rounding error allowed for it."""
        magnitudes = [
            side.size
            + side.hidden_size(exact)
            + bound.size
            + sum(m.magnitude(bound.point, exact) for m in bound.minorants)
            for side, bound in zip(sides, bounds, strict=True)
        ]
        # Each bound of a saddle problem comes from one side, and the other side's value.
        magnitude = max(magnitudes) if isinstance(self._problem, Saddle) else sum(magnitudes)
        return magnitude, self._unit * magnitude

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
            starts = [cost.simple.function.start() for cost in self._costs]
            zeros = [list(map(np.zeros, cost.multiplier_shapes)) for cost in self._costs]
            cold = self._sides_at(starts, zeros)
            if not all(side.finite for side in cold):
                cold = self._sides_at([side.point.copy() for side in sides], zeros)
            self._reference = cold
        return self._reference

    def _sides_at(self, points: list[Array], multipliers: list[list[Array]]) -> list[Side]:
        y = points[1] if len(points) > 1 else None
        return sides_at(self._problem, points[0], y, multipliers[0], multipliers[-1])
