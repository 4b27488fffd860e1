"""The certificate of a large denoising, in one compiled pass with no temporary image.

For c·½‖x − f‖² + w·TV(x) over a box and a feasible dual p, the gap is a sum of two parts, each
nonnegative at every pixel, so nothing large cancels:

    w·TV(x) − ⟨Dx, p⟩,   and the excess of c·½‖x − f‖² + ⟨Dx, p⟩ over its minimum on the box.

A dual that is too long by a factor s is feasible for the weight s·w, whose optimum is at most s
times ours.
"""

import math
from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import EPS, Array
from pommel._base.work import record
from pommel.functions.base import Bound
from pommel.functions.conjugate import conjugate
from pommel.kernels.variation import Pixels, far_edges, measure, spared
from pommel.problems.certificates.certificate import Proof
from pommel.problems.classes import Minimize, Problem
from pommel.problems.iterate import Iterate
from pommel.problems.variation import COMPILED_FROM, Fit, Variation, fit_of, variation_of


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
        sums = measure(self.center, image, dual, reach, np.array(fit.box), variation.isotropic)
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
        floor = min(value - gap, (value - gap) / stretch) + fit.constant - rounding
        value += fit.constant
        width = value + rounding - floor
        return Proof(
            floor,
            value + rounding,
            value,
            0.0,
            width,
            level=value,
            rounding=rounding,
            magnitude=magnitude,
            difference=width,
            point=Iterate(x, y),
        )


def recognise(problem: Problem) -> Denoising | None:
    """`problem` as a denoising that is large enough for the compiled pass, if it is one."""
    cost = problem._x
    if not isinstance(problem, Minimize) or cost.size < COMPILED_FROM:
        return None
    if cost.smooth or len(cost.composed) != 1:
        return None
    term, fit = cost.composed[0], fit_of(cost.simple.function)
    if term.operator is None or term.offset is not None:
        return None
    if not fit.curvature or fit.center is None or fit.linear is not None or fit.box is None:
        return None
    variation = variation_of(term.operator, conjugate(term.function))
    if variation is None or not variation.fits_stencil or spared(cost.size):
        return None
    center = variation.as_stencil(fit.center)
    return Denoising(variation, fit, center, cost.simple.function, term.label)
