"""The largest eigenvalue or singular value of a map given as callables, by Lanczos iteration."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, Shape, dot, norm
from pommel._base.errors import BreakdownError
from pommel._base.power import power_steps
from pommel.operators.resources import reserved

Map: TypeAlias = Callable[[Array], Array]

# A lone large eigenvalue has a share of only 1/n in the start, and takes a few steps to show.
_LEAST_STEPS = 8


def estimate_norm(apply: Map, adjoint: Map, shape: Shape, *, accurate: bool = False) -> float:
    """‖K‖₂ for the map `apply` on arrays of `shape`; about 1% too high, unless `accurate`."""
    scale = 0.0

    def gram(x: Array) -> Array:
        # KᵀK over the square of a first guess at ‖K‖, so that huge or tiny data stay in range.
        nonlocal scale
        image = apply(x)
        scale = scale or float(np.abs(image).max()) or 1.0
        return adjoint(image / scale) / scale

    return math.sqrt(largest_eigenvalue(gram, shape, accurate=accurate)) * scale


def rough_norm(apply: Map, adjoint: Map, shape: Shape) -> float:
    """Most likely an upper bound of ‖K‖₂, within a small factor, from five products.

    The top singular vector has a share of about n^(−1/2) in a random start, so the growth in the
    fifth product is at least about n^(−1/10)·‖K‖.
    """
    vector = np.random.default_rng(0x5EED).standard_normal(shape)
    gains = power_steps((apply, adjoint, apply, adjoint, apply), vector)[0]
    return 2 * math.pow(vector.size, 0.1) * (gains[-1] if gains else 0.0)


@reserved()
def largest_eigenvalue(apply: Map, shape: Shape, *, accurate: bool = False) -> float:
    """The largest eigenvalue of a symmetric positive semidefinite map on arrays of `shape`.

    The start is random, from a fixed seed, and three vectors are kept. The result is the top Ritz
    value plus its residual, once that is under 2% of it: an estimate that is most likely a little
    too high, but no bound. With `accurate` it is the Ritz value at a residual of 1e-9.
    """
    tolerance, most_steps = (1e-9, 500) if accurate else (0.02, 60)
    for _least, top, residual in ritz_values(apply, shape, most_steps):
        if residual <= tolerance * top:
            break
    return max(top, 0.0) + (0.0 if accurate else residual)


def ritz_values(
    apply: Map, shape: Shape, most_steps: int, precision: float = 1e-12
) -> Iterator[tuple[float, float, float]]:
    """Lanczos's recurrence on a symmetric map whose products have this relative precision.

    Every few steps it yields the least and the greatest Ritz value, and the latter's residual.
    """
    vector = np.random.default_rng(0x5EED).standard_normal(shape)
    vector /= norm(vector)
    previous, coupling = vector, 0.0
    diagonal: list[float] = []
    beside: list[float] = []
    check_at = min(_LEAST_STEPS, vector.size)
    while True:
        work.poll()
        image = apply(vector)
        diagonal.append(dot(vector, image))
        image = image - diagonal[-1] * vector
        image -= coupling * previous
        coupling = norm(image)
        if not math.isfinite(coupling):
            raise BreakdownError("a product gave NaN or infinity while a norm was being estimated")
        steps = len(diagonal)
        last = coupling <= precision * max(map(abs, diagonal)) or steps >= most_steps
        if last or steps >= check_at:
            values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
            yield float(values[0]), float(values[-1]), coupling * abs(float(vectors[-1, -1]))
            if last:
                return
            check_at = steps + 1 + steps // 16
        beside.append(coupling)
        image /= coupling
        previous, vector = vector, image
