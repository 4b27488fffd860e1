"""Regret matching on two treeplexes, laid out so that information sets are updated side by side.

A group holds up to `WIDEST` sets of one depth with the same number of actions. Its sequences are
stored action by action: action a of its set i is at first + a·width + i. Groups come in order of
depth. All indices are unsigned, which spares a test of each and lets the loops use SIMD.
"""

from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel

WIDEST = 256
"""Wide enough to hide the cost of starting a loop, and narrow enough for the first-level cache."""

SHORT_ROWS = 3
"""Below this mean length, skipping a row saves less than its mispredicted branches cost."""

# In step k, regrets are pulled to the anchor by about _PULL/k, and the anchor and the mean move to
# the latest play by about _RECENCY/k. Half or twice these changes little on any game measured.
_PULL, _RECENCY = 5.0, 8.0
# A plan this unlikely counts as zero, which lets products skip it and keeps out subnormal numbers.
_NEGLIGIBLE = 1e-18
# A sum of regrets below this has no reciprocal to rely on.
_LEAST_REGRET = 1e-300


class Side(NamedTuple):
    """One player's tree, payoffs and state. Kernels take it as one argument."""

    groups: Any
    """Each group's first sequence, first set, width and number of actions."""
    parents: Any
    """The sequence that leads to each set."""
    pointers: Any
    """The payoffs that the other player's sequence s brings are entries pointers[s] and on."""
    sources: Any
    """That sequence for each entry, if rows are short. Otherwise it is empty."""
    targets: Any
    """This player's sequence for each entry."""
    payoffs: Array
    mixes: Array
    anchor: Array
    """The mean of the recent mixes."""
    plan: Array
    mean: Array
    """The mean of the recent plans."""
    gains: Array
    regrets: Array
    """The sum of each set's regrets, which are in proportion to its mix."""
    played: Any
    """Room for a list of the other player's sequences."""
    room: Array
    """Two rows of `WIDEST` entries."""


@kernel
def advance(first: Side, second: Side, step: float, count: int) -> None:
    """Let the players learn in turn `count` times, from the step with this number."""
    for done in range(count):
        k = step + done
        pull, follow, discount = _PULL / (k + 2 * _PULL), _RECENCY / (k + _RECENCY), 1 / (1 + k**-2)
        for own, other in ((first, second), (second, first)):
            _collect(own, other.plan)
            _match(own, pull, follow, discount)
            _play(own, (_RECENCY + 1) / (k + _RECENCY))


@kernel
def best_gain(side: Side, other_plan: Array) -> float:
    """What a best reply to the other player's plan gains."""
    _collect(side, other_plan)
    groups, parents, gains, best = side.groups, side.parents, side.gains, side.room[0]
    for g in range(len(groups) - 1, -1, -1):
        first, sets, width = groups[g, 0], groups[g, 1], groups[g, 2]
        for i in range(width):
            best[i] = -np.inf
        for action in range(groups[g, 3]):
            s = first + action * width
            for i in range(width):
                best[i] = max(best[i], gains[s + i])
        for i in range(width):
            gains[parents[sets + i]] += best[i]
    return float(gains[0])


@kernel(reorder=True)
def _collect(side: Side, other_plan: Array) -> None:
    """Set the gains to what each sequence wins at the leaves that it ends in."""
    gains, targets, payoffs = side.gains, side.targets, side.payoffs
    pointers, sources = side.pointers, side.sources
    for s in range(gains.size):
        gains[s] = 0.0
    for e in range(sources.size):
        gains[targets[e]] += other_plan[sources[e]] * payoffs[e]
    if sources.size:
        return
    played, count = side.played, 0
    for s in range(other_plan.size):  # without a branch, which would often be mispredicted
        played[count] = s
        count += other_plan[s] != 0
    for s in played[:count]:
        weight = other_plan[s]
        for e in range(pointers[s], pointers[s + 1]):
            gains[targets[e]] += weight * payoffs[e]


@kernel(reorder=True)
def _match(side: Side, pull: float, follow: float, discount: float) -> None:
    """Go up the tree, add each action's gain over the mix to its regret, and mix by the regrets."""
    groups, parents, gains, regrets = side.groups, side.parents, side.gains, side.regrets
    mixes, anchor, worth, total = side.mixes, side.anchor, side.room[0], side.room[1]
    for g in range(len(groups) - 1, -1, -1):
        first, sets, width, actions = groups[g, 0], groups[g, 1], groups[g, 2], groups[g, 3]
        for i in range(width):
            worth[i] = total[i] = 0.0
        for action in range(actions):
            s = first + action * width
            for i in range(width):
                worth[i] += mixes[s + i] * gains[s + i]
        for action in range(actions):
            s = first + action * width
            for i in range(width):
                before = regrets[sets + i] * (mixes[s + i] + pull * (anchor[s + i] - mixes[s + i]))
                regret = max(before + (gains[s + i] - worth[i]), 0.0)
                gains[s + i] = regret
                total[i] += regret
        for i in range(width):
            gains[parents[sets + i]] += worth[i]
        for i in range(width):
            regrets[sets + i], inverse = discount * total[i], 1 / total[i]
            total[i] = inverse if total[i] > _LEAST_REGRET else 0.0
        for action in range(actions):
            s = first + action * width
            for i in range(width):
                new, old = gains[s + i] * total[i], mixes[s + i]
                share = new if total[i] > 0 else old
                mixes[s + i] = share
                anchor[s + i] += follow * (share - anchor[s + i])


@kernel(reorder=True)
def _play(side: Side, weight: float) -> None:
    """Go down the tree to turn the mixes into a plan, and move the mean by `weight` towards it."""
    groups, parents, reach = side.groups, side.parents, side.room[0]
    mixes, plan, mean = side.mixes, side.plan, side.mean
    for g in range(len(groups)):
        first, sets, width = groups[g, 0], groups[g, 1], groups[g, 2]
        for i in range(width):
            reach[i] = plan[parents[sets + i]]
        for action in range(groups[g, 3]):
            s = first + action * width
            for i in range(width):
                share = reach[i] * mixes[s + i]
                share = share if share > _NEGLIGIBLE else 0.0
                plan[s + i] = share
                mean[s + i] += weight * (share - mean[s + i])


def new_side(
    groups: Any, parents: Any, matrix: Any, mixes: Array, plan: Array, regrets: Array
) -> Side:
    """A player who wins `matrix`, a CSR array with a row for each of the other's sequences."""
    rows, lengths = matrix.shape[0], np.diff(matrix.indptr)
    sources = np.repeat(np.arange(rows), lengths) if matrix.nnz < SHORT_ROWS * rows else np.zeros(0)
    return Side(
        groups.astype(np.uint64),
        parents.astype(np.uint32),
        matrix.indptr.astype(np.uint64),
        sources.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data,
        mixes,
        mixes.copy(),
        plan,
        plan.copy(),
        np.zeros(plan.size),
        regrets,
        np.zeros(rows, np.uint32),
        np.zeros((2, WIDEST)),
    )


def examples() -> None:
    """Run the kernels on a game without choices."""
    import scipy.sparse

    one, none = np.ones(1), np.zeros(0)
    side = new_side(np.zeros((0, 4)), none, scipy.sparse.csr_array([[1.0]]), one, one, none)
    advance(side, side, 1.0, 1)
    best_gain(side, one)
