"""Rays that prove a problem infeasible or unbounded, checked on the unscaled problem."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.functions.base import Bound
from pommel.functions.describe import domain_of, tilt_of
from pommel.functions.entrywise import constant
from pommel.operators.base import LinearMap
from pommel.operators.blocks import Chain, Stacked
from pommel.operators.diagonal import IdentityMap
from pommel.problems.certificates.cones import Cone, mended
from pommel.problems.layout import Layout
from pommel.problems.terms import Cost, matrix_of

# A sum counts as negative once it is below minus this share of its terms.
_MARGIN = 1e-9

# How fast a term rises far along a ray, at most, and the size of the numbers behind that.
Slope = Callable[[Array], tuple[float, float]]


def _own_domain(cost: Cost) -> Bound:
    """A known set that holds the simple term's domain: the whole space if there is no other."""
    return domain_of(cost.simple.function) or constant(cost.shape)


def _polar_part(function: Bound, v: Array) -> Array:
    """`nearest_dual` of a set, but without a cone's push inwards, which would spoil zeros."""
    return function.conjugate_prox(v, 1.0) if function.homogeneous else function.nearest_dual(v)


def infeasibility_ray(cost: Cost, direction: Array) -> Array | None:
    """Multipliers u near `direction` with Σ σᵢ(uᵢ) + ⟨uᵢ, bᵢ⟩ + σ(−ΣKᵢᵀuᵢ) < 0, or None.

    σᵢ is the support function of the set that Kᵢx − bᵢ must lie in, and σ that of x's own set. At
    a feasible x the sum would be at least 0.
    """
    layout = Layout(cost.multiplier_shapes)
    sets = [domain_of(term.function) for term in cost.composed]
    own = _own_domain(cost)

    def admitted(
        multipliers: Array, part: Callable[[Bound, Array], Array] = lambda f, u: f.nearest_dual(u)
    ) -> list[Array]:
        pairs = zip(sets, layout.split(multipliers.reshape(layout.shape)), strict=True)
        return [np.zeros_like(u) if each is None else part(each, u) for each, u in pairs]

    stack = -Stacked([term.operator_on(cost.shape) for term in cost.composed]).T
    cones = [
        Cone(stack, lambda v: v - _polar_part(own, v)),
        Cone(IdentityMap(layout.shape), lambda u: u - layout.join(admitted(u, _polar_part))),
    ]

    def proves(ray: Array) -> bool:
        parts = [own.conjugate_value(own.nearest_dual(stack.apply(ray.reshape(stack.input_shape))))]
        size = 0.0
        for term, each, u in zip(cost.composed, sets, admitted(ray), strict=True):
            if each is not None:
                parts.append(each.conjugate_value(u))
                size += dot(np.abs(u), np.abs(each.start()))
            if term.offset is not None:
                parts.append(dot(u, term.offset))
                size += dot(np.abs(u), np.abs(term.offset))
        size += dot(stack.absolute(ray.reshape(stack.input_shape)), np.abs(own.start()))
        return sum(parts) < -_MARGIN * (size + sum(map(abs, parts)))

    ray = _checked(layout.join(admitted(direction)), cones, proves)
    return None if ray is None else ray.reshape(layout.shape)


def descent_ray(
    cost: Cost, direction: Array, opponent: tuple[LinearMap, Cost] | None = None
) -> Array | None:
    """A direction near `direction` that no set blocks and along which the cost falls for ever.

    With an `opponent` (A, its cost), the cost plus ⟨Ax, y⟩ must fall for every y open to it.
    """
    cones: list[Cone] = []
    slopes: list[Slope] = []
    if opponent is not None:
        link, replies = opponent[0], _own_domain(opponent[1])
        cones.append(Cone(link, lambda v: v - replies.nearest_dual(v)))
        slopes.append(_reply_slope(replies, link))
    for term in cost.terms:
        operator = term.operator_on(cost.shape)
        function, tilt = term.function, tilt_of(term.function)
        if not tilt.curvature:
            if tilt.linear is not None:
                slopes.append(_linear_slope(operator.adjoint(tilt.linear)))
            function = tilt.core
        if (form := matrix_of(function)) is not None:
            cones.append(Cone(Chain(form[1], operator), np.copy))
        elif function.indicator and function.has_conjugate:
            cones.append(Cone(operator, partial(_polar_part, function)))
        elif function.homogeneous and function.finite:
            slopes.append(_norm_slope(function, operator))
        elif function.finite and function.has_conjugate and function.dual_diameter < math.inf:
            slopes.append(_loss_slope(function, operator))
        else:  # nothing is known of its growth, so it must not move
            cones.append(Cone(operator, np.copy))

    def proves(ray: Array) -> bool:
        parts = [slope(ray.reshape(cost.shape)) for slope in slopes]
        return sum(rise for rise, _ in parts) < -_MARGIN * sum(size for _, size in parts)

    own = domain_of(cost.simple.function)
    if own is not None:
        direction = direction - own.nearest_dual(direction)
    ray = _checked(direction, cones, proves)
    return None if ray is None else ray.reshape(cost.shape)


def _checked(direction: Array, cones: list[Cone], proves: Callable[[Array], bool]) -> Array | None:
    if not direction.any():
        return None
    ray: Array | None = direction.ravel() / np.abs(direction).max()
    if ray is not None and proves(ray):
        ray = mended(ray, cones)
        if ray is not None and proves(ray):
            return ray
    return None


def _linear_slope(gradient: Array) -> Slope:
    return lambda ray: (dot(gradient, ray), dot(np.abs(gradient), np.abs(ray)))


def _norm_slope(function: Bound, operator: LinearMap) -> Slope:
    def slope(ray: Array) -> tuple[float, float]:
        image = operator.apply(ray)
        rise = function.value(image)
        return rise, abs(rise) + function.sensitivity(image, operator.absolute(ray))

    return slope


def _loss_slope(function: Bound, operator: LinearMap) -> Slope:
    """For a function whose slopes fill a bounded set P: the largest ⟨p, Kd⟩ over P.

    If q is the projection of M·Kd on P, then ⟨p − q, Kd⟩ ≤ ⟨p − q, q⟩/M for every p in P.
    """
    width = function.dual_diameter
    radius = width + norm(function.nearest_dual(np.zeros(operator.output_shape)))

    def slope(ray: Array) -> tuple[float, float]:
        image = operator.apply(ray)
        size = radius * norm(operator.absolute(ray))
        if not size or not image.any():
            return 0.0, size
        steepest = function.nearest_dual(image * (2.0**26 * radius / norm(image)))
        return dot(steepest, image) + 2.0**-23 * radius * norm(image), size

    return slope


def _reply_slope(replies: Bound, link: LinearMap) -> Slope:
    """The largest ⟨Ad, y⟩ over the y in a set, for an Ad that makes it finite."""

    def slope(ray: Array) -> tuple[float, float]:
        rise = replies.conjugate_value(replies.nearest_dual(link.apply(ray)))
        sizes = link.absolute(ray)
        width = replies.diameter if replies.bounded else 0.0
        return rise, abs(rise) + dot(sizes, np.abs(replies.start())) + width * norm(sizes)

    return slope
