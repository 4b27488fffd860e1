"""Estimates of how fast a gradient or a field changes."""

import math
from collections.abc import Callable

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, norm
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
    direction = generator.standard_normal(shape)
    square = centre.shape == shape
    largest = 0.0
    for _ in range(20 if square else 3):
        change = (field(point + direction * (reach / norm(direction))) - centre) / reach
        size = norm(change)
        if not 0 < size < math.inf:
            break
        largest = max(largest, size)
        direction = change if square else generator.standard_normal(shape)
    return largest * (1.05 if square else math.sqrt(math.prod(shape)))


def hessian_bound(term: Term, start: Array) -> Callable[[Array], Array]:
    """A linear map that bounds the term's Hessian, locally if no constant is known."""
    function = term.function
    linear = Term(function, term.operator, None, term.label)
    if matrix_of(function) is not None:
        return lambda direction: linear.pull_back(function._gradient(linear.image(direction)))
    constant = function._lipschitz
    if constant is None:

        def gradient(image: Array) -> Array:
            record(term.label, "gradients")
            return function._gradient(image)

        image = term.image(start)
        constant = secant_norm(gradient, image, image.shape)
    return lambda direction: constant * linear.pull_back(linear.image(direction))
