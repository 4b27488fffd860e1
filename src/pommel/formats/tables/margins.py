"""Telling a table's rows of data from what surrounds them: titles, a header and footnotes."""

import itertools
import re
from enum import StrEnum

from pommel._base.errors import InputError
from pommel.formats.source import Source
from pommel.formats.tables.dates import looks_like_date
from pommel.formats.tables.numbers import is_missing, is_number
from pommel.formats.tables.rows import SPACES, Row
from pommel.formats.text import quoted

_SAMPLED_CELLS = 40
_TITLE_ROWS = 100
# What people write above a column of labels, where the two players' names cross.
CORNER = re.compile(
    r"|#|.+\\.+|.+ vs\.? .+|unnamed: 0|id|index|label|name|player|row|strategy|strategies|vs\.?"
    r"|date|dates|datetime|datum|day|fecha|month|period|time|timestamp|week|year",
    re.IGNORECASE,
)


class Labels(StrEnum):
    """Which of a table's first row and first column hold labels."""

    BOTH = "both"
    ROWS = "rows"
    COLUMNS = "columns"
    NONE = "none"


def split_off_header(
    source: Source, rows: list[Row], labels: Labels | None
) -> tuple[Row | None, list[Row]]:
    """The row of column labels, unless they are numbers, and the rows from the data on."""
    tallies = map(_tally, rows[:-6:-1] + rows[:5])
    usual, words = max(tallies, key=lambda tally: tally[0], default=(0, 0))
    data = (n for n, row in enumerate(rows[:_TITLE_ROWS]) if _is_data(row, usual, words))
    start = next(data, None)
    if start is None:
        raise _no_table(source, rows)
    above = [
        (row, below.number > row.number + 1)
        for row, below in itertools.pairwise(rows[: start + 1])
        if not _is_title(row, below, rows[start], usual)
    ]
    header = None if labels in (Labels.ROWS, Labels.NONE) else _choose_header(above, labels)
    if header is None and labels in (Labels.BOTH, Labels.COLUMNS):
        header, start = rows[start], start + 1
    # A row between the header and the first full row of numbers is a broken row of data.
    if header:
        broken = [row for row in rows[rows.index(header) + 1 : start] if not is_units(row)]
    else:
        broken = [row for row, _ in above if labels is None or any(map(is_number, _leading(row)))]
    start = rows.index(broken[0]) if broken else start
    if skipped := [row for row in rows[:start] if row is not header and not _is_rule(row)]:
        note_skipped(source, skipped, "a title")
    if start == len(rows):
        raise source.error("no data below the header", rows[-1].number)
    return header, rows[start:]


def _no_table(source: Source, rows: list[Row]) -> InputError:
    """The error for a file without rows of numbers. It shows a cell that was meant for one."""
    for row in rows[:_TITLE_ROWS]:
        for index, cell in enumerate(row.cells()[:_SAMPLED_CELLS]):
            if re.match(r"[^\w]*\d", cell) and not (is_number(cell) or looks_like_date(cell)):
                pair = re.fullmatch(r"\(?[-+.\d]+ ?[,;] ?[-+.\d]+\)?", cell)
                mend = "; if the cells hold both players' payoffs, give --pairs" if pair else ""
                cause = f"found no table of numbers: {quoted(cell)} is not one{mend}"
                return source.error(cause, row.number, str(index + 1))
    return source.error("found no table of numbers", rows[0].number if rows else None)


def _leading(row: Row) -> list[str]:
    """The first cells of a row that are not empty."""
    return [cell for cell in row.cells() if cell][:_SAMPLED_CELLS]


def _tally(row: Row) -> tuple[int, int]:
    """How many of a row's first cells are numbers, and how many are words."""
    cells = _leading(row)
    numbers = sum(map(is_number, cells))
    return numbers, len(cells) - numbers - sum(map(is_missing, cells))


def _is_data(row: Row, usual_numbers: int, usual_words: int) -> bool:
    """Whether a row is mostly numbers, or is made up like the usual row."""
    numbers, words = _tally(row)
    if not numbers:
        return False
    if (numbers, words) == (usual_numbers, usual_words):
        return True
    first = _leading(row)[0]
    if is_number(first):
        return words <= numbers
    return words <= numbers + 1 and (2 * numbers >= usual_numbers or looks_like_date(first))


def _is_title(row: Row, below: Row, data: Row, usual: int) -> bool:
    """Whether a row above the first row of `data` can be neither the header nor broken data."""
    cells = _leading(row)
    if len(cells) <= 1:
        above_labels = row.cells() == ["", *cells] and len(data.cells()) == 2
        return not cells or (usual > 1 and not above_labels)
    missing = len(data.cells()) - len(row.cells())
    fits = missing == 0 or (missing == 1 and not any(map(is_number, cells)))
    return not fits and (row.separator == SPACES or below.number > row.number + 1)


def _choose_header(above: list[tuple[Row, bool]], labels: Labels | None) -> Row | None:
    """The row with most distinct names, of rows paired with whether an empty row follows."""
    candidates = [pair for pair in above if labels or not is_number(pair[0].cells()[0])]
    if not candidates:
        return None
    if candidates[0][0].separator == SPACES:
        return next((row for row, _ in reversed(candidates) if not _is_rule(row)), None)
    return max(candidates, key=lambda pair: (len(set(pair[0].cells()[1:]) - {""}), not pair[1]))[0]


def _is_rule(row: Row) -> bool:
    """Whether a row is a line of dashes."""
    cells = row.cells()
    return all(re.fullmatch("[-=:+]*", cell) for cell in cells) and "--" in "".join(cells[:2])


def is_units(row: Row) -> bool:
    """Whether a row below the header only annotates it: units, or a rule of dashes."""
    cells = row.cells()
    unnamed = CORNER.fullmatch(cells[0]) or cells[0].lower() in ("unit", "units", "-")
    return _is_rule(row) or (bool(unnamed) and not any(map(is_number, cells)))


def note_skipped(source: Source, rows: list[Row], kind: str) -> None:
    """Tell the user that `rows` were taken for a `kind` of text, and not read."""
    more = f" and {len(rows) - 1} more" if rows[1:] else ""
    text = quoted(" ".join(_leading(rows[0])))
    source.notes.append(f"Skipped as {kind}: row {rows[0].number} ({text}){more}.")


def without_footer(source: Source, body: list[Row]) -> list[Row]:
    """Drop lines of prose at the end, if an empty row or a colon sets them off from the data."""
    end = len(body)
    while end > 1 and len(body) - end < _TITLE_ROWS and _is_prose(body[end - 1]):
        end -= 1
    for first in range(end, len(body)):
        row = body[first]
        if row.number > body[first - 1].number + 1 or ": " in " ".join(_leading(row)):
            note_skipped(source, body[first:], "a footnote")
            return body[:first]
    return body


def _is_prose(row: Row) -> bool:
    cells = _leading(row)
    numbers = sum(map(is_number, cells))
    if row.separator == SPACES:
        return 2 * numbers < len(cells) - 1
    return len(cells) == 1 and not numbers and not looks_like_date(cells[0])
