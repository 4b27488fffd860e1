"""The prices or returns in a table, by date and asset, however the table is arranged."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.formats import limits
from pommel.formats.source import Source
from pommel.formats.tables.dates import (
    DateError,
    looks_like_date,
    parse_dates,
    parse_numeric_dates,
    periods_a_year,
)
from pommel.formats.tables.layout import is_counting
from pommel.formats.tables.numbers import has_percent_sign
from pommel.formats.tables.table import Table
from pommel.formats.text import quoted

_QUOTE_FIELDS = {"open", "high", "low", "close"}
_UNLISTED = -1
_MISSING_PERCENTAGES = (-99.99, -999.0)  # as in Kenneth French's data library
# Hardly any asset moves this much in a typical period, while most move this many per cent.
_UNUSUAL_RETURN = 0.2
_GIVE_PERCENT = "if 1.5 means 1.5%, give --percent"


@dataclass(frozen=True)
class Quotes:
    """A row of `values` for each date, oldest first, and a column for each asset; NaN is none."""

    source: Source
    assets: list[str]
    dates: list[datetime] | None
    values: Array
    are_returns: bool


class _Grid(NamedTuple):
    """`cells[date, asset]` is a flat index into the table's values. `blame` points at a date."""

    assets: list[str]
    dates: list[datetime] | None
    cells: NDArray[np.intp]
    blame: Callable[[int, str], InputError]


def read_quotes(
    table: Table,
    returns: bool = False,
    date_format: str | None = None,
    exclude: Sequence[str] = (),
    *,
    percent: bool = False,
) -> Quotes:
    """The prices in `table` or, if `returns` is set, the returns.

    Args:
        date_format: How dates are spelt, as for strptime, or "none" if labels are not dates.
        exclude: Assets to leave out.
        percent: The table holds returns in per cent.
    """
    returns = returns or percent
    if len(table.keys) == 2:
        grid = _long(table, date_format)
    elif _has_dates_across(table):
        grid = _across(table, date_format)
    else:
        grid = _down(table, date_format)
    kept = _kept_assets(table.source, grid.assets, exclude)
    order = _chronological(table, grid)
    cells = grid.cells[np.ix_(order, kept)]
    values = np.where(cells == _UNLISTED, np.nan, table.values.ravel()[cells])
    if percent:
        values = _from_percent(table, values, cells)
    _check_values(table, values, cells, returns, percent)
    dates = grid.dates and [grid.dates[row] for row in order]
    return Quotes(table.source, [grid.assets[n] for n in kept], dates, values, returns)


def _dates(
    source: Source, cells: list[str], pattern: str | None, blame: Callable[[int, str], InputError]
) -> list[datetime] | None:
    if pattern == "none" or is_counting(cells):
        return None
    try:
        return parse_dates(cells, pattern, source.notes)
    except DateError as error:
        raise blame(error.index, str(error)) from None


def _numbered(count: int) -> list[str]:
    return [str(n + 1) for n in range(count)]


def _down(table: Table, pattern: str | None) -> _Grid:
    """One row for each date. The dates may stand in what was read as a column of numbers."""
    rows, columns = table.values.shape
    assets = table.column_labels() or _numbered(columns)
    cells = np.arange(rows * columns).reshape(rows, columns)
    if table.keys:
        dates = _dates(table.source, table.keys[0], pattern, table.label_error)
        return _Grid(assets, dates, cells, table.label_error)

    def blame(row: int, cause: str) -> InputError:
        return table.error(row, 0, cause)

    first = [f"{number:.15g}" for number in table.values[:, 0]]
    if columns == 1 or rows < 3 or not (pattern or is_counting(first) or _are_dates(first)):
        return _Grid(assets, None, cells, blame)
    written = [table.cell(row, 0) for row in range(rows)] if pattern else first
    dates = _dates(table.source, written, pattern, blame)
    kind = "dates" if dates else "labels"
    table.source.notes.append(f"The numbers in the first column were read as {kind}.")
    assets = assets[1:] if table.layout.names else assets[:-1]
    return _Grid(assets, dates, cells[:, 1:], blame)


def _are_dates(numbers: list[str]) -> bool:
    """Whether a column of numbers holds dates, and not prices that happen to be as large."""
    dates = parse_numeric_dates(numbers) if all(map(str.isdigit, numbers)) else None
    if not dates or len(set(dates)) < 2:
        return False
    ordered = sorted(dates) in (dates, dates[::-1])
    return len(numbers[0]) >= 8 or (ordered and periods_a_year(dates) is not None)


def _has_dates_across(table: Table) -> bool:
    names = [table.layout.names[n] for n in table.layout.numbers] if table.layout.names else []
    label = table.keys[0][0] if table.keys else ""
    if len(names) < 2 or looks_like_date(label):
        return False
    return all(map(looks_like_date, names)) or (label.isalpha() and _are_dates(names))


def _across(table: Table, pattern: str | None) -> _Grid:
    """One column for each date."""
    layout = table.layout

    def blame(column: int, cause: str) -> InputError:
        row = layout.header.number if layout.header else None
        return table.source.error(cause, row, str(layout.numbers[column] + 1))

    table.source.notes.append("Each row was read as an asset, and each column as a date.")
    dates = _dates(table.source, table.column_labels() or [], pattern, blame)
    cells = np.arange(table.values.size).reshape(table.values.shape).T
    return _Grid(table.row_labels() or _numbered(len(table.values)), dates, cells, blame)


def _long(table: Table, pattern: str | None) -> _Grid:
    """One row for each date and asset, in either order."""
    labels, indices = table.pairs()
    key = int(looks_like_date(labels[1][0]) and not looks_like_date(labels[0][0]))
    days, assets = labels[key], labels[1 - key]

    def blame(day: int, cause: str) -> InputError:
        return table.label_error(table.keys[key].index(days[day]), cause, key)

    table.source.notes.append("Each row was read as a date, an asset and its value.")
    limits.check(table.source.name, len(days) * len(assets), limits.TABLE_CELLS, "pairs")
    cells = np.full((len(days), len(assets)), _UNLISTED)
    cells[indices[key], indices[1 - key]] = np.arange(len(table.values))
    return _Grid(assets, _dates(table.source, days, pattern, blame), cells, blame)


def _kept_assets(source: Source, assets: list[str], exclude: Sequence[str]) -> list[int]:
    for name in exclude:
        if name not in assets:
            raise source.error(f"--exclude: no asset is named {quoted(name)}")
    kept = [n for n, name in enumerate(assets) if name not in exclude]
    if not kept:
        raise source.error("--exclude leaves no asset")
    if {assets[n].lower() for n in kept} >= _QUOTE_FIELDS:
        raise source.error(
            "the columns Open, High, Low and Close describe one asset; "
            "give one column of prices for each asset"
        )
    return kept


def _chronological(table: Table, grid: _Grid) -> list[int]:
    """The grid's rows, oldest first."""
    source, rows, dates = table.source, list(range(len(grid.cells))), grid.dates
    if dates is None:
        source.notes.append("The table has no dates; its rows were taken oldest first.")
        return rows
    order = sorted(rows, key=dates.__getitem__)
    for earlier, later in itertools.pairwise(order):
        if dates[earlier] == dates[later]:
            raise grid.blame(
                later,
                f"the date {dates[later].date()} is repeated; give each once"
                + table.naming_advice("date", "asset", "value"),
            )
    if order not in (rows, rows[::-1]):
        source.notes.append("The dates were out of order, and were sorted.")
    return order


def _from_percent(table: Table, values: Array, cells: NDArray[np.intp]) -> Array:
    """Returns in per cent as fractions, and NaN for the numbers that mark a missing one."""
    layout = table.layout
    signed = np.zeros(table.values.shape, bool)  # such cells are fractions already
    for index, row in enumerate(layout.body):
        if row.split is not None or "%" in row.text or "％" in row.text:
            written = row.cells()
            signed[index] = [has_percent_sign(written[column]) for column in layout.numbers]
    missing = np.isin(values, _MISSING_PERCENTAGES)
    if missing.any():
        table.source.notes.append(
            f"Returns of -99.99 or -999 ({missing.sum():,}) were taken as missing."
        )
    return np.where(missing, np.nan, np.where(signed.ravel()[cells], values, values / 100))


def _check_values(
    table: Table, values: Array, cells: NDArray[np.intp], returns: bool, percent: bool
) -> None:
    wrong = values < -1 if returns else values <= 0
    if wrong.any():
        row, column = divmod(int(cells[wrong].min()), table.values.shape[1])
        cell = quoted(table.cell(row, column))
        if returns:
            mend = "leave the cell empty if there was none" if percent else _GIVE_PERCENT
            cause = f"a return of {cell} loses more than everything; {mend}"
        elif (values < 0).any():
            cause = (
                f"a price of {cell} is not positive; if these are returns, give --returns, "
                "or --percent if 1.5 means 1.5%"
            )
        else:
            cause = f"a price of zero ({cell}); leave the cell empty if there was no price"
        raise table.error(row, column, cause)
    if returns and not (values <= 0.5).any():
        option = "--percent" if percent else f"--returns; {_GIVE_PERCENT}"
        raise table.source.error(f"every return is over 50%; if these are prices, omit {option}")
    if returns and not percent and np.nanmedian(np.abs(values)) > _UNUSUAL_RETURN:
        table.source.notes.append(f"Most returns are over {_UNUSUAL_RETURN:.0%}; {_GIVE_PERCENT}.")
