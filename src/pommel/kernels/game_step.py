"""One player's half of a reflected Halpern step in a matrix game."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel

NORMAL, CAP, CURVATURE, ANCHOR, LOSSES, OFFSET, PROPOSAL, MOTION = range(8)
"""The rows of a player's state. The iterate is ANCHOR + OFFSET."""

TOTAL, THRESHOLD = range(2)
"""The rows of the table of a player's simplices."""


@kernel(reorder=True)
def half_step(
    state: Array,
    edges: Any,
    simplices: Array,
    image: Array,
    factor: float,
    step: float,
    keep: float,
    reflected: Array,
) -> None:
    """Take a proximal step, reflect through it and pull towards the anchor, all in place.

    Let u be the offset and d = u − step·(losses + factor·image). Between two `edges` the proposal
    is the projection of anchor + d on {0 ≤ z ≤ cap, ⟨normal, z⟩ = total}. After the last edge it
    is anchor + d/(1 + step·curvature). Then

        motion = proposal − anchor − u,    reflected = u + 2·motion,    u ← keep·reflected.
    """
    normal, cap, anchor, losses = state[NORMAL], state[CAP], state[ANCHOR], state[LOSSES]
    offset, proposal, motion = state[OFFSET], state[PROPOSAL], state[MOTION]
    for i in range(anchor.size):
        proposal[i] = anchor[i] + offset[i] - step * (losses[i] + factor * image[i])
    for k in range(edges.size - 1):
        span = slice(edges[k], edges[k + 1])
        simplices[THRESHOLD, k] = _project(
            proposal[span], normal[span], cap[span], simplices[TOTAL, k], simplices[THRESHOLD, k]
        )
    for j in range(np.uint64(edges[-1]), np.uint64(anchor.size)):
        proposal[j] = anchor[j] + (proposal[j] - anchor[j]) / (1 + step * state[CURVATURE, j])
    for i in range(anchor.size):
        motion[i] = proposal[i] - anchor[i] - offset[i]
    for i in range(anchor.size):
        reflected[i] = offset[i] + 2 * motion[i]
        offset[i] = keep * reflected[i]


@kernel(reorder=True)
def _project(z: Array, normal: Array, cap: Array, total: float, t: float) -> float:
    """Replace z by clip(z − t·normal, 0, cap) for the t that gives the total, and return that t.

    Newton's method finds it from the last step's t, inside a bracket. The sum is piecewise linear
    in t, so a Newton step that passes no kink is exact.
    """
    low, high, reach, kinks_before = -np.inf, np.inf, 1.0, -1
    for _ in range(200):
        excess, weight, whole, kinks = -total, 0.0, 0.0, 0
        for i in range(z.size):
            moved, square = z[i] - t * normal[i], normal[i] * normal[i]
            above, capped = moved > 0, moved >= cap[i]
            excess += normal[i] * (cap[i] if capped else moved if above else 0.0)
            weight += square if above != capped else 0.0
            whole += square
            kinks += (1 if above else 0) + (1 if capped else 0)
        if kinks == kinks_before or whole == 0 or not abs(excess) > 1e-16 * total:
            break
        low, high = (t, high) if excess > 0 else (low, t)
        newton = t + excess / weight if weight > 0 else np.nan
        kinks_before = kinks if low < newton < high else -1
        if newton == t:
            break
        if low < newton < high:
            t = newton
        elif high - low < np.inf:
            t = 0.5 * (low + high)
        else:
            t, reach = t + reach * excess / whole, 4 * reach
    for i in range(z.size):
        moved = z[i] - t * normal[i]
        z[i] = cap[i] if moved >= cap[i] else moved if moved > 0 else 0.0
    return t


def half_step_in_numpy(
    state: Array, edges: Any, simplices: Array, image: Array,
    factor: float, step: float, keep: float, reflected: Array,
) -> None:  # fmt: skip
    """The twin of `half_step`."""
    normal, cap, curvature, anchor, losses, offset, proposal, motion = state
    proposal[:] = anchor + offset - step * (losses + factor * image)
    for k, span in enumerate(map(slice, edges[:-1], edges[1:])):
        z = proposal[span]
        simplices[THRESHOLD, k] = t = _threshold(z, normal[span], cap[span], simplices[TOTAL, k])
        np.clip(z - t * normal[span], 0, cap[span], out=z)
    free = slice(edges[-1], None)
    proposal[free] = anchor[free] + (proposal[free] - anchor[free]) / (1 + step * curvature[free])
    motion[:] = proposal - anchor - offset
    reflected[:] = offset + 2 * motion
    offset[:] = keep * reflected


def _threshold(z: Array, normal: Array, cap: Array, total: float) -> float:
    """The t of `_project`, from the sum's values at its kinks in falling order."""
    with np.errstate(all="ignore"):
        kinks = np.concatenate([z / normal, (z - cap) / normal])
    order = np.flatnonzero(np.isfinite(kinks))
    if not order.size:
        return 0.0
    order = order[np.argsort(-kinks[order])]
    kinks, slopes = kinks[order], np.concatenate([normal**2, -(normal**2)])[order].cumsum()
    sums = np.concatenate([[0.0], (slopes[:-1] * (kinks[:-1] - kinks[1:])).cumsum()])
    last = max(int(sums.searchsorted(total)) - 1, 0)
    return float(kinks[last] - ((total - sums[last]) / slopes[last] if slopes[last] > 0 else 0.0))


def examples() -> None:
    """Call each kernel once."""
    vector, simplices = np.zeros(2), np.ones((2, 1))
    half_step(np.ones((8, 2)), np.array([0, 2]), simplices, vector, 1.0, 1.0, 1.0, vector.copy())
