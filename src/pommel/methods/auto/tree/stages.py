"""When a game tree takes regret matching, and when its linear program."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pommel._base import costs, work
from pommel.functions.describe import tilt_of, tree_of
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
# A look costs two steps, so one comes after this many steps and a share of those so far.
_LEAST_WAIT, _WAIT_SHARE = 6, 0.04
# Handing an iterate to the driver costs several steps, so it is done once for this much work.
_BETWEEN_ITERATES = 4 * costs.NEGLIGIBLE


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
        accuracy, step_time = self._state.accuracy, learning.step_time
        taken = unseen = 0
        while True:
            wanted = int(
                min(_LEAST_WAIT + _WAIT_SHARE * taken, costs.LONGEST_SILENCE / step_time + 1)
            )
            allowed = work.batch(unseen + wanted + 1)
            count = min(wanted, allowed - unseen)
            learning.advance(count)
            taken, unseen = taken + count, unseen + count
            gap = learning.look()
            met = gap <= accuracy
            # The steps to come take at most this long, as the gap falls at least as 1/steps.
            to_come = taken * step_time * (gap / accuracy - 1)
            price = max(min(taken * step_time, to_come), patience * (met or taken >= _WARM_STEPS))
            hand_over = self._program.costs_at_most(price)
            if met or hand_over or unseen == allowed or unseen * step_time > _BETWEEN_ITERATES:
                for label in self._labels:
                    work.record(label, "products", 2 * unseen)
                y, x = learning.plans()
                yield Iterate(x, y, unseen, False if hand_over else met or None)
                accuracy, unseen = self._state.accuracy, 0
                if hand_over:
                    yield from self._program.solve(Iterate(x, y))


def _folded(matrix: Any, x_cost: Any, y_cost: Any) -> Any:
    """The matrix in CSR form, with linear costs paid against the other's entry 0, which is 1."""
    from scipy.sparse import csr_array

    matrix = csr_array(matrix)
    if x_cost is not None:
        matrix = matrix + csr_array(np.eye(matrix.shape[0], 1)) @ csr_array(x_cost[None])
    if y_cost is not None:
        matrix = matrix - csr_array(y_cost[:, None]) @ csr_array(np.eye(1, matrix.shape[1]))
    return matrix
