"""A point that nearly meets linear constraints, moved until it meets them.

The bounds, kinks and rows that it is heading for are guessed from its multipliers. Those variables
are put there exactly, and the others are projected onto those rows (Mehrotra and Ye, 1993).
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel.functions.describe import domain_of, entrywise_of, quadratic_of
from pommel.functions.entrywise import Entrywise
from pommel.kernels.compensated import two_sum
from pommel.problems.certificates.corners import Corners
from pommel.problems.certificates.equations import RowEquations
from pommel.problems.certificates.gauges import Gauge, Gauges, mobility, yielding
from pommel.problems.certificates.settling import Entries, misses, settle
from pommel.problems.certificates.side import Side, contact
from pommel.problems.program import Program, program_of
from pommel.problems.terms import Cost, Term

# From this boldness on, a row that is at its bound to rounding is held there.
_BOLD = 1e-4
# What a row's leftover is charged, in units of the largest multiplier or slope.
_PRICE = 10
# A bound under this share of the largest is taken for a rounding error.
_JUNK = 1e-14


class Projected(NamedTuple):
    """A point that meets the rows, and what the objective might still pay for their leftovers."""

    point: Array
    allowance: float


class Projector:
    """Projects one cost's points onto its constraints."""

    def __init__(self, cost: Cost, gauges: Gauges) -> None:
        self._cost, self._gauges, self.corners = cost, gauges, Corners(cost, gauges)

    @cached_property
    def curved(self) -> list[Term]:
        """The terms whose domains are not given by linear rows. Points are only tested on them."""
        terms = (self._cost.simple, *self._cost.rows)
        return [
            term
            for term in terms
            if not (term.function.finite or term.function.separable or _linear(term))
        ]

    @cached_property
    def program(self) -> Program | None:
        """The cost's domain as a program."""
        return domain_program(self._cost)

    def holds(self, x: Array) -> bool:
        """Whether a point that seems to meet the rows does so when more digits are taken."""
        program = self.program
        if program is None:
            return all(_holds_shifted(term, x) for term in self._cost.rows)
        width, entries = program.rows.shape[1], program.entries
        point, bounds = _with_extras(program, x), bounds_of(entries)[:, width:]
        sums = RowEquations(program.rows, 0.0).evaluate(point, np.zeros(width))
        missed = misses(sums, *bounds)
        # A point is in its simple term's domain to rounding, as wherever no row is involved.
        return not any(missed[span].any() for span, term in program.owners if term.operator)

    def projected(self, side: Side, longest: float, boldness: float) -> Projected | None:
        """The side's point, moved onto the constraints, if that can be done.

        `boldness` says how readily entries are put on their corners.

        Raises:
            TooCostlyError: If a factorisation would take over `longest` nanoseconds.
        """
        program = self.program
        if program is None:
            return None
        gauge, equations = self._gauges.at(side), RowEquations(program.rows, longest)
        typical = self._typical(program, gauge)
        floor = _junk(program, typical, gauge) * typical[1]
        entries = self._guess(side, program, gauge, boldness, typical)
        best = settle(equations, *entries, thorough=True, patient=boldness < _BOLD, floor=floor)
        if best is None:
            return None
        x = best.point[: self._cost.size].reshape(self._cost.shape)
        if not all(self._inside(term, x) for term in self.curved):
            return None
        if not self._cost.constrained:
            return Projected(x, 0.0)
        prices = _PRICE * gauge.slope_spread * gauge.energy / typical[1]
        rounded = EPS * self._cost.simple.function.sensitivity(x, np.abs(x))
        return Projected(x, dot(prices, best.missed) + rounded)

    def _guess(
        self, side: Side, program: Program, gauge: Gauge, boldness: float, typical: list[Array]
    ) -> tuple[Entries, Entries]:
        """The variables and the rows, with those that are heading for a corner held there."""
        cost, width = self._cost, program.rows.shape[1]
        x, held = self.corners.snapped(side, gauge, boldness)
        lower, upper = bounds_of(program.entries)
        point = np.clip(_with_extras(program, x), lower[:width], upper[:width])
        scales = mobility(point, lower[:width], upper[:width], typical[0])
        scales[: cost.size][held] = 0.0
        variables = Entries(point, lower[:width], upper[:width], scales)

        lower, upper, start = lower[width:], upper[width:], _with_extras(program, side.point)
        duals = [m.dual.ravel() for m in side.fixed if is_row_of(program, m.term)]
        pushes = np.nan_to_num(program.from_blocks(x, np.concatenate([[], *duals]))[1])
        image = np.clip(program.rows.apply(start), lower, upper)
        heading = image + boldness * typical[1] ** 2 / gauge.energy * pushes
        near = 4 * EPS * gauge.value_spread * typical[1] * (boldness >= _BOLD)
        image = np.where(
            heading <= lower + near, lower, np.where(heading >= upper - near, upper, image)
        )
        return variables, Entries(image, lower, upper, yielding(image, lower, upper, typical[1]))

    def _typical(self, program: Program, gauge: Gauge) -> list[Array]:
        """The typical sizes of the program's variables and rows."""
        magnitudes, size = self._magnitudes, self._cost.size
        variables = np.append(gauge.values[0], np.zeros(program.rows.shape[1] - size))
        rows = magnitudes.apply(variables)
        if variables.size > size:
            # An extra variable bounds some rows' images, so it has their units and not those of x.
            sums, weights = (magnitudes.adjoint(each)[size:] for each in (rows, np.sign(rows)))
            extras = sums[sums > 0] / weights[sums > 0]
            variables[size:] = extras.min(initial=gauge.values[0].mean())
            variables[size:][sums > 0] = extras
            rows = magnitudes.apply(variables)
        return [variables, np.where(rows > 0, rows, rows.max(initial=0.0) or 1.0)]

    @cached_property
    def _magnitudes(self) -> Any:
        assert self.program is not None
        return self.program.rows.absolute()

    def _inside(self, term: Term, x: Array) -> bool:
        violation = contact(term, x).violation
        if violation is None or term is not self._cost.simple:
            return violation is None
        return norm(violation) <= 8 * EPS * norm(x)  # as near as a projection leaves it


def domain_program(cost: Cost) -> Program | None:
    """The linear part of a cost's domain as a program, or None if its rows are not stored."""
    only_forms = all(quadratic_of(term.function) and term.operator is None for term in cost.smooth)
    only_boxes = all(term.function.separable and term.function.indicator for term in cost.composed)
    if (
        only_forms
        and only_boxes
        and entrywise_of(cost.simple.function)
        and (whole := program_of(cost))
    ):
        return whole  # it has no other rows, and an engine may have built it already
    rows = tuple(filter(None, map(_linear, cost.rows)))
    simple = _linear(cost.simple) or replace(cost.simple, function=Entrywise(cost.shape))
    return program_of(replace(cost, smooth=(), simple=simple, composed=rows))


def _holds_shifted(term: Term, x: Array) -> bool:
    """Whether Kx − b lies in the term's domain when the subtraction is rounded away from it."""
    if term.offset is None:
        return True
    image, lost = two_sum(term.operator_on(x.shape).apply(x), -term.offset)
    image = np.where(lost == 0, image, np.nextafter(image, np.copysign(math.inf, lost)))
    return np.array_equal(term.function.nearest(image), image)


def _junk(program: Program, typical: list[Array], gauge: Gauge) -> float:
    """How closely rows can be met at best, relative to their typical sizes.

    Files often hold a bound such as 2e-16, left by a subtraction that was meant to give zero. Such
    a program may have no feasible point, and is judged as the one that was meant.
    """
    sizes = np.abs(bounds_of(program.entries)) / np.concatenate(typical)
    largest = min(sizes[sizes < math.inf].max(initial=0.0), gauge.value_spread)
    return 4 * float(sizes[sizes <= _JUNK * largest].max(initial=0.0))


def _linear(term: Term) -> Term | None:
    """The indicator of the term's domain, if linear rows describe that."""
    domain = term.function if term.function.indicator else domain_of(term.function)
    if domain is None or domain.piecewise() is None:
        return None
    return replace(term, function=domain)


def is_row_of(program: Program, term: Term) -> bool:
    """Whether a composed term's domain is part of a `domain_program`."""
    rows = program.cost.composed
    return any(term.label == row.label and term.operator is row.operator for row in rows)


def bounds_of(entries: Entrywise) -> Array:
    """The lower and the upper bounds, as two rows."""
    return np.array([np.broadcast_to(end, entries.size) for end in (entries.lower, entries.upper)])


def _with_extras(program: Program, x: Array) -> Array:
    """The flat x, and then each extra variable at the least value that its rows allow."""
    size, width = x.size, program.rows.shape[1]
    if width == size:
        return x.flatten()
    from scipy.sparse import coo_array, vstack

    lower, upper = bounds_of(program.entries)
    point = np.append(x, np.zeros(width - size))
    image = program.rows.apply(point)
    links = vstack([coo_array(part[:, size:]) for _, part in program.rows.parts], format="coo")
    alone = np.bincount(links.row)[links.row] == 1
    row, column, entry = links.row[alone], links.col[alone], links.data[alone]
    least = lower[size:width].copy()
    np.maximum.at(
        least,
        column,
        (np.where(entry > 0, lower[width + row], upper[width + row]) - image[row]) / entry,
    )
    point[size:] = np.where(least > -math.inf, least, 0.0)
    return point
