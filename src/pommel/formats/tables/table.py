"""The one reader of tables, from text or from a workbook, for games and for prices."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.formats.source import Source
from pommel.formats.tables.layout import Layout, find_layout
from pommel.formats.tables.margins import Labels
from pommel.formats.tables.numbers import Mark
from pommel.formats.tables.pairs import looks_paired, split_paired_rows, with_pairs
from pommel.formats.tables.rows import Row, split_rows
from pommel.formats.tables.values import read_values
from pommel.formats.tables.workbook import sheet_rows
from pommel.formats.text import decode, plain, quoted

ZIP_MAGIC = b"PK\x03\x04"
OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_LAST_LINES = 20  # that are searched for pairs
_SUMMARY = re.compile(r"((grand|row|column) )?(totals?|sum|summe|average|avg|mean)[.:]?", re.I)


@dataclass(frozen=True)
class Reading:
    """What the user says of a table. Whatever is left out is inferred."""

    encoding: str | None = None
    decimal: Mark | None = None
    sheet: str | None = None
    labels: Labels | None = None
    long: bool = False
    columns: tuple[str, ...] | None = None
    pairs: bool = False


@dataclass(frozen=True)
class Table:
    """A table's numbers, with NaN where one is missing, and the way back to their cells.

    `keys` has the labels of the rows: no list, one, or two for a long table.
    """

    source: Source
    layout: Layout
    values: Array
    keys: list[list[str]]

    def cell(self, row: int, column: int) -> str:
        """The text that `values[row, column]` was read from."""
        return self.layout.body[row].cells()[self.layout.numbers[column]]

    def error(self, row: int, column: int, cause: str) -> InputError:
        """An error at `values[row, column]`."""
        place = self.layout.column(self.layout.numbers[column])
        return self.source.error(cause, self.layout.body[row].number, place)

    def label_error(self, row: int, cause: str, key: int = 0) -> InputError:
        """An error at the label of a row."""
        place = self.layout.column(self.layout.keys[key])
        return self.source.error(cause, self.layout.body[row].number, place)

    def row_labels(self) -> list[str] | None:
        """The labels of the rows, if they have any, checked to be distinct."""
        if not self.keys:
            return None
        if fault := _first_fault(self.keys[0]):
            row, cause = fault
            advice = self.naming_advice("row", "column", "payoff") if self.keys[0][row] else ""
            raise self.label_error(row, cause + advice)
        return self.keys[0]

    def naming_advice(self, first: str, second: str, value: str) -> str:
        """The end of a message: how to name the columns, if this could be a long table."""
        layout = self.layout
        if layout.width < 3:
            return ""
        keys = [*layout.keys, *layout.remarks, *layout.numbers][:2]
        values = [index for index in layout.numbers if index not in keys] or layout.numbers
        names = [plain(layout.names[n]) if layout.names else "" for n in (*keys, values[0])]
        if not all(re.fullmatch(r"[\w .%()/-]{1,40}", name) for name in names):
            names = [str(index + 1) for index in (*keys, values[0])]
        if len(values) > 1:
            names[2] = value.upper()
        choices = ", ".join(layout.column(index) for index in values[:6])
        return (
            f". If each line holds a {first}, {'an' if second[0] == 'a' else 'a'} {second} and a "
            f'{value}, give their names or numbers: --columns "{",".join(names)}"'
        ) + (f", where {names[2]} is one of the columns {choices}" if len(values) > 1 else "")

    def pairs(self) -> tuple[list[list[str]], list[NDArray[np.int64]]]:
        """A long table's two lists of labels, in order of appearance, and each row's place in them.

        No pair may be listed twice.
        """
        labels, indices = [], []
        for key, cells in enumerate(self.keys):
            if "" in cells:
                raise self.label_error(cells.index(""), "the label is empty", key)
            positions = {label: n for n, label in enumerate(dict.fromkeys(cells))}
            labels.append(list(positions))
            _note_lookalikes(self.source, labels[-1])
            indices.append(np.array([positions[label] for label in cells], dtype=np.int64))
        firsts = np.unique(indices[0] * len(labels[1]) + indices[1], return_index=True)[1]
        if len(firsts) < len(self.values):
            again = int(np.setdiff1d(np.arange(len(self.values)), firsts)[0])
            pair = " with ".join(quoted(cells[again]) for cells in self.keys)
            raise self.label_error(again, f"{pair} is repeated; list each pair once")
        return labels, indices

    def column_labels(self) -> list[str] | None:
        """The labels of the columns, if they have any, checked to be distinct."""
        if self.layout.header is None:
            return None
        labels = [plain(self.layout.names[index]) for index in self.layout.numbers]
        if fault := _first_fault(labels):
            column = str(self.layout.numbers[fault[0]] + 1)
            raise self.source.error(fault[1], self.layout.header.number, column)
        return labels

    def part(self, rows: int, columns: list[int]) -> "Table":
        """The table with only its first `rows` rows and these columns of `values`."""
        numbers = [self.layout.numbers[column] for column in columns]
        layout = replace(self.layout, body=self.layout.body[:rows], numbers=numbers)
        values = np.take(self.values[:rows], columns, axis=1)
        return Table(self.source, layout, values, [labels[:rows] for labels in self.keys])


def read_table(source: Source, reading: Reading, text: str | None = None) -> Table:
    """Read delimited text or an .xlsx workbook. `text` is the source's, if already decoded."""
    return table_of(source, read_rows(source, reading, text), reading)


def read_rows(
    source: Source, reading: Reading, text: str | None = None, *, find_pairs: bool = False
) -> list[Row]:
    """The rows of a table. With `find_pairs`, its cells may turn out to hold two numbers each."""
    if source.data.startswith(OLD_EXCEL_MAGIC):
        raise source.error("an old or password-protected Excel file; save it as .xlsx or .csv")
    if source.data.startswith(ZIP_MAGIC):
        rows = sheet_rows(source, reading.sheet)
        lines = ["\t".join(row.cells()) for row in rows[-_LAST_LINES:]]
        return with_pairs(rows) if reading.pairs or (find_pairs and looks_paired(lines)) else rows
    if reading.sheet is not None:
        raise source.error("not an .xlsx workbook, so it has no sheets; omit --sheet")
    text = decode(source, reading.encoding) if text is None else text
    if reading.pairs or (
        find_pairs and looks_paired(text.rstrip().rsplit("\n", _LAST_LINES)[-_LAST_LINES:])
    ):
        return split_paired_rows(source, text)
    return split_rows(source, text)


def table_of(source: Source, rows: list[Row], reading: Reading) -> Table:
    """The table that `rows` hold."""
    layout = find_layout(source, rows, reading.labels, reading.long, reading.columns)
    values, keys = read_values(source, layout, reading.decimal)
    if layout.remarks:
        columns = ", ".join(layout.column(index) for index in layout.remarks[:10])
        source.notes.append(f"Skipped as labels or remarks: column {columns}.")
    table = Table(source, layout, values, [[plain(cell) for cell in cells] for cells in keys])
    return (
        _without_last_total(table) if len(keys) == 2 else _without_totals(_without_spacers(table))
    )


def _first_fault(labels: list[str]) -> tuple[int, str] | None:
    seen = set()
    for index, label in enumerate(labels):
        if not label:
            return index, "the label is empty; give every row and column one"
        if label in seen:
            return index, f"the label {quoted(label)} is repeated; make the labels distinct"
        seen.add(label)
    return None


def _note_lookalikes(source: Source, labels: list[str]) -> None:
    """Tell of two labels that differ only in case, width or a full stop, as slips of typing do."""
    seen: dict[str, str] = {}
    for label in labels:
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other != label:
            source.notes.append(f"{quoted(other)} and {quoted(label)} count as different labels.")
            return


def _without_last_total(table: Table) -> Table:
    """Drop a long table's last row, if it is named like a total and lacks its other label."""
    empty, name = sorted(labels[-1] for labels in table.keys)
    if empty or len(table.values) < 2 or not _SUMMARY.fullmatch(name):
        return table
    table.source.notes.append(f"Skipped as a summary: the row {quoted(name)}.")
    return table.part(len(table.values) - 1, list(range(table.values.shape[1])))


def _without_spacers(table: Table) -> Table:
    """Drop the columns of a table with a header that have neither a name nor a number."""
    names = table.layout.names
    kept = [
        column
        for column, index in enumerate(table.layout.numbers)
        if not names or names[index] or not np.isnan(table.values[:, column]).all()
    ]
    return table if len(kept) in (0, table.values.shape[1]) else table.part(len(table.values), kept)


def _without_totals(table: Table) -> Table:
    """Drop the last rows and columns that are named like totals or means of the rest, and are."""
    rows, columns = table.values.shape
    names = [table.layout.names[n] for n in table.layout.numbers] if table.layout.names else []
    rows = _count_data(table.source, "row", table.keys[0] if table.keys else [], table.values)
    columns = _count_data(table.source, "column", names, table.values[:rows].T)
    if (rows, columns) == table.values.shape:
        return table
    return table.part(rows, list(range(columns)))


def _count_data(source: Source, kind: str, labels: list[str], values: Array) -> int:
    """How many rows of `values` are left without the summaries at the end."""
    count = len(labels)
    while count > 2 and _SUMMARY.fullmatch(labels[count - 1]):
        count -= 1
    if not labels or count == len(labels):
        return len(values)
    data = values[:count]
    with np.errstate(all="ignore"):
        total, size = np.nansum(data, axis=0), np.nansum(np.abs(data), axis=0)
        present = np.maximum(np.isfinite(data).sum(axis=0), 1)
        for label, summary in zip(labels[count:], values[count:], strict=True):
            # Summaries are often rounded to two digits.
            if all((np.abs(summary * n - total) > 0.02 * size).any() for n in (1, present)):
                source.notes.append(
                    f"The {kind} {quoted(label)} is no sum or mean of the others, so it was kept."
                )
                return len(values)
    source.notes.append(
        f"Skipped as a summary: the {kind} {', '.join(map(quoted, labels[count:]))}."
    )
    return count
