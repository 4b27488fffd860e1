"""The engine for a quadratic plus a largest eigenvalue on a simplex: Newton steps.

It takes proximal steps in y, each of which minimises over the simplex

    Φ(x) = x_cost(x) + max over the spectraplex of ⟨Kx, u⟩ − ‖u − y‖²/(2σ).

The maximiser u is the projection of y + σKx. It has low rank, and x is mostly sparse, so Φ's
Hessian on a working set costs about one eigendecomposition. A relative error test ends each inner
solve, and σ then grows. That takes tens of eigendecompositions where first-order steps take
hundreds. If Newton's steps stop gaining, the first-order engine goes on from their point.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, dot
from pommel.functions.describe import simplex_of, spectraplex_of
from pommel.functions.simplex import onto_simplex
from pommel.functions.spectral import eigenvalues, symmetric_part
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.simplex.working_set import Program, is_explicit
from pommel.problems.forms import CompositeForm, SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure
from pommel.problems.variation import fit_of

NAME = "Newton steps on the largest eigenvalue"

_TYPICAL_STEPS, _MOST_STEPS, _MOST_IDLE = 20, 150, 3
# σ starts where u has about this rank. Its growth is capped, since y + σKx loses y's digits.
_FIRST_RANK, _GROWTH, _MOST_GROWTH = 10, 3.0, 1e4
# The most entries that join the working set at once, beyond half its size.
_ENTERING = 10


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if the problem has that form, with few enough matrices for dense linear algebra."""
    form = structure.saddle
    if form is None:
        return None
    x_set, y_fit = fit_of(form.x_simple.function).core, fit_of(form.y_simple.function)
    simplex, trace = simplex_of(x_set), spectraplex_of(y_fit.core)
    if not (simplex and simplex.plain and simplex.total and trace):
        return None
    count, order = math.prod(form.x_simple.shape), form.y_simple.shape[0]
    fits = (
        not (form.y_smooth or y_fit.curvature)
        and form.x_simple.shape == (count,)
        and all(is_explicit(term) for term in form.x_smooth.terms)
        and form.coupling.operator.stored
        and 1 < count <= max(200, 10 * order)
        and order > 1
        # The working set's matrices are held dense.
        and count * order**2 <= max(1 << 23, 4 * form.coupling.cost)
    )
    return Estimate(3 * form.step_time, _TYPICAL_STEPS, finisher=True) if fits else None


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield one iterate for each Newton step."""
    assert structure.saddle is not None and start.y is not None
    inner = _Inner(structure.saddle, start.x, start.y)
    latest, idle = start, 0
    if 0 < inner.sigma < math.inf:
        largest = _MOST_GROWTH * inner.sigma
        point = inner.first_point()
        for count in range(1, _MOST_STEPS):
            point, fall, whole = inner.newton_step(point)
            near = fall <= 1e3 * state.accuracy and inner.is_within(point, state.accuracy)
            due = near or count % 16 == 0
            yield (latest := Iterate(point.x, point.u, due=due))
            idle = 0 if fall > 0 else idle + 1
            if idle > _MOST_IDLE:
                break
            move = point.u - inner.centre
            if whole and fall * inner.sigma <= 10 * dot(move, move):
                inner.centre, inner.sigma = point.u, min(_GROWTH * inner.sigma, largest)
                point = inner.at(point.x, point.image)
    yield Iterate(latest.x, latest.y, steps=0, due=True)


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


class _Inner:
    """Φ, for the prox centre `centre` and the step `sigma`."""

    def __init__(self, form: SaddleForm, x: Array, y: Array) -> None:
        fit = fit_of(form.y_simple.function)
        self._form, self._trace = form, spectraplex_of(fit.core) or 0.0
        self._offset = 0.0 if fit.linear is None else fit.linear
        self._cost = Program(CompositeForm(form.x_smooth, form.x_simple))
        self.total = self._cost.simplex.total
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
            point.gradient = self._cost.gradient(point.x) + self._form.coupling.adjoint(point.u)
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
        outside = np.flatnonzero((x == 0) & (gradient < 0))
        room = _ENTERING + np.count_nonzero(x) // 2
        entering = outside[np.argsort(gradient[outside], kind="stable")[:room]]
        working = np.union1d(np.flatnonzero(x), entering)
        face = self._cost.face(x, gradient, working)
        face = replace(face, hessian=face.hessian + self._hessian(point, working))
        stiffness = max(float(face.hessian.trace()), float(np.ptp(face.gradient)) / self.total)
        guide = onto_simplex(face.origin - face.gradient / (stiffness or 1.0), self.total)
        moved = face.improve(guide)
        end = x.copy()
        end[working] = face.origin if moved is None else moved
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
        first = self._cost.gradient(point.x)
        for _ in range(12):
            trial = self.at((1 - share) * point.x + share * end, point.image + share * change)
            # Both parts are measured from the start, where they add up to −fall.
            bend = self._cost.gradient(trial.x) - first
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

    def _hessian(self, point: _Point, working: Any) -> Array:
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
