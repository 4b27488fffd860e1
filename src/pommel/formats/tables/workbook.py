"""The rows of an Excel workbook."""

import datetime
import io
import math
import re
from typing import Any

from pommel._base.extras import require
from pommel.formats import limits
from pommel.formats.source import Source
from pommel.formats.tables.numbers import Exact, Percentage, is_number
from pommel.formats.tables.rows import Row
from pommel.formats.tables.workbook_parts import LAST_ROW, WorkbookArchive
from pommel.formats.text import quoted, shortened

# In a number format, a sign in quotes or after a backslash is only text, and scales nothing.
_FORMAT_TEXT = re.compile(r'"[^"]*"|\\.')


def sheet_rows(source: Source, sheet: str | None) -> list[Row]:
    """The rows of the sheet named `sheet`, or of the first visible one that holds numbers.

    A formula counts as the value that was saved with it, and is refused if there is none.
    """
    archive = WorkbookArchive(source)
    if "xl/workbook.xml" not in archive.namelist():
        raise source.error("a zip archive, but not an .xlsx workbook; unpack it or save as .xlsx")
    excel = require("openpyxl.reader.excel", "excel")
    with source.parsing(".xlsx"):
        reader = excel.ExcelReader(
            io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False
        )
        reader.archive = archive
        reader.read()
        book = reader.wb
        if sheet is not None:
            if sheet not in book.sheetnames:
                names = ", ".join(map(quoted, book.sheetnames[:20]))
                raise source.error(f"no sheet is named {quoted(sheet)}; there are {names}")
            rows = _read_sheet(source, book[sheet])
            _check_formulas(archive, sheet)
            return rows
        visible = [page for page in book.worksheets if page.sheet_state == "visible"]
        chosen: tuple[str, list[Row]] = ("", [])
        for page in visible:
            rows = _read_sheet(source, page)
            numbers = sum(is_number(cell) for row in rows[-100:] for cell in row.cells()[:100])
            if numbers + archive.formulas.unsaved > 1:  # a cover sheet may hold today's date
                _check_formulas(archive, page.title)
            if numbers > 1 or not chosen[1]:
                chosen = (page.title, rows)
            if numbers > 1:
                break
    if len(visible) > 1:
        source.notes.append(f"Read the sheet {quoted(chosen[0])}; --sheet chooses another.")
    return chosen[1]


def _check_formulas(archive: WorkbookArchive, sheet: str) -> None:
    """Refuse the sheet that was just read, if its formulas were never calculated."""
    formulas = archive.formulas
    if formulas.unsaved:
        cell, fault = formulas.first_unsaved, "has no saved value"
    elif formulas.first and formulas.all_zero and archive.uncalculated:
        cell, fault = formulas.first, "was saved as 0 without being calculated"
    else:
        return
    raise archive.source.error(
        f"the formula in cell {shortened(cell)} of the sheet {quoted(sheet)} {fault}; "
        "open the workbook in a spreadsheet program and save it, or write numbers"
    )


def _read_sheet(source: Source, sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # the declared ones are often wrong
    rows: list[Row] = []
    width = seen = 0
    for number, values in enumerate(sheet.iter_rows(), 1):
        seen += len(values)
        limits.check(source.name, number, LAST_ROW, "rows or more")
        limits.check(source.name, max(seen, width * len(rows)), limits.SHEET_CELLS, "cells or more")
        cells = list(map(_as_text, values))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, split=cells))
            width = max(width, len(cells))
    limits.check(source.name, width * len(rows), limits.SHEET_CELLS, "cells")
    for row in rows:
        row.cells().extend([""] * (width - len(row.cells())))
    return rows


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        form = cell.number_format
        kind = Percentage if "%" in form and "%" in _FORMAT_TEXT.sub("", form) else Exact
        return kind(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
