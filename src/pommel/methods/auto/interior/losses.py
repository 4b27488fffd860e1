"""The smooth part of each entry's function: a parabola, and Newton's model of any loss.

A loss whose domain has a bound is taken where that bound's slack puts it. That is always inside,
and meets z as the residuals vanish.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pommel._base.arrays import Array, dot
from pommel._base.work import record
from pommel.methods.auto.interior.pieces import Pieces
from pommel.problems.program import Loss

_MOST_HALVINGS = 30


def first_model(pieces: Pieces) -> tuple[Array, Array]:
    """The slopes and curvatures at x = 0, of a model that is taken 1 inside any bound."""
    z = np.zeros(pieces.count)
    _, _, lo, hi = pieces.data
    inside = z
    if pieces.losses:
        inside = _inside(pieces, z, np.isfinite(hi).astype(float), np.isfinite(lo).astype(float))
    return _model(pieces, inside)


def model(pieces: Pieces, z: Array, duals: Array) -> tuple[Array, Array]:
    """The model about z, as each entry's slope at 0 and its curvature."""
    return _model(pieces, _inside(pieces, z, duals[1], duals[3]) if pieces.losses else z)


def value(pieces: Pieces, z: Array, duals: Array) -> float:
    """The sum of the losses."""
    if not pieces.losses:
        return 0.0
    inside = _inside(pieces, z, duals[1], duals[3])
    return sum(loss.term.function.value(at) for loss, at in _arguments(pieces, inside))


def trusted_length(pieces: Pieces, z: Array, duals: Array, direction: Any, length: float) -> float:
    """The longest step, up to `length`, along which the losses rise at most twice as the model."""
    here = _inside(pieces, z, duals[1], duals[3])
    ahead = duals[1::2] + direction.duals[1:]
    move = _inside(pieces, z + pieces.image(direction.dx), *ahead) - here
    slope, bend = _derivatives(pieces, here)
    # The other terms' curvature also holds the step back, so it counts for the model.
    stiffness = dot((bend + pieces.curvature) * move, move) + abs(dot(slope, move)) * 1e-9
    for _ in range(_MOST_HALVINGS):
        change = _derivatives(pieces, here + length * move, second=False)[0] - slope
        if (
            length * (dot(change, move) + length * dot(pieces.curvature * move, move))
            <= 2 * stiffness
        ):
            break
        length /= 2
    return length


def _model(pieces: Pieces, inside: Array) -> tuple[Array, Array]:
    if not pieces.losses:
        return pieces.linear, pieces.curvature
    slope, bend = _derivatives(pieces, inside)
    return pieces.linear + slope - bend * inside, pieces.curvature + bend


def _derivatives(pieces: Pieces, inside: Array, second: bool = True) -> tuple[Array, Array]:
    slope, bend = np.zeros(pieces.count), np.zeros(pieces.count)
    for loss, at in _arguments(pieces, inside):
        record(loss.term.label, "gradients")
        slope[loss.span] += loss.term.function.gradient(at).ravel()
        if second:
            bend[loss.span] += np.ravel(loss.term.function.second_derivative(at))
    return slope, bend


def _arguments(pieces: Pieces, inside: Array) -> Iterator[tuple[Loss, Array]]:
    for loss in pieces.losses:
        yield loss, inside[loss.span].reshape(loss.offset.shape) - loss.offset


def _inside(pieces: Pieces, z: Array, p: Array, q: Array) -> Array:
    """z, with each bounded entry where its slack puts it. A lower bound counts first."""
    b, _, lo, hi = pieces.data
    lower, upper = np.isinf(lo) & (hi == 0), np.isinf(hi) & (lo == 0)
    floor, ceiling = np.full(z.size, -np.inf), np.full(z.size, np.inf)
    np.maximum.at(floor, pieces.at[lower], (b + p)[lower])
    np.minimum.at(ceiling, pieces.at[upper], (b - q)[upper])
    return np.where(floor > -np.inf, floor, np.where(ceiling < np.inf, ceiling, z))
