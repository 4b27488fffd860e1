"""The test that an operator's two products belong together."""

import math

import numpy as np

from pommel._base.arrays import dot, norm
from pommel._base.errors import InputError
from pommel.operators.base import LinearMap
from pommel.operators.resources import reserved

# Room for an operator that works in float32 inside.
_TOLERANCE = 1e-5


@reserved()
def check_adjoint(operator: LinearMap, name: str) -> None:
    """Raise `InputError` unless ⟨Kx, y⟩ = ⟨x, Kᵀy⟩ on two seeded pairs. It takes four products.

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
    for aligned in (False, True):
        image, back = operator.apply(x), operator.adjoint(y)
        forward, backward = dot(image, y), dot(x, back)
        if not math.isfinite(forward + backward):
            raise InputError(f"{name} gave NaN or infinity for a finite vector; mend its products")
        # Against a random vector, an inner product is about the other vector's norm.
        scale = norm(image) + norm(back)
        if aligned:
            scale = norm(image) * norm(y) + norm(back) * norm(x)
        if abs(forward - backward) > _TOLERANCE * scale:
            raise InputError(
                f"{name}.rmatvec is not the adjoint of {name}.matvec, or they are not linear: "
                f"<Ax, y> = {forward:.9g} but <x, A'y> = {backward:.9g}; make rmatvec the product "
                "with the transpose"
            )
        x, y = back / (norm(back) or 1.0), image / (norm(image) or 1.0)
