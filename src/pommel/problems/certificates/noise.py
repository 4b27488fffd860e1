"""The allowance for a user's operator that computes in float32."""

import math

from pommel._base.arrays import norm
from pommel.operators.checks import noise_of
from pommel.problems.certificates.side import Side

# One product errs in the value and one in the slope. Each counts as if its errors all agreed.
_PRODUCTS = 2


def operator_noise(side: Side) -> float:
    """How far the products' errors may move the side's value or its bound."""
    total = 0.0
    for minorant in side.minorants:
        term = minorant.term
        if term.operator is not None and (noise := noise_of(term.operator)):
            steepest = 0.0 if term.function.smooth else term.function.dual_diameter / 2
            total += noise * max(norm(minorant.dual), steepest if steepest < math.inf else 0.0)
    return total and _PRODUCTS * total * norm(side.point)
