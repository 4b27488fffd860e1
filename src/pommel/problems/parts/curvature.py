"""Estimates of how fast a gradient or a field changes."""

import math
from collections.abc import Callable

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, norm
from pommel._base.power import power_steps
from pommel._base.work import record
from pommel.problems.terms import Term, matrix_of


def secant_norm(field: Callable[[Array], Array], point: Array, shape: Shape) -> float:
    """Estimate the norm of the Jacobian of `field` at `point`, by differences.

    Power steps follow the Jacobian where it is square; otherwise random directions are scaled
    up by the square root of the dimension, which estimates the Frobenius norm from above.
    """
    generator = np.random.default_rng(0)
    reach = EPS ** (1 / 3) * (norm(point) or 1.0)
    centre = field(point)

    def change(direction: Array) -> Array:
        return np.asarray((field(point + reach * direction) - centre) / reach)

    if centre.shape == shape:
        return 1.05 * max(
            power_steps([change] * 20, generator.standard_normal(shape))[0], default=0.0
        )
    gains = [
        g for _ in range(3) for g in power_steps([change], generator.standard_normal(shape))[0]
    ]
    return max(gains, default=0.0) * math.sqrt(math.prod(shape))


def hessian_bound(term: Term, start: Array) -> Callable[[Array], Array]:
    """A linear map that bounds the term's Hessian, locally if no constant is known."""
    function = term.function
    linear = Term(function, term.operator, None, term.label)
    if matrix_of(function) is not None:
        return lambda direction: linear.pull_back(function.gradient(linear.image(direction)))
    constant = function.lipschitz
    if constant is None:

        def gradient(image: Array) -> Array:
            record(term.label, "gradients")
            return function.gradient(image)

        image = term.image(start)
        constant = secant_norm(gradient, image, image.shape)
    return lambda direction: constant * linear.pull_back(linear.image(direction))
