"""The engine for a smooth part plus one prox: accelerated proximal gradient, self-tuned.

The momentum restarts when it points uphill, and the step both shrinks and grows. What is affine
in x is carried along by linear combination, so that a step costs one product each way.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

from pommel._base import costs
from pommel._base.arrays import Array, all_finite, dot, norm
from pommel._base.backtracking import Backtracking, Tangent
from pommel._base.errors import BreakdownError
from pommel._base.momentum import Momentum
from pommel.kernels.vectors import combine
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.scaling import column_scales, stretched
from pommel.operators.base import Storage
from pommel.problems.forms import CompositeForm
from pommel.problems.iterate import Iterate
from pommel.problems.parts import SimplePart, SmoothPart
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "accelerated proximal gradient"

TYPICAL_STEPS = 200
# A norm whose prox costs this many multiply-adds an entry is cheaper while its answer is simple.
_COSTLY_PROX = 1000.0
# Its weight then falls by this factor a step, about as fast as the misfit does.
_EASING = 0.7


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a problem that has the composite form."""
    form = structure.composite
    if form is None:
        return None
    step = costs.STEP + costs.PRODUCT * form.smooth.cost + costs.ENTRY * form.simple.cost
    return Estimate(step, TYPICAL_STEPS if form.smooth else 1)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield the iterates, after evening out badly scaled variables."""
    form = structure.composite
    assert form is not None
    if not form.smooth:
        return _proximal_point(form.simple, start.x)
    return map(Iterate, descend_scaled(form, start.x))


def descend_scaled(form: CompositeForm, x: Array) -> Iterator[Array]:
    """The points of `descend`, which works in variables of even scale."""
    scales = column_scales(form.smooth)
    if scales is None:
        penalty = form.simple.function
        costly = penalty.homogeneous and penalty.prox_cost > _COSTLY_PROX * x.size
        return _descend_eased(form, x) if costly and not x.any() else descend(form, x)
    smooth = stretched(form.smooth, scales)
    return (scales * z for z in descend(CompositeForm(smooth, smooth.domain), x / scales))


def _descend_eased(form: CompositeForm, x: Array) -> Iterator[Array]:
    """`descend` from 0, with a weight that falls to the norm's own from where 0 is the answer."""
    boost = _EASING / (form.simple.function.dual_scale(-form.smooth.gradient(x)) or 1.0)

    def prox(base: Array, target: Array, step: float) -> Array:
        return form.simple.prox(target, step * max(boost, 1.0))

    for point in descend(form, x, prox):
        boost *= _EASING
        yield point


def descend(
    form: CompositeForm, x: Array, prox: Callable[[Array, Array, float], Array] | None = None
) -> Iterator[Array]:
    """Yield the points of accelerated proximal gradient from x.

    `prox(base, target, step)` may stand in for the simple part's prox at `target`, which is a
    gradient step from `base`.
    """
    prox = prox or (lambda base, target, step: form.simple.prox(target, step))
    oracle = _oracle_for(form.smooth)
    carried = oracle.carry(x)
    base = oracle.tangent(x, carried)
    rule = Backtracking(_first_guess(form, base), decay=0.9)
    pace = Momentum()
    while True:
        for lipschitz in rule.trials():
            step = 1 / lipschitz
            moved = prox(base.point, combine(1.0, base.point, -step, base.gradient), step)
            moved_carried = oracle.carry(moved)
            if oracle.passes(rule, base, moved, moved_carried):
                break
        yield moved
        advance = moved - x
        momentum = pace.after(base.point, moved, advance)
        pairs = zip(moved_carried, carried, strict=True)
        ahead = [combine(1 + momentum, new, -momentum, old) for new, old in pairs]
        base = oracle.tangent(combine(1.0, moved, momentum, advance), ahead)
        x, carried = moved, moved_carried
        if not oracle.is_finite(base):  # the momentum left the smooth part's domain
            base = oracle.tangent(x, carried)
            pace.restart()
            if not oracle.is_finite(base):
                raise BreakdownError("a gradient is NaN or infinite; test it with pommel.check")


class _General:
    """Carries each term's image, from which its value and gradient follow."""

    def __init__(self, smooth: SmoothPart) -> None:
        self._smooth = smooth

    def carry(self, x: Array) -> list[Array]:
        return self._smooth.images(x)

    def tangent(self, x: Array, carried: list[Array]) -> Tangent:
        return Tangent(x, self._smooth.value_at(x, carried), self._smooth.gradient_at(x, carried))

    def passes(self, rule: Backtracking, base: Tangent, x: Array, carried: list[Array]) -> bool:
        value = partial(self._smooth.value_at, x, carried)
        return rule.descends(base, x, value, partial(self._smooth.gradient_at, x, carried))

    def is_finite(self, tangent: Tangent) -> bool:
        return math.isfinite(tangent.value) and all_finite(tangent.gradient)


class _Quadratic(_General):
    """Carries the gradient itself, which is affine. The secant test is then exact."""

    def carry(self, x: Array) -> list[Array]:
        return [self._smooth.gradient(x)]

    def tangent(self, x: Array, carried: list[Array]) -> Tangent:
        return Tangent(x, 0.0, carried[0])

    def passes(self, rule: Backtracking, base: Tangent, x: Array, carried: list[Array]) -> bool:
        return rule.bounds_secant(base.point, base.gradient, x, carried[0])

    def is_finite(self, tangent: Tangent) -> bool:
        return True


class _Remote(_General):
    """Carries nothing, since a round trip gives a whole gradient for the price of a product."""

    def carry(self, x: Array) -> list[Array]:
        return []

    def tangent(self, x: Array, carried: list[Array]) -> Tangent:
        return Tangent(x, *self._smooth.value_and_gradient(x))

    def passes(self, rule: Backtracking, base: Tangent, x: Array, carried: list[Array]) -> bool:
        value, gradient = self._smooth.value_and_gradient(x)
        return rule.descends(base, x, lambda: value, lambda: gradient)


def _oracle_for(smooth: SmoothPart) -> _General:
    if smooth.quadratic:
        return _Quadratic(smooth)
    remote = any(
        term.operator is not None and term.operator.storage is Storage.DISTRIBUTED
        for term in smooth.terms
    )
    return _Remote(smooth) if remote else _General(smooth)


def _first_guess(form: CompositeForm, base: Tangent) -> float:
    """The curvature along the first direction, which spares a norm estimate."""
    direction = form.simple.tangent(base.gradient)
    if not direction.any():  # the prox part alone pulls the point away
        direction = form.simple.prox(base.point, 1.0) - base.point
    slope = norm(direction)
    length = norm(base.point) or 1.0
    for reach in (1e-4, 1.0, 1e4, 1e8, 1e12) if slope > 0 else ():
        move = direction * (-reach * length / slope)
        change = form.smooth.gradient(base.point + move) - base.gradient
        if norm(change) > 1e-9 * norm(base.gradient):
            curvature = dot(change, move) / dot(move, move)
            if 0 < curvature < math.inf:
                return curvature
            break
    return form.smooth.lipschitz or slope / length or 1.0


def _proximal_point(simple: SimplePart, x: Array) -> Iterator[Iterate]:
    """With no smooth part any step is safe, so the steps grow through every scale."""
    if simple.strong_convexity > 0:
        yield Iterate(simple.prox(x, 2.0**60 / simple.strong_convexity), due=True)
    for exponent in range(-24, 100, 4):
        x = simple.prox(x, 10.0**exponent)
        yield Iterate(x, due=True)
