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

from pommel._base.arrays import Array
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


def suits(form: SaddleForm) -> bool:
    """Whether x alone has a smooth part, a quadratic one, and y's domain is bounded."""
    return (
        bool(form.x_smooth)
        and form.x_smooth.quadratic
        and not form.y_smooth
        and form.y_simple.function.bounded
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
    pieces, split, sigmas = step.y.pieces, step.y.layout.split, [stretch * s for s in step.y.steps]
    units = np.repeat([tau, *sigmas], [x.size, *np.diff(step.y.layout.edges)]) ** -0.5
    pull = tau * form.coupling.adjoint(y)
    state: Array | None = layout.join([x - tau * form.x_smooth.gradient(x) - pull, y, pull])
    mixer, best = Anderson(units, 0.5, _PATIENCE, carried=x.size, most=_MEMORY), (x, y)
    while state is not None:
        z, y, pull = layout.split(state)
        x = form.x_simple.prox(z, tau)
        descent = x - tau * form.x_smooth.gradient(x)
        rises = split(form.coupling.apply(x + descent - z - pull))
        rows = zip(pieces, sigmas, split(y), rises, strict=True)
        y = step.y.layout.join([piece.prox(u + s * rise, s) for piece, s, u, rise in rows])
        pull = tau * form.coupling.adjoint(y)
        image = layout.join([descent - pull, y, pull])
        state = mixer.advance(image, (image[: units.size] - state[: units.size]) * units)
        best = (x, y) if mixer.improved else best
        yield Iterate(*best, due=mixer.due)
    return best
