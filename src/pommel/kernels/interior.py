"""The passes of an interior-point step over the pieces max of u·(z − b) − ½m·u², lo ≤ u ≤ hi.

A piece acts on the entry `at` of z. Its multiplier u has the room s = hi − u above it and
t = u − lo below, and these have the multipliers p and q, so that z − b − m·u = p − q at the
solution. A side without a bound has the multiplier 0 and the room 1, and keeps them.

`data` has the rows b, m, lo, hi; `point` the rows u, p, s, q, t; and `step` the rows du, dp, dq.
`newton` has the rows 1/W, 1/s, 1/t, r, where W = m + p/s + q/t and r = z − b − m·u. A step towards
the products `aims` has W·du = dz + e, with e = r − aims[0]/s + aims[1]/t.

The other tables have a column for each entry of z, of which the first `size` are variables.
`entry` has the rows: its slope; its weight, the curvature plus Σ 1/W; the system's diagonal; and
the mean of e under those weights. `units` has its unit, the reciprocal, and the proximal terms
that are added to its weight and to W.
"""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel


@kernel(reorder=True)
def linearise(
    at: Any, data: Array, point: Array, z: Array, linear: Array, curvature: Array, units: Array,
    size: int, newton: Array, entry: Array,
) -> tuple[float, float, float, float, float]:  # fmt: skip
    """Fill `newton` and `entry`, for smooth parts with the slopes linear + curvature·z.

    Returns Σ p·s + q·t; the sum of |u·(r − p + q)|; and in the given units, the squared norms of
    r − p + q, of z and of the slopes.
    """
    slope, weight, diagonal = entry[0], entry[1], entry[2]
    for i in range(z.size):
        slope[i], weight[i] = linear[i] + curvature[i] * z[i], curvature[i] + units[2, i]
    gap = doubt = missed = length = force = 0.0
    for k in range(at.size):
        i, u, p, q = at[k], point[0, k], point[1, k], point[3, k]
        above = 1 / point[2, k] if p > 0 else 0.0
        below = 1 / point[4, k] if q > 0 else 0.0
        r = z[i] - data[0, k] - data[1, k] * u
        inverse = 1 / (data[1, k] + units[3, i] + p * above + q * below)
        newton[0, k], newton[1, k], newton[2, k], newton[3, k] = inverse, above, below, r
        slope[i] += u
        weight[i] += inverse
        miss = max(abs(r - p + q) - 1e-15 * (p + q), 0.0)  # a far bound's slack is rounded
        gap += p * point[2, k] + q * point[4, k]
        doubt += miss * abs(u)
        missed += (miss * units[1, i]) ** 2
    for i in range(z.size):
        diagonal[i] = weight[i] if i < size else 1 / weight[i]
        length += (z[i] * units[1, i]) ** 2
        force += (slope[i] * units[0, i]) ** 2
    return gap, doubt, missed, length, force


@kernel
def right_side(
    at: Any, newton: Array, aims: Array, entry: Array, residual: Array, rhs: Array
) -> None:
    """Fill the last row of `entry`, and the right side of the system for the products `aims`."""
    weight, mean = entry[1], entry[3]
    for i in range(mean.size):
        mean[i] = 0.0
    for k in range(at.size):
        error = newton[3, k] - aims[0, k] * newton[1, k] + aims[1, k] * newton[2, k]
        mean[at[k]] += newton[0, k] / weight[at[k]] * error  # exactly e for a lone piece
    for i in range(mean.size):
        rhs[i] = -mean[i] * weight[i] - residual[i] if i < residual.size else -mean[i]


@kernel
def expand(
    at: Any, point: Array, newton: Array, aims: Array, entry: Array, solution: Array, size: int,
    step: Array, primal: float, dual: float,
) -> tuple[float, float, float]:  # fmt: skip
    """Fill `step` from the system's solution [dx, dy].

    Returns the longest steps for (p, q) and for u, up to 1/`primal` and 1/`dual`, and Σ p·s + q·t
    after steps of those lengths or of 1.
    """
    gap = by_primal = by_dual = by_both = 0.0
    for k in range(at.size):
        i, p, q, mean = at[k], point[1, k], point[3, k], entry[3, at[k]]
        up, down = aims[0, k] * newton[1, k], aims[1, k] * newton[2, k]
        move = solution[i] + mean if i < size else solution[i] * entry[2, i]
        du = (move + ((newton[3, k] - up + down) - mean)) * newton[0, k]
        nearer_hi, nearer_lo = du * newton[1, k], -du * newton[2, k]
        dp, dq = up - p + p * nearer_hi, down - q + q * nearer_lo
        step[0, k], step[1, k], step[2, k] = du, dp, dq
        if -dp > primal * p or -dq > primal * q or nearer_hi > dual or nearer_lo > dual:
            primal = max(primal, -dp / p if p > 0 else 0.0, -dq / q if q > 0 else 0.0)
            dual = max(dual, nearer_hi, nearer_lo)
        gap += p * point[2, k] + q * point[4, k]
        by_primal += dp * point[2, k] + dq * point[4, k]
        by_dual += (q - p) * du
        by_both += (dq - dp) * du
    a, b = 1 / max(primal, 1.0), 1 / max(dual, 1.0)
    return 1 / primal, 1 / dual, gap + a * by_primal + b * by_dual + a * b * by_both


@kernel
def aim_past_curve(step: Array, target: float, aims: Array) -> None:
    """Aim each product at `target`, less the second-order term that `step` leaves."""
    for k in range(step.shape[1]):
        du = step[0, k]
        aims[0, k], aims[1, k] = target + du * step[1, k], target - du * step[2, k]


@kernel
def aim_at_outliers(
    point: Array, step: Array, primal: float, dual: float, least: float, most: float, aims: Array
) -> None:
    """Move the aims so that the products after steps of these lengths lie in [least, most]."""
    for k in range(step.shape[1]):
        du = dual * step[0, k]
        above = (point[1, k] + primal * step[1, k]) * (point[2, k] - du)
        below = (point[3, k] + primal * step[2, k]) * (point[4, k] + du)
        aims[0, k] += max(min(max(above, least), most) - above, -most)
        aims[1, k] += max(min(max(below, least), most) - below, -most)


@kernel
def advance(data: Array, point: Array, step: Array, primal: float, dual: float) -> None:
    """Take the step. u is read off its nearer bound, so that rounding keeps it inside."""
    for k in range(step.shape[1]):
        du = dual * step[0, k]
        u, s, t = point[0, k] + du, np.inf, np.inf
        if point[1, k] > 0:
            point[2, k] = s = point[2, k] - du
            point[1, k] += primal * step[1, k]
        if point[3, k] > 0:
            point[4, k] = t = point[4, k] + du
            point[3, k] += primal * step[2, k]
        if min(s, t) <= 2 * abs(u):
            u = data[3, k] - s if s < t else data[2, k] + t
        point[0, k] = u


def examples() -> None:
    """Call every kernel once."""
    at, table, vector = np.zeros(2, np.uint32), np.ones((6, 2)), np.ones(2)
    linearise(at, table, table, vector, vector, vector, table, 1, table, table)
    right_side(at, table, table, table, vector, vector)
    expand(at, table, table, table, table, vector, 1, table, 0.5, 0.5)
    aim_past_curve(table, 1.0, table)
    aim_at_outliers(table, table, 1.0, 1.0, 0.0, 1.0, table)
    advance(table, table, table, 1.0, 1.0)
