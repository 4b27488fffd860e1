"""Norms of operators between geometries, from the entries where those are at hand.

On a simplex the norm is the 1-norm, and directions sum to zero. Each bound is the smaller of
one from the entries and the Euclidean one, which holds in every geometry but can be n times too
large. Without entries, power steps in the matching norms give an estimate.
"""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, all_finite, norm
from pommel.functions.geometries.base import Geometry, Span
from pommel.operators.base import LinearMap
from pommel.operators.norms import Map

# A block's norm is read once for each pair of spans; past this many the Euclidean bound serves.
_MOST_PAIRS = 256
_POWER_STEPS = 4


def operator_bound(
    operator: LinearMap, domain: Geometry, dual: Geometry | None, euclidean: float
) -> float:
    """A bound on ⟨Kd, e⟩ for unit directions d of `domain` and e of `dual`.

    `dual` is Euclidean if None. `euclidean` is such a bound where both are.
    """
    columns = domain.spans()
    rows = [Span(slice(None), simplex=False)] if dual is None else dual.spans()
    if not any(span.simplex for span in columns + rows) or len(rows) * len(columns) > _MOST_PAIRS:
        return euclidean
    matrix = operator.explicit()
    if matrix is None:
        return euclidean
    if not isinstance(matrix, np.ndarray):
        matrix = matrix.tocsr()
    bounds = [[_block_bound(matrix, row, column) for column in columns] for row in rows]
    return min(float(np.linalg.norm(np.minimum(bounds, euclidean), 2)), euclidean)


def probed_gain(apply: Map, back: Map, domain: Geometry, dual: Geometry | None) -> float:
    """An estimate from below of the norm of the map `apply`, by a few power steps.

    `back` is its adjoint, or failing that any map back to `domain`. `dual` is Euclidean if None.
    """
    slope, gain = np.random.default_rng(0).standard_normal(domain.shape), 0.0
    for _ in range(_POWER_STEPS):
        direction = domain.steepest(slope)
        length = math.sqrt(domain.squared_norm(direction))
        image = apply(direction / length) if length else direction
        if not length or not all_finite(image):
            break
        reply = image if dual is None else dual.steepest(image)
        size = norm(reply) if dual is None else math.sqrt(dual.squared_norm(reply))
        gain, slope = max(gain, size), back(reply)
    return gain


def form_bound(operator: LinearMap, domain: Geometry, euclidean: float) -> float:
    """A bound on ⟨Qd, d⟩ for unit directions d of `domain`, where Q is positive semidefinite."""
    spans = domain.spans()
    matrix = operator.explicit() if all(span.simplex for span in spans) else None
    if matrix is None:
        return euclidean
    diagonal = matrix.diagonal()
    return min(sum(float(diagonal[span.entries].max()) for span in spans), euclidean)


def _block_bound(matrix: Any, row: Span, column: Span) -> float:
    if not (row.simplex or column.simplex):
        return math.inf
    block = matrix[row.entries, column.entries]
    if row.simplex and column.simplex:
        return float(block.max() - block.min()) / 2
    return math.sqrt(_squared_lengths(block if column.simplex else block.T).max())


def _squared_lengths(matrix: Any) -> Array:
    """The squared 2-norm of each column."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.einsum("ij,ij->j", matrix, matrix))
    return np.asarray(matrix.multiply(matrix).sum(axis=0))
