"""What one player chooses from: simplices side by side, perhaps with caps and a linear cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import EPS, Array, dot
from pommel.functions.describe import simplex_of
from pommel.problems.parts import SimplePart

Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

_MOST_PASSES = 100


@dataclass(frozen=True)
class StrategySet:
    """The mixes z with 0 ≤ z ≤ caps whose entries edges[k]:edges[k + 1] add up to totals[k].

    The user's variable is floor + z, and pays ⟨linear, floor + z⟩. None stands for no such thing.
    """

    edges: Indices
    totals: Array
    caps: Array | None = None
    floor: Array | None = None
    linear: Array | None = None

    @cached_property
    def owners(self) -> Indices:
        """The simplex that each strategy belongs to."""
        return np.repeat(np.arange(self.totals.size), np.diff(self.edges))

    @property
    def is_simplex(self) -> bool:
        """Whether it is one simplex and no more."""
        extras = self.caps, self.floor, self.linear
        return self.totals.size == 1 and all(extra is None for extra in extras)

    def sums(self, entries: Array) -> Array:
        """The sum over each simplex."""
        return np.add.reduceat(entries, self.edges[:-1])

    def spread(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """One number for each simplex, as an array that broadcasts over the strategies."""
        return numbers if numbers.size == 1 else numbers[self.owners]

    def leaders(self, scores: NDArray[Any]) -> Indices:
        """The first strategy with the highest score in each simplex."""
        if self.totals.size == 1:
            return np.array([scores.argmax()])
        return np.lexsort((-scores, self.owners))[self.edges[:-1]]

    def at_cap(self, mix: Array) -> Flags:
        """Which strategies are at their caps."""
        return np.zeros(mix.size, dtype=bool) if self.caps is None else mix >= self.caps

    def freedom(self, mix: Array) -> Array:
        """Weights that vanish at the bounds. With no caps they are the mix itself."""
        return mix if self.caps is None else mix * (1 - mix / self.caps)

    def normalised(self, weights: Array) -> Array:
        """A mix near `weights`, with the same entries at their bounds where that can be."""
        mix = np.maximum(weights, 0.0)
        if self.caps is None:
            sums = self.sums(mix)
            if 0 < sums.min() <= sums.max() < np.inf:
                return np.asarray(mix / self.spread(sums) * self.spread(self.totals))
            mix[~((sums > 0) & (sums < np.inf))[self.owners]] = 1.0
            return self.normalised(mix)
        # The rounding of a scaled cap must not count as room.
        mix = np.where(mix < self.caps * (1 - 8 * EPS), mix, np.minimum(self.caps, self._most))
        for _ in range(_MOST_PASSES):
            lack = self.totals - self.sums(mix)
            lack[np.abs(lack) <= 4 * EPS * self.totals] = 0.0
            if not lack.any():
                break
            shares = self.freedom(mix)
            stuck = self.spread(self.sums(shares) == 0)
            room = np.where(self.spread(lack > 0), np.minimum(self.caps, self._most) - mix, mix)
            shares = np.where(stuck, room, shares)
            sums = self.sums(shares)
            mix = np.clip(mix + shares * self.spread(lack / (sums + (sums == 0))), 0.0, self.caps)
        return mix

    def centred(self, gradient: Array, mix: Array) -> Array:
        """Each strategy's loss: the gradient less its mean over the strategies in play."""
        shares = mix if self.caps is None else self.freedom(mix) + EPS * mix
        levels: Array = self.spread(self.sums(shares * gradient) / self.sums(shares))
        return gradient - levels

    def regret(self, losses: Array, mix: Array) -> float:
        """What the player gains by a best reply. `losses` are centred."""
        if self.caps is None:
            return -dot(np.minimum.reduceat(losses, self.edges[:-1]), self.totals)
        order = np.lexsort((losses, self.owners))
        caps = np.minimum(self.caps, self._most)[order]
        before = caps.cumsum() - caps
        before -= self.spread(before[self.edges[:-1]])
        return dot(losses, mix) - dot(losses[order], np.clip(self._most - before, 0.0, caps))

    @property
    def _most(self) -> Array:
        return self.spread(self.totals)


def strategy_set(part: SimplePart) -> StrategySet | None:
    """The part as such a set, if it is one."""
    if (simplex := simplex_of(part.function)) and simplex.plain and simplex.total > 0:
        return StrategySet(np.array([0, part.function.size]), np.array([simplex.total]))
    pieces = part.function.piecewise()
    if pieces is None or pieces.extra or pieces.matrix is None:
        return None
    entries, size = pieces.entries, pieces.matrix.shape[1]
    if np.any(entries.curvature) or np.any(entries.left) or np.any(entries.right):
        return None
    rows, columns = pieces.matrix.nonzero()
    if columns.size != size or (columns != np.arange(size)).any():
        return None
    if np.any(pieces.lower != pieces.upper) or np.any(pieces.matrix[rows, columns] != 1):
        return None
    edges = rows.searchsorted(np.arange(pieces.matrix.shape[0] + 1))
    floor, caps, linear = (
        np.broadcast_to(numbers, size) for numbers in (entries.lower, entries.upper, entries.linear)
    )
    totals = pieces.lower - np.add.reduceat(floor, edges[:-1])
    caps = np.where(caps - floor < totals[rows], caps - floor, np.inf)
    if not (0 < totals.min() <= totals.max() < np.inf and caps.min() > 0):
        return None
    return StrategySet(
        edges,
        totals,
        caps if caps.min() < np.inf else None,
        floor if floor.any() else None,
        linear if linear.any() else None,
    )
