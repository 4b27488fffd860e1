"""A matrix game from a file in any format, recognised by its contents."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pommel._base.arrays import all_finite
from pommel.formats import limits
from pommel.formats.arrays import NPY_MAGIC, read_matrix_market, read_npy, read_npz
from pommel.formats.nfg import is_nfg, read_nfg
from pommel.formats.source import Source
from pommel.formats.tables.table import OLD_EXCEL_MAGIC, ZIP_MAGIC, Reading, Table, read_table
from pommel.formats.text import decode, quoted


@dataclass(frozen=True)
class Game:
    """The row player's payoffs, dense or sparse, with whatever names the file gives."""

    payoff: Any
    rows: list[str] | None = None
    columns: list[str] | None = None
    players: list[str] | None = None


def read_game(source: Source, reading: Reading, fill: float | None = None) -> Game:
    """Read a game. `fill` is the payoff where a table has none; without it that is an error."""
    zipped = source.data.startswith(ZIP_MAGIC)
    if source.data.startswith(NPY_MAGIC):
        game = _from_matrix(source, read_npy(source))
    elif zipped and _is_npz(source):
        game = _from_matrix(source, read_npz(source))
    elif zipped or source.data.startswith(OLD_EXCEL_MAGIC):
        return _from_table(read_table(source, reading), reading, fill)
    else:
        text, name = decode(source, reading.encoding), source.name.lower().removesuffix(".gz")
        if "%matrixmarket" in text[:200].lower() or name.endswith(".mtx"):
            game = _from_matrix(source, read_matrix_market(source, text))
        elif is_nfg(text) or name.endswith(".nfg"):
            payoff, (rows, columns), players = read_nfg(source, text)
            game = Game(payoff, rows, columns, players)
        else:
            return _from_table(read_table(source, reading, text), reading, fill)
    if fill is not None or reading != Reading(reading.encoding):
        raise source.error("not a table; omit --long, --fill, --labels, --decimal and --sheet")
    return game


def _is_npz(source: Source) -> bool:
    return all(name.endswith(".npy") for name in source.archive().namelist())


def _from_matrix(source: Source, matrix: Any) -> Game:
    dense = isinstance(matrix, np.ndarray)
    limits.check_matrix(source.name, matrix.shape, None if dense else matrix.nnz)
    with np.errstate(all="ignore"):
        matrix = matrix.astype(np.float64, copy=False)
    if not all_finite(matrix if dense else matrix.data):
        if dense:
            row, column = np.argwhere(~np.isfinite(matrix))[0]
        else:
            entries = matrix.tocoo()
            first = np.isfinite(entries.data).argmin()
            row, column = entries.row[first], entries.col[first]
        cause = f"the payoff is {matrix[row, column]}, not a finite number"
        raise source.error(cause, int(row) + 1, str(column + 1))
    return Game(matrix)


def _from_table(table: Table, reading: Reading, fill: float | None) -> Game:
    payoff = table.values
    if not all_finite(payoff):
        missing = np.isnan(payoff)
        if fill is None:
            row, column = map(int, np.argwhere(missing)[0])
            cell = table.cell(row, column)
            cause = f"{quoted(cell)} is not a number" if cell else "the payoff is empty"
            corner = (row, column) == (0, 0) and not table.layout.names and not table.keys
            other = "--labels both if this is the corner of a header" if corner else "--fill VALUE"
            raise table.error(row, column, f"{cause}; write one, or give {other}")
        table.source.notes.append(
            f"Payoffs that are missing ({missing.sum():,}) count as {fill:g}."
        )
        payoff = np.where(missing, fill, payoff)
    if len(table.keys) == 2:
        return _from_long_table(table, payoff[:, 0], fill)
    if reading.labels is None and (doubt := _doubt(table, payoff)):
        table.source.notes.append(doubt)
    if table.keys and payoff.shape[1] == 2 and len(set(table.keys[0])) <= len(payoff) / 2:
        cause = "labels are repeated; make them distinct, or for row, column and payoff give --long"
        raise table.source.error(cause, column=table.layout.column(table.layout.keys[0]))
    return Game(payoff, table.row_labels(), table.column_labels())


def _doubt(table: Table, payoff: np.ndarray) -> str | None:
    """A note, if numbers that were read as payoffs could well be labels."""
    rows, columns = payoff.shape
    top, side = np.diff(payoff[0]), np.diff(payoff[:, 0])
    if not table.keys and _could_be_long(payoff):
        return (
            "The three columns were read as three strategies; "
            "if they are row, column and payoff, give --long."
        )
    if table.layout.names:
        if not table.keys and (side > 0).all() and (rows > 2 or columns == rows + 1):
            return "The first column was read as payoffs; if it holds labels, give --labels both."
    elif (top > 0).all() and (columns > 2 or rows == columns + 1):
        counting = columns > 2 and (top == 1).all() and payoff[0, 0] in (0, 1)
        if table.keys or counting:
            sides = "both" if table.keys else "columns or both"
            return f"The first row was read as payoffs; if it holds labels, give --labels {sides}."
    return None


def _could_be_long(payoff: np.ndarray) -> bool:
    """Whether the first two of three columns hold distinct pairs of indices."""
    if payoff.shape[1] != 3 or len(payoff) < 4:
        return False
    pairs = payoff[:, :2]
    indices = (pairs >= 0).all() and (pairs == np.round(pairs)).all()
    return bool(indices) and len(np.unique(pairs, axis=0)) == len(pairs)


def _from_long_table(table: Table, payoffs: np.ndarray, fill: float | None) -> Game:
    """The game of a table of row, column and payoff. Strategies keep their order of appearance."""
    (rows, columns), indices = table.pairs()
    shape = (len(rows), len(columns))
    places = indices[0] * shape[1] + indices[1]
    absent = shape[0] * shape[1] - len(places)
    if absent and fill is None:
        row, column = divmod(int((np.sort(places) == np.arange(len(places))).sum()), shape[1])
        raise table.source.error(
            f"no payoff for {quoted(rows[row])} against {quoted(columns[column])}; "
            "list every pair, or give --fill 0"
        )
    if absent:
        table.source.notes.append(f"Pairs that are not listed ({absent:,}) pay {fill:g}.")
    if fill == 0 and absent > 4 * len(places):
        import scipy.sparse

        return Game(scipy.sparse.csr_array((payoffs, tuple(indices)), shape=shape), rows, columns)
    limits.check(table.source.name, shape[0] * shape[1], limits.TABLE_CELLS, "pairs")
    payoff = np.full(shape, fill or 0.0)
    payoff.flat[places] = payoffs
    return Game(payoff, rows, columns)
