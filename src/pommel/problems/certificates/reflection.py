"""Bringing a dual point of total variation nearer to its domain without changing its slope.

A dual point that has taken up an excess slope lies a little outside its domain, and shrinking it
back costs a share of the whole term: that of its worst pixel. But an image has more differences
than pixels, so many dual points have the same slope Dᵀp. Some steps of the stencil look for one
within the domain: they pass each pixel's excess on to neighbours that have room for it.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from pommel._base.arrays import Array
from pommel._base.work import record
from pommel.functions.conjugate import conjugate
from pommel.kernels.variation import advance, buffer, far_edges, spared
from pommel.problems.restoration import RESTORED_FROM
from pommel.problems.terms import Term
from pommel.problems.variation import Variation, variation_of

_STEPS, _RELAXATION = 160, 1.8
# The steps are spent only on a bound that is nearly useful. They are taken in float32 unless the
# excess is near its rounding.
_NEARLY, _FINE = 0.95, 1 - 1e-5


def nearer_domain(term: Term, dual: Array, change: Array) -> Array:
    """A change with the slope of `change`, after which `dual` needs to shrink no more than it."""
    function, operator = term.function, term.operator
    if operator is None or operator.shape[1] < RESTORED_FROM or not function.homogeneous:
        return change
    variation, point = variation_of(operator, conjugate(function)), dual + change
    if variation is None or not variation.fits_stencil or spared(operator.shape[1]):
        return change
    if not _NEARLY < (scale := function.dual_scale(point)) < 1:
        return change
    slope = term.pull_back(point)
    record(term.label, "products", 2 * _STEPS)
    moved = _feasible(variation, point, slope, np.float32 if scale < _FINE else np.float64)
    record(term.label, "solves")
    potential = operator.solve_gram(slope - term.pull_back(moved))
    assert potential is not None  # it gave `change`
    moved = moved + operator.apply(potential)
    return moved - dual if function.dual_scale(moved) > scale else change


def _feasible(variation: Variation, point: Array, slope: Array, dtype: DTypeLike) -> Array:
    """A dual point in the domain whose slope is nearly `slope`, as that of `point` is.

    The steps are those for min TV(x) − ⟨slope, x⟩, in units that make the weight 1.
    """
    layers = variation.as_stencil(point)
    f, x, ahead = (buffer(layers.shape[1:], dtype) for _ in range(3))
    p = buffer(layers.shape, dtype)
    f[...] = variation.as_stencil(slope) / (variation.factor * variation.radius)
    p[...] = layers / variation.radius
    for edge in far_edges(p):
        edge[...] = 0.0
    rise = (variation.factor / variation.norm) ** 2
    steps = np.tile(np.array([rise, 1, 0, 1, 1, 1, _RELAXATION - 1], dtype), (_STEPS, 1))
    steps[-1, -1] = 0.0
    advance(
        (f, x, ahead, p),
        steps,
        variation.numbers(1.0, (-math.inf, math.inf), dtype),
        variation.isotropic,
    )
    return variation.radius * variation.from_stencil(p).astype(np.float64).reshape(point.shape)
