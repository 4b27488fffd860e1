"""Tables whose cells hold both players' payoffs, as in (3, -6)."""

import re
from typing import Self

from pommel.formats.source import Source
from pommel.formats.tables.numbers import Exact, is_number, parse_number
from pommel.formats.tables.rows import Row, split_rows

_NUMBER = r"[-+\u2212\u2013]?(?:\d{1,40}(?:[./]\d{0,40})?|\.\d{1,40})(?:[eE][-+]?\d{1,3})?%?"
_BRACKETED = re.compile(rf"([(\[]) ?({_NUMBER}) ?[,;] {{0,9}}({_NUMBER}) ?([)\]])")
_BARE = re.compile(rf'(?<![^\s;|"])({_NUMBER}) ?, ?({_NUMBER})(?![^\s;|"])')
# Stands for the comma of a pair while a line is split into cells. It is in Unicode's private area.
_JOINT = "\ue000"
_SAMPLED_CHARACTERS = 2000


class Pair(Exact):
    """A cell with two payoffs. As a number, it is the first."""

    payoffs: tuple[float, float]

    @classmethod
    def of(cls, cell: str) -> Self | None:
        """The pair in a cell, if it holds one."""
        match = _BRACKETED.fullmatch(cell) or _BARE.fullmatch(cell)
        parts = [part for part in match.groups() if part not in "()[]"] if match else ["", ""]
        first, second = (parse_number(part, ".") for part in parts)
        if first is None or second is None:
            return None
        pair = cls(cell)
        pair.payoffs = first, second
        return pair

    def __float__(self) -> float:
        return self.payoffs[0]


def _joined(text: str) -> str:
    """`text` with each pair made one word, which no separator splits."""
    text = _BRACKETED.sub(rf"\1\2{_JOINT}\3\4", text)
    return _BARE.sub(rf"\1{_JOINT}\2", text)


def looks_paired(lines: list[str]) -> bool:
    """Whether most of these lines of a table hold pairs in place of numbers.

    Pairs beside plain numbers are labels, and 3,2 alone is a number with a decimal comma.
    """
    pairs: list[str] = []
    spaced, lead = True, 0
    for line in lines:
        start = line[:_SAMPLED_CHARACTERS]
        words = re.split(r'[\s;,|"]+', _joined(start))[: None if start == line else -3]
        found = [word for word in words if _JOINT in word]
        after_label = words[words.index(found[0]) :] if found else words
        if any(map(is_number, words[:1] + after_label)):
            lead -= 1
        elif len(found) > 1:
            lead, pairs = lead + 1, pairs + found
            spaced = spaced and start.count(", ") >= len(found)
    brackets = {pair[0] in "([" for pair in pairs}
    numbers = not spaced and all(is_number(pair.replace(_JOINT, ",")) for pair in pairs)
    return lead > 0 and len(brackets) == 1 and not numbers


def split_paired_rows(source: Source, text: str) -> list[Row]:
    """The rows of a delimited text, with a `Pair` for each cell that is one."""
    return with_pairs(split_rows(source, _joined(text)))


def with_pairs(rows: list[Row]) -> list[Row]:
    """`rows` with a `Pair` for each cell that is one."""

    def read(cell: str) -> str:
        cell = cell.replace(_JOINT, ", ") if _JOINT in cell else cell
        return Pair.of(cell) or cell

    return [Row(row.number, split=list(map(read, row.cells()))) for row in rows]
