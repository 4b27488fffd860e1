"""A small minimisation as dense, equilibrated matrices: ½xᵀHx + cᵀx + Σ hᵢ(kᵢᵀx − bᵢ)."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array, norm
from pommel._base.work import record
from pommel.functions.describe import is_zero
from pommel.methods.auto.scaling import column_scales, saddle_scales
from pommel.problems.iterate import Iterate
from pommel.problems.parts import matrix_of
from pommel.problems.splitting import Term
from pommel.problems.structure import Structure
from pommel.problems.variation import fit_of

_MOST_VARIABLES, _MOST_ENTRIES = 2500, 2e7


class DenseProgram:
    """The program in scaled variables, with unit rows.

    The rows are those of the composed terms, then one for each variable if the simple term is
    more than a quadratic. u holds their multipliers.
    """

    @staticmethod
    def fits(structure: Structure) -> bool:
        """Whether the problem is small, with stored matrices, quadratics and separable terms."""
        cost = structure.objective
        if cost is None:
            return False
        rows = sum(term.operator.shape[0] for term in cost.terms if term.operator is not None)
        return (
            cost.size <= _MOST_VARIABLES
            and rows * cost.size <= _MOST_ENTRIES
            and bool(cost.smooth or cost.composed)
            and structure.stored
            and all(term.function.trusted for term in cost.terms)
            and all(_is_plain_quadratic(term) for term in cost.smooth)
            and all(term.function.separable for term in (cost.simple, *cost.composed))
        )

    def __init__(self, structure: Structure) -> None:
        self._cost = cost = structure.costs[0]
        self._second = structure.second
        if self._second is None:
            scales = column_scales(structure.first.smooth)
        else:
            assert structure.saddle is not None
            both = saddle_scales(structure.saddle, self._second.pieces)
            scales = None if both is None else both[0]
        self._scales = scales = np.ones(cost.size) if scales is None else scales.ravel()

        hessian, origin = np.zeros((cost.size, cost.size)), np.zeros(cost.shape)
        linear = structure.first.smooth.gradient(origin).ravel()
        for term in cost.smooth:
            hessian += _hessian(term, cost.size)
        fit = fit_of(cost.simple.function)
        self._core = fit.core
        hessian[np.diag_indices(cost.size)] += fit.curvature
        if fit.center is not None:
            linear = linear - fit.curvature * fit.center.ravel()
        if fit.linear is not None:
            linear = linear + fit.linear.ravel()
        self.hessian, self._linear = hessian * scales * scales[:, None], linear * scales

        blocks = [_dense(t.operator_on(cost.shape)._explicit()) for t in cost.composed]
        self._edge = sum(len(block) for block in blocks)
        self._bounds = not is_zero(self._core)
        blocks.append(np.eye(cost.size if self._bounds else 0, cost.size))
        rows = np.vstack(blocks) * scales
        lengths = np.linalg.norm(rows, axis=1)
        self._row_scales: Array = 1 / np.where(lengths > 0, lengths, 1.0)
        self.rows: Array = rows * self._row_scales[:, None]

    def gradient(self, x: Array) -> Array:
        """Hx + c."""
        return np.asarray(self.hessian @ x + self._linear)

    def dual_prox(self, pushed: Array, sigma: float) -> Array:
        """The prox of σ·h*."""
        point, steps = pushed * self._row_scales, sigma * self._row_scales**2
        edge, shape = self._edge, self._cost.shape
        if self._second is not None:
            simple = self._second.simple
            own_steps: Any = steps[:edge].reshape(simple.shape)
            point[:edge] = simple.prox(point[:edge].reshape(simple.shape), own_steps).ravel()
        if self._bounds:
            record(self._cost.simple.label, "proxes")
            tail = point[edge:].reshape(shape), steps[edge:].reshape(shape)
            point[edge:] = self._core.conjugate_prox(*tail).ravel()
        return np.asarray(point / self._row_scales)

    def dual_slopes(self, pushed: Array, u: Array, sigma: float) -> Array:
        """The derivative of each entry of `dual_prox`, which is 0 or 1 for a polyhedral term."""
        sizes = np.abs(pushed) + np.abs(u)
        nudge = 1e-12 * (sizes + 1e-3 * sizes.max(initial=0.0)) + 1e-200
        slopes: Array = np.round((self.dual_prox(pushed + nudge, sigma) - u) / nudge, 2)
        return slopes

    def entering(self, iterate: Iterate) -> tuple[Array, Array]:
        """The scaled x and u of an iterate. The simple term's multipliers balance the rest."""
        x, u = iterate.x.ravel() / self._scales, np.zeros(len(self.rows))
        if iterate.y is not None:
            u[: self._edge] = iterate.y.ravel() / self._row_scales[: self._edge]
        if self._bounds:
            u[self._edge :] = -(self.gradient(x) + u @ self.rows)
        return x, u

    def leaving(self, x: Array, u: Array, sigma: float, due: bool) -> Iterate:
        """The iterate of a scaled pair. The simple term's prox puts x exactly on its kinks."""
        shape, edge = self._cost.shape, self._edge
        point, u = (x * self._scales).reshape(shape), u * self._row_scales
        if self._bounds and due:
            steps = (self._scales**2 / sigma).reshape(shape)
            point = self._core.prox(point + steps * u[edge:].reshape(shape), steps)
        y = None if self._second is None else u[:edge].reshape(self._second.simple.shape)
        return Iterate(point, y, due=due)

    def sizes(self, x: Array, u: Array, weight: float) -> tuple[float, float]:
        """The size of x, and of the forces on it. One that vanishes keeps the ratio `weight`."""
        length, force = norm(x), max(norm(u), norm(self._linear), norm(self.hessian @ x))
        return (length, force) if length and force else (1.0, weight)

    def first_weight(self, x: Array, u: Array) -> float:
        """The ratio of force to length."""
        length, force = self.sizes(x, u, 1.0)
        return force / length


def _is_plain_quadratic(term: Term) -> bool:
    """Whether the term's function is a quadratic form, or has a multiple of I for its Hessian."""
    function = term.function
    return matrix_of(function) is not None or (
        function.quadratic and function.lipschitz == function.strong_convexity
    )


def _hessian(term: Term, size: int) -> Array:
    form = matrix_of(term.function)
    inner = np.eye(size) if term.operator is None else term.operator._explicit()
    if form is None:
        return term.function.strong_convexity * _dense(inner.T @ inner)
    matrix = form[1]._explicit()
    return form[0] * _dense(matrix if term.operator is None else inner.T @ (matrix @ inner))


def _dense(matrix: Any) -> Array:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
