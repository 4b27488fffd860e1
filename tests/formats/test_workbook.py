"""Formulas that were never calculated, and workbooks too large to build in memory."""

import io
import tracemalloc
import zipfile

import openpyxl
import pytest

from pommel._base.errors import InputError
from pommel.formats import limits
from pommel.formats.game import read_game
from pommel.formats.source import Source
from pommel.formats.tables import workbook_parts
from pommel.formats.tables.table import Reading

SHEET = "xl/worksheets/sheet1.xml"


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def edited(data, part, old, new):
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as given,
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        assert old in given.read(part)
        for name in given.namelist():
            content = given.read(name)
            archive.writestr(name, content.replace(old, new, 1) if name == part else content)
    return buffer.getvalue()


def with_cell(cell):
    """The game [[1, 2], [3, ?]], with `cell` as the XML of its last payoff."""
    return edited(workbook([[1, 2], [3, 4]]), SHEET, b'<c r="B2" t="n"><v>4</v></c>', cell)


def read(data, fill=None, **reading):
    return read_game(Source("g.xlsx", data), Reading(**reading), fill).payoff.tolist()


@pytest.mark.parametrize(
    ("rows", "cell"),
    [
        ([[1, 2], [3, 4], ["=A1", "=B1"]], "A3"),
        ([[1, 2, "=A1"], [3, 4, "=A2"]], "C1"),
        ([[None, "a", "b"], ["x", 1, "=B2"], ["y", 3, 4]], "C2"),
        ([["=1", "=2"], ["=3", "=4"]], "A1"),
    ],
)
@pytest.mark.parametrize("sheet", [None, "Sheet"])
def test_a_formula_without_a_value_is_refused_by_its_cell(rows, cell, sheet):
    with pytest.raises(InputError, match=f"cell {cell} of the sheet 'Sheet' has no saved value"):
        read(workbook(rows, [[5, 6], [7, 8]]), fill=0, sheet=sheet)


def test_formulas_on_other_sheets_do_not_matter():
    cover, game, other = [["Made on", "=TODAY()"]], [[5, 6], [7, 8]], [["=1", "=2"]]
    assert read(workbook(cover, game, other)) == game


def test_saved_values_are_read():
    assert read(with_cell(b'<c r="B2"><f>A2+4</f><v>7</v></c>')) == [[1, 2], [3, 7]]
    assert read(with_cell(b'<c r="B2" t="str"><f>""</f><v></v></c>'), 9) == [[1, 2], [3, 9]]


def test_zeros_that_stand_in_for_values_are_refused():
    data = with_cell(b'<c r="B2"><f>A2-3</f><v>0</v></c>')
    with pytest.raises(InputError, match=r"B2.*without being calculated"):
        read(data)
    assert read(edited(data, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")) == [[1, 2], [3, 0]]


@pytest.mark.parametrize(
    ("part", "before", "piece", "count"),
    [
        (SHEET, b"</row>", b"<c><v>1</v></c>", 1_000_000),
        (SHEET, b"</c>", b"<v/>", 1_000_000),
        (SHEET, b"</v>", b"1", 60_000_000),
        (SHEET, b"</worksheet>", b"<a/>", 1_000_000),
        ("xl/styles.xml", b"</fonts>", b"<font/>", 1_000_000),
    ],
    ids=["long row", "crowded cell", "long text", "after the rows", "styles"],
)
def test_oversized_parts_are_refused_before_they_are_built(part, before, piece, count, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_SETTINGS", 10_000)
    monkeypatch.setattr(workbook_parts, "_LAST_COLUMN", 1000)
    data = edited(workbook([[1, 2], [3, 4]]), part, before, piece * count + before)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"^g.xlsx: too large"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()
