"""Affine functions that lie below one term each. Every lower bound is a sum of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.work import record
from pommel.functions.base import ULPS
from pommel.problems.terms import Term, matrix_of

# An open domain is entered at a floor below this, which stands for zero and so gives no length.
_AT_FLOOR = EPS**3


@dataclass(frozen=True)
class Minorant:
    """h(Kx − b) ≥ ⟨slope, x⟩ − conjugate − ⟨dual, b⟩ for all x, where slope = Kᵀ·dual.

    `conjugate` is at least h*(dual). `shrunk(s)` is at least h*(s·dual), where that is known.
    A tangent touches h at `image`.
    """

    term: Term
    dual: Array
    slope: Array
    conjugate: float
    shrunk: Callable[[float], float] | None = None
    image: Array | None = None

    def conjugate_at(self, scale: float) -> float:
        """At least h*(scale·dual)."""
        if scale == 1:
            return self.conjugate
        return math.inf if self.shrunk is None else self.shrunk(scale)

    def intercept(self, scale: float = 1.0) -> float:
        """The constant of the minorant whose slope is scale·slope."""
        conjugate = self.conjugate_at(scale)
        offset = self.term.offset
        return -conjugate - (0.0 if offset is None else scale * dot(self.dual, offset))

    def limit(self) -> float:
        """The largest scale, up to 1, at which the intercept is finite; 0 if there is none."""
        if math.isfinite(self.conjugate):
            return 1.0
        function = self.term.function
        return function.dual_scale(self.dual) if function.has_conjugate else 0.0

    def magnitude(self, x: Array, exact: bool) -> float:
        """|dual|ᵀ(|K||x| + |b|), the size of what cancels; unless `exact`, a cheap upper bound."""
        term = self.term
        weight, operator, dual = 1.0, term.operator, self.dual
        if operator is None and (form := matrix_of(term.function)) is not None:
            x = x if self.image is None else np.maximum(np.abs(x), np.abs(self.image))
            (weight, operator), dual = form, x
        if not exact:
            image = norm(x) * (1.0 if operator is None else weight * operator.absolute_norm)
            return norm(dual) * (image + (0.0 if term.offset is None else norm(term.offset)))
        sizes = np.abs(x) if operator is None else weight * operator.absolute(x)
        if term.offset is not None:
            sizes = sizes + np.abs(term.offset)
        return dot(np.abs(dual), sizes)


def from_dual(term: Term, dual: Array, slope: Array | None = None) -> Minorant:
    """The minorant with a given dual point, for a function whose conjugate is known."""
    function = term.function
    return Minorant(
        term,
        dual,
        term.pull_back(dual) if slope is None else slope,
        function.conjugate_value(dual),
        lambda scale: function.conjugate_value(scale * dual),
    )


def tangent(term: Term, x: Array) -> tuple[float, Minorant]:
    """A smooth term's value at x, and its tangent there. No conjugate is needed."""
    return tangent_at(term, term.image(x))


def tangent_at(term: Term, image: Array) -> tuple[float, Minorant]:
    """The same at any argument of the term's function, whether or not some x is mapped there."""
    function = term.function
    record(term.label, "gradients")
    value, dual = function.value_and_gradient(image)
    conjugate = dot(dual, image) - value

    def shrunk(scale: float) -> float:
        if matrix_of(function) is not None:
            return scale * scale * conjugate
        return function.conjugate_value(scale * dual)

    return value, Minorant(term, dual, term.pull_back(dual), conjugate, shrunk, image)


def near_dual(term: Term, image: Array, dual: Array) -> Minorant:
    """A nonsmooth term's minorant, with a dual point at or near `dual`."""
    if term.function.has_conjugate:
        return from_dual(term, term.function.nearest_dual(dual))
    return through_prox(term, image, dual, norm(dual))


def through_prox(term: Term, image: Array, dual: Array, size: float) -> Minorant:
    """The minorant that touches the term one prox step from `image` along `dual`.

    Its dual point is `dual` if that is a subgradient at `image`. `size` is the size that such a
    subgradient is expected to have, and only sets the length of the step.
    """
    function = term.function
    length = norm(image)
    length = length if length > _AT_FLOOR else 1.0
    if not size:  # a trial step shows it, so that the subgradient keeps its digits in any units
        record(term.label, "proxes")
        size = norm(image - function.prox(image, length)) / length or EPS
    step = length / size
    record(term.label, "proxes")
    pushed = image + step * dual
    touch = function.prox(pushed, step)
    subgradient = (pushed - touch) / step
    if function.has_conjugate:
        return from_dual(term, function.nearest_dual(subgradient))
    conjugate = dot(subgradient, touch) - function.value(touch)
    # The subgradient is a difference of points, whose rounding tilts the plane.
    tilt = ULPS * (np.abs(pushed) + np.abs(touch)) / step
    conjugate += dot(tilt, np.abs(image) + np.abs(touch))
    return Minorant(term, subgradient, term.pull_back(subgradient), conjugate)


def absolute_norm(term: Term) -> float:
    """A bound on ‖|K|‖ for the term's operator K."""
    return 1.0 if term.operator is None else term.operator.absolute_norm


def total_slope(minorants: list[Minorant], like: Array) -> Array:
    """The sum of the slopes, which may be one of them itself."""
    if not minorants:
        return np.zeros_like(like)
    total = minorants[0].slope
    for minorant in minorants[1:]:
        total = total + minorant.slope
    return total
