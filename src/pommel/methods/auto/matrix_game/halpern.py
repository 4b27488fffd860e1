"""One epoch of the reflected Halpern iteration on a working set."""

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel.kernels.game_step import ANCHOR, LOSSES, MOTION, PROPOSAL, SCALE, half_step
from pommel.methods.auto.matrix_game.blocks import Block
from pommel.methods.auto.matrix_game.payoffs import Profile
from pommel.methods.auto.matrix_game.scaling import Scaling


class Epoch:
    """The steps from one anchor z₀ in the scaled game M, with k counting from 1:

        x⁺ = project(x − τMᵀy),   y⁺ = project(y + σM(2x⁺ − x)),   z ← z₀ + k/(k+1)·(2z⁺ − z − z₀).

    The anchor's losses are exact, and the block multiplies only offsets from the anchor. So the
    error of float32 shrinks with the offsets, and sets no limit on the accuracy.
    """

    def __init__(self, block: Block, scaling: Scaling, anchor: Profile) -> None:
        self.steps = 0
        self._block, self._size = block, anchor.mixes.size
        self._factor = scaling.unit * block.factor
        self._states = []
        for strategies in np.split(block.strategies, [block.shape[1]]):
            state = np.zeros((6, strategies.size))
            state[SCALE] = scale = scaling.scale[strategies]
            state[ANCHOR] = anchor.mixes[strategies] / scale
            state[LOSSES] = anchor.losses[strategies] * scale * scaling.unit
            self._states.append(state)
        self._messages = np.zeros(block.shape[1]), np.zeros(block.shape[0])
        self._thresholds = 0.0, 0.0
        self._images = (np.zeros(block.shape[0]),) * 2

    def advance(self, count: int, x_step: float, y_step: float) -> None:
        """Take `count` steps, with τ = `x_step` and σ = `y_step`."""
        block, factor, step = self._block, self._factor, half_step.serial
        (x, y), (from_x, from_y) = self._states, self._messages
        x_threshold, y_threshold = self._thresholds
        for k in range(self.steps + 1, self.steps + count + 1):
            keep = k / (k + 1)
            image = block.adjoint(from_y) if k > 1 else from_x.copy()
            x_threshold = step(x, image, factor * (k - 1) / k, x_step, keep, x_threshold, from_x)
            image = block.apply(from_x)
            y_threshold = step(y, image, -factor, y_step, keep, y_threshold, from_y)
            self._images = self._images[1], image
        self.steps += count
        self._thresholds = x_threshold, y_threshold

    def motions(self) -> tuple[float, float]:
        """‖x⁺ − x‖ and ‖y⁺ − y‖ in the last step."""
        x, y = self._states
        return norm(x[MOTION]), norm(y[MOTION])

    def distances(self) -> tuple[float, float]:
        """‖x⁺ − x₀‖ and ‖y⁺ − y₀‖."""
        x, y = self._states
        return norm(x[PROPOSAL] - x[ANCHOR]), norm(y[PROPOSAL] - y[ANCHOR])

    def stretch(self) -> float:
        """‖M(x⁺ − x)‖/‖x⁺ − x‖ on the face that holds y⁺. The steps must allow for this norm."""
        x, y = self._states
        moved = norm(x[MOTION])
        if moved <= 1000 * EPS * norm(x[PROPOSAL]):
            return 0.0
        before, now = self._images
        face = y[SCALE] * (y[PROPOSAL] > 0)
        change = face * (now - (self.steps - 1) / self.steps * before)
        return abs(self._factor) * norm(tangent(change, face)) / (2 * moved)

    def proposal(self) -> Array:
        """(x⁺, y⁺) as mixes in the whole game."""
        mixes = np.zeros(self._size)
        mixes[self._block.strategies] = np.hstack([z[SCALE] * z[PROPOSAL] for z in self._states])
        return mixes


def tangent(direction: Array, scale: Array) -> Array:
    """`direction` projected along a scaled simplex."""
    return direction - scale * (dot(scale, direction) / (dot(scale, scale) or 1.0))
