"""The certificate of a large denoising, in one compiled pass with no temporary image.

For c·½‖x − f‖² + w·TV(x) over a box and a feasible dual p, the gap is a sum of two parts, each
nonnegative at every pixel, so nothing large cancels:

    w·TV(x) − ⟨Dx, p⟩,   and the excess of c·½‖x − f‖² + ⟨Dx, p⟩ over its minimum on the box.

A dual that is too long by a factor s is feasible for the weight s·w, whose optimum is at most s
times ours.

Any other fit that treats each pixel on its own has an optimum within the hull of the pixels' best
values. On that box every slope has a finite price, so a dual point needs no repair.
"""

import math
from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import EPS, Array, all_finite, dot
from pommel._base.work import record
from pommel.functions.base import Bound
from pommel.kernels.variation import Pixels, far_edges, spared
from pommel.kernels.variation_sums import measure
from pommel.problems.certificates.certificate import Proof
from pommel.problems.classes import Minimize, Problem
from pommel.problems.iterate import Iterate
from pommel.problems.restoration import RESTORED_FROM, Pointwise, restoration_of
from pommel.problems.terms import Term
from pommel.problems.variation import COMPILED_FROM, Fit, Variation, fit_of


@dataclass(frozen=True)
class Denoising:
    """A problem of that form. `center` is f as the stencil reads it, and `simple` the whole fit."""

    variation: Variation
    fit: Fit
    center: Pixels
    simple: Bound
    label: str

    def certify(self, x: Array, y: Array | None) -> Proof | None:
        """The certificate of x and the multiplier y, or None if they need the general one.

        They do if anything is not finite, x is outside the box, or y is well outside its own.
        """
        variation, fit = self.variation, self.fit
        assert fit.box is not None
        lower, upper = fit.box
        if y is None or (lower > -math.inf and x.min() < lower):
            return None
        image, dual = variation.as_stencil(x), variation.as_stencil(y)
        if (upper < math.inf and x.max() > upper) or any(edge.any() for edge in far_edges(dual)):
            return None
        record(self.label, "products", 2)
        reach = variation.factor / fit.curvature
        numbers = variation.numbers(reach, fit.box, np.float64)
        sums = measure(self.center, image, dual, numbers, variation.isotropic)
        stretch = max(sums.longest / variation.radius, 1.0)
        if not math.isfinite(sum(sums)) or stretch > 1 + 64 * EPS:
            return None

        penalty = variation.weight * sums.variation
        value = fit.curvature * sums.fit + penalty
        misfit = fit.curvature * abs(sums.misfit)
        gap = max(penalty - variation.factor * sums.pairing, 0.0) + misfit
        # Each pixel's Dᵀp is a sum of 2·axes entries, which may cancel.
        slip = 8 * EPS * len(variation.axes) * reach * sums.longest
        noise = fit.curvature * x.size * slip**2
        magnitude = 2 * (value + misfit) + self.simple.magnitude(x)
        rounding = EPS * (14 + math.sqrt(y.size)) * magnitude
        rounding += noise + math.sqrt(2 * noise * misfit)
        floor = min(value - gap, (value - gap) / stretch) + fit.constant
        return _bracket(floor, value + fit.constant, rounding, magnitude, Iterate(x, y))


@dataclass(frozen=True)
class Confined:
    """A pointwise fit with a finite hull, plus total variation."""

    variation: Variation
    fit: Pointwise
    term: Term
    simple: Bound

    def certify(self, x: Array, y: Array | None) -> Proof | None:
        """The certificate of x and the multiplier y, or None if anything is not finite."""
        if y is None or not (all_finite(x) and all_finite(y)):
            return None
        function, penalty = self.fit.function, self.term.function
        x, dual = self.simple.nearest(x), penalty.nearest_dual(y)
        slope = self.term.pull_back(dual)
        reply = self.fit.reply_in_hull(slope)
        parts = function.value(x), penalty.value(self.term.image(x))
        least = function.value(reply), dot(slope, reply)
        magnitude = sum(map(abs, (*parts, *least))) + function.magnitude(x)
        magnitude += function.magnitude(reply) + dot(np.abs(slope), np.abs(reply))
        # Each pixel's Dᵀp is a sum of 2·axes entries, which may cancel, or be a little too long.
        slip = 16 * EPS * len(self.variation.axes) * self.variation.weight
        rounding = EPS * (14 + math.sqrt(y.size)) * magnitude
        rounding += slip * x.size * max(map(abs, self.fit.hull))
        return _bracket(sum(least), sum(parts), rounding, magnitude, Iterate(x, y))


def _bracket(
    floor: float, value: float, rounding: float, magnitude: float, point: Iterate
) -> Proof | None:
    lower, upper = min(floor, value) - rounding, value + rounding
    if not math.isfinite(gap := upper - lower):
        return None
    return Proof(
        lower, upper, value, 0.0, gap, value, rounding, magnitude, difference=gap, point=point
    )


def recognise(problem: Problem) -> Denoising | Confined | None:
    """`problem` as a denoising that is large enough for a certificate of its own, if it is one."""
    cost = problem._x
    if not isinstance(problem, Minimize) or cost.size < RESTORED_FROM or len(cost.composed) != 1:
        return None
    form = restoration_of(cost)
    if form is None or form.fit is None or form.smooth:
        return None
    variation, simple = form.variation, cost.simple.function
    fit = fit_of(simple)
    if cost.smooth or not fit.curvature:
        finite = all(map(math.isfinite, form.fit.hull))
        return Confined(variation, form.fit, form.term, simple) if finite else None
    if fit.center is None or fit.linear is not None or fit.box is None:
        return None
    if cost.size < COMPILED_FROM or spared(cost.size):
        return None
    return Denoising(variation, fit, variation.as_stencil(fit.center), simple, form.term.label)
