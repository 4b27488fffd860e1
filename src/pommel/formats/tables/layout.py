"""Finding which columns of a table hold labels and which hold numbers, and their names."""

import re
from collections import Counter
from dataclasses import dataclass

from pommel.formats import limits
from pommel.formats.source import Source
from pommel.formats.tables.dates import looks_like_date
from pommel.formats.tables.margins import (
    CORNER,
    Labels,
    is_units,
    note_skipped,
    split_off_header,
    without_footer,
)
from pommel.formats.tables.numbers import is_missing, is_number
from pommel.formats.tables.rows import SPACES, WIDE_SPACES, Row
from pommel.formats.text import plain, quoted

_SAMPLED_ROWS = 30
_LONG_NAMES = (
    re.compile(r"i|rows?([ _](label|name|player|strategy))?", re.IGNORECASE),
    re.compile(r"j|col(umn)?s?([ _](label|name|player|strategy))?", re.IGNORECASE),
    re.compile(r"payoffs?|values?|score|utility", re.IGNORECASE),
)


@dataclass(frozen=True)
class Layout:
    """Where a table's parts are. Columns count from 0.

    Attributes:
        header: The row of column labels, if there is one.
        names: Its cells, one for each column, or none.
        body: The rows of data.
        width: The number of cells that each of them should have.
        keys: The columns of labels: none, one, or two in a long table.
        numbers: The columns of numbers.
        remarks: Further columns of text, which are not read.
    """

    header: Row | None
    names: list[str]
    body: list[Row]
    width: int
    keys: list[int]
    numbers: list[int]
    remarks: list[int]

    def column(self, index: int) -> str:
        """A column's number and name, for a message."""
        name = self.names[index] if index < len(self.names) else ""
        return f"{index + 1} ({quoted(name)})" if name else str(index + 1)


def find_layout(
    source: Source,
    rows: list[Row],
    labels: Labels | None,
    long: bool,
    chosen: tuple[str, ...] | None = None,
) -> Layout:
    """Lay out `rows`. What the user says, such as a long table's `chosen` columns, comes first."""
    long = long or chosen is not None
    header: Row | None
    header, body = _named_header(source, rows, chosen) or split_off_header(source, rows, labels)
    body = without_footer(source, body)
    sample = _sample(body)
    width = _usual_width(sample)
    if header is None and labels is None and not long and _has_numeric_header(source, sample):
        header, body, sample = body[0], body[1:], sample[1:]
    names = _aligned_names(source, header, sample, width) if header else []
    width = max(width, _extent(names))
    limits.check(source.name, width * len(body), limits.TABLE_CELLS, "cells")
    names = [*names, *[""] * width][:width] if names else []
    if chosen is not None:
        found = [_find_column(source, names, width, name) for name in chosen]
        if len(set(found)) < len(found):
            raise source.error("--columns names one column twice")
        return Layout(header, names, body, width, found[:2], found[2:], [])
    keys, numbers, remarks = _assign_columns(source, names, sample, width, labels, long)
    if not numbers:
        raise source.error("no column holds numbers", body[0].number)
    return Layout(header, names, body, width, keys, numbers, remarks)


def _named_header(
    source: Source, rows: list[Row], chosen: tuple[str, ...] | None
) -> tuple[Row, list[Row]] | None:
    """The row that holds the chosen names, and those below, which may be mostly words."""
    wanted = {plain(name).casefold() for name in chosen or () if not name.isdecimal()}
    for index, row in enumerate(rows[: min(len(rows) - 1, _SAMPLED_ROWS)] if wanted else ()):
        if wanted & {plain(cell).casefold() for cell in row.cells()}:
            if index:
                note_skipped(source, rows[:index], "a title")
            return row, [
                below for below in rows[index + 1 : index + 2] if not is_units(below)
            ] + rows[index + 2 :]
    return None


def _find_column(source: Source, names: list[str], width: int, wanted: str) -> int:
    """The column with this name, in any case, or else with this number."""
    for spelling in (plain, lambda name: plain(name).casefold()):
        found = [n for n, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(found) > 1:
            raise source.error(
                f"--columns: several columns are named {quoted(wanted)}; give a number"
            )
        if found:
            return found[0]
    if re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    known = "".join(f"{quoted(name)}, " for name in names[:20] if name)
    raise source.error(
        f"--columns: there is no column {quoted(wanted)}; "
        f"choose from {known}{'or ' * bool(known)}1 to {width}"
    )


def _extent(cells: list[str]) -> int:
    """The length of a row without its trailing empty cells."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell), 0)


def _sample(rows: list[Row]) -> list[list[str]]:
    """The cells of the first and last rows; of fewer of them, if rows are very long."""
    longest = max((len(row.text) for row in rows), default=0)
    count = _SAMPLED_ROWS if longest < 5000 else 4
    ends = rows if len(rows) <= 2 * count else rows[:count] + rows[-count:]
    return [row.cells() for row in ends]


def _usual_width(sample: list[list[str]]) -> int:
    """The commonest length of a row, less the columns that trailing separators make."""
    lengths = Counter(map(len, sample))
    usual = max(lengths, key=lengths.__getitem__)
    return max(_extent(cells[:usual]) for cells in sample)


def is_counting(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or from 1."""
    return any(cells == [str(start + n) for n in range(len(cells))] for start in (0, 1))


def _is_words(cells: list[str]) -> bool:
    """Whether more of the cells are text than numbers."""
    return sum(-1 if is_number(cell) else 1 for cell in cells if not is_missing(cell)) > 0


def _has_numeric_header(source: Source, sample: list[list[str]]) -> bool:
    """Whether the first row holds column labels although they are numbers."""
    margin = min(next((n for n, cell in enumerate(cells) if cell), 0) for cells in sample)
    if len(sample) < 2 or min(map(len, sample)) < margin + 2:
        return False
    corner, *top = sample[0][margin : _extent(sample[0])] or [""]
    side = [cells[margin] for cells in sample[1:]]
    if all(map(looks_like_date, side)):
        found = not looks_like_date(corner) and not corner[:1].isdigit()
    elif _is_words(side):
        found = bool(CORNER.fullmatch(corner))
    else:
        counted = is_counting(top) and is_counting(side[:3])
        found = bool(CORNER.fullmatch(corner)) and (
            bool(corner) or (len(top) > 1 and len(side) > 1 and (counted or top == side))
        )
    if found:
        source.notes.append("The numbers in the first row were read as labels.")
    return found


def _aligned_names(source: Source, header: Row, sample: list[list[str]], width: int) -> list[str]:
    """The header's cells, each above its column."""
    names = header.cells()
    first = [cells[0] for cells in sample]
    # R and aligned tables leave out the corner above the row labels.
    if len(names) < len(sample[0]) and _extent(names) == width - 1 and names[0]:
        labelled = _is_words(first) or (len(first) > 1 and is_counting(first[:3]))
        if labelled and not CORNER.fullmatch(names[0]):
            if header.separator not in (SPACES, WIDE_SPACES):
                source.notes.append("The header is a cell short, and was taken to lack its corner.")
            return ["", *names]
    if len(names) < width or _extent(names) > max(map(len, sample)):
        raise source.error(
            f"the header has {_extent(names)} cells and the rows below have {width}", header.number
        )
    return names


def _assign_columns(
    source: Source,
    names: list[str],
    sample: list[list[str]],
    width: int,
    labels: Labels | None,
    long: bool,
) -> tuple[list[int], list[int], list[int]]:
    """The columns of labels, of numbers and of remarks."""

    def column(index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for cells in sample]

    def is_remarks(index: int) -> bool:
        # "5 kg" and "#DIV/0!" are broken numbers, and must be reported as such.
        cells = [cell for cell in column(index) if not is_missing(cell)]
        return bool(cells) and all(
            looks_like_date(cell) or (cell[0].isalpha() and cell.lower() not in ("inf", "infinity"))
            for cell in cells
        )

    margin = next((n for n in range(width) if any(column(n)) or (names and names[n])), 0)
    columns = list(range(margin, width))
    if labels is not None:
        count = labels in (Labels.BOTH, Labels.ROWS)
        return columns[:count], columns[count:], []
    named = [[n for n, name in enumerate(names) if part.fullmatch(name)] for part in _LONG_NAMES]
    if all(len(found) == 1 for found in named):
        (row,), (other,), (payoff,) = named
        return [row, other], [payoff], [n for n in columns if n not in (row, other, payoff)]
    # pandas and R number the rows in a column without a name.
    numbered = len(columns) == 4 and names and not names[margin]
    triple = columns[1:] if numbered and is_counting(column(margin)[:3]) else columns
    if len(triple) == 3 and (
        long
        or all(_is_words(column(n)) for n in triple[:2])
        or (names and names[triple[2]].lower() in ("payoff", "payoffs"))
    ):
        return triple[:2], triple[2:], []
    repeating = [n for n in triple if _is_words(column(n)) and len(set(column(n))) < len(sample)]
    if len(triple) == 3 and len(repeating) == 2:
        return repeating, [n for n in triple if n not in repeating], []
    if long:
        raise source.error(
            f"--long takes three columns (row, column, payoff), not {len(columns)}; "
            "choose them by name or number with --columns ROW,COLUMN,PAYOFF"
        )

    texts = []
    if _is_words(column(margin)) or (names and CORNER.fullmatch(names[margin])):
        texts.append(columns.pop(0))
    for end in (0, -1):
        while columns and len(sample) > 1 and is_remarks(columns[end]):
            texts.append(columns.pop(end))
    # A column with gaps holds a merged caption, such as the player's name beside the strategies.
    dated = [n for n in texts if all(map(looks_like_date, column(n)[:3]))]
    keys = dated or [n for n in texts if all(column(n))] or texts
    return keys[:1], columns, [n for n in texts if n != keys[0]]
