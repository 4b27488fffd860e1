"""One player's half of a reflected Halpern step in a matrix game."""

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel

NORMAL, CURVATURE, ANCHOR, LOSSES, OFFSET, PROPOSAL, MOTION = range(7)
"""The rows of a player's state. The iterate is ANCHOR + OFFSET."""


@kernel(reorder=True)
def half_step(
    state: Array,
    bound: int,
    image: Array,
    factor: float,
    step: float,
    keep: float,
    threshold: float,
    reflected: Array,
) -> float:
    """Take a proximal step, reflect through it and pull towards the anchor, all in place.

    With u the offset and d = u − step·(losses + factor·image), the first `bound` entries of the
    proposal are the projection of anchor + d on {z ≥ 0, ⟨normal, z⟩ = 1}, and the others are
    anchor + d/(1 + step·curvature). Then

        motion = proposal − anchor − u,    reflected = u + 2·motion,    u ← keep·reflected.

    The projection is max(· − t·normal, 0). Newton's method finds t from `threshold`, the last
    step's t, and it is returned.
    """
    normal, anchor, losses = state[NORMAL], state[ANCHOR], state[LOSSES]
    offset, proposal, motion = state[OFFSET], state[PROPOSAL], state[MOTION]
    for i in range(anchor.size):
        proposal[i] = anchor[i] + offset[i] - step * (losses[i] + factor * image[i])
    before, passes = -1, 0
    while True:
        mass, weight, count = 0.0, 0.0, 0
        for i in range(bound):
            above = proposal[i] > threshold * normal[i]
            share = normal[i] if above else 0.0
            mass += share * proposal[i]
            weight += share * share
            count += above
        if count == 0 and passes == 0:
            threshold = -np.inf
        elif count in (before, 0) or (passes > 2 and count > before):
            break
        else:
            threshold = (mass - 1) / weight
        before, passes = count, passes + 1
    for i in range(bound):
        proposal[i] = max(proposal[i] - threshold * normal[i], 0.0)
    for j in range(np.uint64(bound), np.uint64(anchor.size)):
        proposal[j] = anchor[j] + (proposal[j] - anchor[j]) / (1 + step * state[CURVATURE, j])
    for i in range(anchor.size):
        motion[i] = proposal[i] - anchor[i] - offset[i]
    for i in range(anchor.size):
        reflected[i] = offset[i] + 2 * motion[i]
        offset[i] = keep * reflected[i]
    return threshold
