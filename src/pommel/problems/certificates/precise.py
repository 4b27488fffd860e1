"""Bounds for data far from the origin, whose products lose most of their digits.

The usual allowance for rounding grows with |K||x|, which for a date column and its intercept is ten
million times Kx. Here the images are computed to more digits, and each minorant is evaluated at
the point, where nothing large cancels.
"""

import math
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import EPS, Array, dot
from pommel.kernels.compensated import PRECISION
from pommel.operators.factor.stacking import explicit
from pommel.problems.certificates.equations import evaluate
from pommel.problems.certificates.minorants import Minorant
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Term


class Bracket(NamedTuple):
    """A lower bound, the value at the point, and the size of the numbers behind both."""

    lower: float
    value: float
    magnitude: float


def precise_bracket(side: Side, minorants: list[Minorant], charge: float) -> Bracket | None:
    """The bracket from minorants of all the terms, whose slopes cancel but for `charge`."""
    x, scale = side.point, min((minorant.limit() for minorant in minorants), default=0.0)
    if not scale:
        return None
    lower, value, magnitude = -charge, 0.0, 0.0
    for minorant in minorants:
        term, function = minorant.term, minorant.term.function
        if (found := _image(term, x)) is None:
            return None
        image, sizes = found
        uncertain = np.abs(image) + PRECISION / EPS * sizes
        own, conjugate = function.value(function.nearest(image)), minorant.conjugate_at(scale)
        value += own
        lower += scale * dot(minorant.dual, image) - conjugate
        magnitude += abs(own) + abs(conjugate) + function.magnitude(image)
        if term.operator is None:
            magnitude += minorant.magnitude(x, exact=True)
        else:
            magnitude += dot(np.abs(minorant.dual), uncertain)
            # Beside constraints, x is only the rounding of the point that meets them.
            magnitude += function.sensitivity(image, sizes if side.cost.constrained else uncertain)
    return Bracket(lower, value, magnitude) if math.isfinite(lower + value + magnitude) else None


def _image(term: Term, x: Array) -> tuple[Array, Array] | None:
    """Kx − b, and |K||x| + |b|."""
    if term.operator is None:
        return x, np.abs(x)
    if (matrix := explicit(term.operator)) is None:
        return None
    shape = term.operator.output_shape
    start = np.zeros(shape) if term.offset is None else -np.broadcast_to(term.offset, shape)
    sums = evaluate(start.ravel(), [(slice(None), matrix, x, np.zeros(x.size))])
    return sums.high.reshape(shape), sums.sizes.reshape(shape)
