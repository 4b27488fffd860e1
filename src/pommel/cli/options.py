"""The options that several commands share, and the types of their values."""

import csv
import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from pommel._base.errors import InputError
from pommel.formats.tables.margins import Labels
from pommel.formats.tables.numbers import Mark, parse_number
from pommel.formats.tables.table import Reading
from pommel.formats.text import plain

_MARKS: dict[str, Mark] = {"point": ".", "comma": ","}


def number(text: str) -> float:
    """A finite number, which may be a percentage or a fraction."""
    value = None if "," in text else parse_number(text, ".")
    if value is None or not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number such as 0.2, 1e-6 or 20%")
    return value


def not_negative(text: str) -> float:
    if number(text) < 0:
        raise ArgumentTypeError("must not be negative")
    return number(text)


def positive(text: str) -> float:
    if number(text) <= 0:
        raise ArgumentTypeError("must be positive")
    return number(text)


def count(text: str) -> int:
    if not not_negative(text).is_integer():
        raise ArgumentTypeError("must be a whole number")
    return int(number(text))


def column_names(text: str) -> tuple[str, ...]:
    """The columns of a long table: two of labels, then one or two of numbers."""
    names = tuple(name.strip() for name in next(csv.reader([plain(text)], skipinitialspace=True)))
    if len(names) not in (3, 4) or not all(names):
        raise ArgumentTypeError("give three columns with commas between them, such as 1,2,4")
    return names


def add_solving(
    parser: ArgumentParser, rtol: float = 1e-6, output: str = "the answer as .csv or .json"
) -> None:
    """Add the options that `run.Run` acts on."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("-o", "--output", type=Path, metavar="FILE", help=f"write {output}")
    add("--plot", type=Path, metavar="FILE", help="draw the answer as .png, .jpg, .svg or .pdf")
    add = parser.add_argument_group("solving").add_argument
    add("--method", default="auto", metavar="NAME", help="one of those in 'pommel methods'")
    add(
        "--rtol",
        type=not_negative,
        default=rtol,
        metavar="X",
        help=f"the relative gap that counts as solved (default {rtol:g})",
    )
    add("--time-limit", type=not_negative, metavar="SECONDS", help="stop solving after this long")
    add("--max-iter", type=count, metavar="N", help="stop after this many iterations")
    add("--checkpoint", type=Path, metavar="FILE", help="save progress here, and resume from it")


def add_table(parser: ArgumentParser) -> None:
    """Add the options that `reading` collects."""
    add = parser.add_argument_group("reading a table, where the guess is wrong").add_argument
    add("--labels", choices=[str(kind) for kind in Labels], help="which of its sides have labels")
    add(
        "--columns",
        type=column_names,
        metavar="A,B,VALUE",
        help="a long table's two columns of labels and its column of values, by name or number",
    )
    add("--decimal", choices=_MARKS, help="the decimal mark")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1251")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def reading(arguments: Namespace, long: bool = False, pairs: bool = False) -> Reading:
    """What the user said of the table."""
    labels = Labels(arguments.labels) if arguments.labels else None
    if labels and (long or arguments.columns):
        raise InputError(f"{'--long' if long else '--columns'} and --labels exclude each other")
    mark = _MARKS.get(arguments.decimal)
    return Reading(
        arguments.encoding, mark, arguments.sheet, labels, long, arguments.columns, pairs
    )
