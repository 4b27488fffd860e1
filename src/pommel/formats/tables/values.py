"""The numbers and row labels of a table whose layout is known."""

import math
import re

import numpy as np

from pommel._base.arrays import Array, all_finite
from pommel.formats.source import Source
from pommel.formats.tables.layout import Layout
from pommel.formats.tables.numbers import Exact, Mark, is_missing, is_number, parse_number
from pommel.formats.tables.pairs import Pair
from pommel.formats.tables.rows import SPACES, WIDE_SPACES, Row
from pommel.formats.text import quoted

_SWAP_MARKS = str.maketrans(".,", ",.")
_SIMPLE = {mark: re.compile(rf"[-+0-9eE{mark}\n]*") for mark in ".,"}
_SAMPLED_ROWS = 1000
_MARK_NAMES = {".": "point", ",": "comma"}


def read_values(source: Source, layout: Layout, mark: Mark | None) -> tuple[Array, list[list[str]]]:
    """The numbers, with NaN where one is missing, and the cells of each column of labels.

    `mark` is the decimal mark, or None to infer it.
    """
    if mark is None and layout.body[0].separator in (",", SPACES):
        if clean := _read_clean(layout, "."):
            return clean
        return _read_cells(source, layout, _find_mark(source, layout))
    mark = mark or _find_mark(source, layout)
    return _read_clean(layout, mark) or _read_cells(source, layout, mark)


def _read_clean(layout: Layout, mark: Mark) -> tuple[Array, list[list[str]]] | None:
    """Read a table of plain, finite numbers with NumPy's parser; None if it is anything else."""
    separator = layout.body[0].separator
    if layout.remarks or separator in (WIDE_SPACES, mark, "."):
        return None
    if any(
        row.split is not None or ' "' in row.text
        for row in layout.body
        if '"' in row.text or row.split
    ):
        return None
    swap = (lambda text: text.translate(_SWAP_MARKS)) if mark == "," else str
    keys: dict[int, list[str]] = {index: [] for index in layout.keys}
    stripped = " " + (separator if layout.body[0].text.rstrip(" ").endswith(separator) else "")
    try:
        values = np.loadtxt(
            (swap(row.text.rstrip(stripped)) for row in layout.body),
            delimiter=None if separator == SPACES else separator,
            comments=None,
            quotechar='"',
            ndmin=2,
            converters={
                index: lambda cell, cells=cells: cells.append(swap(cell).strip()) or 0.0
                for index, cells in keys.items()
            },
        )
    except (ValueError, TypeError):
        return None
    if values.shape != (len(layout.body), layout.width) or not all_finite(values):
        return None
    return np.take(values, layout.numbers, axis=1), list(keys.values())


def _read_cells(source: Source, layout: Layout, mark: Mark) -> tuple[Array, list[list[str]]]:
    """Read a table cell by cell, and name the first cell that is wrong."""
    rows = []
    keys: list[list[str]] = [[] for _ in layout.keys]
    percentages = plain = 0
    for row in layout.body:
        cells = _checked_cells(source, layout, row)
        for index, labels in zip(layout.keys, keys, strict=True):
            labels.append(cells[index])
        chosen = [cells[index] for index in layout.numbers]
        joined = "\n".join(chosen)
        values = _read_simple(joined, len(chosen), mark) if row.separator else None
        if values is None:
            values = np.array(
                [_read_cell(source, layout, row, n, cells[n], mark) for n in layout.numbers]
            )
        rows.append(values)
        percentages += joined.count("%")
        plain += int(np.count_nonzero(np.nan_to_num(values))) - joined.count("%")
    if percentages:
        others = ", and cells without the sign as they stand" if plain > 0 else ""
        source.notes.append(f"Percentages were read as fractions (50% is 0.5){others}.")
    return np.array(rows), keys


def _checked_cells(source: Source, layout: Layout, row: Row) -> list[str]:
    cells = row.cells()
    if len(cells) < layout.width or any(cells[layout.width :]):
        count = len(cells) if len(cells) < layout.width else len(cells) - (not cells[-1])
        raise source.error(
            f"a ragged row: it fills {count} of the table's {layout.width} columns"
            if count < layout.width
            else f"a ragged row: it has {count} cells, and the rows around it {layout.width}",
            row.number,
            layout.column(min(count, layout.width)),
        )
    return cells


def _read_simple(joined: str, count: int, mark: Mark) -> Array | None:
    """A row of plain numbers and empty cells, given with line ends between them."""
    if not _SIMPLE[mark].fullmatch(joined):
        return None
    try:
        values = np.array([float(cell or "nan") for cell in joined.replace(",", ".").split("\n")])
    except ValueError:
        return None
    return values if len(values) == count and not np.isinf(values).any() else None


def _read_cell(
    source: Source, layout: Layout, row: Row, index: int, cell: str, mark: Mark
) -> float:
    value = parse_number(cell, mark)
    if value is None and is_missing(cell):
        return math.nan
    if value is not None and math.isfinite(value):
        return value
    if value is not None:
        cause = "is too large for a floating-point number"
    elif is_number(cell):
        cause = f"does not fit the decimal {_MARK_NAMES[mark]} that this table is read with"
    elif Pair.of(cell):
        cause = "is not a number; if the cells hold both players' payoffs, give --pairs"
    elif row is layout.body[0] and layout.header is None:
        cause = "is not a number; if this row holds labels, give --labels"
    elif index == layout.numbers[0] and _has_repeated_keys(layout):
        cause = (
            "is not a number; if this is a long table, name its columns with --columns A,B,VALUE"
        )
    else:
        cause = "is not a number"
    raise source.error(f"{quoted(cell)} {cause}", row.number, layout.column(index))


def _has_repeated_keys(layout: Layout) -> bool:
    """Whether the table was read with one column of labels, in which some occur twice."""
    if len(layout.keys) != 1:
        return False
    labels = [tuple(row.cells()[layout.keys[0] :][:1]) for row in layout.body[:_SAMPLED_ROWS]]
    return len(set(labels)) < len(labels)


def _find_mark(source: Source, layout: Layout) -> Mark:
    """The decimal mark: that of the first number which can be read in only one way."""
    doubtful: dict[Mark, tuple[Row, int, str]] = {}
    whole = False
    for row in layout.body:
        if row.text and "." not in row.text and "," not in row.text:
            whole = True
            continue
        cells = row.cells()
        for index in layout.numbers:
            cell = cells[index] if index < len(cells) else ""
            if isinstance(cell, Exact) or not ("." in cell or "," in cell):
                whole = whole or cell.lstrip("-").isdigit()
                continue
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if point is not None and comma is not None:
                doubtful.setdefault("." if "." in cell else ",", (row, index, cell))
            elif point is not None:
                return "."
            elif comma is not None:
                source.notes.append(f"Commas were read as decimal marks, as in {quoted(cell)}.")
                return ","
    return _settle_mark(source, layout, doubtful, whole) if doubtful else "."


def _settle_mark(
    source: Source, layout: Layout, doubtful: dict[Mark, tuple[Row, int, str]], whole: bool
) -> Mark:
    """Choose by the separator where every mark is followed by three digits, as in 1,234.

    `whole` tells that other numbers have no mark, as they would beside thousands separators.
    """
    seen, (row, index, cell) = max(doubtful.items(), key=lambda item: item[0] == ",")
    mark: Mark | None = None
    if row.separator == ",":
        mark = "."
    elif len(doubtful) == 1 and row.separator == ";":
        mark = seen if seen == "," or not whole else None
    elif len(doubtful) == 1 and (seen == "." or not whole):
        mark = seen
    if mark is None:
        point, comma = parse_number(cell, "."), parse_number(cell, ",")
        raise source.error(
            f"{quoted(cell)} could be {point:g} or {comma:g}; give --decimal point or comma",
            row.number,
            layout.column(index),
        )
    if seen == "," or row.separator not in (",", SPACES):
        source.notes.append(
            f"{quoted(cell)} was read as {parse_number(cell, mark):g}; --decimal changes that."
        )
    return mark
