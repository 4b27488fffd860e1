"""One player's half of a reflected Halpern step in a matrix game."""

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel

SCALE, ANCHOR, LOSSES, OFFSET, PROPOSAL, MOTION = range(6)
"""The rows of a player's state. The iterate is ANCHOR + OFFSET, and its mix SCALE times that."""


@kernel(reorder=True)
def half_step(
    state: Array,
    image: Array,
    factor: float,
    step: float,
    keep: float,
    threshold: float,
    message: Array,
) -> float:
    """Take a projected step, reflect through it and pull towards the anchor, all in place.

    With u the offset and g = losses + factor·scale·image,

        proposal = the projection of anchor + u − step·g on {z ≥ 0, ⟨scale, z⟩ = 1},
        motion = proposal − anchor − u,    message = scale·(u + 2·motion),
        u ← keep·(u + 2·motion).

    The projection is max(· − t·scale, 0). Newton's method finds t from `threshold`, the last
    step's t, and it is returned.
    """
    scale, anchor, losses = state[SCALE], state[ANCHOR], state[LOSSES]
    offset, proposal, motion = state[OFFSET], state[PROPOSAL], state[MOTION]
    size = scale.size
    for i in range(size):
        proposal[i] = anchor[i] + offset[i] - step * (losses[i] + factor * scale[i] * image[i])
    before, passes = -1, 0
    while True:
        mass, weight, count = 0.0, 0.0, 0
        for i in range(size):
            above = proposal[i] > threshold * scale[i]
            share = scale[i] if above else 0.0
            mass += share * proposal[i]
            weight += share * share
            count += above
        if count == 0 and passes == 0:
            threshold = -np.inf
        elif count == before or count == 0 or (passes > 2 and count > before):
            break
        else:
            threshold = (mass - 1) / weight
        before, passes = count, passes + 1
    for i in range(size):
        proposal[i] = max(proposal[i] - threshold * scale[i], 0.0)
    for i in range(size):
        motion[i] = proposal[i] - anchor[i] - offset[i]
    for i in range(size):
        reflected = offset[i] + 2 * motion[i]
        message[i] = scale[i] * reflected
        offset[i] = keep * reflected
    return threshold
