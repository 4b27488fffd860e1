"""One player's decisions as plain data, with the passes that a treeplex needs."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.kernels import treeplex as passes
from pommel.kernels.runtime import Kernel

Indices = NDArray[np.int64]


class Tree:
    """Information sets, each a choice among sequences. Sequence 0 is the empty one.

    A plan gives each sequence the probability that the player makes all its moves, and the mixes
    give it the probability of its last move.

    Attributes:
        parents: The sequence that leads to each set. It comes before the set's own.
        sizes: Each set's number of sequences.
        starts: Set j holds the sequences from starts[j] to starts[j + 1].
        size: The number of sequences.
    """

    def __init__(self, parents: Indices, sizes: Indices) -> None:
        self.parents, self.sizes = parents, sizes
        self.starts: Indices = np.cumsum(np.append(1, sizes))
        self.size = int(self.starts[-1])

    def per_sequence(self, per_set: Any, root: float) -> Any:
        """Each set's number at all its sequences, and `root` at the empty one."""
        return np.append(root, np.repeat(per_set, self.sizes))

    def per_set(self, values: Array, reduce: np.ufunc = np.add) -> Array:
        """The sum, or another reduction, over each set's sequences."""
        return reduce.reduceat(values, self.starts[:-1]) if len(self.sizes) else np.zeros(0)

    def best_gains(self, gains: Array) -> Array:
        """The most that can be gained from each sequence on. Entry 0 is a best reply's gain."""
        return self._passed(passes.add_best, gains)

    def soft_reply(self, gains: Array) -> Array:
        """The logarithms of the mixes that maximise the gain plus the dilated entropy."""
        return self._passed(passes.soften, gains)

    def along_paths(self, terms: Array) -> Array:
        """For each sequence, the sum of the terms of all its moves."""
        return self._passed(passes.add_down, terms)

    def plan(self, mixes: Array) -> Array:
        """The plan of mixes whose entry 0 is 1."""
        return self._passed(passes.multiply_down, mixes)

    def mixes(self, plan: Array) -> Array:
        """The mixes of weights ≥ 0, such as a plan. A set with no weight gets an even mix."""
        totals = self.per_sequence(self.per_set(plan), 0.0)
        mixes: Array = np.divide(plan, totals, out=self.even_mixes.copy(), where=totals > 0)
        return mixes

    def tangent(self, v: Array) -> Array:
        """The projection on the directions in which a plan can move."""
        return self._passed(passes.drop_normal, v, np.ones(self.size))

    def moved_mass(self, direction: Array) -> float:
        """The least Σ|cᵢ| with which a difference of plans is Σcᵢ·(pure strategy i)."""
        return float(self._passed(passes.add_widest, np.abs(direction))[0])

    def best_reply(self, gains: Array) -> Array:
        """The plan of a pure strategy that gains the most."""
        best = self.best_gains(gains)
        is_best = best == self.per_sequence(self.per_set(best, np.maximum), 0.0)
        last_best = self.per_set(is_best * np.arange(self.size), np.maximum).astype(np.int64)
        mixes = np.zeros(self.size)
        mixes[0] = mixes[last_best] = 1.0
        return self.plan(mixes)

    def imbalance(self, plan: Array) -> Array:
        """By how much each set's sequences exceed the one that leads to it."""
        return self.per_set(plan) - plan[self.parents]

    @cached_property
    def even_mixes(self) -> Array:
        """The same probability for all actions of a set."""
        return np.asarray(self.per_sequence(1 / self.sizes, 1.0))

    @cached_property
    def most_moves(self) -> float:
        """The most sets that one pure strategy can reach."""
        return float(self.best_gains(np.ones(self.size))[0]) - 1

    def flow(self) -> Any:
        """The sparse E with which plans are the x ≥ 0 that have Ex = (1, 0, …, 0)."""
        import scipy.sparse

        sets = np.arange(1, len(self.sizes) + 1)
        rows = np.append(self.per_sequence(sets, 0), sets)
        columns = np.append(np.arange(self.size), self.parents)
        signs = np.append(np.ones(self.size), -np.ones(len(sets)))
        return scipy.sparse.csr_array((signs, (rows, columns)), shape=(len(sets) + 1, self.size))

    def _passed(self, loop: Kernel, values: Array, *others: Array) -> Array:
        changed = np.array(values, np.float64).reshape(-1)
        passes.sized(loop, self.size)(self.parents, self.starts, changed, *others)
        return changed
