"""The passes of an interior-point step over the pieces max of u·(z − b) − ½m·u², lo ≤ u ≤ hi.

A piece acts on the entry `at` of z. Its multiplier u has the room s = hi − u above it and
t = u − lo below, and these have the multipliers p and q, so that z − b − m·u = p − q at the
solution. A side without a bound has the multiplier 0 and the room 1, and keeps them.

`data` has the rows b, m, lo, hi; `point` the rows u, p, s, q, t; and `step` the rows du, dp, dq.
`newton` has the rows 1/W, p/s, q/t, 1/s, 1/t, r, where W = m + p/s + q/t and r = z − b − m·u.
"""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel


@kernel
def linearise(
    at: Any, data: Array, point: Array, z: Array, floor: Array,
    newton: Array, slope: Array, weight: Array, miss: Array,
) -> float:  # fmt: skip
    """Fill `newton`, with `floor` added to W. Return Σ p·s + q·t.

    Each entry gets its pieces' u added to `slope`, 1/W to `weight` and |r − p + q| to `miss`.
    """
    gap = 0.0
    for k in range(at.size):
        i, u, p, q = at[k], point[0, k], point[1, k], point[3, k]
        above, below = 1 / point[2, k], 1 / point[4, k]
        r = z[i] - data[0, k] - data[1, k] * u
        inverse = 1 / (data[1, k] + floor[i] + p * above + q * below)
        newton[0, k], newton[1, k], newton[2, k] = inverse, p * above, q * below
        newton[3, k], newton[4, k] = above * (p > 0), below * (q > 0)
        newton[5, k] = r
        slope[i] += u
        weight[i] += inverse
        miss[i] += max(abs(r - p + q) - 1e-15 * (p + q), 0.0)  # a far bound's slack is rounded
        gap += p * point[2, k] + q * point[4, k]
    return gap


@kernel
def average_errors(at: Any, newton: Array, aims: Array, weight: Array, mean: Array) -> None:
    """The mean over each entry's pieces, weighted by 1/W, of e = r − aim₀/s + aim₁/t."""
    for i in range(mean.size):
        mean[i] = 0.0
    for k in range(at.size):
        error = newton[5, k] - aims[0, k] * newton[3, k] + aims[1, k] * newton[4, k]
        mean[at[k]] += newton[0, k] / weight[at[k]] * error


@kernel
def expand(
    at: Any, point: Array, newton: Array, aims: Array, mean: Array, move: Array, step: Array
) -> tuple[float, float, float, float, float]:
    """Fill `step`, where `move` is dz + `mean`.

    Returns the reciprocals of the longest steps for (p, q) and for u, and then what Σ p·s + q·t
    gains from a unit step of (p, q), of u, and of both beyond that.
    """
    primal = dual = by_primal = by_dual = by_both = 0.0
    for k in range(at.size):
        i, p, q = at[k], point[1, k], point[3, k]
        up, down = aims[0, k] * newton[3, k], aims[1, k] * newton[4, k]
        du = (move[i] + ((newton[5, k] - up + down) - mean[i])) * newton[0, k]
        dp, dq = up - p + newton[1, k] * du, down - q - newton[2, k] * du
        step[0, k], step[1, k], step[2, k] = du, dp, dq
        if -dp > primal * p:
            primal = -dp / p
        if -dq > primal * q:
            primal = -dq / q
        dual = max(dual, du * newton[3, k], -du * newton[4, k])
        by_primal += dp * point[2, k] + dq * point[4, k]
        by_dual += (q - p) * du
        by_both += (dq - dp) * du
    return primal, dual, by_primal, by_dual, by_both


@kernel
def aim_past_curve(step: Array, target: float, share: float, aims: Array) -> None:
    """Aim each product at `target`, less a share of the second-order term that `step` leaves."""
    for k in range(step.shape[1]):
        du = share * step[0, k]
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
    linearise(at, table, table, vector, vector, table, vector, vector, vector)
    average_errors(at, table, table, vector, vector)
    expand(at, table, table, table, vector, vector, table)
    aim_past_curve(table, 1.0, 1.0, table)
    aim_at_outliers(table, table, 1.0, 1.0, 0.0, 1.0, table)
    advance(table, table, table, 1.0, 1.0)
