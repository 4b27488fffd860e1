"""From quotes to the returns on the dates that all assets share."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pommel._base.arrays import Array, all_finite
from pommel.formats.quotes import Quotes
from pommel.formats.source import Source
from pommel.formats.tables.dates import periods_a_year
from pommel.formats.text import quoted


@dataclass(frozen=True)
class History:
    """Simple returns, with one row for each period, oldest first, and one column for each asset.

    Attributes:
        dates: The dates used, if the table has any. Prices have one more of them than returns.
        periods: The number of periods in a year.
        unit: What those periods are, such as "trading days".
        shortfall: Sentences on what cuts the record short, if something does; else "".
    """

    assets: list[str]
    returns: Array
    dates: list[datetime] | None
    periods: float
    unit: str
    shortfall: str = ""


def common_history(
    quotes: Quotes, periods: float | None = None, since: datetime | None = None
) -> History:
    """The returns between the dates on which every asset has a value.

    Args:
        quotes: Prices or returns.
        periods: The periods in a year, in place of what the dates' spacing implies.
        since: Leave out earlier dates, and the assets whose record starts later.
    """
    source, assets, values, dates = quotes.source, quotes.assets, quotes.values, quotes.dates
    if since is not None:
        if dates is None:
            raise source.error("--since needs a column of dates")
        if dates[-1] < since:
            raise source.error(f"--since is after the last date, {dates[-1].date()}")
        dates = [date for date in dates if date >= since]
        values = values[-len(dates) :]

    present = ~np.isnan(values)
    horizon = len(present) if since is None else present.any(axis=1).argmax() + 1
    kept = present[:horizon].sum(axis=0) > 0
    if not kept.all():
        when = "at all" if since is None else "at the start"
        source.notes.append(f"Left out, with no value {when}: {_some(assets, ~kept)}.")
    assets = [asset for asset, keep in zip(assets, kept, strict=True) if keep]
    values, present = values[:, kept], present[:, kept]
    common = np.flatnonzero(present.all(axis=1))
    needed = 2 if quotes.are_returns else 3
    if len(common) < needed or not assets:
        counts = present.sum(axis=0)
        worst = f"; --exclude {_some(assets, counts == counts.min())}" if not present.all() else ""
        raise source.error(f"a covariance needs {needed} dates with a value for every asset{worst}")
    source.notes.extend(_describe_gaps(assets, present, common))

    used = [dates[row] for row in common] if dates else None
    values = values[common]
    with np.errstate(over="ignore"):
        changes = values if quotes.are_returns else values[1:] / values[:-1] - 1
        if not all_finite(np.square(changes).sum(axis=0)):
            raise source.error("the returns are too large for floating-point numbers")
    count, unit = (periods, "periods") if periods else _spacing(source, used)
    return History(assets, changes, used, count, unit, _shortfall(assets, present, dates))


def _shortfall(assets: list[str], present: np.ndarray, dates: list[datetime] | None) -> str:
    """What drops over a tenth of the dates, and the options that would keep them."""
    present = present[in_use := present.any(axis=1)]
    lacking = (~present).sum(axis=1)
    kept = int((lacking == 0).sum())
    if kept >= 0.9 * len(present):
        return ""
    worst = int(present.sum(axis=0).argmin())
    without = int((lacking - ~present[:, worst] == 0).sum())
    text = (
        f"The record is short: {len(present) - kept:,} of the {len(present):,} dates are left "
        f"out, and {quoted(assets[worst])} has a value on only {present[:, worst].sum():,}. "
        f"--exclude {quoted(assets[worst])} would keep {without:,} dates"
    )
    early = present[0]
    if dates is None or early.all():
        return text + "."
    return text + (
        f", and --since {dates[in_use.argmax()].date()} would keep "
        f"{present[:, early].all(axis=1).sum():,}, with the {early.sum():,} assets listed by then."
    )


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


def _spacing(source: Source, dates: list[datetime] | None) -> tuple[float, str]:
    if dates is None:
        source.notes.append("Rows were taken as trading days; --periods changes that.")
        return 252, "trading days"
    spacing = periods_a_year(dates)
    if spacing is None:
        raise source.error(
            "the dates are not daily, weekly, monthly, quarterly or yearly; "
            "give the number of rows in a year with --periods"
        )
    return spacing
