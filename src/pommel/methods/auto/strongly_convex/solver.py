"""Solvers for min g(x) + c·½‖x − v‖² + h(Kx), where the first two terms are strongly convex.

Here g is a saddle form's `x_simple`, K its coupling, and h the conjugate of its `y_simple`. With
c = 0 that is denoising; otherwise it is the prox that sliding needs. The steps are those of
Chambolle and Pock (2011), Algorithm 2, for the modulus μ:

    y ← prox of σ·h* at y + σ·K·x̄;   x⁺ = prox of τ·(g + c·½‖· − v‖²) at x − τ·Kᵀy
    x̄ = x⁺ + θ·(x⁺ − x),   with 1/(μτ) = 1 + γk at step k, σ = 1/(τ‖K‖²), θ = τ⁺/τ.
"""

from abc import ABC, abstractmethod

import numpy as np

from pommel._base import work
from pommel._base.arrays import EPS, Array
from pommel.kernels.vectors import combine
from pommel.problems.forms import SaddleForm


class Solver(ABC):
    """The pair (x, y) on its way to a solution. y carries over from one `aim` to the next.

    Attributes:
        exact: Whether one step solves the problem.
        pace: γ, at most ½. A lower one keeps the primal steps long, and so damps slow waves.
        taken: The steps taken since the last `aim`.
    """

    exact = False

    def __init__(self, form: SaddleForm) -> None:
        self._form, self.pace = form, 0.5
        self._modulus, self._first, self.taken = 0.0, 0.0, 0

    def aim(self, x: Array, curvature: float = 0.0, target: Array | None = None) -> None:
        """Begin at x on the problem with c = `curvature` and v = `target`.

        With no target the first step is endless, so it forgets x and takes the best reply to y.
        """
        self._modulus, self.taken = curvature + self._form.x_simple.strong_convexity, 0
        self._first = EPS if target is None else 1.0
        self._begin(x, curvature, target)

    @abstractmethod
    def _begin(self, x: Array, curvature: float, target: Array | None) -> None:
        """The solver's own share of `aim`."""

    @abstractmethod
    def advance(self, count: int) -> None:
        """Take `count` steps."""

    @property
    @abstractmethod
    def x(self) -> Array:
        """The primal point, which later steps may overwrite."""

    @property
    @abstractmethod
    def y(self) -> Array:
        """The dual point, likewise."""

    def _schedule(self, count: int) -> tuple[Array, Array, Array]:
        """σ, τ and θ of the next `count` steps."""
        numbers = np.arange(self.taken, self.taken + count + 1)
        steps = 1 / (self._modulus * (self._first + self.pace * numbers))
        self.taken += count
        norm = self._form.coupling.norm or 1.0
        return 1 / (norm * steps[:-1] * norm), steps[:-1], steps[1:] / steps[:-1]

    def _record(self, count: int) -> None:
        """Count steps that bypassed the parts."""
        form = self._form
        work.record(form.coupling.label, "products", 2 * count)
        for label in (*form.x_simple.labels, *form.y_simple.labels):
            work.record(label, "proxes", count)


class Plain(Solver):
    """The steps through the form's own oracles. It is the stencil's NumPy twin."""

    def __init__(self, form: SaddleForm, y: Array) -> None:
        super().__init__(form)
        self._y = y

    def _begin(self, x: Array, curvature: float, target: Array | None) -> None:
        self._x = self._ahead = x
        self._curvature, self._target = curvature, target

    def advance(self, count: int) -> None:
        form = self._form
        for rise, step, momentum in zip(*(s.tolist() for s in self._schedule(count)), strict=True):
            raised = combine(1.0, self._y, rise, form.coupling.apply(self._ahead))
            self._y = form.y_simple.prox(raised, rise)
            point = combine(1.0, self._x, -step, form.coupling.adjoint(self._y))
            shrink = 1 / (1 + step * self._curvature)
            if self._target is not None:
                point = combine(shrink, point, 1 - shrink, self._target)
            moved = form.x_simple.prox(point, shrink * step)
            self._x, self._ahead = moved, combine(1 + momentum, moved, -momentum, self._x)

    @property
    def x(self) -> Array:
        return self._x

    @property
    def y(self) -> Array:
        return self._y
