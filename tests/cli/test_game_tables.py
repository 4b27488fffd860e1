"""Long tables with further columns, and tables that hold both players' payoffs."""

from pathlib import Path

import openpyxl
import pytest

BOUTS = """Home side,Away side,Played,Home wins,Away wins,Venue
Elm,Fir,31,60,40,north field
Elm,Oak,28,45,55,north field
Fir,Elm,35,40,60,east field
Fir,Oak,30,55,45,east field
Oak,Elm,27,55,45,west field
Oak,Fir,33,45,55,west field
"""
PAIRS = [[(3, -6), (-1, 2), (0, 0)], [(-2, 4), (1, -2), (4, -8)]]


def written(cell, separator, labels=True):
    lines = [["", "a", "b", "c"]] * labels
    for name, row in zip("UD", PAIRS, strict=True):
        lines.append([name] * labels + [cell.format(*pair) for pair in row])
    return "\n".join(separator.join(line) for line in lines)


def answer(pommel, text, *options):
    Path("game.txt").write_text(text)
    return pommel("game game.txt --json", *options)


def check_mixes(found):
    assert list(found["row"].values()) == pytest.approx([3 / 7, 4 / 7])
    assert list(found["column"].values()) == pytest.approx([2 / 7, 5 / 7, 0])


@pytest.mark.parametrize(
    "columns", ["Home side,Away side,Home wins", "home side, 2, HOME WINS", "1,2,4", "1,2,4,5"]
)
def test_a_long_tables_columns_can_be_named(pommel, columns):
    found = answer(pommel, BOUTS, "--fill", "50", "--columns", columns).json
    assert found["value"] == pytest.approx(50)
    assert found["row"] == pytest.approx({"Elm": 0.25, "Fir": 0.25, "Oak": 0.5})


def test_units_a_total_and_a_slip_of_typing_in_a_long_table(pommel):
    options = "--fill", "50", "--columns", "Home side,Away side,Home wins"
    text = BOUTS.replace("Venue\n", "Venue\n,,-,%,%,\n") + "Total,,184,300,300,\n"
    assert list(answer(pommel, text, *options).json["row"]) == ["Elm", "Fir", "Oak"]
    notes = answer(pommel, BOUTS.replace("Elm,Oak", "ELM,Oak"), *options).json["notes"]
    assert "'Elm' and 'ELM' count as different labels." in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], '--columns "Home side,Away side,PAYOFF", where PAYOFF is one of the columns 3 ('),
        (["--long"], "--columns ROW,COLUMN,PAYOFF"),
        (["--columns", "1,2,Draws"], "no column 'Draws'; choose from 'Home side', "),
        (["--columns", "1,2,7"], "or 1 to 6"),
        (["--columns", "1,1,4"], "one column twice"),
        (["--columns", "1,2"], "give three columns"),
        (["--columns", "1,2,Venue"], "row 2, column 6 ('Venue'): 'north field' is not a number"),
        (["--columns", "1,2,4", "--labels", "both"], "exclude each other"),
    ],
)
def test_the_message_says_how_to_name_them(pommel, options, message):
    assert message in answer(pommel, BOUTS, "--fill", "50", *options).refusal


@pytest.mark.parametrize("labels", [True, False])
@pytest.mark.parametrize(
    ("cell", "separator"),
    [
        *(("({},{})", ","), ('"{},{}"', ","), ('"({}, {})"', ","), ("{},{}", ";")),
        *(("{}, {}", "\t"), ("{},{}", " "), ("({}, {})", "  "), ("[{}; {}]", ";")),
        ("{}.0, {}.0", " | "),
    ],
)
def test_cells_that_hold_pairs(pommel, cell, separator, labels):
    found = answer(pommel, written(cell, separator, labels)).json
    check_mixes(found)
    assert [found["value"], found["column_value"]] == pytest.approx([1 / 7, -2 / 7])


def test_pairs_in_a_workbook_a_long_table_and_a_gambit_file(pommel):
    book = openpyxl.Workbook()
    for line in written("{}, {}", "\t").splitlines():
        book.active.append(line.split("\t"))
    book.save("game.xlsx")
    check_mixes(pommel("game game.xlsx --json").json)
    long = [f"r{i},c{j},{a},{b}" for i, row in enumerate(PAIRS) for j, (a, b) in enumerate(row)]
    check_mixes(answer(pommel, "\n".join(long), "--columns", "1,2,3,4").json)
    gambit = 'NFG 1 R "" { "a" "b" } { 2 3 } 3 -6 -2 4 -1 2 1 -2 0 0 4 -8'
    check_mixes(answer(pommel, gambit).json)
    assert "0.1428571 to the row player, -0.2857143 to the column" in pommel("game game.txt").out


def test_pairs_of_costs(pommel):
    found = answer(pommel, "(-3, 6) (1, -2) (0, 0)\n(2, -4) (-1, 2) (-4, 8)", "--minimize").json
    check_mixes(found)
    assert [found["value"], found["column_value"]] == pytest.approx([-1 / 7, 2 / 7])


def test_pairs_that_could_be_decimal_commas_need_the_option(pommel):
    text = "2,0;0,4\n0,4;2,0"
    assert answer(pommel, text).json["value"] == pytest.approx(1.2)
    found = answer(pommel, text, "--pairs").json
    assert [found["value"], found["column_value"]] == pytest.approx([1, 2])
    assert "'7' is not a pair" in answer(pommel, "2,0;0,4\n0,4;7", "--pairs").refusal


@pytest.mark.parametrize(
    "text",
    [
        ',"(2,0)","(1,1)"\n"(3,0)",1,0\n"(2,1)",0,1',
        ";(2,0);(1,1)\n(3,0);0,75;0,25\n(2,1);0,25;0,75",
        "(3,0);(2,0);1\n(3,0);(1,1);0\n(2,1);(2,0);0\n(2,1);(1,1);1",
    ],
)
def test_labels_that_are_pairs_stay_labels(pommel, text):
    assert answer(pommel, text).json["row"] == pytest.approx({"(3,0)": 0.5, "(2,1)": 0.5})


def test_a_general_sum_table_is_refused(pommel):
    refusal = answer(pommel, "(3, 3) (0, 5)\n(5, 0) (1, 1)").refusal
    assert "game.txt: not a two-player constant-sum game, even after" in refusal
    assert "Gambit or Nashpy" in refusal
