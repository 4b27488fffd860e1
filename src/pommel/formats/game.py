"""A matrix game from a file in any format, recognised by its contents."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pommel._base.arrays import all_finite
from pommel.formats import limits
from pommel.formats.arrays import NPY_MAGIC, read_matrix_market, read_npy, read_npz
from pommel.formats.nfg import is_nfg, read_nfg
from pommel.formats.source import Source
from pommel.formats.table import Reading, Table, read_table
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
    if source.data.startswith(NPY_MAGIC):
        return _from_matrix(source, read_npy(source))
    if source.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        if source.data.startswith(b"PK") and _is_npz(source):
            return _from_matrix(source, read_npz(source))
        return _from_table(read_table(source, reading), fill)
    text = decode(source, reading.encoding)
    if "%matrixmarket" in text[:200].lower() or source.name.lower().endswith((".mtx", ".mtx.gz")):
        return _from_matrix(source, read_matrix_market(source, text))
    if is_nfg(text) or source.name.lower().endswith((".nfg", ".nfg.gz")):
        payoff, (rows, columns), players = read_nfg(source, text)
        return Game(payoff, rows, columns, players)
    return _from_table(read_table(source, reading, text), fill)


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


def _from_table(table: Table, fill: float | None) -> Game:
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
    if not table.keys and _could_be_long(payoff):
        table.source.notes.append(
            "The three columns were read as three strategies; "
            "if they are row, column and payoff, give --long."
        )
    return Game(payoff, table.row_labels(), table.column_labels())


def _could_be_long(payoff: np.ndarray) -> bool:
    """Whether the first two of three columns hold distinct pairs of indices."""
    if payoff.shape[1] != 3 or len(payoff) < 4:
        return False
    pairs = payoff[:, :2]
    indices = (pairs >= 0).all() and (pairs == np.round(pairs)).all()
    return bool(indices) and len(np.unique(pairs, axis=0)) == len(pairs)


def _from_long_table(table: Table, payoffs: np.ndarray, fill: float | None) -> Game:
    """The game of a table of row, column and payoff. Strategies keep their order of appearance."""
    labels, indices = [], []
    for key, cells in enumerate(table.keys):
        if "" in cells:
            raise table.label_error(cells.index(""), "the label is empty", key)
        positions = {label: n for n, label in enumerate(dict.fromkeys(cells))}
        labels.append(list(positions))
        indices.append(np.array([positions[label] for label in cells], dtype=np.int64))
    rows, columns = labels
    shape = (len(rows), len(columns))
    places = indices[0] * shape[1] + indices[1]
    listed, firsts = np.unique(places, return_index=True)
    if len(listed) < len(places):
        again = int(np.setdiff1d(np.arange(len(places)), firsts)[0])
        pair = " against ".join(quoted(cells[again]) for cells in table.keys)
        raise table.label_error(again, f"{pair} is repeated; give each pair one payoff")
    absent = shape[0] * shape[1] - len(listed)
    if absent and fill is None:
        row, column = divmod(int((listed == np.arange(len(listed))).sum()), shape[1])
        raise table.source.error(
            f"no payoff for {quoted(rows[row])} against {quoted(columns[column])}; "
            "list every pair, or give --fill 0"
        )
    if absent:
        table.source.notes.append(f"Pairs that are not listed ({absent:,}) pay {fill:g}.")
    if fill == 0 and absent > 4 * len(listed):
        import scipy.sparse

        return Game(scipy.sparse.csr_array((payoffs, tuple(indices)), shape=shape), rows, columns)
    limits.check(table.source.name, shape[0] * shape[1], limits.TABLE_CELLS, "pairs")
    payoff = np.full(shape, fill or 0.0)
    payoff.flat[places] = payoffs
    return Game(payoff, rows, columns)
