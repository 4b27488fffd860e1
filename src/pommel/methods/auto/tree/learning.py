"""Both players learn by regret matching, and each keeps the best strategy that it has seen.

The steps are those of CFR+ with alternation, with one addition: each set's regrets are pulled a
little towards the mean of its recent mixes. That damps the cycling of the mixes, as an anchor does
in Halpern's iteration. No rate is proved for it, and no certificate rests on one.
"""

import math
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.functions.tree import Tree
from pommel.kernels import regret
from pommel.methods.auto.tree.layout import Layout, placed

# A step takes about this many vector operations on each sequence, and this time for each group.
_PASSES, _GROUP_TIME = 2.5, 200 * costs.ENTRY


class Learning:
    """The game in which the player of y wins ⟨matrix·x, y⟩. Pairs hold y's player first.

    Attributes:
        steps: The number of the last step. A warm start does not begin at zero.
        step_time: What one step takes, in the units of `costs`.
        conceded: What a best reply gains against each player's best plan so far.
    """

    def __init__(self, matrix: Any, trees: tuple[Tree, Tree], plans: tuple[Array, Array]) -> None:
        self._trees, self._layouts = trees, [Layout(tree) for tree in trees]
        won = placed(matrix, *self._layouts)
        self._sides = []
        for tree, layout, plan, gains in zip(
            trees, self._layouts, plans, (won.T.tocsr(), -won), strict=True
        ):
            kept, regrets = layout.sequences, np.zeros(len(layout.sets))
            state = tree.mixes(plan)[kept], plan[kept], regrets
            self._sides.append(regret.new_side(layout.groups, layout.parents, gains, *state))
        self.steps, self.conceded = 0.0, [math.inf, math.inf]
        self.step_time = costs.SPARSE_PRODUCT * 2 * won.nnz + _PASSES * costs.ENTRY * sum(won.shape)
        self.step_time += _GROUP_TIME * sum(len(layout.groups) for layout in self._layouts)
        self._best = [side.plan for side in self._sides]
        gap = self.look()
        even = [tree.plan(tree.even_mixes) for tree in trees]
        if not all(map(np.array_equal, plans, even)):
            self._warm_up(matrix, plans, even, gap)

    def advance(self, count: int) -> None:
        """Take `count` steps."""
        regret.advance(*self._sides, self.steps + 1, count)
        self.steps += count

    def look(self) -> float:
        """Judge the latest and the mean plans, and return the gap of the best so far."""
        for player, (own, other) in enumerate((self._sides, self._sides[::-1])):
            for plan in (own.plan, own.mean):
                if (conceded := regret.best_gain(other, plan)) < self.conceded[player]:
                    self.conceded[player], self._best[player] = conceded, plan.copy()
        return sum(self.conceded)

    def plans(self) -> list[Array]:
        """The best plans, freed of the rounding errors that a mean gathers."""
        both = zip(self._trees, self._layouts, self._best, strict=True)
        return [tree.plan(tree.mixes(best[layout.places])) for tree, layout, best in both]

    def _warm_up(
        self, matrix: Any, plans: tuple[Array, Array], even: list[Array], gap: float
    ) -> None:
        """Act as if the steps had come to the start themselves, or the first would undo it.

        The gap falls about as 1/steps², and a set's regrets settle near what is at stake in it.
        """
        gains = matrix, -matrix.T
        cold_gap = sum(self._trees[p].best_gains(gains[p] @ even[1 - p])[0] for p in (0, 1))
        if not 0 < gap < cold_gap:
            return
        self.steps = math.sqrt(cold_gap / gap)
        for player, (tree, layout) in enumerate(zip(self._trees, self._layouts, strict=True)):
            other = plans[1 - player] + (even[1 - player] - plans[1 - player]) / self.steps
            stakes = tree.best_gains(abs(gains[player]) @ other)
            self._sides[player].regrets[:] = tree.per_set(stakes, np.maximum)[layout.sets]
