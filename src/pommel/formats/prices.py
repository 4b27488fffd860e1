"""From a table of prices or returns to the returns on the dates that all assets share."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pommel._base.arrays import Array, all_finite
from pommel.formats.dates import DateError, parse_dates, parse_numeric_dates, periods_a_year
from pommel.formats.table import Table
from pommel.formats.text import quoted

_QUOTE_FIELDS = {"open", "high", "low", "close"}


@dataclass(frozen=True)
class History:
    """Simple returns, with one row for each period, oldest first, and one column for each asset.

    Attributes:
        dates: The dates used, if the table has any. Prices have one more of them than returns.
        periods: The number of periods in a year.
        unit: What those periods are, such as "trading days".
    """

    assets: list[str]
    returns: Array
    dates: list[datetime] | None
    periods: float
    unit: str


def read_history(
    table: Table,
    *,
    returns: bool = False,
    periods: float | None = None,
    date_format: str | None = None,
    since: datetime | None = None,
    exclude: Sequence[str] = (),
) -> History:
    """The returns of a table of prices or, if `returns` is set, of returns.

    Args:
        periods: The periods in a year, in place of what the dates' spacing implies.
        date_format: How dates are spelt, as for strptime.
        since: Leave out earlier dates, and the assets whose record starts later.
        exclude: Assets to leave out.
    """
    source = table.source
    if len(table.keys) == 2:
        raise source.error("a long table; give one row for each date and one column for each asset")
    table, dates = _take_dates(table, date_format)
    table = _without_assets(table, exclude)
    assets = _asset_names(table)
    _check_values(table, returns)
    order = _chronological(table, dates)
    if since is not None:
        if dates is None:
            raise source.error("--since needs a column of dates")
        order = [row for row in order if dates[row] >= since]
    if not order:
        raise source.error("no date is as late as --since")

    values = table.values[order]
    present = ~np.isnan(values)
    horizon = len(present) if since is None else present.any(axis=1).argmax() + 1
    kept = present[:horizon].sum(axis=0) > 0
    if not kept.all():
        when = "at all" if since is None else "at the start"
        source.notes.append(f"Left out, with no value {when}: {_some(assets, ~kept)}.")
    assets = [asset for asset, keep in zip(assets, kept, strict=True) if keep]
    values, present = values[:, kept], present[:, kept]
    common = np.flatnonzero(present.all(axis=1))
    needed = 2 if returns else 3
    if len(common) < needed or not assets:
        counts = present.sum(axis=0)
        worst = f"; --exclude {_some(assets, counts == counts.min())}" if not present.all() else ""
        raise source.error(f"a covariance needs {needed} dates with a value for every asset{worst}")
    source.notes.extend(_describe_gaps(assets, present, common))

    used = [dates[order[row]] for row in common] if dates else None
    values = values[common]
    with np.errstate(over="ignore"):
        changes = values if returns else values[1:] / values[:-1] - 1
        if not all_finite(np.square(changes).sum(axis=0)):
            raise source.error("the returns are too large for floating-point numbers")
    count, unit = (periods, "periods") if periods else _spacing(table, used)
    return History(assets, changes, used, count, unit)


def _take_dates(table: Table, pattern: str | None) -> tuple[Table, list[datetime] | None]:
    """The table without its dates, and the dates, which may stand in a column of numbers."""
    rows, columns = table.values.shape
    if table.keys and table.keys[0] not in ([str(n + k) for n in range(rows)] for k in (0, 1)):
        try:
            return table, parse_dates(table.keys[0], pattern, table.source.notes)
        except DateError as error:
            raise table.label_error(error.index, str(error)) from None
    first = table.values[:, 0]
    if not table.keys and columns > 1 and rows > 2 and (first == np.round(first)).all():
        steps = np.sign(np.diff(first))
        if abs(steps.sum()) == len(steps):
            dates = parse_numeric_dates([f"{number:.0f}" for number in first])
            if dates and periods_a_year(dates):
                table.source.notes.append("The numbers in the first column were read as dates.")
                return table.part(rows, list(range(1, columns))), dates
    return table, None


def _asset_names(table: Table) -> list[str]:
    names = table.column_labels() or [str(n + 1) for n in range(table.values.shape[1])]
    if {name.lower() for name in names} >= _QUOTE_FIELDS:
        raise table.source.error(
            "the columns Open, High, Low and Close describe one asset; "
            "give one column of prices for each asset"
        )
    return names


def _without_assets(table: Table, exclude: Sequence[str]) -> Table:
    if not exclude:
        return table
    names = table.column_labels() or []
    for name in exclude:
        if name not in names:
            raise table.source.error(f"--exclude: no column is named {quoted(name)}")
    kept = [column for column, name in enumerate(names) if name not in exclude]
    if not kept:
        raise table.source.error("--exclude leaves no asset")
    return table.part(len(table.values), kept)


def _check_values(table: Table, returns: bool) -> None:
    values = table.values
    wrong = values < -1 if returns else values <= 0
    if wrong.any():
        row, column = map(int, np.argwhere(wrong)[0])
        cell = quoted(table.cell(row, column))
        if returns:
            cause = f"a return of {cell} loses more than everything; write 1.5% or 0.015, not 1.5"
        elif (values < 0).any():
            cause = f"a price of {cell} is not positive; if these are returns, give --returns"
        else:
            cause = f"a price of zero ({cell}); leave the cell empty if there was no price"
        raise table.error(row, column, cause)
    if returns and not (values <= 0.5).any():
        raise table.source.error("every return is over 50%; if these are prices, omit --returns")


def _chronological(table: Table, dates: list[datetime] | None) -> list[int]:
    """The rows, oldest first."""
    rows = list(range(len(table.values)))
    if dates is None:
        table.source.notes.append("The table has no dates; its rows were taken oldest first.")
        return rows
    order = sorted(rows, key=dates.__getitem__)
    for earlier, later in itertools.pairwise(order):
        if dates[earlier] == dates[later]:
            cause = f"the date is also that of row {table.layout.body[earlier].number}"
            raise table.label_error(later, f"{cause}; keep one row for each date")
    if order not in (rows, rows[::-1]):
        table.source.notes.append("The dates were out of order, and were sorted.")
    return order


def _some(assets: list[str], chosen: np.ndarray) -> str:
    names = [quoted(assets[index]) for index in np.flatnonzero(chosen)]
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")


def _describe_gaps(assets: list[str], present: np.ndarray, common: np.ndarray) -> list[str]:
    """Sentences on the dates that are left out, and the assets that lack them."""
    first, last = int(common[0]), int(common[-1])
    inside = present[first : last + 1]
    gaps = (
        ("earlier", first, present[first - 1]),
        ("later", len(present) - 1 - last, present[(last + 1) % len(present)]),
        ("intervening", len(inside) - len(common), inside.min(axis=0)),
    )
    return [
        f"Left out {count:,} {when} date{'s' * (count > 1)}, "
        f"with no value for {_some(assets, ~has)}."
        for when, count, has in gaps
        if count
    ]


def _spacing(table: Table, dates: list[datetime] | None) -> tuple[float, str]:
    if dates is None:
        table.source.notes.append("Rows were taken as trading days; --periods changes that.")
        return 252, "trading days"
    spacing = periods_a_year(dates)
    if spacing is None:
        raise table.source.error(
            "the dates are not daily, weekly, monthly, quarterly or yearly; "
            "give the number of rows in a year with --periods"
        )
    return spacing
