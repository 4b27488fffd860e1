"""The pieces of a report. It is plain text, so no label can act as markup."""

import decimal
import math
import shutil
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from pommel.formats.text import plain
from pommel.solver.result import Result, Status

MOST_LISTED = 20
_WIDEST = 100
# The solver's own messages speak of Python's arguments and of the caller's functions.
_ADVICE = {
    Status.ITERATION_LIMIT: "The iterations ran out; raise --max-iter or --rtol{or_auto}.",
    Status.TIME_LIMIT: "The time ran out; raise --time-limit or --rtol{or_auto}.",
    Status.STALLED: "The gap stopped falling; raise --rtol{or_auto}.",
    Status.NUMERICAL_ERROR: "The arithmetic broke down; bring the numbers nearer to 1{or_auto}.",
    Status.INTERRUPTED: "This is the best answer so far; with --checkpoint, a run can be resumed.",
}


def paragraph(text: str, lead: str = "") -> list[str]:
    """`text` in lines that fit the terminal; the first starts with `lead`, and the rest align."""
    width = max(40, min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST))
    return textwrap.wrap(
        plain(text),
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Rows in columns, each aligned as its character of `align` says: "<" or ">"."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        pads = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        cells = zip(row, pads, align, strict=True)
        lines.append("  ".join(c + p if side == "<" else p + c for c, p, side in cells).rstrip())
    return lines


def _width(text: str) -> int:
    """How many cells of a terminal a text takes."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def count(number: int, noun: str) -> str:
    """Such as "1 row" and "2,000 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """A share as a percentage, in which only a true zero looks like one."""
    return "<0.01%" if 0 < share < 0.00005 else f"{share:.2%}"


def bound(value: float, digits: int = 2, up: bool = True) -> str:
    """A bound to a few digits, rounded in the direction that keeps it true."""
    if not math.isfinite(value):
        return str(value)
    context = decimal.Context(digits, decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(value))):.{digits}g}"


def closing(results: Sequence[Result], guarantee: str, notes: Iterable[str]) -> list[str]:
    """The end of a report: what is proved, how the runs ended, and how the input was treated."""
    last, run = _decisive(results), run_record(results, notes)
    if last.converged:
        end = f"Solved in {count(run['iterations'], 'iteration')}, {run['seconds']:.3f} s."
    else:
        end = f"NOT SOLVED ({last.status.value}). {run['message']}"
    lines = ["", *paragraph(guarantee), *paragraph(end)]
    for note in run["notes"]:
        lines += paragraph(note, lead="Note: ")
    return lines


def run_record(results: Sequence[Result], notes: Iterable[str]) -> dict[str, Any]:
    """The keys of the JSON object that tell how the runs went."""
    last = _decisive(results)
    advice = _ADVICE.get(last.status)
    or_auto = "" if last.method == "auto" else ", or leave out --method"
    return {
        "status": last.status.value,
        "method": last.method,
        "iterations": sum(result.iterations for result in results),
        "seconds": sum(result.seconds for result in results),
        "message": advice.format(or_auto=or_auto) if advice else last.message,
        "notes": list(notes),
    }


def _decisive(results: Sequence[Result]) -> Result:
    """The last run that stopped short, or else the first."""
    return next((result for result in reversed(results) if not result.converged), results[0])
