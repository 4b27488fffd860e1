"""The solvers that know total variation: an exact one for signals, and the compiled stencil."""

import math

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.describe import entrywise_of
from pommel.kernels.signal import denoise_signal
from pommel.kernels.variation import spared
from pommel.kernels.vectors import combine
from pommel.methods.auto.strongly_convex.solver import Plain, Solver
from pommel.methods.auto.strongly_convex.stencil import SINGLE_EPS, SINGLE_RANGE, Stencil
from pommel.problems.forms import SaddleForm
from pommel.problems.variation import Fit, Variation, fit_of, variation_of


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
    variation = variation_of(form.coupling.operator, form.y_simple.function, cropped=True)
    fit = fit_of(form.x_simple.function)
    if variation is not None and variation.signal_layer is not None:
        entries = entrywise_of(fit.core)
        return variation if entries and entries.uniform else None, fit
    compiled = compiled and not spared(math.prod(form.x_simple.shape))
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
        variation = self._variation
        scale = variation.scales[variation.signal_layer or 0] / self._modulus
        reach, weight = scale * variation.factor, scale * variation.weight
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
    """The steps in the compiled stencil.

    Attributes:
        single: Whether its arrays are float32. It may be set before the first `aim`.
    """

    _stencil: Stencil

    def __init__(self, form: SaddleForm, variation: Variation, fit: Fit, y: Array) -> None:
        super().__init__(form)
        self.variation, self.fit, self.single = variation, fit, False
        self._box = fit.box or (-math.inf, math.inf)
        self._first_dual: Array | None = y

    def _begin(self, x: Array, curvature: float, target: Array | None) -> None:
        self._center = _center(self.fit, x, curvature, target)
        if self._first_dual is None:
            self._stencil.restart(x)
        else:
            self._stencil = Stencil(self.variation, x, self._first_dual, self.single, self._box)
            self._first_dual = None
        self._stencil.drive(self._center)

    def fits_single(self, size: float, curvature: float = 0.0) -> bool:
        """Whether float32 can hold pixels of this size, and resolve the effect of the weight."""
        modulus = self.fit.curvature + curvature
        size = max([size, *(abs(end) for end in self._box if math.isfinite(end))])
        reach = abs(self.variation.factor) / modulus
        numbers = (size, self.variation.radius, reach, size / reach)
        held = all(1 / SINGLE_RANGE < number < SINGLE_RANGE for number in numbers)
        return held and self.variation.weight / modulus > 1e3 * SINGLE_EPS * size

    def promote(self) -> None:
        """Go on in float64."""
        self.single = False
        self._stencil.promote()
        self._stencil.drive(self._center)

    def advance(self, count: int) -> None:
        rise, step, momentum = self._schedule(count)
        factor, short = self.variation.factor, step / (1 + step * self._modulus)
        columns = factor * rise, self._modulus * short, 1.0, factor * short, short, momentum, 0.0
        self._stencil.advance(np.stack(np.broadcast_arrays(*columns), axis=1), self._record)

    def estimate(self) -> tuple[float, float, float]:
        """The gap, the fit and the weighted variation, in the working precision."""
        variation = self.variation
        sums = self._stencil.sums(variation.factor / self._modulus)
        penalty = variation.weight * sums.variation
        gap = penalty - variation.factor * sums.pairing + self._modulus * sums.misfit
        return gap, self._modulus * sums.fit, penalty

    @property
    def x(self) -> Array:
        return self._stencil.image()

    @property
    def y(self) -> Array:
        return self._stencil.dual()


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
