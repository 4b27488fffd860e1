"""One epoch of the reflected Halpern iteration on a working set."""

import math

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel.kernels.game_step import (
    ANCHOR,
    CURVATURE,
    LOSSES,
    MOTION,
    NORMAL,
    OFFSET,
    PROPOSAL,
    half_step,
)
from pommel.methods.auto.matrix_game.blocks import Submatrix
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile
from pommel.methods.auto.matrix_game.scaling import Scaling

_NORM_RATIO = 2.5


class Epoch:
    """The steps from one anchor z₀ in the scaled game M, with k counting from 1:

        x⁺ = project(x − τMᵀy),   y⁺ = project(y + σM(2x⁺ − x)),   z ← z₀ + k/(k+1)·(2z⁺ − z − z₀).

    The anchor's losses are exact, and the block multiplies only offsets from the anchor. So the
    error of a rounded block shrinks with the offsets, and sets no limit on the accuracy.
    """

    def __init__(
        self, payoffs: Payoffs, scaling: Scaling, block: Submatrix, anchor: Profile
    ) -> None:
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

    def advance(self, count: int, x_step: float, y_step: float) -> None:
        """Take `count` steps, with τ = `x_step` and σ = `y_step`."""
        apply, adjoint, step = self._block.apply, self._block.adjoint, half_step.serial
        (x, y), (x_bound, y_bound), (x_out, y_out) = self._states, self._bounds, self._reflected
        x_level, y_level = self._thresholds
        for k in range(self.steps + 1, self.steps + count + 1):
            keep = k / (k + 1)
            pull = adjoint(y_out) if k > 1 else np.zeros(x_out.size)
            x_level = step(x, x_bound, pull, (k - 1) / k, x_step, keep, x_level, x_out)
            y_level = step(y, y_bound, apply(x_out), -1.0, y_step, keep, y_level, y_out)
        self.steps += count
        self._thresholds = x_level, y_level

    def error(self, weight: float) -> float:
        """‖z⁺ − z‖ in the last step, with x weighted by ω = `weight`."""
        return self._length(MOTION, weight)

    def is_unstable(self, weight: float) -> bool:
        """Whether the last step disproves τσ‖M‖² ≤ 1.

        Under that condition Halpern's iteration has k·‖z⁺ − z‖ ≤ ‖z − z₀‖, in a norm that is within
        a small factor of this one. Steps that are too long end in a cycle, which breaks the bound.
        """
        error = self.error(weight) - 1000 * EPS * self._length(PROPOSAL, weight)
        return self.steps * error > _NORM_RATIO * self._length(OFFSET, weight)

    def distances(self) -> tuple[float, float]:
        """‖x⁺ − x₀‖ and ‖y⁺ − y₀‖."""
        x, y = self._states
        return norm(x[PROPOSAL] - x[ANCHOR]), norm(y[PROPOSAL] - y[ANCHOR])

    def proposal(self) -> Array:
        """(x⁺, y⁺) as mixes in the whole game."""
        mixes = np.zeros(self._scale.size)
        mixes[self._block.strategies] = np.concatenate([z[PROPOSAL] for z in self._states])
        return mixes * self._scale

    def _length(self, part: int, weight: float) -> float:
        x, y = self._states
        return math.hypot(weight * norm(x[part]), norm(y[part]))


def normals(payoffs: Payoffs, scaling: Scaling, block: Submatrix) -> Array:
    """The normals of the two scaled simplices, on the block's strategies."""
    normal = np.zeros(scaling.scale.size)
    for player in payoffs.players:
        normal[player] = scaling.scale[player]
    return normal[block.strategies]


def tangent(direction: Array, normal: Array) -> Array:
    """`direction` projected on the hyperplane with this normal."""
    return direction - normal * (dot(normal, direction) / (dot(normal, normal) or 1.0))
