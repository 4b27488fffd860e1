"""Gambit's strategic-form files, with a body of payoffs or of outcomes."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.formats import limits
from pommel.formats.gambit import number, unquoted
from pommel.formats.source import Source
from pommel.formats.text import quoted

# Commas count as spaces. The last choice is a quote that is never closed.
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[{}]|[^\s{},"]+|"', re.DOTALL)


class _Tokens:
    """A stream of tokens whose errors give the line and column of the current one."""

    def __init__(self, source: Source, text: str) -> None:
        self._source, self._text = source, text
        self._matches: Iterator[re.Match[str]] = _TOKEN.finditer(text)
        self.current, self._position = "", 0
        self.advance()

    def advance(self) -> str:
        """Return the current token and move on. At the end the current token is empty."""
        token, match = self.current, next(self._matches, None)
        self.current, self._position = (match[0], match.start()) if match else ("", len(self._text))
        return token

    def error(self, expected: str) -> InputError:
        found = quoted(self.current) if self.current else "the end of the file"
        line = self._text.count("\n", 0, self._position) + 1
        column = self._position - self._text.rfind("\n", 0, self._position)
        cause = f"expected {expected}, found {found}"
        return InputError(f"{self._source.name}, line {line}, column {column}: {cause}")

    def accept(self, token: str) -> bool:
        return self.current == token and bool(self.advance())

    def expect(self, *choices: str) -> None:
        if self.current not in choices:
            raise self.error(" or ".join(f"'{choice}'" for choice in choices))
        self.advance()

    def string(self, meaning: str) -> str:
        if len(self.current) < 2 or not self.current.startswith('"'):
            raise self.error(f"{meaning} in quotes")
        return unquoted(self.advance())

    def strings(self, meaning: str) -> list[str]:
        self.expect("{")
        strings = []
        while not self.accept("}"):
            strings.append(self.string(meaning))
        return strings

    def whole(self, meaning: str, least: int, most: float = math.inf) -> int:
        valid = re.fullmatch("[0-9]{1,30}", self.current) and least <= int(self.current) <= most
        if not valid:
            raise self.error(meaning)
        return int(self.advance())

    def payoff(self) -> float:
        value = number(self.current)
        if not math.isfinite(value):
            raise self.error("a finite payoff")
        self.advance()
        return value


def is_nfg(text: str) -> bool:
    """Whether a text starts like a Gambit file."""
    return bool(re.match(r"\s*[NE]FG\s+\d+\s+[A-Z]\s*(\"|$)", text[:1000]))


def read_nfg(source: Source, text: str) -> tuple[list[Array], list[list[str]], list[str]]:
    """Each of two players' payoffs, their strategies, and their names."""
    tokens = _Tokens(source, text)
    if tokens.current == "EFG":
        raise source.error("an extensive game, which has no table of payoffs")
    tokens.expect("NFG")
    tokens.expect("1")
    tokens.expect("R", "D")
    tokens.string("the title")
    players = tokens.strings("a player's name")
    if len(players) != 2:
        raise source.error(
            f"not a two-player constant-sum game: it has {len(players)} players; "
            "Gambit finds the equilibria of such games"
        )
    strategies, (rows, columns) = _read_strategies(tokens)
    limits.check_matrix(source.name, (rows, columns))
    if tokens.current.startswith('"'):
        tokens.string("a comment")

    # Arrays grow with the numbers that are there, never to a size that is only declared.
    if tokens.accept("{"):
        outcomes = _read_outcomes(tokens)
        meaning = f"an outcome's number from 0 to {len(outcomes) - 1}"
        picks = (tokens.whole(meaning, 0, len(outcomes) - 1) for _ in range(rows * columns))
        pairs = outcomes[np.fromiter(picks, np.intp)]
    else:
        pairs = np.fromiter((tokens.payoff() for _ in range(2 * rows * columns)), np.float64)
    if tokens.current:
        raise tokens.error(f"the end of the file after {rows} × {columns} profiles")
    payoffs = pairs.reshape(columns, rows, 2).T  # the first player's strategy runs fastest
    labels = [
        _distinct(source, names or [str(n + 1) for n in range(count)])
        for names, count in zip(strategies, (rows, columns), strict=True)
    ]
    return list(np.ascontiguousarray(payoffs)), labels, players


def _read_strategies(tokens: _Tokens) -> tuple[list[list[str]], list[int]]:
    """Each player's labels, if the file has them, and each one's number of strategies."""
    tokens.expect("{")
    if tokens.current == "{":
        labels = [tokens.strings("a strategy's label") for _ in range(2)]
        counts = [len(names) for names in labels]
    else:
        labels, counts = [[], []], [tokens.whole("a number of strategies", 1) for _ in range(2)]
    tokens.expect("}")
    return labels, counts


def _read_outcomes(tokens: _Tokens) -> Array:
    outcomes = [(0.0, 0.0)]
    while not tokens.accept("}"):
        tokens.expect("{")
        tokens.string("the outcome's name")
        outcomes.append((tokens.payoff(), tokens.payoff()))
        tokens.expect("}")
    return np.array(outcomes)


def _distinct(source: Source, labels: list[str]) -> list[str]:
    """Labels with a strategy's number in place of an empty one and after a repeated one."""
    counts = Counter(labels)
    if "" not in counts and len(counts) == len(labels):
        return labels
    source.notes.append("Strategies with empty or repeated labels were numbered.")
    numbered = [f"{label} #{n}".strip() for n, label in enumerate(labels, 1)]
    mended = [
        label if label and counts[label] == 1 else numbered[n] if label else str(n + 1)
        for n, label in enumerate(labels)
    ]
    return mended if len(set(mended)) == len(mended) else numbered
