"""The sequence form of a game tree, and how it is built from the tree's nodes.

A sequence is the list of one player's own moves on the way to a node. With perfect recall its
last move names it, so a player has one sequence for each action of each information set, and the
empty one, which is number 0.
"""

import math
from array import array
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pommel._base.arrays import EPS

# Beyond these, differences of payoffs underflow, or sums of them overflow.
_NARROWEST, _WIDEST = 1e-290, 1e290
_AT_THE_LIMITS = (
    "the payoffs are too near the limits of floating point; "
    "change their unit, which leaves the strategies as they are"
)
# The relative error of a payoff that was printed to 15 digits.
_SUM_ROUNDING = 1e-14


class UnsuitableGame(Exception):
    """The latest node shows that the game has no sequence form. A reader adds where that is."""


class _Entries:
    """A sparse matrix that grows an entry at a time. Entries in one place add up."""

    def __init__(self) -> None:
        self.rows, self.columns, self.values = array("i"), array("i"), array("d")

    def matrix(self, shape: tuple[int, int]) -> Any:
        import scipy.sparse

        places = np.asarray(self.rows), np.asarray(self.columns)
        return scipy.sparse.coo_array((np.asarray(self.values), places), shape=shape)


@dataclass
class Player:
    """One player's information sets, in the order in which they first appear.

    Attributes:
        name: The player's name.
        numbers: For each set's key in the source, its place in the lists below.
        labels: Each set's label.
        actions: The labels of each set's actions.
        action_ids: OpenSpiel's numbers for each set's actions, if the game is one of its own.
        parents: The sequence that leads to each set.
        starts: Set j holds the sequences from starts[j] to starts[j + 1].
        nodes: The chance of each node, by its set and the other player's sequence.
    """

    name: str
    numbers: dict[Hashable, int] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    actions: list[tuple[str, ...]] = field(default_factory=list)
    action_ids: list[tuple[int, ...]] | None = None
    parents: list[int] = field(default_factory=list)
    starts: list[int] = field(default_factory=lambda: [1])
    nodes: _Entries = field(default_factory=_Entries)

    def move(self, sequence: int) -> str:
        """The last move of a sequence, in words."""
        if not sequence:
            return "before any move of their own"
        number = int(np.searchsorted(self.starts, sequence, "right")) - 1
        action = self.actions[number][sequence - self.starts[number]]
        return f"after playing {action[:40]!r} at {self.title(number)}"

    def title(self, number: int) -> str:
        """An information set, for a message. A long label keeps both its ends."""
        key, label = list(self.numbers)[number], self.labels[number]
        shown = repr(label if len(label) <= 120 else f"{label[:60]}...{label[-57:]}")
        return shown if key == label else f"set {key} {shown}" if label else f"set {key}"


@dataclass(frozen=True)
class SequenceForm:
    """A game in which the first player wins offset + ⟨payoff·x, y⟩ from the second.

    Attributes:
        players: The two players. The first chooses y, and the second x.
        payoff: Sparse: the first player's payoff at each leaf, less `offset`, times its chance.
        offset: What all payoffs have in common, which would cost their differences digits.
        leaves: The number of leaves.
        spread: The range of the first player's payoffs, or their size if all are equal.
        rounding: How far rounding errors can move an expected payoff that is worked out from it.
    """

    players: tuple[Player, Player]
    payoff: Any
    offset: float
    leaves: int
    spread: float
    rounding: float


class FormBuilder:
    """Takes the nodes of a tree depth first, each before its children. It keeps no tree.

    Attributes:
        players: The information sets so far.
        waiting: The nodes that are known to come, the next one last. For each it holds both
            players' sequences, its chance, both payoffs so far and the size of their terms.
    """

    def __init__(self, names: Sequence[str]) -> None:
        if len(names) != 2:
            count = f"{len(names)} player{'s' * (len(names) != 1)}"
            raise UnsuitableGame(f"not a two-player constant-sum game: it has {count}")
        self.players = Player(names[0]), Player(names[1])
        self.waiting = [(0, 0, 1.0, 0.0, 0.0, 0.0)]
        self._chances, self._won = _Entries(), array("d")  # of the leaves
        self._largest = 0.0
        self._least, self._most = math.inf, -math.inf
        self._total, self._first_size = math.nan, 0.0  # of the first leaf's payoffs

    def pay(self, first: float, second: float) -> None:
        """Add an outcome to the next node, and so to every play through it."""
        row, column, chance, won, other, size = self.waiting[-1]
        won, other = won + first, other + second
        self.waiting[-1] = row, column, chance, won, other, size + abs(won) + abs(other)

    def chance(self, probabilities: Sequence[float]) -> None:
        """Take a node at which chance moves."""
        row, column, chance, won, other, size = self.waiting.pop()
        self.waiting += [(row, column, chance * p, won, other, size) for p in probabilities[::-1]]

    def introduce(self, mover: int, key: Hashable, label: str, actions: tuple[str, ...]) -> int:
        """Add the information set of the next node to player 0 or 1. Returns its number."""
        player = self.players[mover]
        number = player.numbers[key] = len(player.labels)
        player.labels.append(label)
        player.actions.append(actions)
        player.parents.append(self.waiting[-1][:2][mover])
        player.starts.append(player.starts[-1] + len(actions))
        return number

    def decision(self, mover: int, number: int) -> None:
        """Take a node at which player 0 or 1 moves, in their information set `number`."""
        row, column, chance, won, other, size = self.waiting.pop()
        player = self.players[mover]
        own, opposed = (column, row) if mover else (row, column)
        if own != player.parents[number]:
            raise UnsuitableGame(
                f"the game lacks perfect recall: player {mover + 1} comes to "
                f"{player.title(number)} {player.move(own)}, and cannot tell that from "
                f"coming to it {player.move(player.parents[number])}"
            )
        player.nodes.rows.append(number)
        player.nodes.columns.append(opposed)
        player.nodes.values.append(chance)
        moves = range(player.starts[number + 1] - 1, player.starts[number] - 1, -1)
        if mover:
            self.waiting += [(row, move, chance, won, other, size) for move in moves]
        else:
            self.waiting += [(move, column, chance, won, other, size) for move in moves]

    def leaf(self, first: float, second: float) -> None:
        """Take a leaf with these payoffs."""
        row, column, chance, won, other, size = self.waiting.pop()
        won, other = won + first, other + second
        size += abs(won) + abs(other)
        if not (self._least <= won <= self._most and size <= self._largest):
            self._widen(won, size)
        if won + other != self._total:
            self._check_total(won + other, size)
        self._chances.rows.append(row)
        self._chances.columns.append(column)
        self._chances.values.append(chance)
        self._won.append(won)

    def finish(self) -> SequenceForm:
        """The sequence form, once no node is waiting."""
        spread = self._most - self._least or abs(self._most)
        if 0 < spread < _NARROWEST:
            raise UnsuitableGame(_AT_THE_LIMITS)
        first, second = self.players
        payoff, leaves = self._chances.matrix((first.starts[-1], second.starts[-1])), len(self._won)
        offset = min(max(self._least, 0.0), self._most)
        payoff.data = payoff.data * (np.asarray(self._won) - offset)
        payoff = payoff.tocsr()
        payoff.eliminate_zeros()
        # Neither a path nor the sum in one entry has more terms than there are leaves, and the
        # rounding errors of n terms grow like √n.
        rounding = EPS * (self._largest + (4 + math.sqrt(leaves)) * (self._most - self._least))
        return SequenceForm(self.players, payoff, offset, leaves, spread, rounding)

    def _widen(self, won: float, size: float) -> None:
        if not size < _WIDEST:
            raise UnsuitableGame(_AT_THE_LIMITS)
        self._least, self._most = min(self._least, won), max(self._most, won)
        self._largest = max(self._largest, size)

    def _check_total(self, total: float, size: float) -> None:
        if not self._won:
            self._total, self._first_size = total, size
        elif abs(total - self._total) > _SUM_ROUNDING * (size + self._first_size):
            raise UnsuitableGame(
                f"not a two-player constant-sum game: the payoffs add up to {total:.15g} here, "
                f"but to {self._total:.15g} at the first leaf"
            )
