"""The test that an operator's two products belong together."""

import math

import numpy as np

from pommel._base.arrays import EPS, dot, norm
from pommel._base.errors import InputError
from pommel.operators.base import LinearMap
from pommel.operators.resources import reserved

# Room for an operator that works in float32 inside.
_TOLERANCE = 1e-5
# A larger mismatch is a mistake. A smaller one is typical of two discretisations of one transform.
_APPROXIMATE = 0.2
# Rounding of float64 stays far below this share of a product, and that of float32 far above it.
_COARSE = 1e5 * EPS
_STILL_POSSIBLE = (
    ". It is an approximate adjoint (off by {:.1g}), as an unmatched back-projector is, and no gap "
    "can be proved with it. A matched pair still gives one, such as pommel.operators.Radon or the "
    "operator's sparse matrix. Without a gap, VariationalInequality(lambda x: A'(Ax - b), penalty) "
    "finds a point at which this pair is stationary"
)


@reserved()
def check_adjoint(operator: LinearMap, name: str) -> None:
    """Raise `InputError` unless ⟨Kx, y⟩ = ⟨x, Kᵀy⟩ on two seeded pairs. It also sets `noise`.

    The first pair is random. The second is x = Kᵀy and y = Kx from the first, which weights
    the directions that matter most and catches a wrong scale at any size.
    """
    # Only the user's own factors are tested: a product that cancels would show just its rounding.
    if own := [part for part in operator.parts if not part.trusted]:
        for part in own:
            check_adjoint(part, name)
        return
    random = np.random.default_rng(0xAD7)
    x = random.standard_normal(operator.input_shape)
    y = random.standard_normal(operator.output_shape)
    mismatches = []
    for aligned in (False, True):
        image, back = operator.apply(x), operator.adjoint(y)
        forward, backward = dot(image, y), dot(x, back)
        if not math.isfinite(forward + backward):
            raise InputError(f"{name} gave NaN or infinity for a finite vector; mend its products")
        # Against a random vector, an inner product is about the other vector's norm.
        scale = norm(image) + norm(back)
        if aligned:
            scale = norm(image) * norm(y) + norm(back) * norm(x)
        mismatches.append((abs(forward - backward) / (scale or 1.0), forward, backward))
        x, y = back / (norm(back) or 1.0), image / (norm(image) or 1.0)
    mismatch, forward, backward = max(mismatches)
    evidence = f"<Ax, y> = {forward:.9g} but <x, A'y> = {backward:.9g}"
    if mismatch > _TOLERANCE:
        message = (
            f"{name}.rmatvec is not the adjoint of {name}.matvec, or they are not linear: "
            f"{evidence}; make rmatvec the product with the transpose"
        )
        raise InputError(message + _STILL_POSSIBLE.format(mismatch) * (mismatch < _APPROXIMATE))
    # A multiple of a vector is rounded differently, so the results differ by about their error.
    positive, factor = np.abs(x), math.pi / 4
    noise = norm(operator.apply(factor * positive) / factor - operator.apply(positive))
    operator.noise = noise if noise > _COARSE * norm(image) else 0.0


def noise_of(operator: LinearMap) -> float:
    """About ‖computed Kx − Kx‖ / ‖x‖, where a part of the user's is coarser than float64."""
    if operator.trusted or not operator.parts:
        return operator.noise
    shares = (noise_of(part) / part.absolute_norm for part in operator.parts if noise_of(part))
    share = sum(shares)
    return share and share * operator.absolute_norm
