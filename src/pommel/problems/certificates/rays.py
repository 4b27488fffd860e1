"""Rays that prove a minimisation infeasible or unbounded, checked on the unscaled problem."""

from collections.abc import Callable

import numpy as np

from pommel._base.arrays import Array, dot
from pommel.functions.base import Function
from pommel.functions.calculus import Zero, unscaled
from pommel.functions.joint import Tilted
from pommel.operators import Identity, Operator, Product, Stack
from pommel.problems.certificates.cones import Cone, mended
from pommel.problems.layout import Layout
from pommel.problems.parts import matrix_of
from pommel.problems.splitting import Cost

# A sum counts as negative once it is below minus this share of its terms.
_MARGIN = 1e-9


def domain_of(function: Function) -> Function | None:
    """The indicator of the function's domain, where that is a known set and not the whole space."""
    core = unscaled(function)[1]
    if isinstance(core, Tilted):
        return domain_of(core.function)
    return core if core._indicator and core._has_conjugate else None


def infeasibility_ray(cost: Cost, direction: Array) -> Array | None:
    """Multipliers u near `direction` with Σ σᵢ(uᵢ) + ⟨uᵢ, bᵢ⟩ + σ(−ΣKᵢᵀuᵢ) < 0, or None.

    σᵢ is the support function of the set that Kᵢx − bᵢ must lie in, and σ that of x's own set. At
    a feasible x the sum would be at least 0.
    """
    layout = Layout(cost.multiplier_shapes)
    sets = [domain_of(term.function) for term in cost.composed]
    own = domain_of(cost.simple.function) or Zero()._bind(cost.shape)

    def admitted(multipliers: Array) -> list[Array]:
        pairs = zip(sets, layout.split(multipliers.reshape(layout.shape)), strict=True)
        return [np.zeros_like(u) if each is None else each._nearest_dual(u) for each, u in pairs]

    stack = -Stack([term.operator_on(cost.shape) for term in cost.composed]).T
    cones = [
        Cone(stack, lambda v: v - own._nearest_dual(v)),
        Cone(Identity(layout.shape), lambda u: u - layout.join(admitted(u))),
    ]

    def proves(ray: Array) -> bool:
        parts = [
            own._conjugate_value(own._nearest_dual(stack._apply(ray.reshape(stack.input_shape))))
        ]
        size = 0.0
        for term, each, u in zip(cost.composed, sets, admitted(ray), strict=True):
            if each is not None:
                parts.append(each._conjugate_value(u))
                size += dot(np.abs(u), np.abs(each._start()))
            if term.offset is not None:
                parts.append(dot(u, term.offset))
                size += dot(np.abs(u), np.abs(term.offset))
        size += dot(stack._absolute(ray.reshape(stack.input_shape)), np.abs(own._start()))
        return sum(parts) < -_MARGIN * (size + sum(map(abs, parts)))

    ray = _checked(layout.join(admitted(direction)), cones, proves)
    return None if ray is None else ray.reshape(layout.shape)


def descent_ray(cost: Cost, direction: Array) -> Array | None:
    """A direction near `direction` that no set blocks and along which the cost falls for ever."""
    cones: list[Cone] = []
    slopes: list[Callable[[Array], tuple[float, float]]] = []
    for term in cost.terms:
        operator = term.operator_on(cost.shape)
        weight, function = unscaled(term.function)
        if isinstance(function, Tilted) and not function.curvature:
            if function.linear is not None:
                slopes.append(_linear_slope(operator._adjoint(weight * function.linear)))
            function = function.function
        if (form := matrix_of(function)) is not None:
            cones.append(Cone(Product(form[1], operator), np.copy))
        elif function._indicator and function._has_conjugate:
            cones.append(Cone(operator, function._nearest_dual))  # the polar cone's share
        elif function._homogeneous and function._finite:
            slopes.append(_norm_slope(weight * function, operator))
        else:  # nothing is known of its growth, so it must not move
            cones.append(Cone(operator, np.copy))

    def proves(ray: Array) -> bool:
        parts = [slope(ray.reshape(cost.shape)) for slope in slopes]
        return sum(rise for rise, _ in parts) < -_MARGIN * sum(size for _, size in parts)

    own = domain_of(cost.simple.function)
    if own is not None:
        direction = direction - own._nearest_dual(direction)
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


def _linear_slope(gradient: Array) -> Callable[[Array], tuple[float, float]]:
    return lambda ray: (dot(gradient, ray), dot(np.abs(gradient), np.abs(ray)))


def _norm_slope(function: Function, operator: Operator) -> Callable[[Array], tuple[float, float]]:
    def slope(ray: Array) -> tuple[float, float]:
        image = operator._apply(ray)
        rise = function._value(image)
        return rise, abs(rise) + function._sensitivity(image, operator._absolute(ray))

    return slope
