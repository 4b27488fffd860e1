"""The protocol of a function that is bound to a shape: all that the solvers may ask of it."""

import copy
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, dot, norm
from pommel.functions.plain import Groups, Piecewise
from pommel.functions.roots import largest_scale

#: How far outside a set a point may lie, relative to its own size, and still have a finite value.
ROOM = 2.0**-36
#: A few roundings, relative.
ULPS = 8 * EPS


class Bound:
    """A closed convex function of arrays of `shape`.

    A subclass writes `value`, and `gradient` or `prox`, and sets the traits that differ. For a
    gap to be proved it also writes `conjugate_value`, and `nearest_dual` unless that is finite
    everywhere. Methods check nothing, never change their input and return new arrays.
    """

    label = "Function"
    smooth = False
    proximable = False  # `prox` is direct and exact
    indicator = False
    homogeneous = False  # f(tx) = t·f(x) for t > 0, so the conjugate is an indicator
    separable = False  # a sum over the entries; `prox` takes an array of steps
    quadratic = False  # the gradient is affine
    finite = True
    trusted = True  # holds no callable or constant of the user's
    has_conjugate = False
    conjugate_finite = False
    lipschitz: float | None = None  # of the gradient: a closed form or the user's, no estimate
    strong_convexity = 0.0  # proved
    diameter = math.inf  # an upper bound on that of the domain
    dual_diameter = math.inf  # and on that of the conjugate's
    origins = frozenset({"other"})  # the families that it was written with; see `joint.combine`

    def __init__(self, shape: Shape, prox_work: float = 3.0, gradient_work: float = 2.0) -> None:
        """The work is that of one call, in multiply-adds for each entry."""
        self.shape, self.size = shape, math.prod(shape)
        self.prox_cost, self.gradient_cost = prox_work * self.size, gradient_work * self.size

    def value(self, x: Array) -> float:
        """f(x): `inf` outside the domain, with `ROOM` for rounding."""
        raise NotImplementedError

    def gradient(self, x: Array) -> Array:
        """∇f(x), if f is smooth or has a `second_derivative`."""
        raise NotImplementedError

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        """Both, for a function that shares work between them."""
        return self.value(x), self.gradient(x)

    def second_derivative(self, z: Array) -> Array | None:
        """For a sum over the entries with two derivatives inside its domain, the second."""
        return None

    def prox(self, x: Array, step: Any) -> Array:
        """The u that minimises f(u) + ‖u − x‖² / (2·step)."""
        raise NotImplementedError

    def magnitude(self, x: Array) -> float:
        """The size of what cancels inside f(x). Its rounding error is that of |f(x)| plus this."""
        return 0.0

    # The domain

    def nearest(self, x: Array) -> Array:
        """The projection on the domain."""
        return x.copy()

    def tangent(self, v: Array) -> Array:
        """The projection on the directions of the domain's affine hull. It may be v itself."""
        return v

    def start(self) -> Array:
        """The cold start."""
        return self.nearest(np.zeros(self.shape))

    # The conjugate. Certificates rest on these: none errs by more than a few roundings.

    def conjugate_value(self, v: Array) -> float:
        """f*(v) or an upper bound on it: `inf` if it is unknown."""
        return math.inf

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        """The prox of f*. This default is Moreau's identity."""
        u: Array = v - step * self.prox(v / step, 1 / step)
        return u if self.conjugate_finite else self.nearest_dual(u)

    def nearest_dual(self, v: Array) -> Array:
        """The projection on the domain of f*, where `conjugate_value` is finite."""
        return v.copy()

    def dual_scale(self, v: Array) -> float:
        """The largest s in [0, 1] with f*(s·v) finite, or 0. This default searches for it."""
        if self.conjugate_finite or not self.has_conjugate:
            return float(self.has_conjugate)
        return largest_scale(lambda s: self.conjugate_value(s * v) < math.inf)

    def conjugate_gradient(self, v: Array) -> Array | None:
        """The x that attains f*(v), for a strongly convex function with a prox."""
        return None

    # The same function in other forms, where it has them

    def known_conjugate(self, weight: float) -> "Bound | None":
        """The conjugate of weight·f, if that has a class of its own."""
        return None

    def piecewise(self) -> Piecewise | None:
        """Entrywise terms and rows, if f is piecewise linear-quadratic."""
        return None

    def groups(self) -> Groups | None:
        """Euclidean norms of disjoint groups, beside entrywise terms."""
        return None

    def rows(self, span: slice) -> "Bound | None":
        """The share of x[span] in a smooth function that is a sum over the first axis."""
        return None

    def allowed_scales(self, scales: Array) -> Array:
        """Positive factors near `scales` behind which f keeps its prox: ones, if there are none."""
        return scales if self.separable else np.ones(self.shape)

    # What follows from the above

    @property
    def bounded(self) -> bool:
        """Whether the domain is known to be bounded."""
        return self.diameter < math.inf

    def marked(self, label: str | None = None, origins: frozenset[str] | None = None) -> Self:
        """The same function with another label or other origins."""
        twin = copy.copy(self)
        twin.label, twin.origins = label or self.label, self.origins if origins is None else origins
        return twin

    def sensitivity(self, x: Array, sizes: Array) -> float:
        """About how fast f changes as each entry of x moves in proportion to `sizes`."""
        if self.indicator:
            return 0.0
        if self.smooth:
            return dot(np.abs(self.gradient(x)), sizes)
        if self.dual_diameter < math.inf:
            return (self.dual_diameter + norm(self.nearest_dual(np.zeros(x.shape)))) * norm(sizes)
        change = abs(self.value(self.nearest(x + ROOM * sizes)) - self.value(x))
        return change / ROOM if change < math.inf else 0.0

    def value_near(self, x: Array, slack: Array | float) -> float:
        """f(x), for an x whose entries are only known to within `slack`."""
        value = self.value(x)
        if value < math.inf or self.finite:
            return value
        inside = self.nearest(x)
        return self.value(inside) if self.within(inside - x, slack) else math.inf

    def conjugate_near(self, v: Array, slack: Array | float) -> float:
        """f*(v), for a v whose entries are only known to within `slack`."""
        value = self.conjugate_value(v)
        if value < math.inf or not self.has_conjugate:
            return value
        inside = self.nearest_dual(v)
        return self.conjugate_value(inside) if self.within(inside - v, slack) else math.inf

    def within(self, move: Array, slack: Array | float) -> bool:
        """Whether a projection's `move` is at most `slack`: in each entry, if f is separable."""
        if self.separable:
            return bool((np.abs(move) <= slack).all())
        return norm(move) <= norm(np.broadcast_to(slack, move.shape))


#: The traits that a sum has if every term does.
SUM_TRAITS = ("smooth", "indicator", "homogeneous", "separable", "quadratic", "finite", "trusted")
#: Those that it also has if the terms take different entries.
BLOCK_TRAITS = (*SUM_TRAITS, "proximable", "has_conjugate", "conjugate_finite")


def inherit(heir: Bound, parts: Sequence[Bound], traits: Sequence[str]) -> None:
    """Give `heir` each of the `traits` that all the `parts` have."""
    for trait in traits:
        setattr(heir, trait, all(getattr(part, trait) for part in parts))
