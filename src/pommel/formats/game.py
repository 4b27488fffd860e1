"""A matrix game from a file in any format, recognised by its contents."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, all_finite
from pommel.formats import limits
from pommel.formats.archive import Archive
from pommel.formats.arrays import NPY_MAGIC, read_matrix_market, read_npy, read_npz
from pommel.formats.nfg import is_nfg, read_nfg
from pommel.formats.source import Source
from pommel.formats.tables.pairs import Pair
from pommel.formats.tables.table import (
    OLD_EXCEL_MAGIC,
    ZIP_MAGIC,
    Reading,
    Table,
    read_rows,
    table_of,
)
from pommel.formats.text import decode, quoted


@dataclass(frozen=True)
class Game:
    """The row player's payoffs, dense or sparse, with whatever names the file gives.

    `column_payoff` is the other player's, if the file has them and the sum is not constant.
    """

    payoff: Any
    rows: list[str] | None = None
    columns: list[str] | None = None
    players: list[str] | None = None
    column_payoff: Any = None


def read_game(source: Source, reading: Reading, fill: float | None = None) -> Game:
    """Read a game. `fill` is the payoff where a table has none; without it that is an error."""
    zipped = source.data.startswith(ZIP_MAGIC)
    if source.data.startswith(NPY_MAGIC):
        game = _from_matrix(source, read_npy(source))
    elif zipped and _is_npz(source):
        game = _from_matrix(source, read_npz(source))
    elif zipped or source.data.startswith(OLD_EXCEL_MAGIC):
        return _read_table(source, reading, fill)
    else:
        text, name = decode(source, reading.encoding), source.name.lower().removesuffix(".gz")
        if "%matrixmarket" in text[:200].lower() or name.endswith(".mtx"):
            game = _from_matrix(source, read_matrix_market(source, text))
        elif is_nfg(text) or name.endswith(".nfg"):
            (first, second), (rows, columns), players = read_nfg(source, text)
            game = _with_second(Game(first, rows, columns, players), second)
        else:
            return _read_table(source, reading, fill, text)
    if fill is not None or reading != Reading(reading.encoding):
        raise source.error(
            "not a table; omit --long, --columns, --pairs, --fill, --labels, --decimal and --sheet"
        )
    return game


def _is_npz(source: Source) -> bool:
    return all(name.endswith(".npy") for name in Archive(source).namelist())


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


def _with_second(game: Game, second: Array) -> Game:
    """`game` with the column player's payoffs, unless they only restate the row player's."""
    first = game.payoff
    half_sum = first / 2 + second / 2  # halves cannot overflow
    rounding = 2 * EPS * np.maximum(np.abs(first), np.abs(second))
    constant = (half_sum - rounding).max() <= (half_sum + rounding).min()
    return game if constant else replace(game, column_payoff=second)


def _read_table(
    source: Source, reading: Reading, fill: float | None, text: str | None = None
) -> Game:
    """The game of a table with one player's payoffs, or with both in pairs or in two columns."""
    rows = read_rows(source, reading, text, find_pairs=reading.decimal is None)
    table = table_of(source, rows, reading)
    values = table.values
    if reading.pairs or any(
        isinstance(cell, Pair) for row in rows[-20:] for cell in row.split or ()
    ):
        source.notes.append("Each cell was read as the row player's payoff, then the other's.")
        values = np.stack([values, _second_payoffs(table)], axis=-1)
    elif len(table.keys) == 2 and values.shape[1] == 2:
        values = values[:, None]
    payoffs = _filled(table, values, fill).reshape(*values.shape[:2], -1)
    if len(table.keys) == 2:
        return _from_long_table(table, payoffs[:, 0], fill)
    game = _from_table(table, payoffs[..., 0], reading)
    return game if values.ndim == 2 else _with_second(game, payoffs[..., 1])


def _second_payoffs(table: Table) -> Array:
    second = np.full(table.values.shape, np.nan)
    for row, column in np.argwhere(~np.isnan(table.values)).tolist():
        cell = table.cell(row, column)
        if not (isinstance(cell, Pair) and np.isfinite(cell.payoffs[1])):
            raise table.error(row, column, f"{quoted(cell)} is not a pair of payoffs such as 3, -6")
        second[row, column] = cell.payoffs[1]
    return second


def _filled(table: Table, payoff: Array, fill: float | None) -> Array:
    """`payoff` with `fill` where the table has no value."""
    if not all_finite(payoff):
        missing = np.isnan(payoff)
        if fill is None:
            row, column = map(int, np.argwhere(np.isnan(table.values))[0])
            cell = table.cell(row, column)
            cause = f"{quoted(cell)} is not a number" if cell else "the payoff is empty"
            corner = (row, column) == (0, 0) and not table.layout.names and not table.keys
            other = "--labels both if this is the corner of a header" if corner else "--fill VALUE"
            raise table.error(row, column, f"{cause}; write one, or give {other}")
        table.source.notes.append(
            f"Payoffs that are missing ({missing.sum():,}) count as {fill:g}."
        )
        payoff = np.where(missing, fill, payoff)
    return payoff


def _from_table(table: Table, payoff: Array, reading: Reading) -> Game:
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
    """The game of a table of row, column and one or two payoffs, in their order of appearance."""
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
    if fill == 0 and absent > 4 * len(places) and payoffs.shape[1] == 1:
        import scipy.sparse

        return Game(
            scipy.sparse.csr_array((payoffs[:, 0], tuple(indices)), shape=shape), rows, columns
        )
    limits.check(table.source.name, shape[0] * shape[1], limits.TABLE_CELLS, "pairs")
    matrices = np.full((payoffs.shape[1], *shape), fill or 0.0)
    matrices[:, indices[0], indices[1]] = payoffs.T
    game = Game(matrices[0], rows, columns)
    return game if len(matrices) == 1 else _with_second(game, matrices[1])
