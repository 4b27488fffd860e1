"""Splitting delimited text into rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from pommel.formats import limits
from pommel.formats.source import Source
from pommel.formats.tables.numbers import is_number

SPACES = " "
WIDE_SPACES = "  "  # columns aligned with runs of spaces, so that a label may hold single ones
_DELIMITERS = "\t;,|"
_SAMPLED_CHARACTERS = 1000


@dataclass(slots=True)
class Row:
    """A row that is not empty, numbered as in the file.

    A row of a text file keeps its `text` and is split only on demand, so that a large, clean
    table can go to NumPy's parser whole. Other rows come `split`.
    """

    number: int
    text: str = ""
    separator: str = ""
    split: list[str] | None = None

    def cells(self) -> list[str]:
        """The cells, without surrounding spaces."""
        return _split(self.text, self.separator) if self.split is None else self.split


def split_rows(source: Source, text: str) -> list[Row]:
    """The rows of a delimited text, without empty rows, comments and Markdown's code fences."""
    _check_size(source, text)
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=([^"\w])"?[,;\t ]*', lines[0])
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _find_separator(lines)
    filled = re.compile(rf'[^\s"{re.escape(separator)}]')
    rows, comments = [], []
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if not filled.search(line) or line.startswith("```"):
            continue
        if len(line) > limits.TABLE_SIDE:
            limits.check(source.name, _count_cells(line), limits.TABLE_SIDE, "columns")
        if _is_comment(line):
            comments.append(number)
        elif '"' in line and line.count('"') % 2:
            cells = _split_across_lines(source, number, line, numbered, separator)
            rows.append(Row(number, separator=separator, split=cells))
        else:
            rows.append(Row(number, line, separator))
    if comments:
        more = f" and {len(comments) - 1} more" if comments[1:] else ""
        source.notes.append(f"Skipped as a comment: row {comments[0]}{more}.")
    return rows


def _check_size(source: Source, text: str) -> None:
    if len(text) > limits.TABLE_SIDE:
        limits.check(source.name, text.count("\n"), limits.TABLE_SIDE, "rows")
    if len(text) > limits.TABLE_CELLS:
        limits.check(source.name, _count_cells(text), limits.TABLE_CELLS, "cells")


def _count_cells(text: str) -> int:
    """About how many cells a text has, without splitting it. A run of spaces counts once."""
    spaced = sum(text.count(" " + start) for start in "0123456789-+.")
    return max(spaced, *map(text.count, _DELIMITERS))


def _is_comment(line: str) -> bool:
    return (line.startswith(("# ", "##")) and not line.startswith("###")) or line == "#"


def _split(text: str, separator: str) -> list[str]:
    if separator == WIDE_SPACES:
        return re.split(r"\s{2,}", text.strip())
    if '"' not in text:
        cells = text.split(None if separator == SPACES else separator)
    else:
        if separator == SPACES:
            text = " ".join(text.split())
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell longer than the csv module takes, which no number is
            cells = text.split(separator)
    return [cell.strip() for cell in cells]


def _split_across_lines(
    source: Source, number: int, line: str, rest: Iterator[tuple[int, str]], separator: str
) -> list[str]:
    """Split a row with an odd number of quotes, taking more lines while a quote is open."""

    def unclosed() -> Iterator[str]:
        raise csv.Error
        yield

    lines = itertools.chain([line.strip(" ") + "\n"], (text + "\n" for _, text in rest), unclosed())
    try:
        cells = next(csv.reader(lines, delimiter=separator[0], skipinitialspace=True))
    except csv.Error:
        raise source.error("a quote is opened and not closed", number) from None
    return [cell.strip() for cell in cells]


def _find_separator(lines: list[str]) -> str:
    """The separator that splits most rows and leaves the least text that is not a number."""
    ends = lines if len(lines) <= 60 else lines[:40] + lines[-20:]
    sample = [
        line[:_SAMPLED_CHARACTERS]
        for line in ends
        if re.search(r"\d", line) and not _is_comment(line)
    ][-20:]
    leftovers = {}
    for delimiter in _DELIMITERS:
        if any(delimiter in line for line in sample):
            rows = [_split(line.strip(" "), delimiter) for line in sample]
            if 2 * sum(len(cells) > 1 for cells in rows) >= len(rows):
                texts = (cell for cells in rows for cell in cells if not is_number(cell))
                leftovers[delimiter] = sum(map(len, texts))
    best = min(leftovers, key=leftovers.__getitem__, default=SPACES)
    if best == "," and _has_spaced_decimal_commas(sample):
        best = SPACES
    if best == SPACES and not _fits(sample, SPACES) and _fits(sample, WIDE_SPACES):
        return WIDE_SPACES
    return best


def _has_spaced_decimal_commas(sample: list[str]) -> bool:
    """Whether rows look like "1,5 2,5", where every comma lies inside a number."""
    rows = [[word for word in line.split() if "," in word] for line in sample]
    return any(len(words) > 1 for words in rows) and all(map(is_number, itertools.chain(*rows)))


def _fits(sample: list[str], separator: str) -> bool:
    """Whether the rows that end in a number have one length, and no label seems cut in two."""
    rows = [_split(line, separator) for line in sample]
    rows = [cells for cells in rows if len(cells) > 1 and is_number(cells[-1])]
    # Rows of three cells may be a long table's, in which labels do repeat.
    labelled = [cells for cells in rows if len(cells) > 3 and not is_number(cells[0])]
    whole = len({cells[0] for cells in labelled if is_number(cells[1])}) == len(labelled)
    return whole and len(set(map(len, rows))) == 1
