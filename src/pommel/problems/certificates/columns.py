"""Some columns of a cost's matrices, stacked, for the terms whose dual points can move."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.describe import quadratic_of
from pommel.operators.base import LinearMap, Storage
from pommel.operators.factor.stacking import explicit, stacked, widened
from pommel.problems.certificates.equations import ColumnEquations, Sums, evaluate
from pommel.problems.certificates.minorants import total_slope
from pommel.problems.certificates.profiles import fixed_total
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost, Term

# An operator that is not stored gives its columns by one product each: at most so many, or so many
# round trips to a cluster, and so many entries.
_MOST_PRODUCTS, _MOST_TRIPS, _MOST_ENTRIES = 64, 8, 2e7
# So few are had quicker in that way even from a stored matrix.
_FEWEST_SLICED = 2


class Columns:
    """The equations for the slopes of the entries `indices`.

    A term whose dual points have a fixed sum, as those of a maximum do, adds one for that sum.

    Attributes:
        indices: The entries.
        terms: The terms whose dual points move, and `spans`, where those lie among the unknowns.
        forms: The quadratic forms, whose tangent moves. That move comes last among the unknowns.
        totals: The fixed sums.
        equations: The equations.
    """

    def __init__(self, cost: Cost, indices: Any) -> None:
        self.indices, self.totals = indices, np.zeros(0)
        self.terms: list[Term] = []
        self.forms: list[Term] = []
        blocks, self._form = [], None
        for term in movers(cost, indices.size):
            block = _columns_of(matrix_of(term, cost), indices)
            if block is not None and (form := quadratic_of(term.function)) is not None:
                self.forms.append(term)
                block = block.T if form[0] == 1 else form[0] * block.T
                self._form = block if self._form is None else self._form + block
            elif block is not None:
                self.terms.append(term)
                blocks.append(block)
        totals = [None if self.forms else fixed_total(term.function) for term in self.terms]
        width = indices.size + sum(total is not None for total in totals)
        for place, (block, total) in enumerate(zip(blocks, totals, strict=True)):
            ones = None if total is None else np.ones((block.shape[0], 1))
            blocks[place] = widened(block, width, ones, indices.size + self.totals.size)
            self.totals = np.append(self.totals, [] if total is None else total)
        rows, self.spans = stacked(blocks, width)
        if not (self._form is None or isinstance(self._form, np.ndarray)):
            self._form = self._form.tocsr()
        self.equations = ColumnEquations(
            rows, None if self._form is None else _taken(self._form, indices)
        )

    def constant(self, side: Side) -> Sums:
        """The share of the equations that the unknowns do not move."""
        moving, x = {id(term) for term in (*self.terms, *self.forms)}, side.point.ravel()
        still = total_slope([m for m in side.minorants if id(m.term) not in moving], side.point)
        pull = [] if self._form is None else [(slice(None), self._form, x, np.zeros_like(x))]
        return evaluate(np.append(still.ravel()[self.indices], -self.totals), pull)

    def hint(self, hessian: tuple[Any, Array]) -> tuple[Any, Array]:
        """An engine's Hessian, with its columns numbered among these."""
        known, matrix = hessian
        inside = np.flatnonzero(np.isin(known, self.indices))
        matrix = matrix if inside.size == len(known) else matrix[np.ix_(inside, inside)]
        return np.searchsorted(self.indices, np.asarray(known)[inside]), matrix


def movers(cost: Cost, count: int) -> list[Term]:
    """The terms that can move the slopes of so many columns."""
    return [term for term in (*cost.smooth, *cost.composed) if _moves(term, cost, count)]


def is_opaque(term: Term) -> bool:
    """Whether the term's only minorants are its tangents, as for a user's own smooth function."""
    return not term.function.has_conjugate and quadratic_of(term.function) is None


def matrix_of(term: Term, cost: Cost) -> LinearMap:
    """The term's operator, or the matrix of a quadratic form."""
    form = quadratic_of(term.function) if term.operator is None else None
    return term.operator_on(cost.shape) if form is None else form[1]


def _moves(term: Term, cost: Cost, count: int) -> bool:
    operator = matrix_of(term, cost)
    if quadratic_of(term.function) is not None and term.operator is not None:
        return False
    if is_opaque(term) and not (term.function.smooth and term.operator is not None):
        return False
    most = _MOST_TRIPS if operator.storage is Storage.DISTRIBUTED else _MOST_PRODUCTS
    return operator.stored or count <= min(most, _MOST_ENTRIES / operator.shape[0])


def _columns_of(operator: LinearMap, columns: Any) -> Any:
    """Some columns as a dense or CSR array, or None if they cannot be had."""
    height, width = operator.shape
    if columns.size > _FEWEST_SLICED:
        if (matrix := explicit(operator)) is not None:
            return _taken(matrix, columns)
        if columns.size > min(_MOST_PRODUCTS, _MOST_ENTRIES / height):
            return None
    units = (np.eye(1, width, column).reshape(operator.input_shape) for column in columns)
    return np.array([operator.apply(unit).ravel() for unit in units]).T


def _taken(matrix: Any, columns: Any) -> Any:
    return matrix if columns.size == matrix.shape[1] else matrix[:, columns]
