"""Φ, a cost on a simplex plus a smoothed largest eigenvalue, and Newton's step on it."""

import math
from dataclasses import dataclass

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, dot
from pommel.functions.describe import spectraplex_of
from pommel.functions.simplex import onto_simplex
from pommel.functions.spectral import eigenvalues, symmetric_part
from pommel.methods.auto.newton.choice import dense
from pommel.methods.auto.newton.hessians import Dense
from pommel.methods.auto.newton.objective import Objective
from pommel.methods.auto.newton.parts import parts_of
from pommel.methods.auto.newton.quadratic import Point
from pommel.methods.auto.newton.rows import minimise_within
from pommel.methods.parts.working_set import Indices, working_set
from pommel.problems.forms import SaddleForm
from pommel.problems.terms import Cost
from pommel.problems.variation import fit_of

# σ starts where u has about this rank.
_FIRST_RANK = 10
# The most entries that join the working set at once, beyond half its size.
_ENTERING = 10
# The next step has another Hessian, so this one's model need not be minimised exactly.
_PRECISION = 1e-2


@dataclass
class _Point:
    """x with Kx, the maximiser u, the eigenpairs and weights that make up u, and ∇Φ once known."""

    x: Array
    image: Array
    u: Array
    spectrum: Array
    basis: Array
    weights: Array
    gradient: Array | None = None


class Smoothed:
    """Φ, for the prox centre `centre` and the step `sigma`."""

    def __init__(self, form: SaddleForm, cost: Cost, x: Array, y: Array) -> None:
        fit = fit_of(form.y_simple.function)
        self._form, self._trace = form, spectraplex_of(fit.core) or 0.0
        self._offset = 0.0 if fit.linear is None else fit.linear
        parts = parts_of(cost)
        assert parts is not None and parts.own_rows is not None
        self._cost, self.total = Objective(cost, parts), float(parts.own_rows.upper[0])
        self._matrices: dict[int, Array] = {}
        self.centre = y
        self._start = x, self._image(x)
        top = eigenvalues(self._start[1])[-_FIRST_RANK - 1 :]
        self.sigma = self._trace / (float((top - top[0]).sum()) or math.nan)

    def at(self, x: Array, image: Array) -> _Point:
        """The point x, whose image is given."""
        work.record(self._form.y_simple.label, "proxes")
        spectrum, basis = np.linalg.eigh(self.centre + self.sigma * image)
        weights = onto_simplex(spectrum, self._trace)
        weights = weights[-np.count_nonzero(weights) :]
        factor = basis[:, -len(weights) :] * np.sqrt(weights)
        return _Point(x, image, factor @ factor.T, spectrum, basis, weights)

    def gradient(self, point: _Point) -> Array:
        """∇Φ."""
        if point.gradient is None:
            point.gradient = self._cost.at(point.x).gradient + self._form.coupling.adjoint(point.u)
        return point.gradient

    def is_within(self, point: _Point, accuracy: float) -> bool:
        """Whether neither player could gain more than `accuracy`, x judging by Φ's tangent."""
        gradient, image = self.gradient(point), point.image
        if dot(gradient, point.x) - self.total * float(gradient.min()) > accuracy:
            return False
        return self._trace * float(eigenvalues(image)[-1]) - dot(image, point.u) <= accuracy

    def first_point(self) -> _Point:
        """The start; but for the cold one, whose Hessian needs every matrix, its best eighth."""
        point = self.at(*self._start)
        if np.ptp(point.x) > 0 or point.x.size < 64:
            return point
        x, kept = np.zeros_like(point.x), point.x.size // 8
        x[np.argsort(self.gradient(point), kind="stable")[:kept]] = self.total / kept
        return self.at(x, self._image(x))

    def newton_step(self, point: _Point) -> tuple[_Point, float, bool]:
        """The next point, Φ's first-order fall on the way, and whether it went all the way."""
        x, gradient = point.x, self.gradient(point)
        gradient = gradient - dot(gradient, x) / self.total
        cost, used = self._cost, x > 0
        assert cost.rows is not None
        working = working_set(used, -gradient, _ENTERING + int(used.sum()) // 2, above=0.0)
        hessian = dense(*cost.shares(cost.at(x), working, 0.0)).matrix + self._hessian(
            point, working
        )
        model = Dense(hessian), cost.corners.take(working), Point(x[working], gradient[working])
        end = x.copy()
        end[working] = minimise_within(cost.rows.on(working, x), np.zeros(1), *model, _PRECISION)[0]
        end *= self.total / end.sum()
        fall = dot(gradient, x - end)
        if not fall > 0:
            return point, 0.0, True
        found, share = self._search(point, end, fall)
        return found, fall if share else 0.0, share in (0, 1)

    def _search(self, point: _Point, end: Array, fall: float) -> tuple[_Point, float]:
        """The point near Φ's minimum on the way to `end`, and its share of the way.

        Slopes decide, since values differ by less than their rounding long before the end.
        """
        low, low_slope, high, high_slope, share = 0.0, -fall, 1.0, math.inf, 1.0
        best, direction = point, end - point.x
        change = symmetric_part(self._form.coupling.apply(direction))
        first = self._cost.at(point.x).gradient
        for _ in range(12):
            trial = self.at((1 - share) * point.x + share * end, point.image + share * change)
            # Both parts are measured from the start, where they add up to −fall.
            bend = self._cost.at(trial.x).gradient - first
            slope = dot(bend, direction) + dot(trial.u - point.u, change) - fall
            if slope <= 0.3 * fall and (share == 1 or slope >= -0.7 * fall):
                return trial, share
            if slope < 0:
                best, low, low_slope = trial, share, slope
            else:
                high, high_slope = share, slope
            secant = low_slope / (low_slope - high_slope)
            share = low + (high - low) * min(max(secant, 0.25), 0.75)
        return best, low

    def _hessian(self, point: _Point, working: Indices) -> Array:
        """σKᵀJK on the working set, with J the Jacobian of the projection on the spectraplex.

        In the eigenbasis J keeps the leading block less its trace, scales the entry (i, j) beside
        it by weightᵢ/(λᵢ − λⱼ), and drops the rest.
        """
        rank, order = len(point.weights), len(point.basis)
        leading = point.basis[:, -rank:].T.copy()
        rows = np.concatenate([leading @ self._matrix(int(i)) for i in working])
        blocks = (rows @ point.basis).reshape(-1, rank, order)
        apart = point.spectrum[-rank:, None] - point.spectrum[:-rank]
        weights = point.weights[:, None]
        blocks[:, :, :-rank] *= np.sqrt(2 * weights / np.maximum(apart, weights))
        diagonal = (slice(None), np.arange(rank), np.arange(order - rank, order))
        blocks[diagonal] -= blocks[diagonal].mean(axis=1, keepdims=True)
        flat = blocks.reshape(len(working), -1)
        hessian: Array = self.sigma * (flat @ flat.T)
        return hessian

    def _image(self, x: Array) -> Array:
        return symmetric_part(self._form.coupling.apply(x) - self._offset)

    def _matrix(self, index: int) -> Array:
        if index not in self._matrices:
            unit = np.zeros(self._form.x_simple.shape)
            unit[index] = 1.0
            self._matrices[index] = symmetric_part(self._form.coupling.apply(unit))
        return self._matrices[index]
