"""The rows of an Excel workbook."""

import datetime
import io
import math
from typing import Any

from pommel._base.extras import require
from pommel.formats import limits
from pommel.formats.source import Source
from pommel.formats.tables.numbers import Exact, is_number
from pommel.formats.tables.rows import Row
from pommel.formats.text import quoted

_LAST_ROW = 2**20  # Excel's own limit


def sheet_rows(source: Source, sheet: str | None) -> list[Row]:
    """The rows of the sheet named `sheet`, or of the first visible one that holds numbers.

    A formula counts as the value that was saved with it.
    """
    if "xl/workbook.xml" not in source.archive().namelist():
        raise source.error("a zip archive, but not an .xlsx workbook; unpack it or save as .xlsx")
    openpyxl = require("openpyxl", "excel")
    with source.parsing(".xlsx"):
        book = openpyxl.load_workbook(
            io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False
        )
        if sheet is not None:
            if sheet not in book.sheetnames:
                names = ", ".join(map(quoted, book.sheetnames[:20]))
                raise source.error(f"no sheet is named {quoted(sheet)}; there are {names}")
            return _read_sheet(source, book[sheet])
        visible = [page for page in book.worksheets if page.sheet_state == "visible"]
        chosen: tuple[str, list[Row]] = ("", [])
        for page in visible:
            rows = _read_sheet(source, page)
            numbers = sum(is_number(cell) for row in rows[-100:] for cell in row.cells()[:100])
            if numbers > 1 or not chosen[1]:
                chosen = (page.title, rows)
            if numbers > 1:
                break
    if len(visible) > 1:
        source.notes.append(f"Read the sheet {quoted(chosen[0])}; --sheet chooses another.")
    return chosen[1]


def _read_sheet(source: Source, sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # the declared ones are often wrong
    rows: list[Row] = []
    width = seen = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(values)
        limits.check(source.name, number, _LAST_ROW, "rows or more")
        limits.check(source.name, max(seen, width * len(rows)), limits.SHEET_CELLS, "cells or more")
        cells = [_as_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, split=cells))
            width = max(width, len(cells))
    limits.check(source.name, width * len(rows), limits.SHEET_CELLS, "cells")
    for row in rows:
        row.cells().extend([""] * (width - len(row.cells())))
    return rows


def _as_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return Exact(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
