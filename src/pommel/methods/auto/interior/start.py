"""The first point: Mehrotra's (1992) for a cold start, and a blend with it for a warm one."""

import math
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array, norm
from pommel.methods.auto.interior.pieces import Newton, Pieces
from pommel.methods.auto.interior.units import Units

# How much more an equation weighs than an inequality in the first least-squares problem.
_EQUATION_WEIGHT = 1e6
# A bound this many times the solution's size away starts with a multiplier that is less in step.
_FAR = 100.0
# The least slack, as a share of the solution's size.
_LEAST = 1e-2


class Point(NamedTuple):
    """x, and the rows u, p, s, q and t that `kernels.interior` describes."""

    x: Array
    duals: Array


def cold_start(
    pieces: Pieces, system: Newton, units: Units, slope: Array, bend: Array
) -> tuple[Point, Array]:
    """The least-squares solutions of the primal and the dual equations, moved inside the bounds.

    `slope` and `bend` are the derivatives of the entries' smooth parts at x = 0. This also gives
    `units` their first balance. Beside the point comes the dual equations' own solution.
    """
    at, size, count = pieces.at, pieces.size, pieces.count
    b, m, lo, hi = pieces.data
    unit, above, below = units.of_entries[at], hi < math.inf, lo > -math.inf
    both = above & below
    pull = np.where(np.where(b < 0, hi, -lo) > 0, -b, 0.0)
    conic, origin = np.zeros(0, np.intp), np.zeros(0)
    if pieces.cones is not None:  # their rows are drawn to the tip, as others to their bounds
        conic, origin = size + pieces.cones.rows, pieces.cones.origin
    gradient = slope[:size] + pieces.rows.adjoint(slope[size:])
    curved = np.flatnonzero(bend * slope)
    centres = slope[curved] / bend[curved] / units.of_entries[curved]
    distances = np.abs(np.concatenate([(b / unit)[b != 0], centres]))
    length = max(
        _typical(pull / unit), _middle(distances), _typical(origin / units.of_entries[conic])
    )
    force = max(_typical(gradient * units.of_entries[:size]), _typical(((hi - lo) * unit)[both]))
    units.balance(length or 1.0, force or 1.0)

    weights = 1 / (m + unit**2 / units.ratio / np.where(above | below, 1, _EQUATION_WEIGHT))
    total = np.bincount(at, weights, count) + bend + units.stiffness / _EQUATION_WEIGHT
    total[conic] = units.stiffness[conic]
    system.scales = units.scales
    system.factor(np.concatenate([total[:size], 1 / total[size:]]))
    errors = np.bincount(at, weights * pull, count).astype(np.float64)
    errors[size:] /= total[size:]
    errors[conic] = -origin
    x = system.solve_shifted(-errors)[:size]
    descent = system.solve_shifted(np.concatenate([-gradient, np.zeros(count - size)]))
    u = weights * np.concatenate([descent[:size], descent[size:] / total[size:]])[at]
    if pieces.hessian is not None or bend.any() or m.any():
        x = x + descent[:size]

    r = pieces.image(x)[at] - b - m * u
    sided = np.concatenate([unit[above], unit[below]])
    slacks = np.concatenate([r[above], -r[below]])
    np.maximum(slacks, 0, out=slacks, where=np.concatenate([both[above], both[below]]))
    rooms = np.concatenate([(hi - u)[above], (u - lo)[below]])
    if sided.size:
        length = max(length, _typical(x / units.of_entries[:size]))
        slacks, rooms = _inside(slacks / sided, rooms * sided, length, force or 1.0)
    duals, edge = np.zeros((5, len(at))), np.count_nonzero(above)
    duals[2] = duals[4] = 1.0
    duals[1, above], duals[3, below] = np.split(slacks * sided, [edge])
    duals[2, above], duals[4, below] = np.split(rooms / sided, [edge])
    duals[2::2] *= np.where(both, (hi - lo) / (duals[2] + duals[4]), 1.0)
    duals[0] = np.where(above, hi - duals[2], np.where(below, lo + duals[4], u))
    return Point(x, duals), descent


def boundary_point(pieces: Pieces, x: Array, wanted: Array) -> Point:
    """The point of x whose pieces' multipliers add up, where they can, to the `wanted` slopes."""
    b, m, lo, hi = pieces.data
    away, wanted = pieces.image(x)[pieces.at] - b, wanted.copy()
    waiting = np.argsort(np.abs(away), kind="stable")
    # Pieces that are far from their kink have their slope at a bound. The nearest takes the rest.
    nearest = waiting[np.unique(pieces.at[waiting], return_index=True)[1]]
    u = np.where(np.isfinite(hi - lo), np.clip(away / np.maximum(m, 5e-324), lo, hi), 0.0)
    u[nearest] = 0.0
    wanted -= np.bincount(pieces.at, u, pieces.count)
    u[nearest] = np.clip(wanted[pieces.at[nearest]], lo[nearest], hi[nearest])
    r, above, below = away - m * u, hi < math.inf, lo > -math.inf
    p, q = np.maximum(r, 0) * above, np.maximum(-r, 0) * below
    return Point(x, np.array([u, p, np.where(above, hi - u, 1), q, np.where(below, u - lo, 1)]))


def _inside(slacks: Array, rooms: Array, length: float, force: float) -> tuple[Array, Array]:
    """Mehrotra's two shifts: one past zero, and one that evens out the products."""
    length = max(length, -1.5 * slacks.min()) or 1.0
    slacks = slacks + max(-1.5 * slacks.min(), _LEAST * length)
    rooms = rooms + max(-1.5 * rooms.min(), _LEAST * force)
    near = np.minimum(slacks, _FAR * length)
    half = 0.5 * (near @ rooms)
    shift, rooms = half / rooms.sum(), rooms + half / near.sum()
    return slacks + shift, rooms * (near + shift) / (slacks + shift)


def _typical(values: Array) -> float:
    return norm(values) / math.sqrt(max(values.size, 1))


def _middle(values: Array) -> float:
    return float(np.partition(values, values.size // 2)[values.size // 2]) if values.size else 0.0
