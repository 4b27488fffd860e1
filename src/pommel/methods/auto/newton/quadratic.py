"""A convex quadratic plus corners, minimised by an active-set method that moves many at once.

Each round frees the entries that most want to move, and minimises over the free ones within their
linear pieces. Where Newton's step leaves those, a search along its projection fixes all the
entries that it meets, and the step is solved for again. The cost falls at every step, and the last
one is exact however ill-conditioned the matrix is.
"""

from typing import NamedTuple

import numpy as np

from pommel._base import work
from pommel._base.arrays import EPS, Array, dot
from pommel.kernels import face
from pommel.methods.auto.newton.corners import Corners
from pommel.methods.auto.newton.hessians import Dense, Hessian, upper_factor
from pommel.methods.parts.working_set import Indices, working_set

# A round frees this many entries, or as many as are free or have moved already.
_LEAST_ROOM = 12
_MOST_ROUNDS = 200
# A search tries the first, second, … of the bounds that it meets, and the whole step.
_MEETINGS = np.unique((1.6 ** np.arange(40)).astype(np.intp)) - 1


class Point(NamedTuple):
    """A point, and the gradient of the quadratic there."""

    x: Array
    gradient: Array


def minimise(hessian: Hessian, corners: Corners, start: Point, precision: float = 0.0) -> Point:
    """The minimiser, or the first point whose round gained under `precision` of all the gain."""
    x, gradient = start.x.copy(), start.gradient.copy()
    roots = np.sqrt(hessian.diagonal)
    slack = 64 * EPS * (corners.right - corners.left)
    gained = 0.0
    for count in range(_MOST_ROUNDS):
        up, down = corners.falls(x, gradient)
        used = corners.free(x)
        held = int(np.count_nonzero(used))
        noise = 4 * EPS * float(np.linalg.norm(roots * x))
        urge = (np.maximum(up, down) - slack) / roots
        room = max(_LEAST_ROOM, held, int(np.count_nonzero(x != start.x)))
        free = working_set(used, urge, room, above=noise)
        if len(free) == (held if count else 0):
            break
        pieces = corners.pieces(x, up > down)
        if isinstance(hessian, Dense) and hessian.compiled and not face.is_spared(len(free)):
            gain = _descend_compiled(hessian, x, gradient, free, pieces)
        else:
            gain = _descend(hessian, x, gradient, free, *pieces)
        gained += gain
        if not gain > max(precision, EPS**1.5) * gained:
            break
    return Point(x, gradient)


def _descend_compiled(
    hessian: Dense, x: Array, gradient: Array, free: Indices, pieces: tuple[Array, ...]
) -> float:
    """As `_descend`, by the kernel."""
    gain, matrix = 0.0, hessian.matrix if hessian.matrix.flags.c_contiguous else hessian.matrix.T
    while len(free):
        upper = upper_factor(hessian.block(free))
        more, solves, free = face.descend(matrix, upper, x, gradient, free, pieces)
        work.record("Newton", "solves", solves)
        gain += more
    return gain


def _descend(
    hessian: Hessian, x: Array, gradient: Array, free: Indices, low: Array, high: Array, tilt: Array
) -> float:
    """Move x and its gradient, in place, to the least point of some face. Return the gain."""
    gain = 0.0
    while len(free):
        work.record("Newton", "solves")
        origin, slope = x[free], gradient[free] + tilt[free]
        floor, ceiling = low[free], high[free]
        step = hessian.solve(free, -slope[None])[0]
        target = origin + step
        ends = np.minimum(np.maximum(target, floor), ceiling)
        out = np.flatnonzero(ends != target)
        if len(out):
            meetings = (ends[out] - origin[out]) / step[out]
            shares = _shares(meetings)
            points = np.minimum(np.maximum(origin + shares[:, None] * step, floor), ceiling)
        else:
            points = target[None]
        moves = points - origin
        bends = hessian.times(moves, free)
        changes = np.einsum("ij,ij->i", moves, slope + bends[:, free] / 2)
        best = int(changes.argmin())
        if not changes[best] <= EPS * abs(dot(slope, origin)):
            break
        x[free] = points[best]
        gradient += bends[best]
        gain -= float(changes[best])
        if not len(out):
            break
        met = out[meetings <= shares[best]]
        x[free[met]] = ends[met]
        kept = np.ones(len(free), bool)
        kept[met] = False
        free = free[kept]
    return gain


def _shares(meetings: Array) -> Array:
    """The shares of a step to try, given those at which it meets bounds."""
    later = np.sort(meetings[meetings > 0])
    picked = later[_MEETINGS[: _MEETINGS.searchsorted(len(later))]]
    return np.concatenate([[meetings.min()], picked, [1.0]])
