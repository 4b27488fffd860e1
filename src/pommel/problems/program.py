"""A minimisation as plain arrays: ½xᵀHx plus one entrywise function of z = [x, Kx]."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.data import present
from pommel.functions.describe import quadratic_of
from pommel.functions.entrywise import Entrywise, end_to_end
from pommel.functions.plain import Piecewise
from pommel.operators.factor.rows import Rows
from pommel.operators.factor.stacking import added, explicit, stacked, widened
from pommel.problems.conic import Cones, Conic, conic_of
from pommel.problems.terms import Cost, Term


class Loss(NamedTuple):
    """A term that is twice differentiable in each entry: its function of z[span] − offset."""

    span: slice
    term: Term
    offset: Array


class Slot(NamedTuple):
    """Rows whose multipliers y add `matrix`ᵀy, or else y itself, to a composed term's."""

    rows: slice
    place: slice
    matrix: Any


@dataclass(eq=False)
class Program:
    """A cost, less its constant, as ½xᵀHx + entries(z) + Σ losses with z = [x, Kx].

    Attributes:
        cost: The cost. x is its flattened variable, and then any extras that its terms need.
        hessian: H, as a dense or CSR array, or None. It may be the user's, so never change it.
        rows: K, likewise. Least-squares terms are rows with a curvature.
        entries: The function of z, with every offset taken in.
        losses: The terms that are not piecewise linear-quadratic. `entries` has their domains.
        slots: How the rows' multipliers make up those of the composed terms.
        owners: The term that each span of rows comes from.
        cones: The rows that form second-order cones, if there are any.
    """

    cost: Cost
    hessian: Any
    rows: Rows
    entries: Entrywise
    losses: list[Loss]
    slots: list[Slot]
    owners: list[tuple[slice, Term]]
    cones: Cones | None

    def to_blocks(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The cost's variable, and the composed terms' multipliers end to end."""
        multipliers = np.zeros(sum(term.function.size for term in self.cost.composed))
        for rows, place, matrix in self.slots:
            multipliers[place] += y[rows] if matrix is None else y[rows] @ matrix
        return x[: self.cost.size].reshape(self.cost.shape), multipliers

    def from_blocks(self, variable: Array, multipliers: Array | None) -> tuple[Array, Array]:
        """x, and the rows' multipliers. What the blocks do not hold is NaN.

        That is the extras, and the multipliers of smooth terms and of a function's own rows.
        """
        y, x = (np.full(length, np.nan) for length in self.rows.shape)
        x[: self.cost.size] = variable.ravel()
        for rows, place, matrix in self.slots:
            if matrix is None and multipliers is not None:
                y[rows] = multipliers.ravel()[place]
        return x, y


def program_of(cost: Cost, *, cones: bool = False) -> Program | None:
    """The cost as a program, if its operators are stored and its functions have that form.

    Only with `cones` may it have second-order cones.
    """
    if not has_program(cost, cones=cones):
        return None
    if "_program" not in vars(cost):  # a frozen dataclass has no other place for a cache
        vars(cost)["_program"] = _build(cost)
    program: Program | None = vars(cost)["_program"]
    return program


def has_program(cost: Cost, *, cones: bool = False) -> bool:
    """Whether the functions have that form, which is told without touching a matrix."""
    return _forms(cost, cones) is not None


@dataclass
class _Band:
    """The rows [matrix, beside] with their function. `beside` acts on extras from `column` on."""

    term: Term
    matrix: Any
    entries: Entrywise
    place: slice | None
    through: Any = None
    beside: Any = None
    column: int = 0
    loss: bool = False
    cones: Cones | None = None


@dataclass
class _Builder:
    """Collects the terms one by one."""

    cost: Cost
    variables: Entrywise
    extras: list[Entrywise] = field(default_factory=list)
    hessians: list[Any] = field(default_factory=list)
    bands: list[_Band] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    constant: float = 0.0

    def add_quadratic(self, term: Term, matrix: Any, weight: float, form: Any) -> None:
        """Add weight·½(Kx − b)ᵀ·form·(Kx − b)."""
        form = form if weight == 1 else weight * form
        if matrix is not None:
            if term.offset is not None:
                offset = _offset(term, self.cost).ravel()
                pull = form @ offset
                self._join(Entrywise((self.cost.size,), linear=-(pull @ matrix)))
                self.constant += 0.5 * float(pull @ offset)
            form = matrix.T @ (form @ matrix)
        self.hessians.append(form)

    def add(self, term: Term, matrix: Any, conic: Conic | None, place: slice | None) -> None:
        """Add a term of matrix·x, or of x for None. `place` is that of its multiplier, if any."""
        offset = _offset(term, self.cost)
        size, loss = offset.size, conic is None
        form, heads, sizes = conic or Conic(Piecewise(_domain(term, self.cost)))
        form = form if term.offset is None else form.shifted(1.0, offset.ravel())
        own = form.entries
        if form.extra:
            own = replace(own.take(slice(size)), constant=own.constant)
        if matrix is None and place is None and self._join(own):
            self.losses += [Loss(slice(0, size), term, offset)] if loss else []
        elif form.matrix is None or own.boxed or own.curved or own.knotted or present(own.linear):
            identity = None if matrix is not None else explicit(term.operator_on(self.cost.shape))
            self.bands.append(_Band(term, matrix if identity is None else identity, own, place))
            self.bands[-1].loss = loss
        else:
            self.constant += own.constant
        if form.matrix is not None:
            through = form.matrix[:, :size] if form.extra else form.matrix
            starts = np.cumsum(sizes) - sizes
            rows = np.repeat(heads - starts, sizes) + np.arange(sizes.sum())
            lower, upper = form.lower.copy(), form.upper.copy()
            lower[rows], upper[rows] = -math.inf, math.inf
            limits = Entrywise(lower.shape, lower, upper)
            band = _Band(
                term, through if matrix is None else through @ matrix, limits, place, through
            )
            band.cones = Cones(rows, starts, form.lower[rows]) if len(rows) else None
            if form.extra:
                band.column = self.cost.size + sum(extra.size for extra in self.extras)
                band.beside = form.matrix[:, size:]
                self.extras.append(form.entries.take(slice(size, None)))
            self.bands.append(band)

    def program(self) -> Program:
        """Stack the bands."""
        width = self.cost.size + sum(extra.size for extra in self.extras)
        rows, spans = stacked(
            [widened(b.matrix, width, b.beside, b.column) for b in self.bands], width
        )
        placed = sorted(zip(spans, self.bands, strict=True), key=lambda pair: pair[0].start)
        entries = end_to_end([self.variables, *self.extras, *(band.entries for _, band in placed)])
        entries.constant += self.constant
        losses = self.losses + [
            Loss(slice(width + span.start, width + span.stop), b.term, _offset(b.term, self.cost))
            for span, b in placed
            if b.loss
        ]
        slots = [Slot(span, b.place, b.through) for span, b in placed if b.place is not None]
        owners = [(span, band.term) for span, band in placed]
        hessian = added(self.hessians, width)
        return Program(self.cost, hessian, rows, entries, losses, slots, owners, _cones(placed))

    def _join(self, entries: Entrywise) -> bool:
        """Add a function of x to `variables`, if the sum has the same form."""
        joint = self.variables.plus(entries)
        self.variables = joint or self.variables
        return joint is not None


def _build(cost: Cost) -> Program | None:
    forms = _forms(cost, cones=True)
    assert forms is not None
    builder, edge = _Builder(cost, Entrywise((cost.size,))), 0
    for term, form in forms:
        matrix = None if term.operator is None else explicit(term.operator)
        if matrix is None and term.operator is not None:
            return None
        if (quadratic := quadratic_of(term.function)) is not None:
            if (inner := explicit(quadratic[1])) is None:
                return None
            builder.add_quadratic(term, matrix, quadratic[0], inner)
        elif any(term is each for each in cost.composed):
            size = term.operator_on(cost.shape).shape[0]
            builder.add(term, matrix, form, slice(edge, edge + size))
            edge += size
        else:
            builder.add(term, matrix, form, None)
    return builder.program()


def _forms(cost: Cost, cones: bool) -> list[tuple[Term, Conic | None]] | None:
    """Each term, the penalty first, with its form. A loss or a quadratic form has None."""
    forms: list[tuple[Term, Conic | None]] = vars(cost).setdefault("_forms", [])
    for term in (cost.simple, *cost.smooth, *cost.composed)[len(forms) :]:
        function, form = term.function, None
        if not function.trusted or not (term.operator is None or term.operator.stored):
            return None
        if (plain := function.piecewise()) is not None:
            form = Conic(plain)
        elif quadratic_of(function) is None and not (cones and (form := conic_of(function))):
            inside = np.ones(term.operator_on(cost.shape).output_shape)
            if (
                not function.separable
                or function.second_derivative(function.nearest(inside)) is None
            ):
                return None
        forms.append((term, form))
    return forms if cones or not any(form and len(form.heads) for _, form in forms) else None


def _cones(placed: list[tuple[slice, _Band]]) -> Cones | None:
    parts, edge = [], 0
    for span, band in placed:
        if band.cones is not None:
            parts.append(
                (span.start + band.cones.rows, edge + band.cones.starts, band.cones.origin)
            )
            edge += len(band.cones.rows)
    return Cones(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _offset(term: Term, cost: Cost) -> Array:
    shape = term.operator_on(cost.shape).output_shape
    return np.broadcast_to(0.0 if term.offset is None else term.offset, shape)


def _domain(term: Term, cost: Cost) -> Entrywise:
    """The box outside which a loss is infinite."""
    far = np.full(term.operator_on(cost.shape).output_shape, math.inf)
    lower, upper = (term.function.nearest(end).ravel() for end in (-far, far))
    # The nearest point of an open domain lies a hair inside it.
    lower, upper = (np.where(abs(end) < 1e-50, 0.0, end) for end in (lower, upper))
    return Entrywise((far.size,), lower, upper)
