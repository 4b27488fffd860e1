"""A fast opening for a bilinear coupling with a quadratic term: extrapolated explicit steps.

One step of Yan's primal-dual three-operator splitting takes one gradient and no inner solve:

    x = prox of τ·x_simple at z,    w = x − τ∇x_smooth(x),
    y⁺ = prox of σ·y_simple at y + σK(x + w − z − τKᵀy),    z⁺ = w − τKᵀy⁺.

Once the proxes have settled on their pieces this map is nearly affine, and Anderson's
extrapolation acts on it like a Krylov method. That has no proof of convergence, so it runs only
while its residual keeps halving, and hands its best point to the engine that has one.
"""

import math
from collections.abc import Generator

import numpy as np

from pommel._base.arrays import Array, norm
from pommel.methods.auto.saddle.primal_dual import PrimalDualStep
from pommel.methods.parts.anderson import Anderson
from pommel.problems.forms import SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.layout import Layout

_MEMORY = 10
# The extrapolation holds ten or more copies of the variables.
_MOST_VARIABLES = 1 << 20
# The steps that the residual may take to halve.
_PATIENCE = 40
# How many times longer than the first guess of the balanced step τ may be.
_REACH = 30.0
# In steps. Along a flat direction every point has the same residual, which then limits no jump.
_LONGEST_JUMP = 1e4


def suits(form: SaddleForm) -> bool:
    """Whether x alone has a smooth part, a quadratic one, and y's domain is bounded."""
    return (
        bool(form.x_smooth)
        and form.x_smooth.quadratic
        and not form.y_smooth
        and form.y_simple.function._bounded
        and math.prod(form.x_simple.shape) + math.prod(form.y_simple.shape) <= _MOST_VARIABLES
        and form.x_smooth.lipschitz > 0
    )


def attempt(
    form: SaddleForm, step: PrimalDualStep, x: Array, y: Array
) -> Generator[Iterate, None, tuple[Array, Array]]:
    """Yield iterates while they gain quickly, and return the best.

    τ is what the smooth part allows, and each σ of `step` is scaled to keep the product τσ.
    """
    tau = min(_REACH * step.tau, 1.7 / form.x_smooth.lipschitz)
    stretch = step.tau / tau
    # The state is (z, y, τKᵀy). Its last part is carried along to save a product.
    layout = Layout([x.shape, y.shape, x.shape])
    units = np.concatenate([np.full(x.size, tau), stretch * step.sigmas().ravel()]) ** -0.5
    pull = tau * form.coupling.adjoint(y)
    state = safe = layout.join([x - tau * form.x_smooth.gradient(x) - pull, y, pull])
    mixer = Anderson(units.size, carried=x.size, most=_MEMORY)
    best, least, milestone, waited = (x, y), math.inf, math.inf, 0
    checked = 0.0
    while waited < _PATIENCE and least > 0:
        z, y, pull = layout.split(state)
        x = form.x_simple.prox(z, tau)
        descent = x - tau * form.x_smooth.gradient(x)
        y = step.ascend(y, form.coupling.apply(x + descent - z - pull), stretch)
        pull = tau * form.coupling.adjoint(y)
        image = layout.join([descent - pull, y, pull])
        residual = (image[: units.size] - state[: units.size]) * units
        error, waited = norm(residual), waited + 1
        if error < least:
            best, least = (x, y), error
        if error < milestone / 2:
            milestone, waited = error, 0
        if error <= 2 * least < math.inf:
            state, safe = mixer.extrapolate(image, residual), image
            jump = norm((state[: units.size] - image[: units.size]) * units)
            if not jump <= _LONGEST_JUMP * error:
                state = safe
                mixer.clear()
        elif state is safe:  # even a plain step loses, so a norm estimate is too low
            break
        else:
            state = safe
            mixer.clear()
        # The gap falls with the residual, and faster than the driver's spacing of checks expects.
        due = least < checked / 8
        checked = least if due else checked or least / 4
        yield Iterate(*best, due=due)
    return best
