"""The options that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pommel.formats.margins import Labels
from pommel.formats.numbers import Mark


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


MARKS: dict[DecimalMark | None, Mark | None] = {
    None: None,
    DecimalMark.POINT: ".",
    DecimalMark.COMMA: ",",
}


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a finite number")
    return value


def not_negative(value: float | None) -> float | None:
    if (finite(value) or 0) < 0:
        raise typer.BadParameter("must not be negative")
    return value


def positive(value: float | None) -> float | None:
    if not_negative(value) == 0:
        raise typer.BadParameter("must be positive")
    return value


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write the answer as .csv or .json."),
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the answer as .png, .svg or .pdf.")
]
Method = Annotated[str, typer.Option(metavar="NAME", help="One of those in 'pommel methods'.")]
Rtol = Annotated[
    float, typer.Option(callback=not_negative, help="The relative gap that counts as solved.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", callback=not_negative, help="Stop solving after this long."),
]
MaxIter = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="Stop after this many iterations.")
]
Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save progress here; the same command resumes from it."),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1251.")
]
Decimal = Annotated[DecimalMark | None, typer.Option(help="The table's decimal mark.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
TableLabels = Annotated[
    Labels | None, typer.Option(help="Which of the table's rows and columns have labels.")
]
