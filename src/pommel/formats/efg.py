"""Gambit's extensive-form files, read a node at a time into the sequence form."""

import functools
import math
import re
from collections.abc import Sequence

from pommel._base.errors import InputError
from pommel.apps.trees.form import FormBuilder, SequenceForm, UnsuitableGame
from pommel.formats import limits
from pommel.formats.gambit import STRING, number, unquoted
from pommel.formats.source import Source
from pommel.formats.text import quoted

_LIST = rf'\{{((?:[^"{{}}]++|{STRING})*+)\}}'
_WHOLE = r"([0-9]{1,30}+)(?![0-9./])"
_HEADER = re.compile(rf"\s*+EFG\s++2\s++[RD]\s*+{STRING}\s*+{_LIST}(?:\s*+{STRING})?+\s*+")
# The groups: the player; the information set's number, label and actions; the outcome's number
# and payoffs. Those that a node does not have are None.
_NODE = re.compile(
    rf"(?:t\s*+{STRING}|(?:c\s*+{STRING}|p\s*+{STRING}\s*+{_WHOLE})"
    rf"\s*+{_WHOLE}(?:\s*+({STRING})\s*+{_LIST})?+)"
    rf'\s*+{_WHOLE}(?:\s*+{STRING}\s*+{_LIST})?+\s*+(?!["{{}}0-9])'
)
_ITEM = re.compile(rf'{STRING}|[^\s,"]++')
_EXPECTED = {
    "c": 'a chance node such as c "name" 1 "label" { "heads" 1/2 "tails" 1/2 } 0',
    "p": 'a player\'s node such as p "name" 1 1 "label" { "left" "right" } 0',
    "t": 'a leaf such as t "name" 1 "outcome" { 1, -1 }',
}
# Probabilities may miss a sum of 1 by what six significant digits lose. If they have fewer, they
# may miss it by what those lose, up to the 0.02 of six times 0.17.
_ALWAYS_ROUNDING, _MOST_ROUNDING = 1e-5, 0.0201
_NOTICEABLE = 1e-12


def read_efg(source: Source, text: str) -> SequenceForm:
    """The game in a file. Unless it has two players, a constant sum and perfect recall, refuse."""
    header = _HEADER.match(text)
    if header is None:
        if text.lstrip().startswith("NFG"):
            raise source.error("a game in strategic form, not a tree; give it to 'pommel game'")
        expected = 'a header such as EFG 2 R "title" { "Ann" "Bob" }'
        raise source.error(f"expected {expected}, found {quoted(text.lstrip())}")
    try:
        return _Reader(source, text, _labels(header[1], "a player's name")).read(header.end())
    except UnsuitableGame as error:
        raise source.error(str(error)) from None


class _Reader:
    """Holds the descriptions of information sets and outcomes, which later nodes may leave out."""

    def __init__(self, source: Source, text: str, players: Sequence[str]) -> None:
        self._source, self._text = source, text
        self._builder = FormBuilder(players)
        self._chances: dict[int, tuple[float, ...]] = {}
        self._outcomes = {0: (0.0, 0.0)}
        self._worst_sum = 1.0
        # Large files repeat a few lists many times.
        self._actions = functools.lru_cache(4096)(_actions)
        self._payoffs = functools.lru_cache(4096)(_payoffs)
        self._probabilities = functools.lru_cache(4096)(self._read_probabilities)

    def read(self, position: int) -> SequenceForm:
        builder, text, count = self._builder, self._text, 0
        while builder.waiting:
            node, count = _NODE.match(text, position), count + 1
            if node is None:
                raise self._unreadable(position)
            player, key, label, actions, outcome, payoffs = node.groups()
            try:
                if key is None:
                    builder.leaf(*self._outcome(int(outcome), payoffs))
                else:
                    if outcome != "0" or payoffs is not None:
                        builder.pay(*self._outcome(int(outcome), payoffs))
                    if player is None:
                        builder.chance(self._chance(int(key), actions))
                    else:
                        self._decision(int(player), int(key), label, actions)
                    if count + len(builder.waiting) > limits.TREE_NODES:
                        limits.check_tree(self._source.name, count + len(builder.waiting))
            except UnsuitableGame as error:
                raise self._error(position, str(error)) from None
            position = node.end()
        self._finish(position)
        return builder.finish()

    def _outcome(self, key: int, described: str | None) -> tuple[float, float]:
        if described is None:
            if key not in self._outcomes:
                raise UnsuitableGame(f"outcome {key} is used before its payoffs are given")
            return self._outcomes[key]
        payoffs = self._payoffs(described)
        if self._outcomes.setdefault(key, payoffs) != payoffs:
            raise UnsuitableGame(
                f"outcome {key} had other payoffs before; give each outcome a number of its own"
                if key
                else "outcome 0 stands for no outcome, and cannot have payoffs"
            )
        return payoffs

    def _chance(self, key: int, described: str | None) -> tuple[float, ...]:
        if described is None:
            if key not in self._chances:
                raise UnsuitableGame(f"chance's set {key} is used before its actions are given")
            return self._chances[key]
        probabilities = self._probabilities(described)
        if self._chances.setdefault(key, probabilities) != probabilities:
            raise UnsuitableGame(f"chance's set {key} had other probabilities before")
        return probabilities

    def _decision(self, mover: int, key: int, label: str, described: str | None) -> None:
        if mover not in (1, 2):
            raise UnsuitableGame(f"there is no player {mover}; the players are 1 and 2")
        player = self._builder.players[mover - 1]
        known = player.numbers.get(key)
        if known is None:
            if described is None:
                raise UnsuitableGame(f"information set {key} is used before its actions are given")
            actions = self._actions(described)
            known = self._builder.introduce(mover - 1, key, unquoted(label), actions)
        elif described is not None and self._actions(described) != player.actions[known]:
            raise UnsuitableGame(f"information set {key} had other actions before")
        self._builder.decision(mover - 1, known)

    def _read_probabilities(self, described: str) -> tuple[float, ...]:
        items = _ITEM.findall(described)
        if not items or len(items) % 2 or not all(item[0] == '"' for item in items[::2]):
            raise UnsuitableGame("expected actions in quotes, each followed by its probability")
        shares = [_finite(item, "probability") for item in items[1::2]]
        if min(shares) < 0:
            raise UnsuitableGame(f"the probability {min(shares):g} is negative")
        total = sum(shares)
        if not abs(total - 1) < _rounding(items[1::2]):
            raise UnsuitableGame(f"the probabilities add up to {total:.15g}, not to 1")
        self._worst_sum = max(self._worst_sum, total, key=lambda found: abs(found - 1))
        return tuple(share / total for share in shares)

    def _finish(self, position: int) -> None:
        notes = self._source.notes
        if _NODE.match(self._text, position):
            raise self._error(position, "the tree is complete before this node")
        if position < len(self._text):
            notes.append(f"The text after the tree, from line {self._line(position)}, was ignored.")
        if abs(self._worst_sum - 1) > _NOTICEABLE:
            notes.append(
                f"Rounded probabilities, which add up to {self._worst_sum:.12g} at worst, "
                "were scaled to add up to 1."
            )

    def _line(self, position: int) -> int:
        return self._text.count("\n", 0, position) + 1

    def _error(self, position: int, cause: str) -> InputError:
        name = re.compile(rf"[cpt]\s*+({STRING})").match(self._text, position)
        node = f", node {quoted(unquoted(name[1]))}" if name and unquoted(name[1]) else ""
        return InputError(f"{self._source.name}, line {self._line(position)}{node}: {cause}")

    def _unreadable(self, position: int) -> InputError:
        rest = self._text[position : position + 400].partition("\n")[0]
        if not rest:
            missing = len(self._builder.waiting)
            return self._source.error(f"the file is cut short: the tree lacks {missing:,} branches")
        expected = _EXPECTED.get(rest[0], "a node, which starts with c, p or t")
        return self._error(position, f"expected {expected}, found {quoted(rest)}")


def _labels(described: str, meaning: str) -> tuple[str, ...]:
    items = _ITEM.findall(described)
    for item in items:
        if item[0] != '"':
            raise UnsuitableGame(f"expected {meaning} in quotes, found {quoted(item)}")
    return tuple(map(unquoted, items))


def _actions(described: str) -> tuple[str, ...]:
    if not (labels := _labels(described, "an action")):
        raise UnsuitableGame("an information set needs at least one action")
    return labels


def _payoffs(described: str) -> tuple[float, float]:
    items = _ITEM.findall(described)
    if len(items) != 2:
        raise UnsuitableGame(f"expected two payoffs, found {quoted(described)}")
    return _finite(items[0], "payoff"), _finite(items[1], "payoff")


def _finite(item: str, meaning: str) -> float:
    if not math.isfinite(value := number(item)):
        raise UnsuitableGame(f"expected a finite {meaning}, found {quoted(item)}")
    return value


def _rounding(items: Sequence[str]) -> float:
    """How far from 1 the sum of probabilities can be for having been rounded as written."""
    decimals = [len(found[1]) for item in items if (found := re.fullmatch(r"\d*\.(\d+)", item))]
    lost = len(decimals) * 0.5 * 0.1 ** max(decimals, default=0)
    return min(max(lost - _NOTICEABLE, _ALWAYS_ROUNDING), _MOST_ROUNDING)
