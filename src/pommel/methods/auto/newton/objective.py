"""A cost on flat arrays: smooth terms, corners, norms of groups and rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.data import present
from pommel.kernels import dense, sparse
from pommel.methods.auto.newton.corners import Corners
from pommel.methods.auto.newton.curvature import Block, as_array
from pommel.methods.auto.newton.groups import Norms
from pommel.methods.auto.newton.parts import Parts, operator_of
from pommel.methods.auto.newton.rows import Rows
from pommel.methods.auto.newton.terms import Reading, RemoteTerm, SmoothTerm
from pommel.methods.parts.working_set import Indices
from pommel.operators.base import LinearMap, Storage
from pommel.problems.layout import Layout
from pommel.problems.terms import Cost, Term


class Objective:
    """The cost whose parts are given.

    Attributes:
        constant: Whether the smooth part is quadratic.
        compiled: Whether a matrix is so large that its products load kernels in any case.
    """

    def __init__(self, cost: Cost, parts: Parts) -> None:
        self.cost, self._parts, entries = cost, parts, parts.entries
        self.compiled = any(_is_large(operator_of(term)) for term in parts.smooth)
        self.terms = [_smooth_term(term, cost, self.compiled) for term in parts.smooth]
        self.corners = Corners.of(entries)
        self.norms = None if parts.groups is None else Norms.of(parts.groups)
        self.rows = _rows(parts, cost) if parts.row_count else None
        self.constant = all(term.constant for term in self.terms) and not present(entries.softness)
        self._offset = cost.constant + entries.constant
        # What the corners leave of the entrywise part is smooth.
        soft = entries.softness > 0
        rest = replace(entries, lower=-np.inf, upper=np.inf, constant=0.0)
        rest = replace(rest, left=entries.left * soft, right=entries.right * soft)
        self.rest = rest if rest.curved or rest.knotted or present(rest.linear) else None

    def at(self, x: Array, caution: float = 0.0) -> "Place":
        """The cost at the flat point x, which lies within the bounds."""
        try:
            readings = [term.read(x, caution) for term in self.terms]
        except OverflowError:  # a user's function, far from home
            return Place(self, x, [], np.inf)
        value = self._offset + self.corners.value(x) + sum(each.value for each in readings)
        if self.rest is not None:
            value += self.rest.value(x)
        if self.norms is not None:
            value += float(self.norms.weights @ self.norms.lengths(x))
        return Place(self, x, readings, value)

    def shares(
        self, place: "Place", working: Indices, caution: float, rough: bool = False
    ) -> tuple[list[Block], Array]:
        """The Hessian on the working set, as matrices and a diagonal."""
        blocks, diagonal = [], np.zeros(len(working))
        if self.rest is not None:
            diagonal += np.asarray(self.rest.second_derivative(place.x))[working]
        for term, reading in zip(self.terms, place.readings, strict=True):
            share = term.share(reading, working, caution, rough)
            if isinstance(share, Block):
                blocks.append(share)
            else:
                diagonal += share
        return blocks, diagonal

    def multipliers(self, place: "Place", of_rows: Array) -> Array | None:
        """Those of the composed terms, as one block. A smooth one's is its slope."""
        cost = self.cost
        if not cost.composed:
            return None
        found = {id(t.term): r.slope for t, r in zip(self.terms, place.readings, strict=True)}
        first = 0
        for term, form in self._parts.boxed:
            own = of_rows[first : first + (len(form.lower) or form.entries.size)]
            found[id(term)] = own if form.matrix is None else own @ form.matrix
            first += len(own)
        layout = Layout(cost.multiplier_shapes)
        return layout.join([found[id(term)] for term in cost.composed]).reshape(layout.shape)


@dataclass
class Place:
    """A point, with each smooth term's reading and the whole cost's value."""

    objective: Objective
    x: Array
    readings: list[Reading]
    value: float

    @cached_property
    def gradient(self) -> Array:
        """The gradient of the smooth part."""
        rest, terms = self.objective.rest, self.objective.terms
        total = np.zeros(self.x.size) if rest is None else rest.gradient(self.x)
        for term, reading in zip(terms, self.readings, strict=True):
            total += term.gradient(reading)
        return total


def _is_large(operator: LinearMap | None) -> bool:
    if operator is None or not operator.stored:
        return False
    least = dense.COMPILED_FROM if operator.storage is Storage.DENSE else sparse.COMPILED_FROM
    return operator.cost >= least


def _smooth_term(term: Term, cost: Cost, compiled: bool) -> SmoothTerm:
    remote = term.operator is not None and term.operator.storage is Storage.DISTRIBUTED
    return (RemoteTerm if remote else SmoothTerm)(term, cost.shape, compiled)


def _rows(parts: Parts, cost: Cost) -> Rows:
    """The rows of the composed terms, and then the penalty's."""
    stacked = []
    for term, form in parts.boxed:
        shift = np.zeros(form.entries.shape)
        if term.offset is not None:
            shift += np.broadcast_to(term.offset, term.function.shape).ravel()
        if form.matrix is None:
            matrix, lower, upper = np.eye(len(shift)), form.entries.lower, form.entries.upper
        else:
            matrix, lower, upper = as_array(form.matrix), form.lower, form.upper
        shift = matrix @ shift
        if term.operator is not None:
            matrix = matrix @ term.operator.explicit()
        stacked.append((matrix, lower + shift, upper + shift))
    if (own := parts.own_rows) is not None:
        stacked.append((as_array(own.matrix), own.lower, own.upper))
    return Rows(*map(np.concatenate, zip(*stacked, strict=True)))
