"""What Gambit's formats share: their strings and numbers, and how to tell them apart."""

import math
import re

from pommel.formats.source import Source
from pommel.formats.text import plain

STRING = r'"(?:[^"\\]++|\\[\s\S])*+"'
"""The pattern of a string, which may span lines."""

_NUMBER = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)(?:/(\d++))?", re.ASCII)


def holds_tree(source: Source) -> bool:
    """Whether a file is meant as a game tree, by its first words in any encoding, or its name."""
    start = source.data[:1000].translate(None, b"\0\xef\xbb\xbf\xfe\xff")
    if kind := re.match(rb'\s*([NE])FG\s+\d+\s+[A-Z]\s*("|$)', start):
        return kind[1] == b"E"
    return source.name.lower().removesuffix(".gz").endswith(".efg")


def unquoted(string: str) -> str:
    """The label that a string stands for."""
    return plain(re.sub(r'\\(["\\])', r"\1", string[1:-1]) if "\\" in string else string[1:-1])


def number(token: str) -> float:
    """The value of a decimal or a fraction, and NaN for any other token."""
    match = _NUMBER.fullmatch(token)
    below = float(match[2] or 1) if match else 0.0
    return float(match[1]) / below if match and 0 < below < math.inf else math.nan
