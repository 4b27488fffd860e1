"""A convex quadratic plus corners and the Euclidean norms of disjoint groups.

A norm is smooth away from zero, so each round takes Newton's step on the groups in use. A group
that the step carries through zero stays there. One at zero whose pull exceeds its weight starts
out along that pull.
"""

from typing import NamedTuple

import numpy as np

from pommel._base.arrays import EPS, Array, dot
from pommel.functions.plain import Groups
from pommel.methods.auto.newton.corners import Corners
from pommel.methods.auto.newton.hessians import Dense
from pommel.methods.auto.newton.quadratic import Point, minimise
from pommel.methods.parts.working_set import Indices, Mask, working_set

_MOST_ROUNDS = 50
# A round starts this many groups, or as many as are in use.
_LEAST_ROOM = 8
# The shares of a step that a search tries, beside some at which groups reach zero.
_SHARES = 0.5 ** np.array([0, 1, 2, 4, 7, 11, 16])
_MOST_MEETINGS = 8
# A norm has no curvature along its argument. It is given this share of what it has across, and more
# after a short step. With all of it the model lies above the cost, and the step is sure to gain.
_FIRST_RADIAL = 0.01


class Norms(NamedTuple):
    """Σ weights[g]·‖x[owners == g]‖. An entry in no group has a group of its own, of weight 0."""

    owners: Indices
    weights: Array

    @classmethod
    def of(cls, groups: Groups) -> "Norms":
        """The norms of a penalty."""
        count = len(groups.starts)
        owners = np.full(groups.entries.size, -1)
        sizes = np.diff(groups.starts, append=len(groups.members))
        owners[groups.members] = np.repeat(np.arange(count), sizes)
        alone = np.flatnonzero(owners < 0)
        owners[alone] = count + np.arange(len(alone))
        return cls(owners, np.append(groups.weights, np.zeros(len(alone))))

    def take(self, indices: Indices) -> "Norms":
        """The norms of these entries, which make up whole groups."""
        kept, owners = np.unique(self.owners[indices], return_inverse=True)
        return Norms(owners, self.weights[kept])

    def sums(self, v: Array | Mask) -> Array:
        """The sum over each group."""
        return np.asarray(np.bincount(self.owners, v, len(self.weights)), np.float64)

    def lengths(self, x: Array) -> Array:
        """The norm of each group."""
        return np.sqrt(self.sums(x * x))

    def change(self, x: Array, moved: Array) -> float:
        """The rise in value from x to `moved`, without the rounding of the values."""
        total = self.lengths(x) + self.lengths(moved)
        rise = self.sums((moved - x) * (moved + x)) / np.where(total > 0, total, 1.0)
        return dot(self.weights, rise)

    def wishes(self, corners: Corners, point: Point) -> tuple[Mask, Array, Array]:
        """Which groups are in use, by how much each one's pull exceeds its weight, and the pull."""
        up, down = corners.falls(*point)
        pull = np.maximum(up, 0.0) - np.maximum(down, 0.0)
        used = np.where(self.weights > 0, self.lengths(point.x), self.sums(corners.free(point.x)))
        return used > 0, self.lengths(pull) - (1 + 64 * EPS) * self.weights, pull


def minimise_groups(
    norms: Norms, hessian: Dense, corners: Corners, start: Point, precision: float
) -> Array:
    """The minimiser, or the first point whose round gained under `precision` of all the gain."""
    point, gained, radial = start, 0.0, _FIRST_RADIAL
    for _ in range(_MOST_ROUNDS):
        before, widened = point, _widen(norms, hessian.matrix, corners, point)
        point, share = _newton_step(norms, hessian, corners, widened, radial)
        gain = -_change(norms, corners, before, point)
        gained += gain
        if not gain > max(precision, EPS) * gained and (share > 0.2 or radial == 1):
            break
        radial = radial / 10 if share == 1 else min(10 * max(radial, _FIRST_RADIAL / 100), 1.0)
    return point.x


def _change(norms: Norms, corners: Corners, old: Point, new: Point) -> float:
    smooth = dot(new.x - old.x, new.gradient + old.gradient) / 2
    return smooth + corners.change(old.x, new.x) + norms.change(old.x, new.x)


def _widen(norms: Norms, matrix: Array, corners: Corners, point: Point) -> Point:
    """Move the groups at zero that most want to, each along its pull, as far as is best."""
    used, excess, pull = norms.wishes(corners, point)
    excess[used | (norms.weights == 0)] = 0.0
    if not (excess > 0).any():
        return point
    pull /= np.maximum(norms.lengths(pull), 1e-300)[norms.owners]
    curvatures = np.maximum(norms.sums(pull * pull * matrix.diagonal()), 1e-300)
    room = max(_LEAST_ROOM, int(used.sum()))
    chosen = working_set(used, excess / np.sqrt(curvatures), room, above=0.0)
    reach = np.zeros(len(used))
    reach[chosen] = excess[chosen] / curvatures[chosen]
    move = reach[norms.owners] * pull
    bend = matrix @ move
    low, high, _ = corners.pieces(point.x, move > 0)
    room_left = np.where(move > 0, high, low)[move != 0] / move[move != 0]
    length = min(dot(reach, excess) / max(dot(move, bend), 1e-300), float(room_left.min()))
    return Point(corners.nearest(point.x + length * move), point.gradient + length * bend)


def _newton_step(
    norms: Norms, hessian: Dense, corners: Corners, point: Point, radial: float
) -> tuple[Point, float]:
    """The best of some points along the step, with groups that pass zero put there; its share."""
    x, lengths = point.x, norms.lengths(point.x)
    moving = np.flatnonzero(((lengths > 0) | (norms.weights == 0))[norms.owners])
    if not len(moving):
        return point, 1.0
    lengths[lengths == 0] = np.inf
    units = x / lengths[norms.owners]
    owners, unit = norms.owners[moving], units[moving]
    stiffness = (norms.weights / lengths)[owners]
    block = hessian.block(moving)
    along = np.outer((1 - radial) * stiffness * unit, unit)
    np.subtract(block, along, block, where=owners[:, None] == owners)
    block.reshape(-1)[:: len(moving) + 1] += stiffness
    model = Point(x[moving], point.gradient[moving] + norms.weights[owners] * unit)
    target = x.copy()
    target[moving] = minimise(Dense(block), corners.take(moving), model, 1e-2).x

    inward = -norms.sums(units * (target - x))
    meetings = np.where((inward > 0) & (norms.weights > 0), lengths / inward, np.inf)
    met = np.sort(meetings[meetings < 1])
    shares = np.append(_SHARES, met[:: len(met) // _MOST_MEETINGS + 1])[:, None]
    points = np.where(shares == 1, target, x + shares * (target - x))
    points[shares >= meetings[norms.owners]] = 0.0
    trials = list(map(Point, points, point.gradient + (points - x) @ hessian.matrix))
    changes = [_change(norms, corners, point, trial) for trial in trials]
    best = int(np.argmin(changes))
    return (trials[best], float(shares[best, 0])) if changes[best] < 0 else (point, 0.0)
