"""Linear equations, evaluated to more digits than float64 has, and least changes that meet them.

A factorisation only proposes changes here. What counts is the evaluation, so a poor or stale
factorisation can cost a bound, but cannot make one false.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel.kernels.compensated import add_product, two_sum
from pommel.operators.factor import Cholesky, Rows, cheapest_system

# The share by which the diagonal is raised, so that dependent equations can be factored.
_SHIFT = 1e-13
# A direction that the shifted factors damp by more than this is taken for a dependence. That is
# one in which the equations are independent by less than about 1e-12.
_FAINTEST = 1e-12
# Krylov steps end at this share of the first residual, or after so many without halving it.
_ENOUGH, _MOST_STEPS = 1e-9, 60
_PATIENCE, _LONG_PATIENCE = 5, 25

# From a residual to a change of the unknowns, and the change in the residual that it brings.
Proposal = Callable[[Array], tuple[Array, Array]]


class TooCostlyError(Exception):
    """The factorisation would take too long, or too much memory."""


class Sums(NamedTuple):
    """Sums that are known as `high` + `low`, and the sizes of the terms that make them up."""

    high: Array
    low: Array
    sizes: Array


def evaluate(start: Array, products: list[tuple[slice, Any, Array, Array]]) -> Sums:
    """`start` plus each matrix·(vector + tail), which is added to a span of it."""
    sums = np.array([start, np.zeros_like(start), np.abs(start)])
    for span, matrix, vector, tail in products:
        work.record("Proof", "products")
        add_product(matrix, vector, tail, sums[:, span])
    return Sums(*two_sum(sums[0], sums[1]), sums[2])


class RowEquations:
    """The images Kx of the unknowns x. A factorisation may take `longest` nanoseconds."""

    def __init__(self, rows: Rows, longest: float) -> None:
        self.rows, self.longest = rows, longest

    def evaluate(self, x: Array, tail: Array) -> Sums:
        """The images of x + tail."""
        products = [(span, part, x, tail) for span, part in self.rows.parts]
        return evaluate(np.zeros(self.rows.shape[0]), products)

    def solver(self, scales: Array, gives: Array) -> "LeastChange":
        """Least changes in units of `scales`, where each image may yield in units of `gives`."""
        kept, moving = np.flatnonzero(gives < math.inf), np.flatnonzero(scales)
        rows, weights, soft = (
            self.rows.take(_unless_all(kept, gives), _unless_all(moving, scales)),
            scales[moving] ** 2,
            gives[kept] ** 2,
        )
        diagonal = _squares(rows, weights, down=False) + soft
        shifted = soft + _SHIFT * diagonal + (diagonal == 0)
        solve = _factored(None, rows, np.concatenate([1 / weights, shifted]), self.longest)

        def propose(residual: Array) -> tuple[Array, Array]:
            both = solve(np.append(np.zeros(moving.size), residual))
            change, pull = both[: moving.size], both[moving.size :]
            return change, rows.apply(change) - soft * pull

        return LeastChange(propose, diagonal, kept, moving)


class ColumnEquations:
    """The slopes Kᵀu + Qw + constant. The unknowns are u, followed by w if there is a Q.

    Attributes:
        rows: K.
        form: Q ⪰ 0, or None. A change d of w is measured by dᵀQd, and needs no scale.
        constant: The constant, as sums.
        longest: The nanoseconds that a factorisation may take.
        hint: Some columns and a matrix near their KᵀWK + Q, which spares forming that.
    """

    constant: Sums
    longest = math.inf
    hint: tuple[Any, Array] | None = None

    def __init__(self, rows: Rows, form: Any) -> None:
        self.rows, self.form = rows, form
        self._latest: tuple[bytes, LeastChange] | None = None

    def evaluate(self, unknowns: Array, tail: Array) -> Sums:
        """The slopes of unknowns + tail."""
        rows, height, whole = self.rows, self.rows.shape[0], slice(None)
        u, u_tail = unknowns[:height], tail[:height]
        products = [
            (whole, rows.sparse_columns if part is rows.sparse else part.T, u[span], u_tail[span])
            for span, part in rows.parts
        ]
        if self.form is not None:
            products.append((whole, self.form, unknowns[height:], tail[height:]))
        high, low, sizes = evaluate(self.constant.high, products)
        return Sums(*two_sum(high, low + self.constant.low), sizes + self.constant.sizes)

    def solver(self, scales: Array, gives: Array) -> "LeastChange":
        """Least changes in units of `scales`, where each slope may yield in units of `gives`."""
        key = scales.tobytes() + gives.tobytes() + bytes([self.hint is None])
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._solver(scales, gives)
        return self._latest[1]

    def _solver(self, scales: Array, gives: Array) -> "LeastChange":
        height = self.rows.shape[0]
        kept, moving = np.flatnonzero(gives < math.inf), np.flatnonzero(scales[:height])
        if self.hint is not None and self._known(kept) is not None and not gives[kept].any():
            moving = np.arange(height)  # only products are needed, which cost less than a copy
        whole = kept.size == gives.size
        rows = self.rows.take(_unless_all(moving, scales[:height]), _unless_all(kept, gives))
        form = self.form if self.form is None or whole else self.form[kept][:, kept]
        weights, soft = scales[moving] ** 2, gives[kept] ** 2
        known = None if soft.any() else self._known(kept)
        if known is None:
            diagonal = _squares(rows, weights, down=True) + soft
            diagonal += 0.0 if form is None else np.maximum(form.diagonal(), 0.0)
            shifted = soft + _SHIFT * diagonal + (diagonal == 0)
            solve = _factored(form, rows, np.concatenate([shifted, 1 / weights]), self.longest)
        else:
            diagonal = known.diagonal().copy()
            factors = Cholesky(known + np.diag(_SHIFT * diagonal))

        def propose(residual: Array) -> tuple[Array, Array]:
            if known is None:
                both = solve(np.append(residual, np.zeros(weights.size)))
                step, change = both[: kept.size], both[kept.size :]
            else:
                step = factors.solve(residual)
                change = weights * rows.apply(step)
            effect = (
                change @ rows.dense if rows.sparse is None else self._pull(moving, change)[kept]
            )
            effect += soft * step
            if form is None:
                return change, effect
            return np.append(change, step), effect + form @ step

        moved = moving if form is None else np.append(moving, height + kept)
        return LeastChange(propose, diagonal, kept, moved)

    def _pull(self, moving: Any, change: Array) -> Array:
        """Kᵀ·change through all of K, which spares the transposing of a sparse part."""
        spread = np.zeros(self.rows.shape[0])
        spread[moving] = change
        return self.rows.adjoint(spread)

    def _known(self, kept: Any) -> Array | None:
        """The hint's matrix for these columns, if it has them all."""
        if self.hint is None:
            return None
        columns, matrix = self.hint
        places = np.full(self.rows.shape[1], -1)
        places[columns] = np.arange(len(columns))
        return None if (places[kept] < 0).any() else matrix[np.ix_(places[kept], places[kept])]


class LeastChange:
    """Solves the `kept` equations for the `moving` unknowns, by flexible GMRES.

    The shifted factors miss the directions in which the equations are nearly dependent, as those
    of a date column and an intercept are. Each step recovers about one of them.
    """

    def __init__(self, propose: Proposal, diagonal: Array, kept: Any, moving: Any) -> None:
        self._propose, self._kept, self.moving = propose, kept, moving
        self._norms = np.sqrt(diagonal)
        self._units = np.divide(1, self._norms, out=np.zeros(kept.size), where=diagonal > 0)

    def size(self, residual: Array) -> float:
        """The norm over the kept equations in which something moves, each in its own units."""
        return norm(self._units * residual[self._kept])

    def __call__(self, residual: Array, within: Array, *, patient: bool = False) -> Array:
        """The change that moves the kept equations by `residual`, if possible to `within`."""
        first = self._units * residual[self._kept]
        length = norm(first)
        if not 0 < length < math.inf:
            return np.zeros(self.moving.size)
        aim = max(_ENOUGH, np.min((self._units * within[self._kept])[self._norms > 0]) / length)
        basis, changes, errors = (first / length)[None], [], [1.0]
        hessenberg, amounts = np.zeros((_MOST_STEPS + 1, _MOST_STEPS)), np.zeros(0)
        for step in range(1, min(_MOST_STEPS, 2 * first.size + 1) + 1):
            work.record("Proof", "solves")
            change, effect = self._propose(self._norms * basis[-1])
            effect, column = self._units * effect, hessenberg[:, step - 1]
            for _ in range(2):  # twice, since most of it cancels
                overlaps = basis @ effect
                effect -= overlaps @ basis
                column[:step] += overlaps
            column[step] = norm(effect)
            if not math.isfinite(column[step]):
                break
            changes.append(change)
            amounts, error = _best_amounts(hessenberg[: step + 1, :step])
            errors.append(error)
            patience = _LONG_PATIENCE if patient else _PATIENCE
            stuck = step > patience and error > 0.5 * errors[-1 - patience]
            if error <= aim or column[step] <= 0.01 * _FAINTEST or stuck:
                break
            basis = np.vstack([basis, effect / column[step]])
        return sum(map(np.multiply, length * amounts, changes), np.zeros(self.moving.size))


def _best_amounts(matrix: Array) -> tuple[Array, float]:
    """The mix of columns nearest to the first unit vector, without faint ones, and its error."""
    if matrix.shape[1] == 1 and (length := math.hypot(*matrix[:, 0])) > _FAINTEST:
        return matrix[0] / length**2, abs(matrix[1, 0]) / length
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    clear = values > _FAINTEST * max(values[0], 1.0)
    amounts = (left[0, clear] / values[clear]) @ right[clear]
    return amounts, norm(matrix @ amounts - np.eye(1, len(matrix))[0])


def _factored(
    hessian: Any, rows: Rows, diagonal: Array, longest: float
) -> Callable[[Array], Array]:
    system = cheapest_system(hessian, rows, longest)
    if system is None:
        raise TooCostlyError
    work.expect(1e-9 * system.factor_time)
    system.factor(diagonal, shift=0.0)
    return system.solve_shifted


def _unless_all(places: Any, among: Array) -> Any:
    return None if places.size == among.size else places


def _squares(rows: Rows, weights: Array, down: bool) -> Array:
    """The weighted sums of squares along each row, or `down` each column."""
    dense, sparse, edge = rows.dense, rows.sparse, len(rows.dense)
    if down:
        sums: Array = np.einsum("ij,ij,i->j", dense, dense, weights[:edge])
    else:
        sums = np.einsum("ij,ij,j->i", dense, dense, weights)
    if sparse is None:
        return sums
    lines = np.repeat(np.arange(sparse.shape[0]), np.diff(sparse.indptr))
    if down:
        return sums + np.bincount(sparse.indices, sparse.data**2 * weights[edge + lines], sums.size)
    terms = sparse.data**2 * weights[sparse.indices]
    return np.append(sums, np.bincount(lines, terms, sparse.shape[0]))
