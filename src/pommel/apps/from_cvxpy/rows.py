"""Linear constraints, sorted into bounds on x, the totals of simplices, and the other rows."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.apps.from_cvxpy.affine import Affine, Indices, stacked
from pommel.apps.from_cvxpy.columns import Columns
from pommel.apps.from_cvxpy.pieces import Piece
from pommel.functions.entrywise import Entrywise, box

# A row without variables may miss by this much, which is CVXPY's own tolerance.
_CONSTANT_MISS = 1e-8


class Rows:
    """The stacked rows `least` ≤ matrix·x ≤ `most` of some pieces.

    Attributes:
        lower, upper: The bounds on the flat x that rows of one entry give.
        left: Which rows are neither such bounds nor taken for a simplex.
    """

    def __init__(self, pieces: list[Piece], columns: Columns, boundless: list[slice]) -> None:
        """The `boundless` stretches of x take no bounds, since they have another set."""
        form = stacked([Affine({}, np.zeros(0)), *(piece.argument for piece in pieces)])
        self._whole, self.matrix = Piece(box((1,)), form, pieces), columns.sparse(form)
        limits = [limits_of(piece) for piece in pieces]
        self.least, self.most = (
            np.concatenate([[], *(each[i] for each in limits)]) for i in (0, 1)
        )
        self._counts = counts = np.diff(self.matrix.indptr)
        idle = (counts == 0) & (self.least <= _CONSTANT_MISS) & (self.most >= -_CONSTANT_MISS)
        self.left = ~idle & (np.isfinite(self.least) | np.isfinite(self.most))
        self._totals: list[tuple[int, slice, float]] = []
        self._take_bounds(np.flatnonzero(self.left & (counts == 1)), boundless)

    def _take_bounds(self, rows: Indices, boundless: list[slice]) -> None:
        size, first = self.matrix.shape[1], self.matrix.indptr[rows]
        columns, factors = self.matrix.indices[first], self.matrix.data[first]
        ends = self.least[rows] / factors, self.most[rows] / factors
        low, high = np.minimum(*ends), np.maximum(*ends)
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        np.maximum.at(self.lower, columns, low)
        np.minimum.at(self.upper, columns, high)
        refused = ~(self.lower <= self.upper)  # as rows, these are proved infeasible
        for span in boundless:
            refused[span] = True
        self.lower[refused], self.upper[refused] = -np.inf, np.inf
        self.left[rows[~refused[columns]]] = False
        # For each side, the row that gives each entry its bound, and that row's factor.
        self._owners = []
        for end, bound in ((low, self.lower), (high, self.upper)):
            owner, factor = np.full(size, -1), np.ones(size)
            tight = (end == bound[columns]) & np.isfinite(end)
            owner[columns[tight]], factor[columns[tight]] = rows[tight], factors[tight]
            self._owners.append((owner, factor))

    def total_of(self, span: slice) -> tuple[int, float] | None:
        """The row and the number, if one fixes the sum of these entries and none is negative."""
        size = span.stop - span.start
        if size < 2 or self.lower[span].min() < 0:
            return None
        for row in np.flatnonzero(self.left & (self._counts == size) & (self.least == self.most)):
            first = self.matrix.indptr[row]
            columns, factors = (
                a[first : first + size] for a in (self.matrix.indices, self.matrix.data)
            )
            covers = columns.min() == span.start and columns.max() == span.stop - 1
            if covers and (factors == factors[0]).all() and self.most[row] / factors[0] > 0:
                return int(row), float(self.most[row] / factors[0])
        return None

    def take_total(self, row: int, span: slice, total: float) -> None:
        """Note that a simplex now stands for this row."""
        self.left[row] = False
        self._totals.append((row, span, total))

    def receive(self, of_left: Array, slope: Array) -> None:
        """Pass on the multipliers: those of the rows left, and the sets' share of the slope."""
        found, slope = np.zeros(len(self.left)), slope.copy()
        found[self.left] = of_left
        for row, span, total in self._totals:
            level = _level(slope[span], self.lower[span], self.upper[span], total)
            found[row] = level / self.matrix.data[self.matrix.indptr[row]]
            slope[span] -= level
        for (owner, factor), pushed in zip(self._owners, (slope < 0, slope > 0), strict=True):
            pushed &= owner >= 0
            found[owner[pushed]] = slope[pushed] / factor[pushed]
        self._whole.receive(found)


def limits_of(piece: Piece) -> tuple[Array, Array]:
    """The bounds on the linear part of a piece of rows. They may be infinite."""
    rows: Any = piece.function
    assert isinstance(rows, Entrywise)
    with np.errstate(invalid="ignore"):
        least, most = (
            np.where(np.isinf(end), end, end - piece.argument.constant)
            for end in (rows.lower, rows.upper)
        )
    if not ((least < np.inf) & (most > -np.inf)).all():
        raise InputError("Problem data contains NaN or Inf. Check your parameters and constants.")
    return least, most


def _level(slope: Array, lower: Array, upper: Array, total: float) -> float:
    """The multiplier of a simplex's total: the slope at which filling the steepest first ends."""
    order = np.argsort(-slope)
    filled = lower.sum() + np.cumsum((upper - lower)[order])
    return float(slope[order[min(int(np.searchsorted(filled, total)), len(order) - 1)]])
