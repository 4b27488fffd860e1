"""One epoch of the reflected Halpern iteration on a working set."""

import math
from collections.abc import Callable

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel.kernels.game_step import (
    ANCHOR,
    CAP,
    CURVATURE,
    LOSSES,
    MOTION,
    NORMAL,
    OFFSET,
    PROPOSAL,
    TOTAL,
    half_step,
    half_step_in_numpy,
)
from pommel.kernels.vectors import flat
from pommel.methods.auto.matrix_game.blocks import Submatrix
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile
from pommel.methods.auto.matrix_game.scaling import Scaling
from pommel.methods.auto.matrix_game.strategy_set import Indices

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
        self._anchor, held, width = anchor.mixes, block.strategies, block.shape[1]
        scale, state = scaling.scale[held], np.zeros((8, held.size))
        state[NORMAL], state[CAP] = scale, payoffs.caps[held] / scale
        state[CURVATURE, width:] = payoffs.curvature * scaling.unit * scale[width:] ** 2
        state[ANCHOR] = anchor.mixes[held] / scale
        state[LOSSES] = anchor.losses[held] * scale * scaling.unit
        self._states = state[:, :width].copy(), state[:, width:].copy()
        self._edges = simplex_edges(payoffs, block)
        self._simplices = []
        for edges, mix in zip(self._edges, np.split(anchor.mixes[held], [width]), strict=True):
            self._simplices.append(np.zeros((2, edges.size - 1)))
            self._simplices[-1][TOTAL] = _sums(mix, edges)
        self._reflected = np.zeros(width), np.zeros(block.shape[0])

    def advance(self, count: int, x_step: float, y_step: float) -> None:
        """Take `count` steps, with τ = `x_step` and σ = `y_step`."""
        apply, adjoint = self._block.apply, self._block.adjoint
        (x, y), (x_edges, y_edges), (x_out, y_out) = self._states, self._edges, self._reflected
        x_simplices, y_simplices = self._simplices
        step: Callable[..., None] = half_step_in_numpy
        if not half_step.spared(sum(self._block.shape), 20 * count):
            step = half_step.like(x, x_edges, x_simplices, x_out, 0.0, 0.0, 0.0, x_out)
        for k in range(self.steps + 1, self.steps + count + 1):
            keep = k / (k + 1)
            pull = flat(adjoint(y_out)) if k > 1 else np.zeros(x_out.size)
            step(x, x_edges, x_simplices, pull, (k - 1) / k, x_step, keep, x_out)
            step(y, y_edges, y_simplices, flat(apply(x_out)), -1.0, y_step, keep, y_out)
        self.steps += count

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
        mixes, held = self._anchor.copy(), self._block.strategies
        mixes[held] = np.concatenate([z[PROPOSAL] for z in self._states]) * self._scale[held]
        return mixes

    def _length(self, part: int, weight: float) -> float:
        x, y = self._states
        return math.hypot(weight * norm(x[part]), norm(y[part]))


def simplex_edges(payoffs: Payoffs, block: Submatrix) -> list[Indices]:
    """Where each player's simplices begin and end among the block's columns, and its rows."""
    rows, columns = payoffs.split(block.strategies)
    pairs = zip(payoffs.sets, (columns, rows), strict=True)
    return [held.searchsorted(each.edges) for each, held in pairs]


def tangent(direction: Array, normal: Array, edges: Indices) -> Array:
    """`direction` projected along the simplices, whose normals lie between the `edges`."""
    if edges.size == 2 and edges[1] == normal.size:
        return direction - normal * (dot(normal, direction) / (dot(normal, normal) or 1.0))
    squares = _sums(normal * normal, edges)
    shares = _sums(normal * direction, edges) / (squares + (squares == 0))
    along = direction.copy()
    along[: edges[-1]] -= normal[: edges[-1]] * shares.repeat(edges[1:] - edges[:-1])
    return along


def _sums(entries: Array, edges: Indices) -> Array:
    """The sums between the edges, which may coincide."""
    if edges.size == 2:
        return np.array([entries[: edges[1]].sum()])
    sums: Array = np.add.reduceat(np.append(entries, 0.0), edges)[:-1]
    return sums * (edges[1:] > edges[:-1])
