"""A cost, sorted into the parts that Newton's steps take. Nothing here computes."""

from typing import NamedTuple

import numpy as np

from pommel.functions.data import present
from pommel.functions.entrywise import Entrywise
from pommel.functions.plain import Groups, Piecewise
from pommel.operators.base import LinearMap, Storage
from pommel.problems.terms import Cost, Term, matrix_of

# Each row costs a solve at each step. With more of them, interior-point steps are the better way.
_MOST_ROWS = 32


class Parts(NamedTuple):
    """Σ smooth + entries + groups, with rows.

    Attributes:
        smooth: The terms with two derivatives inside their domain, composed ones included.
        entries: The entrywise part of the penalty.
        own_rows: The penalty, if it has rows, as a simplex does.
        groups: The penalty, if it has groups.
        boxed: The composed terms that are a box, or rows and nothing else, each as plain data.
    """

    smooth: list[Term]
    entries: Entrywise
    own_rows: Piecewise | None
    groups: Groups | None
    boxed: list[tuple[Term, Piecewise]]

    @property
    def row_count(self) -> int:
        """The number of rows in all."""
        own = 0 if self.own_rows is None else len(self.own_rows.lower)
        return own + sum(len(form.lower) or form.entries.size for _, form in self.boxed)


def parts_of(cost: Cost) -> Parts | None:
    """The parts, or None if the cost has others, or a matrix that is not at hand."""
    smooth, boxed = list(cost.smooth), []
    if not all(_is_at_hand(term) for term in (*cost.smooth, *cost.composed)):
        return None
    for term, shape in zip(cost.composed, cost.multiplier_shapes, strict=True):
        if term.operator is not None and term.operator.storage is Storage.DISTRIBUTED:
            return None
        if term.function.finite:
            return None
        form = term.function.piecewise()
        if form is None and term.function.second_derivative(np.ones(shape)) is not None:
            smooth.append(term)
        elif form is not None and _is_rows(form):
            boxed.append((term, form))
        else:
            return None
    form = cost.simple.function.piecewise()
    if form is None:
        groups = cost.simple.function.groups()
        if groups is None or boxed or not _starts_at_zero(groups.entries):
            return None
        return Parts(smooth, groups.entries, None, groups, boxed)
    parts = Parts(smooth, form.entries, None if form.matrix is None else form, None, boxed)
    return None if form.extra or parts.row_count > _MOST_ROWS else parts


def operator_of(term: Term) -> LinearMap | None:
    """The term's operator, or else the matrix of its quadratic form."""
    form = matrix_of(term.function) if term.operator is None else None
    return term.operator if form is None else form[1]


def _is_at_hand(term: Term) -> bool:
    operator = operator_of(term)
    if operator is None or operator.stored:
        return True
    expandable = getattr(term.operator, "expandable", None)
    return expandable is not None and bool(expandable(term.function))


def _is_rows(form: Piecewise) -> bool:
    entries = form.entries
    plain = not (entries.curved or entries.knotted or present(entries.linear))
    return plain and not form.extra and (form.matrix is None or not entries.boxed)


def _starts_at_zero(entries: Entrywise) -> bool:
    """Whether zero, where a group may rest, lies within the bounds and at any corner."""
    within = np.all(entries.lower <= 0) and np.all(entries.upper >= 0)
    return bool(within) and not present(entries.knot)
