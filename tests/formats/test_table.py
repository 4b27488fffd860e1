"""Tables as people save them give the clean table, and broken ones a message with the place."""

import datetime
import gzip
import io

import numpy as np
import openpyxl
import pytest

from pommel._base.errors import InputError
from pommel.formats.game import read_game
from pommel.formats.source import Source, read_source
from pommel.formats.tables import values as values_module
from pommel.formats.tables.margins import Labels
from pommel.formats.tables.numbers import parse_number
from pommel.formats.tables.table import Reading, read_table

CLEAN = ",Left,Far post,Right\nHigh,1.5,-2,1234.25\nLow drive,0,0.125,-7\nChip,3,4,5\n"
PAYOFF = [[1.5, -2, 1234.25], [0, 0.125, -7], [3, 4, 5]]
BARE = "1.5,-2,1234.25\n0,0.125,-7\n3,4,5\n"
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")


def read(data, fill=None, **reading):
    source = Source("t.csv", data.encode() if isinstance(data, str) else data)
    return read_game(source, Reading(**reading), fill), " ".join(source.notes)


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


SAME = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "decimal commas": COMMAS,
    "decimal commas and tabs": COMMAS.replace(";", "\t"),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(";")) for line in COMMAS.split("\n")
    ),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands points": COMMAS.replace("1234", "1.234"),
    "thousands spaces": COMMAS.replace("1234", "1\u202f234"),
    "thousands apostrophes": SEMICOLONS.replace("1234", "1'234"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "brackets": CLEAN.replace("-7", "(7.00)"),
    "fractions": CLEAN.replace("1.5", "1 1/2").replace("0.125", "⅛"),
    "percentages": CLEAN.replace("0.125", "12.5%").replace("-2", "-200 %"),
    "title": "Shots in 2024,,,\n,,,\n" + CLEAN,
    "short titles": "Shots, by side\nSeason,2024\n\n" + CLEAN,
    "comments": "# made today\n" + CLEAN.replace("Chip", "# Lob,1,1,1\nChip"),
    "footnote": CLEAN + "\nFigures are invented\n",
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "one trailing separator": CLEAN.replace("-7", "-7,"),
    "margin": "".join("," + line for line in CLEAN.splitlines(True)),
    "spaces": CLEAN.replace(",", " ,  ").replace("\n", " \n"),
    "no-break spaces": CLEAN.replace(",3,", ",\u00a03\u00a0,"),
    "corner": "Kicker" + CLEAN,
    "no corner": CLEAN[1:],
    "units": CLEAN.replace("High", ",goals,goals,goals\nHigh"),
    "totals": CLEAN + "Total,4.5,2.125,1232.25\n",
    "remarks": CLEAN.replace("\n", ",seen\n"),
    "line end in a label": CLEAN.replace("Low drive", '"Low\ndrive"'),
    "escape codes": CLEAN.replace("High", "\x1b[31mHigh\x1b[0m\x00"),
    "quoted words": '"Left" "Far post" "Right"\n"High" 1.5 -2 1234.25\n'
    '"Low drive" 0 .125 -7\n"Chip" 3 4 5\n',
    "aligned": "           Left  Far post    Right\nHigh        1.5        -2  1234.25\n"
    "Low drive     0     0.125       -7\nChip          3         4        5\n",
    "markdown": "| | Left | Far post | Right |\n|---|---:|---:|---:|\n"
    "| High | 1.5 | -2 | 1234.25 |\n| Low drive | 0 | 0.125 | -7 |\n| Chip | 3 | 4 | 5 |\n",
}


@pytest.mark.parametrize("name", SAME)
def test_variants_give_the_clean_table(name):
    game, _ = read(SAME[name])
    assert game.payoff.tolist() == PAYOFF
    assert game.rows == ["High", "Low drive", "Chip"]
    assert game.columns == ["Left", "Far post", "Right"]


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        BARE.replace(",", "  "),
        BARE.replace(",", " ").replace(".", ","),
        BARE.replace(",", ";").replace(".", ","),
        "Shots\n" + BARE,
        "Shots on goal in all games\n\n" + BARE.replace(",", " "),
        "Shots, 2024\n\n" + BARE,
        "Shots 2024\n\n" + BARE.replace(",", " "),
        BARE.replace("\n", ",\n"),
    ],
)
def test_bare_matrices(text):
    game, _ = read(text)
    assert (game.payoff.tolist(), game.rows, game.columns) == (PAYOFF, None, None)


@pytest.mark.parametrize(
    ("text", "payoff", "rows", "columns"),
    [
        ("7", [[7]], None, None),
        ("1,2,3", [[1, 2, 3]], None, None),
        ("1\n2\n", [[1], [2]], None, None),
        (",a\nx,1\n", [[1]], ["x"], ["a"]),
        ("a,b\n1,2\n3,4", [[1, 2], [3, 4]], None, ["a", "b"]),
        ("x,1,2\ny,3,4", [[1, 2], [3, 4]], ["x", "y"], None),
        ("1,2,x\n3,4,y", [[1, 2], [3, 4]], ["x", "y"], None),
        (",0,1\n0,5,6\n1,7,8", [[5, 6], [7, 8]], ["0", "1"], ["0", "1"]),
        (",10,20\n10,5,6\n20,7,8", [[5, 6], [7, 8]], ["10", "20"], ["10", "20"]),
        (",2023,2024\nx,5,6\ny,7,8", [[5, 6], [7, 8]], ["x", "y"], ["2023", "2024"]),
        (",a,b\n10,5,6\n30,7,8", [[5, 6], [7, 8]], ["10", "30"], ["a", "b"]),
        (",1,2+\n1,5,6\n2+,7,8", [[5, 6], [7, 8]], ["1", "2+"], ["1", "2+"]),
        (",NA,None\nNA,5,6\nNone,7,8", [[5, 6], [7, 8]], ["NA", "None"], ["NA", "None"]),
        (",#1,#2\n#1,5,6\n#2,7,8", [[5, 6], [7, 8]], ["#1", "#2"], ["#1", "#2"]),
        (',a,b\n5" nail,5,6\n"x, y",7,8', [[5, 6], [7, 8]], ['5" nail', "x, y"], ["a", "b"]),
        (";a;b\nv1.0;0,5;6\nx,y;7;8", [[0.5, 6], [7, 8]], ["v1.0", "x,y"], ["a", "b"]),
        ("x,a,1\ny,b,4\nx,b,2\ny,a,3", [[1, 2], [3, 4]], ["x", "y"], ["a", "b"]),
        ("payoff,col,row\n1,1,1\n2,2,1\n3,1,2\n4,2,2", [[1, 2], [3, 4]], ["1", "2"], ["1", "2"]),
        ("payoff,column,row,note\n1,a,x,new\n2,b,x,old", [[1, 2]], ["x"], ["a", "b"]),
        ("Bot 1  1  2\nBot 2  3  4", [[1, 2], [3, 4]], ["Bot 1", "Bot 2"], None),
        ("x 1  2 3\ny 4  5 6", [[1, 2, 3], [4, 5, 6]], ["x", "y"], None),
        ("us,them,wins\nx,a,1\nx,b,2", [[1, 2]], ["x"], ["a", "b"]),
        (",us,them,wins\n0,x,a,1\n1,x,b,2", [[1, 2]], ["x"], ["a", "b"]),
        ("us,them,payoff\n1,1,5\n1,2,6", [[5, 6]], ["1"], ["1", "2"]),
        (",,Keeper,\n,,a,b\nKicker,x,1,2\n,y,3,4", [[1, 2], [3, 4]], ["x", "y"], ["a", "b"]),
        ("us,them,wins\nx,1,1\nx,2,2\ny,1,3\ny,2,4", [[1, 2], [3, 4]], ["x", "y"], ["1", "2"]),
    ],
)
def test_layouts(text, payoff, rows, columns):
    game, _ = read(text, long="x,1,1" in text)
    assert (game.payoff.tolist(), game.rows, game.columns) == (payoff, rows, columns)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-2", ""), r"row 2, column 3 \('Far post'\): the payoff is empty"),
        (CLEAN.replace("1.5,-2,1234.25", ",,"), "row 2, column 2.*empty"),
        (CLEAN.replace("1.5,-2,1234.25", "won,won,lost"), "row 2, column 2.*'won'"),
        (CLEAN.replace("3,4,5", ",,"), "row 4, column 2.*empty"),
        (CLEAN.replace(",3,4,5", ""), "row 4, column 2.*ragged"),
        (CLEAN.replace(",-7", ""), "row 3, column 4.*ragged"),
        (CLEAN.replace("-7", "-7,1"), "row 3, column 5.*ragged"),
        (CLEAN.replace(",1234.25", ""), "row 2, column 4.*ragged"),
        (CLEAN.replace("-7", "seven"), "row 3, column 4.*'seven' is not a number"),
        (CLEAN.replace("-7", "NaN"), "row 3, column 4.*'NaN'"),
        (CLEAN.replace("-7", "inf"), "row 3, column 4.*'inf'"),
        (CLEAN.replace("-7", "1e999"), "row 3, column 4.*too large"),
        (CLEAN.replace("-7", "1_0"), "row 3, column 4.*'1_0'"),
        (CLEAN.replace("Chip", "High"), "row 4, column 1: the label 'High' is repeated"),
        (CLEAN.replace("Right", "Left"), "row 1, column 4: the label 'Left' is repeated"),
        (CLEAN.replace("Chip", ""), "row 4, column 1: the label is empty"),
        (CLEAN.replace("Chip", '"Chip'), "row 4: a quote is opened"),
        (SEMICOLONS.replace("0.125", "0,5"), "row 3, column 3.*decimal point"),
        ("1.234;5\n6;7", "row 1, column 1.*could be 1.234 or 1234"),
        ("1,234\t5\n6\t7", "row 1, column 1.*could be 1234 or 1.234"),
        ("a,b\n1,5,2,5\n3,5,4,5", "row 1: the header has 2 cells"),
        (",2\n3,4", "row 1, column 1: the payoff is empty"),
        (",2,3\n4,5,6\n7,8,9", "row 1, column 1: the payoff is empty"),
        ("x,2,3\n4,5,6\n7,8,9", "row 1, column 1: 'x' is not a number"),
        ("1,2\nx,4", "row 2, column 1: 'x'"),
        ("1,x\n3,4", "row 1, column 2: 'x'"),
        ("1,x,y\n3,4,5\n6,7,8", "row 1, column 2: 'x'"),
        ("1\n3,4,5\n6,7,8", "row 1, column 2: a ragged row"),
        ("1,,\n3,4,5\n6,7,8", "row 1, column 2: the payoff is empty"),
        ("1,2,\n3,4,5\n6,7,8", "row 1, column 3: the payoff is empty"),
        ("1,2\n3,4,5", "ragged"),
        (",a,b,c\nx,1,2,\ny,3,4,", "row 2, column 4.*empty"),
        (",a,b\nx,1,2 kg\ny,3,4 kg", "row 2, column 3.*'2 kg'"),
        (',a,b\nx,"(3,1)","(0,5)"\ny,"(5,0)",1', "--pairs"),
        ("us,them,wins\nx,1,1\nx,2,2\ny,1,3\ny,2,4", "column 1.*repeated.*--long"),
        ("x,a,1\nx,b,2\ny,a,3", "no payoff for 'y' against 'b'"),
        ("x,a,1\nx,b,2\nx,a,3", "row 3, column 1: 'x' with 'a' is repeated"),
        ("a,b,c\n", "no table of numbers"),
        (" \n\n", "no table of numbers"),
        (bytes(range(256)), "binary data"),
    ],
)
def test_broken_tables_are_refused_with_the_place(text, message):
    with pytest.raises(InputError, match=f"^t.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "payoff", "note"),
    [
        ('"1,234",5', {}, [[1234, 5]], "'1,234' was read as 1234"),
        ("1,234;5", {}, [[1.234, 5]], "'1,234' was read as 1.234"),
        ("1.234;5", {"decimal": ","}, [[1234, 5]], ""),
        ("1.234;5", {"decimal": "."}, [[1.234, 5]], ""),
        ("50%,40", {}, [[0.5, 40]], "cells without the sign"),
        ("1,\n2,3", {"fill": 9}, [[1, 9], [2, 3]], "count as 9"),
        ("x,a,1\ny,b,2", {"fill": 0}, [[1, 0], [0, 2]], "not listed (2) pay 0"),
        ("1,1,5\n1,2,6\n2,1,7\n2,2,8", {"long": True}, [[5, 6], [7, 8]], ""),
        ("1,1,5\n1,2,6\n2,1,7\n2,2,8", {}, [[1, 1, 5], [1, 2, 6], [2, 1, 7], [2, 2, 8]], "--long"),
        ("Bid,10,20\nx,1,2\ny,4,3", {}, [[10, 20], [1, 2], [4, 3]], "first row was read as pay"),
        ("Bid,a,b\n10,1,2\n20,4,3", {}, [[10, 1, 2], [20, 4, 3]], "first column was read as pay"),
        ("0,7,9\n5,1,2", {"labels": Labels.BOTH}, [[1, 2]], ""),
        ("0,7,9\n5,1,2", {"labels": Labels.ROWS}, [[7, 9], [1, 2]], ""),
        ("0,7,9\n5,1,2", {"labels": Labels.COLUMNS}, [[5, 1, 2]], ""),
        ("x,1,2\ny,3,4\nAverage,9,9", {}, [[1, 2], [3, 4], [9, 9]], "so it was kept"),
        (",a,b,Mean\nx,1,2,1.5\ny,3,4,3.5", {}, [[1, 2], [3, 4]], "the column 'Mean'"),
    ],
)
def test_treatments_are_stated_and_can_be_chosen(text, options, payoff, note):
    game, notes = read(text, **options)
    assert game.payoff.tolist() == payoff
    assert note in notes


def test_a_long_table_of_few_pairs_stays_sparse():
    game, _ = read("".join(f"r{n},c{n},{n}\n" for n in range(50)), fill=0)
    assert np.array_equal(game.payoff.toarray(), np.diag(np.arange(50)))


@pytest.mark.parametrize(
    ("label", "encoding"), [("Pénalty à gauche", "cp1252"), ("Удар в левый нижний угол", "cp1251")]
)
def test_code_pages_are_guessed_and_told(label, encoding):
    data = CLEAN.replace("High", label).encode(encoding)
    game, notes = read(data)
    assert (game.rows[0], game.payoff.tolist()) == (label, PAYOFF)
    assert encoding in notes
    assert read(data, encoding=encoding)[1] == ""


@pytest.mark.parametrize("cell", ["10²", "1,23,4", "1 2", "--1", "1/0", "0x10", "1e", "1.2.3", "%"])
def test_near_numbers_are_not_numbers(cell):
    assert parse_number(cell, ".") is None
    assert parse_number(cell, ",") is None


@pytest.mark.parametrize("name", ["clean", "tabs", "decimal commas", "trailing separators"])
def test_plain_tables_go_to_numpy_whole(name, monkeypatch):
    monkeypatch.setattr(values_module, "_read_cells", None)
    assert read(SAME[name])[0].payoff.tolist() == PAYOFF


def test_gzip(tmp_path):
    path = tmp_path / "game"
    path.write_bytes(gzip.compress(CLEAN.encode()))
    assert read_game(read_source(path), Reading()).payoff.tolist() == PAYOFF
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="not a readable gzip"):
        read_source(path)


def test_workbooks():
    grid = [[None, "A title"], [], [None, None, "a", "b"], [None, "x", 1.234, "1,5"]]
    data = workbook(("About", [["Read me"]]), ("Game", grid), ("Other", [[1, 2]]))
    game, notes = read(data)
    assert (game.payoff.tolist(), game.rows, game.columns) == ([[1.234, 1.5]], ["x"], ["a", "b"])
    assert "sheet 'Game'" in notes
    assert read(data, sheet="Other")[0].payoff.tolist() == [[1, 2]]
    with pytest.raises(InputError, match="no sheet is named 'Nope'"):
        read(data, sheet="Nope")
    for cell in ("=1+1", True, datetime.datetime(2024, 1, 2)):
        with pytest.raises(InputError, match=r"cell B2|row 2, column 2"):
            read(workbook(("Game", [[1, 2], [3, cell]])))


def test_a_workbook_keeps_its_dates():
    rows = [["Date", "A"], [datetime.datetime(2024, 1, 2), 5], [datetime.date(2024, 1, 3), 6]]
    table = read_table(Source("t.xlsx", workbook(("Prices", rows))), Reading())
    assert table.keys == [["2024-01-02", "2024-01-03"]]
