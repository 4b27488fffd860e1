"""One player's own minimisation, with the other player held still."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pommel._base.arrays import EPS, Array, all_finite, norm
from pommel.problems.certificates.minorants import (
    Minorant,
    absolute_norm,
    near_dual,
    tangent,
    through_prox,
    total_slope,
)
from pommel.problems.terms import Cost, Term

# A domain is loose if it is this many times wider than the point, and would also leave a gap this
# many times the size of the terms.
_WIDEST, _WORTHLESS = 1e10, 1e3
# An image lies beside the edge of a domain if it is within so many roundings of it.
_BESIDE = 1e6


@dataclass(frozen=True)
class Contact:
    """A composed term at a point.

    `nearest` is the point of the term's domain nearest to the image Kx − b, `violation` is what
    the image lacks of it (None if nothing), and `value` is the term's value at `nearest`.
    """

    nearest: Array
    violation: Array | None
    value: float


def contact(term: Term, x: Array) -> Contact:
    """Evaluate a composed term at x."""
    function, image = term.function, term.image(x)
    if function.finite:
        return Contact(image, None, function.value(image))
    nearest = function.nearest(image)
    violation = image - nearest
    return Contact(nearest, violation if violation.any() else None, function.value(nearest))


def move_for(change: Array | None, term: Term) -> float:
    """The least move of x that could change the term's image by so much."""
    return 0.0 if change is None else norm(change) / (absolute_norm(term) or math.inf)


def strict_value(cost: Cost, x: Array) -> float:
    """The cost at x but for its constant, and inf if x is outside its domain by however little."""
    contacts = [contact(term, x) for term in (cost.simple, *cost.composed)]
    if any(each.violation is not None for each in contacts):
        return math.inf
    smooth = sum(term.function.value(term.image(x)) for term in cost.smooth)
    return smooth + sum(each.value for each in contacts)


def rounding_unit(costs: Sequence[Cost]) -> float:
    """The relative error allowed for a sum. That of n terms grows like √n, and seldom beyond."""
    longest = max(
        cost.size if term.operator is None else max(term.operator.shape)
        for cost in costs
        for term in cost.terms
    )
    return EPS * (6 + math.sqrt(longest))


def _rise_at_pole(cost: Cost, term: Term, x: Array, at: Contact) -> float:
    """The rise of a term, such as −log, if its images lie a rounding nearer to their floor."""
    function, operator, image = term.function, term.operator, at.nearest
    if function.finite or function.indicator or not function.separable or operator is None:
        return 0.0
    unit = rounding_unit([cost])
    lowered = image - _BESIDE * unit * operator.absolute_norm * norm(x)
    beside = function.nearest(lowered) != lowered
    if not beside.any():
        return 0.0
    sizes = operator.absolute(x) + (0.0 if term.offset is None else np.abs(term.offset))
    lowered = function.nearest(image - unit * beside * sizes)
    return max(function.value(lowered) - at.value, 0.0)


def value_of(cost: Cost, x: Array) -> float:
    """The cost at x but for its constant and the violations of its constraints."""
    smooth = sum(term.function.value(term.image(x)) for term in cost.smooth)
    return smooth + sum(contact(term, x).value for term in (cost.simple, *cost.composed))


class Side:
    """A cost evaluated at `point`, with a minorant for every term but the simple one.

    Args:
        cost: The player's cost.
        point: A point in the domain of the cost's simple term.
        multipliers: A dual point for each composed term.

    Attributes:
        value: The cost at the point, leaving out its constant and the violations of constraints.
        feasible: Whether the point counts as meeting the constraints.
        surcharge: What the cost might rise by if it met them exactly, and not just to rounding.
        moved_from: The side before its point was put on its constraints, if it was.
        link_value: What the other player adds to the cost at the point.
        smooth: The minorants that are tangents, which may be taken elsewhere.
        fixed: The other minorants: those of the composed terms, then a linear link's.
    """

    def __init__(self, cost: Cost, point: Array, multipliers: Sequence[Array]) -> None:
        self.cost, self.point = cost, point
        tangents = [tangent(term, point) for term in cost.smooth]
        self.smooth = [minorant for _, minorant in tangents]
        self.contacts = [contact(term, point) for term in cost.composed]
        self.fixed = [
            near_dual(term, each.nearest, multiplier)
            for term, each, multiplier in zip(
                cost.composed, self.contacts, multipliers, strict=True
            )
        ]
        self.simple_value = cost.simple.function.value(point)
        values = [self.simple_value, *(v for v, _ in tangents), *(c.value for c in self.contacts)]
        self.value = sum(values)
        self.size = sum(map(abs, values))
        self.link_value = self.surcharge = 0.0
        self.moved_from: Side | None = None
        self._link: list[Minorant] = []
        self.feasible = all(each.violation is None for each in self.contacts)

    def link(self, value: float, minorant: Minorant, *, smooth: bool = False) -> None:
        """Add the term through which the other player acts."""
        self.link_value, self._link = value, [minorant]
        self.size += abs(value)
        (self.smooth if smooth else self.fixed).append(minorant)

    def hidden_size(self, exact: bool) -> float:
        """The size of what cancels inside the nonsmooth terms' values, whatever the multipliers.

        Unless `exact`, it is bounded through norms, with no product.
        """
        x = self.point
        total = self.cost.simple.function.magnitude(x)
        for term, each in zip(self.cost.composed, self.contacts, strict=True):
            function, operator = term.function, term.operator
            total += function.magnitude(each.nearest)
            if operator is None or function.indicator or function.dual_diameter == math.inf:
                continue
            if not operator.cancels and term.offset is None:
                image = norm(each.nearest)
            else:
                image = norm(operator.absolute(x)) if exact else operator.absolute_norm * norm(x)
            total += function.dual_diameter / 2 * image
        return total

    def terms(self, exact: bool) -> float:
        """The size of the terms and of all that cancels in them, whatever the multipliers."""
        products = [*self.smooth, *self.fixed[len(self.contacts) :]]
        hidden = self.hidden_size(exact) + sum(m.magnitude(self.point, exact) for m in products)
        return self.size + hidden

    @property
    def shortfall(self) -> float:
        """The least move of the point that could meet its rows."""
        pairs = zip(self.cost.composed, self.contacts, strict=True)
        return max((move_for(each.violation, term) for term, each in pairs), default=0.0)

    @property
    def given(self) -> "Side":
        """The side at the point that was given, whose distances to the bounds tell the most."""
        return self.moved_from or self

    @property
    def total(self) -> float:
        """The value with the other player's share."""
        return self.value + self.link_value

    @property
    def ceiling(self) -> float:
        """An upper bound on the cost of a feasible point at or beside this one."""
        return self.value + self.surcharge + self._at_poles if self.feasible else math.inf

    @cached_property
    def _at_poles(self) -> float:
        """What the rounding of the images may hide where a term is steep without bound."""
        pairs = zip(self.cost.composed, self.contacts, strict=True)
        return sum(_rise_at_pole(self.cost, term, self.point, each) for term, each in pairs)

    @property
    def finite(self) -> bool:
        """Whether every value and slope is a number."""
        return math.isfinite(self.size) and all_finite(self.slope)

    @cached_property
    def loose(self) -> bool:
        """Whether the simple term's domain is so wide that its bounds stand for infinity.

        A slope is known to a rounding at best, and such bounds would magnify that past all use.
        """
        function = self.cost.simple.function
        if function.strong_convexity or not function.conjugate_finite:
            return False
        width = function.diameter
        if not 0 < _WIDEST * norm(self.point) < width < math.inf:
            return False
        return width * norm(self.slope) > _WORTHLESS * self.size

    @property
    def takes_any_slope(self) -> bool:
        """Whether the simple term's conjugate gives a useful bound whatever the slope."""
        function = self.cost.simple.function
        return function.conjugate_finite and function.has_conjugate and not self.loose

    @property
    def minorants(self) -> list[Minorant]:
        """All the minorants."""
        return self.smooth + self.fixed

    @property
    def link_slope(self) -> Array:
        """The slope that the other player adds."""
        return total_slope(self._link, self.point)

    @cached_property
    def slope(self) -> Array:
        """The sum of their slopes."""
        return total_slope(self.minorants, self.point)

    @cached_property
    def support(self) -> Minorant:
        """A minorant of the simple term that nearly touches it and nearly cancels `slope`."""
        size = max((norm(minorant.slope) for minorant in self.minorants), default=0.0)
        return through_prox(self.cost.simple, self.point, np.negative(self.slope), size)
