"""Numbers as people write them in a cell."""

import math
import re
import unicodedata
from typing import Literal, TypeAlias

Mark: TypeAlias = Literal[".", ","]

_LONGEST = 400
_MISSING = frozenset(["", "na", "n/a", "#n/a", "#n/a n/a", "nan", "null", "none", "-", "--", "."])
_VULGAR = {
    ord(sign): " " + unicodedata.normalize("NFKC", sign).replace("\u2044", "/")
    for sign in "¼½¾⅓⅔⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
}
_TO_ASCII = {
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},  # full-width forms
    **dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-"),
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff")),
    0x2019: "'",
    0x2044: "/",
    **_VULGAR,
}
_CURRENCY = "[$€£¥₹₩₽]"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    decimal = rf"(?:{grouped}|\d+)(?:[{mark}]\d+)?|\d+\.(?<=[{mark}])|[{mark}]\d+"
    fraction = r"(?:(?P<whole>\d+) +)?(?P<above>0|[1-9]\d*) ?/ ?(?P<below>[1-9]\d*)"
    return re.compile(
        rf"(?P<sign>[-+]? ?(?:{_CURRENCY} ?)?|{_CURRENCY} ?-)"
        rf"(?:(?P<digits>{decimal})(?:[eE](?P<exponent>[-+]?\d+))?|{fraction})"
        rf" ?(?P<unit>%|{_CURRENCY})?",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_UNGROUP = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


class Exact(str):
    """The text of a number that a spreadsheet stores as a number, whatever the locale."""


class Percentage(Exact):
    """A fraction that a spreadsheet shows in per cent."""


def has_percent_sign(cell: str) -> bool:
    """Whether a number is shown with a per cent sign, and so is read as a fraction."""
    return isinstance(cell, Percentage) or "%" in cell or "％" in cell


def parse_number(cell: str, mark: Mark) -> float | None:
    """The value of a stripped cell whose decimal mark is `mark`, or None if it is no number.

    Takes thousands separators, exponents, percentages, fractions, a currency sign, and an
    accountant's brackets for a minus. The value is infinite if float64 cannot hold it.
    """
    if isinstance(cell, Exact):
        return float(cell)
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII).strip()
    # "(3,2)" is more likely a pair of payoffs than minus 3.2.
    if cell.startswith("(") and cell.endswith(")") and ("," not in cell or "." in cell):
        cell = "-" + cell[1:-1]
    match = _PATTERNS[mark].fullmatch(cell)
    if match is None:
        return None
    shift = 2 if match["unit"] == "%" else 0
    if match["digits"]:
        digits = match["digits"].translate(_UNGROUP[mark])
        value = float(f"{digits}e{int(match['exponent'] or 0) - shift}")
    else:
        value = float(match["whole"] or 0) + float(match["above"]) / float(match["below"])
        value = math.inf if math.isnan(value) else value / 10**shift
    return -value if "-" in match["sign"] else value


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or holds a usual sign for "no value"."""
    return cell.lower() in _MISSING or cell in ("\u2013", "\u2014")
