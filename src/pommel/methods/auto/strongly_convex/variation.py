"""The solvers that know total variation: an exact one for signals, and the compiled stencil."""

import math
from typing import Any, cast

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.describe import entrywise_of
from pommel.kernels import variation as stencil
from pommel.kernels.signal import denoise_signal
from pommel.kernels.vectors import combine
from pommel.methods.auto.strongly_convex.solver import Plain, Solver
from pommel.problems.forms import SaddleForm
from pommel.problems.variation import Fit, Variation, fit_of, variation_of

SINGLE_EPS = float(np.finfo(np.float32).eps)


def solver_for(form: SaddleForm, y: Array, compiled: bool) -> Solver:
    """The quickest solver for this form, starting from the dual point y."""
    variation, fit = specialised(form, compiled)
    if variation is None:
        return Plain(form, y)
    if variation.signal_layer is not None:
        return Direct(form, variation, fit, compiled)
    return Fused(form, variation, fit, y)


def specialised(form: SaddleForm, compiled: bool) -> tuple[Variation | None, Fit]:
    """The form's total variation, if a solver other than `Plain` can take it, and its g."""
    variation = variation_of(form.coupling.operator, form.y_simple.function)
    fit = fit_of(form.x_simple.function)
    if variation is not None and variation.signal_layer is not None:
        entries = entrywise_of(fit.core)
        return variation if entries and entries.uniform else None, fit
    compiled = compiled and not stencil.spared(math.prod(form.x_simple.shape))
    return variation if variation and variation.fits_stencil and compiled and fit.box else None, fit


class Direct(Solver):
    """The exact answer for a signal. A g that treats all entries alike keeps their order, so its
    prox may follow that of the variation."""

    exact = True

    def __init__(self, form: SaddleForm, variation: Variation, fit: Fit, compiled: bool) -> None:
        super().__init__(form)
        self._variation, self._fit, self._compiled = variation, fit, compiled

    def _begin(self, x: Array, curvature: float, target: Array | None) -> None:
        self._center = _center(self._fit, x, curvature, target)

    def advance(self, count: int) -> None:
        reach = self._variation.factor / self._modulus
        weight = self._variation.weight / self._modulus
        flat, dual = denoise_signal(self._center.ravel(), weight, compiled=self._compiled)
        self._x = self._fit.core.prox(flat.reshape(self._center.shape), 1 / self._modulus)
        y = np.zeros((len(self._variation.axes), dual.size))
        y[self._variation.signal_layer] = dual / reach
        self._y = self._form.y_simple.nearest(y.reshape(self._form.y_simple.shape))
        self._record(1)

    @property
    def x(self) -> Array:
        return self._x

    @property
    def y(self) -> Array:
        return self._y


class Fused(Solver):
    """The steps in the compiled stencil, on arrays in its own layout.

    Attributes:
        single: Whether they are float32. It may be set before the first `aim`.
    """

    def __init__(self, form: SaddleForm, variation: Variation, fit: Fit, y: Array) -> None:
        super().__init__(form)
        self.variation, self.fit, self.single = variation, fit, False
        self._box = fit.box or (-math.inf, math.inf)
        self._p: stencil.Pixels = variation.as_stencil(y)
        self._shown: dict[str, Array] = {}

    def _begin(self, x: Array, curvature: float, target: Array | None) -> None:
        first = not hasattr(self, "_x")
        self._center = self.variation.as_stencil(_center(self.fit, x, curvature, target))
        dtype: Any = np.float32 if self.single else np.float64
        self._f: stencil.Pixels = np.ascontiguousarray(self._center, dtype)
        image = self.variation.as_stencil(x)
        if first:
            self._x, self._ahead, self._p = map(self._copy, (image, image, self._p))
            for edge in stencil.far_edges(self._p):
                edge[...] = 0.0
        else:
            self._x[...] = self._ahead[...] = image

    def fits_single(self, size: float, curvature: float = 0.0) -> bool:
        """Whether float32 can hold pixels of this size, and resolve the effect of the weight."""
        modulus = self.fit.curvature + curvature
        size = max([size, *(abs(end) for end in self._box if math.isfinite(end))])
        reach = abs(self.variation.factor) / modulus
        room = math.sqrt(np.finfo(np.float32).max) * SINGLE_EPS  # squares and steps must fit too
        numbers = (size, self.variation.radius, reach, size / reach)
        held = all(1 / room < number < room for number in numbers)
        return held and self.variation.weight / modulus > 1e3 * SINGLE_EPS * size

    def promote(self) -> None:
        """Go on in float64, in the buffers that showed x and y."""
        self._x, self._p = self._wide("x", self._x), self._wide("y", self._p)
        np.clip(self._x, *self._box, out=self._x)
        self.single, self._f = False, np.ascontiguousarray(self._center)
        self._ahead = self._copy(self._ahead)

    def advance(self, count: int) -> None:
        rise, step, momentum = self._schedule(count)
        factor, short = self.variation.factor, step / (1 + step * self._modulus)
        table = np.array([factor * rise, self._modulus * short, factor * short, momentum]).T
        table = np.ascontiguousarray(table, self._f.dtype)
        # Rounding may lengthen a projected dual, which must still be feasible in float64.
        radius = self.variation.radius * (1 - 3 * float(np.finfo(self._f.dtype).eps))
        limits = np.array([radius, *self._box], self._f.dtype)
        chunk = 8 * max(1, (1 << 23) // self._f.size)  # some tens of milliseconds
        for steps in (table[first : first + chunk] for first in range(0, count, chunk)):
            arrays = self._f, self._x, self._ahead, self._p
            stencil.advance(*arrays, steps, limits, self.variation.isotropic)
            self._record(len(steps))

    def estimate(self) -> tuple[float, float, float]:
        """The gap, the fit and the weighted variation, in the working precision."""
        variation, box = self.variation, np.array(self._box, self._f.dtype)
        reach = variation.factor / self._modulus
        sums = stencil.measure(self._f, self._x, self._p, reach, box, variation.isotropic)
        penalty = variation.weight * sums.variation
        gap = penalty - variation.factor * sums.pairing + self._modulus * sums.misfit
        return gap, self._modulus * sums.fit, penalty

    @property
    def x(self) -> Array:
        x = self._wide("x", self._x)
        if self.single and self._box != (-math.inf, math.inf):
            np.clip(x, *self._box, out=x)
        return self.variation.from_stencil(x).reshape(self._form.x_simple.shape)

    @property
    def y(self) -> Array:
        y = self._wide("y", self._p)
        return self.variation.from_stencil(y).reshape(self._form.y_simple.shape)

    def _wide(self, name: str, array: stencil.Pixels) -> Array:
        """`array` in float64: itself, or else a copy in a buffer that is reused."""
        if not self.single:
            return cast(Array, array)
        if name not in self._shown:
            self._shown[name] = cast(Array, stencil.buffer(array.shape, np.float64))
        self._shown[name][...] = array
        return self._shown[name]

    def _copy(self, array: stencil.Pixels) -> stencil.Pixels:
        copy = stencil.buffer(array.shape, self._f.dtype)
        copy[...] = array
        return copy


def _center(fit: Fit, like: Array, curvature: float, target: Array | None) -> Array:
    """The minimiser of the quadratic and linear terms of g, plus c·½‖x − v‖²."""
    total = fit.curvature + curvature
    center = fit.center if fit.curvature else None
    if target is not None:
        share = curvature / total
        if center is not None:
            center = combine(share, target, 1 - share, center)
        else:
            center = target if share == 1 else share * target
    if center is None:
        center = np.zeros(like.shape)
    return center if fit.linear is None else center - fit.linear / total
