"""A game tree's linear program, solved by the interior-point engine.

With E and F the two players' flow matrices, the best reply to x wins the least v₀ for which
Eᵀv ≥ Ax. So the program is to minimise v₀ under Ax − Eᵀv ≤ 0, Fx = (1, 0, …, 0) and x ≥ 0, and
the multipliers of its inequalities are y (von Stengel, 1996).
"""

import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import EPS, Array
from pommel.functions import Box, Linear
from pommel.functions.tree import Tree
from pommel.methods.auto import interior
from pommel.methods.auto.engine import Estimate
from pommel.problems.classes import Minimize
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

# What the program takes at the least, for each payoff and each sequence. Its true price needs an
# ordering of its matrix, which is made only if this much can be afforded.
_LEAST_PAYOFF_TIME, _LEAST_SEQUENCE_TIME = 500 * costs.ENTRY, 5000 * costs.ENTRY
# A gap of this share of the payoffs' size is as good as exact.
_EXACT = 16 * EPS
# Near the end, an interior point gives the moves that are not played less than one of these.
_TRACES = 1e-4, 1e-7, 1e-10


class GameProgram:
    """The program of the game in which y wins ⟨matrix·x, y⟩. Pairs hold y's player first."""

    def __init__(self, matrix: Any, trees: tuple[Tree, Tree], state: RunState) -> None:
        self._matrix, self._trees, self._state, self._tried = matrix, trees, state, False
        self._gains = matrix, -matrix.T
        self._unit = float(np.abs(matrix.data).max(initial=0.0)) or 1.0
        self._least = _LEAST_PAYOFF_TIME * matrix.nnz + _LEAST_SEQUENCE_TIME * sum(matrix.shape)

    def costs_at_most(self, price: float) -> bool:
        """Whether it is still to be tried, takes no longer than `price`, and fits the limits."""
        price = min(price, 1e9 * (self._state.deadline - time.perf_counter()))
        if self._tried or self._least > price or (estimate := self._estimate) is None:
            return False
        return estimate.total <= price and estimate.memory <= costs.memory_budget()

    def solve(self, start: Iterate) -> Iterator[Iterate]:
        """Yield the best plans after each step, until they are exact or the steps stop gaining."""
        self._tried = True
        self._state.engines.append(interior.NAME)
        (rows, columns), structure = self._matrix.shape, self._structure
        assert start.y is not None
        best = [start.y, start.x]
        conceded = [self._conceded(player, plan) for player, plan in enumerate(best)]
        exact = _EXACT * float(self._trees[0].best_gains(abs(self._matrix) @ best[1])[0])
        for step in interior.iterate(structure, self._lifted(start), RunState()):
            assert step.y is not None
            for player, point in enumerate((step.y[:rows], step.x[:columns])):
                for plan in self._plans(player, point, _TRACES if step.due else ()):
                    if (gain := self._conceded(player, plan)) <= conceded[player]:
                        conceded[player], best[player] = gain, plan
            if sum(conceded) <= exact:
                break
            yield Iterate(best[1], best[0], due=False)
        yield Iterate(best[1], best[0], due=True)

    def _conceded(self, player: int, plan: Array) -> float:
        """What a best reply to the player's plan gains."""
        return float(self._trees[1 - player].best_gains(self._gains[1 - player] @ plan)[0])

    def _lifted(self, start: Iterate) -> Iterate:
        """The program's variables and multipliers at two plans: what best replies gain, by set."""
        if np.array_equal(start.x, self._trees[1].plan(self._trees[1].even_mixes)):
            return self._structure.start()
        worths = []
        for tree, gains, other in zip(self._trees, self._gains, (start.x, start.y), strict=True):
            best = tree.best_gains(gains @ other) / self._unit
            worths.append(np.append(best[0], tree.per_set(best, np.maximum)))
        assert start.y is not None
        return Iterate(np.append(start.x, worths[0]), np.append(start.y, worths[1]))

    def _plans(self, player: int, point: Array, traces: tuple[float, ...]) -> Iterator[Array]:
        """The plan of a point, and the plans without its entries up to each trace."""
        tree = self._trees[player]
        for least in (0.0, *traces[::-1]):
            yield tree.plan(tree.mixes(np.where(point > least, point, 0.0)))

    @cached_property
    def _structure(self) -> Structure:
        from scipy import sparse

        (rows, columns), (first, second) = self._matrix.shape, (t.flow() for t in self._trees)
        payoffs = self._matrix / self._unit
        matrix = sparse.block_array([[payoffs, -first.T], [second, None]], format="csr")
        upper = np.eye(1, matrix.shape[0], rows)[0]
        lower = np.append(np.full(rows, -np.inf), upper[rows:])
        floors = np.append(np.zeros(columns), np.full(first.shape[0], -np.inf))
        cost = Linear(np.eye(1, matrix.shape[1], columns)[0]) + Box(floors, np.inf)
        return Structure(Minimize(cost + Box(lower, upper).of(matrix)))

    @cached_property
    def _estimate(self) -> Estimate | None:
        return interior.estimate(self._structure)
