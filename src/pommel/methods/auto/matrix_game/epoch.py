"""One epoch of the reflected Halpern iteration on a working set."""

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel.kernels.game_step import ANCHOR, CURVATURE, LOSSES, MOTION, NORMAL, PROPOSAL, half_step
from pommel.methods.auto.matrix_game.blocks import Block
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile
from pommel.methods.auto.matrix_game.scaling import Scaling


class Epoch:
    """The steps from one anchor z₀ in the scaled game M, with k counting from 1:

        x⁺ = project(x − τMᵀy),   y⁺ = project(y + σM(2x⁺ − x)),   z ← z₀ + k/(k+1)·(2z⁺ − z − z₀).

    The anchor's losses are exact, and the block multiplies only offsets from the anchor. So the
    error of a rounded block shrinks with the offsets, and sets no limit on the accuracy.
    """

    def __init__(self, payoffs: Payoffs, scaling: Scaling, block: Block, anchor: Profile) -> None:
        self.steps = 0
        self._block, self._scale = block, scaling.scale
        held, (height, width) = block.strategies, block.shape
        scale, state = scaling.scale[held], np.zeros((7, held.size))
        state[NORMAL] = normals(payoffs, scaling, block)
        state[CURVATURE, width:] = payoffs.curvature * scaling.unit * scale[width:] ** 2
        state[ANCHOR] = anchor.mixes[held] / scale
        state[LOSSES] = anchor.losses[held] * scale * scaling.unit
        self._states = state[:, :width].copy(), state[:, width:].copy()
        self._bounds = width - payoffs.free[0], height - payoffs.free[1]
        self._reflected = np.zeros(width), np.zeros(height)
        self._thresholds = 0.0, 0.0
        self._images = np.zeros(height), np.zeros(height)

    def advance(self, count: int, x_step: float, y_step: float) -> None:
        """Take `count` steps, with τ = `x_step` and σ = `y_step`."""
        apply, adjoint, step = self._block.apply, self._block.adjoint, half_step.serial
        (x, y), (x_bound, y_bound), (x_out, y_out) = self._states, self._bounds, self._reflected
        (x_level, y_level), (before, image) = self._thresholds, self._images
        for k in range(self.steps + 1, self.steps + count + 1):
            keep = k / (k + 1)
            pull = adjoint(y_out) if k > 1 else np.zeros(x_out.size)
            x_level = step(x, x_bound, pull, (k - 1) / k, x_step, keep, x_level, x_out)
            before, image = image, apply(x_out)
            y_level = step(y, y_bound, image, -1.0, y_step, keep, y_level, y_out)
        self.steps += count
        self._thresholds, self._images = (x_level, y_level), (before, image)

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
        # A motion far shorter than the offset is lost in the rounding of the offset's image.
        lost = 0.005 * norm(self._reflected[0]) if self._block.error else 0.0
        if moved <= max(lost, 1000 * EPS * norm(x[PROPOSAL])):
            return 0.0
        before, now = self._images
        face = y[PROPOSAL] != 0
        change = face * (now - (self.steps - 1) / self.steps * before)
        return norm(tangent(change, face * y[NORMAL])) / (2 * moved)

    def proposal(self) -> Array:
        """(x⁺, y⁺) as mixes in the whole game."""
        mixes = np.zeros(self._scale.size)
        mixes[self._block.strategies] = np.concatenate([z[PROPOSAL] for z in self._states])
        return mixes * self._scale


def normals(payoffs: Payoffs, scaling: Scaling, block: Block) -> Array:
    """The normals of the two scaled simplices, on the block's strategies."""
    normal = np.zeros(scaling.scale.size)
    for player in payoffs.players:
        normal[player] = scaling.scale[player]
    return normal[block.strategies]


def tangent(direction: Array, normal: Array) -> Array:
    """`direction` projected on the hyperplane with this normal."""
    return direction - normal * (dot(normal, direction) / (dot(normal, normal) or 1.0))
