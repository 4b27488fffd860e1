"""When a game tree takes regret matching, and when its linear program."""

import math
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from pommel._base import costs, work
from pommel.functions.describe import tilt_of, tree_of
from pommel.kernels.runtime import quiet_blas
from pommel.methods.auto.tree.learning import Learning
from pommel.methods.auto.tree.program import GameProgram
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

# A gap of this share of the first one takes regret matching thousands of steps.
_TIGHT = 1e-5
# What an exact answer is worth waiting for, at a loose tolerance and at a tight one.
_PATIENCE = 4 * costs.NEGLIGIBLE, 50 * costs.NEGLIGIBLE
# These cost little beside the program, and about halve its own steps.
_WARM_STEPS = 200
# A look at the gap costs about three steps. One comes after a few steps and a share of those so
# far, which is smaller once the gap is within a factor of its aim.
_LEAST_WAIT, _FAR_SHARE, _NEAR_SHARE, _NEAR = 6, 0.2, 0.04, 3
# Handing an iterate to the driver costs several steps, so it is done once for this much work.
_BETWEEN_ITERATES = costs.LONGEST_SILENCE / 2


class Stages:
    """One run on the game in which y wins ⟨matrix·x, y⟩ from x."""

    def __init__(self, structure: Structure, state: RunState) -> None:
        form = structure.saddle
        assert form is not None
        on_x, on_y = (tilt_of(block.simple.function) for block in structure.blocks)
        first, second = tree_of(on_y.core), tree_of(on_x.core)
        assert first is not None and second is not None
        self._state, self._labels, self._trees = state, form.coupling.labels, (first, second)
        self._matrix = _folded(form.coupling.operator.explicit(), on_x.linear, on_y.linear)
        self._program = GameProgram(self._matrix, self._trees, state)

    def run(self, start: Iterate) -> Iterator[Iterate]:
        """Yield iterates without end."""
        state = self._state
        quiet_blas()  # its threads gain nothing on a check's few inner products
        patience = _PATIENCE[state.accuracy < _TIGHT * state.last_gap]
        if self._program.costs_at_most(costs.NEGLIGIBLE):
            skipped = state.engines[-1:]
            del state.engines[-1:]
            yield from self._program.solve(start)
            state.engines += skipped
            start = state.best() or start
        assert start.y is not None
        yield from self._learn(Learning(self._matrix, self._trees, (start.y, start.x)), patience)

    def _learn(self, learning: Learning, patience: float) -> Iterator[Iterate]:
        taken, excess = 0, math.inf
        while True:
            steps, most = 0, work.batch(math.ceil(_BETWEEN_ITERATES / learning.step_time))
            met = hand_over = False
            while steps < most and not (met or hand_over):
                count = min(_wait(taken, excess), most - steps)
                for label in self._labels:
                    work.record(label, "products", 2 * count)
                learning.advance(count)
                taken, steps = taken + count, steps + count
                excess = learning.look() / max(self._state.accuracy, sys.float_info.min)
                met, spent = excess <= 1, taken * learning.step_time
                # The gap falls at least as 1/steps, which limits the time still to be saved.
                price = min(spent, spent * (excess - 1))
                if met or taken >= _WARM_STEPS:
                    price = max(price, patience)
                hand_over = self._program.costs_at_most(price)
                if time.perf_counter() > self._state.deadline:
                    break
            y, x = learning.plans()
            yield Iterate(x, y, steps, due=False if hand_over else met or None)
            if hand_over:
                yield from self._program.solve(Iterate(x, y))


def _wait(taken: int, excess: float) -> int:
    """The steps until the next look, when the gap is `excess` times too large."""
    return _LEAST_WAIT + int(taken * (_NEAR_SHARE if excess < _NEAR else _FAR_SHARE))


def _folded(matrix: Any, x_cost: Any, y_cost: Any) -> Any:
    """The matrix in CSR form, with linear costs paid against the other's entry 0, which is 1."""
    from scipy.sparse import csr_array

    matrix = csr_array(matrix)
    if x_cost is not None:
        matrix = matrix + csr_array(np.eye(matrix.shape[0], 1)) @ csr_array(x_cost[None])
    if y_cost is not None:
        matrix = matrix - csr_array(y_cost[:, None]) @ csr_array(np.eye(1, matrix.shape[1]))
    return matrix
