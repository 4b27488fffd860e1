"""A few constraint rows on top of a quadratic with corners, by the method of multipliers.

Each row gets a slack variable between its bounds, and a stiff quadratic price on the difference.
That leaves corners alone, needs no feasible start, and gains six digits with each new multiplier.
"""

from typing import NamedTuple

import numpy as np

from pommel._base.arrays import EPS, Array
from pommel.functions.entrywise import Entrywise
from pommel.methods.auto.newton.corners import Corners
from pommel.methods.auto.newton.hessians import Dense, Hessian
from pommel.methods.auto.newton.quadratic import Point, minimise
from pommel.methods.parts.working_set import Indices

# The price's curvature against the Hessian's, at first and at most.
_STIFFNESS, _STIFFEST = 1e5, 1e9
_MOST_UPDATES = 8


class Rows(NamedTuple):
    """lower ≤ matrix·x ≤ upper, for a dense matrix."""

    matrix: Array
    lower: Array
    upper: Array

    def on(self, working: Indices, x: Array) -> "Rows":
        """The rows on the working entries, with the others held at x."""
        held = x.copy()
        held[working] = 0.0
        shift = self.matrix @ held
        return Rows(self.matrix[:, working], self.lower - shift, self.upper - shift)

    def hold_at(self, x: Array) -> bool:
        """Whether x meets the rows, to within the rounding of a long sum."""
        image = self.matrix @ x
        miss = np.maximum(self.lower - image, image - self.upper)
        return bool((miss <= 1e3 * EPS * (np.abs(self.matrix) @ np.abs(x))).all())


def minimise_within(
    rows: Rows, multipliers: Array, hessian: Hessian, corners: Corners, start: Point, rough: float
) -> tuple[Array, Array]:
    """The minimiser that meets the rows, and their multipliers, from a guess at those.

    Where no point meets them, it comes close, and the multipliers are large. With a positive
    `rough`, the `precision` of `minimise`, the rows are met to a few digits only.
    """
    matrix, size = rows.matrix, len(start.x)
    slacks = Corners.of(Entrywise((len(matrix),), rows.lower, rows.upper))
    both, unit = corners.beside(slacks), _unit_prices(matrix, hessian, start)
    x, gradient = start
    stiffness, before = _STIFFNESS, np.inf
    priced: Hessian | None = None
    for _ in range(1 if rough else _MOST_UPDATES):
        prices, image = stiffness * unit, matrix @ x
        priced = priced or _priced(hessian, matrix, prices)
        slack = slacks.nearest(image + multipliers / prices)
        pull = multipliers + prices * (image - slack)
        first = Point(np.append(x, slack), np.append(gradient + pull @ matrix, -pull))
        last = minimise(priced, both, first, rough)
        x, slack = last.x[:size], last.x[size:]
        gradient = last.gradient[:size] + last.gradient[size:] @ matrix
        multipliers = np.where(slacks.free(slack), 0.0, -last.gradient[size:])
        sizes = np.abs(matrix) @ np.abs(x) + np.abs(slack)
        miss = float(np.max(np.abs(matrix @ x - slack) / np.where(sizes > 0, sizes, 1.0)))
        if miss <= 4 * EPS or (miss > before / 2 and stiffness >= _STIFFEST):
            break
        if miss > before / 100:
            stiffness, priced = min(100 * stiffness, _STIFFEST), None
        before = miss
    return x, multipliers


def _unit_prices(matrix: Array, hessian: Hessian, start: Point) -> Array:
    """For each row, the price at which it is about as stiff as the cost is in one entry."""
    middle = len(start.x) // 2
    curvature = float(np.partition(hessian.diagonal, middle)[middle])
    reach = float(np.abs(start.x).sum())
    if reach:  # a cost that is nearly linear is as stiff as its slope is over that distance
        curvature = max(curvature, float(np.abs(start.gradient).mean()) / reach)
    squares = np.einsum("ij,ij->i", matrix, matrix) / np.maximum(np.count_nonzero(matrix, 1), 1)
    return curvature / np.where(squares > 0, squares, 1.0)


def _priced(hessian: Hessian, matrix: Array, prices: Array) -> Hessian:
    """The Hessian of the cost plus ½·Σ prices·(matrix·x − slack)², in x and then the slacks."""
    rows, size = np.concatenate([matrix, -np.eye(len(matrix))], axis=1), matrix.shape[1]
    # Entries move along the rows, so their units are those of the cost and not of the prices.
    diagonal = np.append(hessian.diagonal, prices / _STIFFNESS)
    if not isinstance(hessian, Dense):
        return _Bordered(hessian, rows, prices, diagonal)
    total = (rows.T * prices) @ rows
    total[:size, :size] += hessian.matrix
    priced = Dense(total)
    priced.damped = 8 * EPS * priced.diagonal + hessian.damping * diagonal
    priced.diagonal, priced.compiled = diagonal, hessian.compiled
    return priced


class _Bordered:
    """A Hessian that is no array, plus rowsᵀ·diag(prices)·rows."""

    def __init__(self, hessian: Hessian, rows: Array, prices: Array, diagonal: Array) -> None:
        self._hessian, self._rows, self._prices = hessian, rows, prices
        self._size, self.diagonal = len(hessian.diagonal), diagonal

    def times(self, moves: Array, entries: Indices) -> Array:
        own = int(entries.searchsorted(self._size))
        bends: Array = (self._prices * (moves @ self._rows[:, entries].T)) @ self._rows
        bends[:, : self._size] += self._hessian.times(moves[:, :own], entries[:own])
        return bends

    def solve(self, free: Indices, sides: Array) -> Array:
        """Free slacks are eliminated, and the other rows are solved for on their own side."""
        own = int(free.searchsorted(self._size))
        loose, rows = free[own:] - self._size, self._rows[:, free[:own]]
        tight = np.ones(len(rows), bool)
        tight[loose] = False
        steps, normals = sides[:, :own] + sides[:, own:] @ rows[loose], rows[tight]
        if own:
            both = self._hessian.solve(free[:own], np.concatenate([steps, normals]))
            steps, solved = both[: len(sides)], both[len(sides) :]
            soft, pulls = 1 / self._prices[tight], np.zeros((len(sides), len(normals)))
            small = normals @ solved.T
            small += np.diag(soft + 16 * EPS * small.diagonal())
            for _ in range(3):  # later passes mend what cancels where the Hessian is singular
                more = np.linalg.solve(small, (steps @ normals.T - soft * pulls).T).T
                steps, pulls = steps - more @ solved, pulls + more
        slacks = steps @ rows[loose].T + sides[:, own:] / self._prices[loose]
        return np.concatenate([steps, slacks], axis=1)
