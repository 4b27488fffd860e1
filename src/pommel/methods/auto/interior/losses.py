"""The smooth part of each entry's function: a parabola, and Newton's model of any loss.

A loss whose domain has a bound is taken where that bound's slack puts it. That is always inside,
and meets z as the residuals vanish.
"""

from collections.abc import Iterator

import numpy as np

from pommel._base.arrays import Array, dot
from pommel._base.work import record
from pommel.functions.describe import counts_of
from pommel.methods.auto.interior.pieces import Pieces
from pommel.problems.program import Loss

_MOST_HALVINGS = 30
# A full step on a parabola rises by a half of its worth.
_SHARE = 0.7


def first_model(pieces: Pieces) -> tuple[Array, Array]:
    """The model about each loss's own start, or about a point 1 inside its domain."""
    inside = np.zeros(pieces.count)
    if pieces.losses:
        _, _, lo, hi = pieces.data
        inside = _inside(pieces, inside, 1.0 * np.isfinite(hi), 1.0 * np.isfinite(lo))
    for loss in pieces.losses:
        function, start = loss.term.function, loss.term.function.start()
        if counts_of(function) is not None and (start > 0).any():  # they tell their means' size
            start = function.nearest(np.where(start > 0, start, start[start > 0].min()))
            inside[loss.span] = (start + loss.offset).ravel()
    return _model(pieces, inside)


def model(pieces: Pieces, z: Array, duals: Array) -> tuple[Array, Array]:
    """The model about z, as each entry's slope at 0 and its curvature."""
    return _model(pieces, _inside(pieces, z, duals[1], duals[3]) if pieces.losses else z)


def value(pieces: Pieces, z: Array, duals: Array) -> float:
    """The sum of the losses."""
    return _sum(pieces, _inside(pieces, z, duals[1], duals[3])) if pieces.losses else 0.0


def trusted_length(
    pieces: Pieces, z: Array, duals: Array, dx: Array, step: Array, length: float
) -> float:
    """The longest step, up to `length`, that passes Armijo's test.

    The losses may rise above their tangent by a share of what the whole step is worth: the
    curvature of all terms along it, and the work of the multipliers that force it.
    """
    dz, here = pieces.image(dx), _inside(pieces, z, duals[1], duals[3])
    move = _inside(pieces, z + length * dz, *(duals[1::2] + length * step[1:])) - here
    move /= length
    slope, bend = _derivatives(pieces, here)
    worth = dot(bend * move, move) + dot(pieces.curvature * dz, dz)
    worth += np.abs(step[0]) @ np.abs(dz[pieces.at])
    worth += 0.0 if pieces.hessian is None else dot(dx, pieces.hessian @ dx)
    before = _sum(pieces, here)
    for _ in range(_MOST_HALVINGS):
        rise = _sum(pieces, here + length * move) - before - length * dot(slope, move)
        if rise <= _SHARE * length * worth + 1e-13 * abs(before):
            break
        length /= 2
    return length


def _sum(pieces: Pieces, inside: Array) -> float:
    return sum(loss.term.function.value(at) for loss, at in _arguments(pieces, inside))


def _model(pieces: Pieces, inside: Array) -> tuple[Array, Array]:
    if not pieces.losses:
        return pieces.linear, pieces.curvature
    slope, bend = _derivatives(pieces, inside)
    return pieces.linear + slope - bend * inside, pieces.curvature + bend


def _derivatives(pieces: Pieces, inside: Array) -> tuple[Array, Array]:
    slope, bend = np.zeros(pieces.count), np.zeros(pieces.count)
    for loss, at in _arguments(pieces, inside):
        record(loss.term.label, "gradients")
        slope[loss.span] += loss.term.function.gradient(at).ravel()
        second = loss.term.function.second_derivative(at)
        assert second is not None
        bend[loss.span] += second.ravel()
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
