"""The tables of a portfolio's mandate: weights that are held, and groups with their bounds."""

import math
from dataclasses import replace

import numpy as np

from pommel.formats.source import Source
from pommel.formats.tables.table import Reading, Table, read_table
from pommel.formats.text import quoted

# Weights that add up to more than this are amounts of money, or percentages without their sign.
_MOST_IN_ALL = 1.5


def read_holdings(source: Source, reading: Reading, assets: list[str]) -> list[float]:
    """The weight of each of `assets`, from a table of assets and weights. One left out has none."""
    table = read_table(source, reading)
    names = table.row_labels()
    if names is None:
        raise source.error("the first column must name the assets, and the second give weights")
    titles = [title.casefold() for title in table.column_labels() or []]
    weighted = [column for column, title in enumerate(titles) if title.startswith("weight")]
    if table.values.shape[1] > 1 and len(weighted) != 1:
        raise source.error('there are several columns of numbers; name one of them "weight"')
    column = weighted[0] if weighted else 0
    values = table.values[:, column]
    if not np.isfinite(values).all():
        raise table.error(int(np.isfinite(values).argmin()), column, "the weight is missing")
    if (total := math.fsum(values)) > _MOST_IN_ALL:
        source.notes.append(f"The numbers add up to {total:g}, and were taken as amounts.")
        values = values / total
    held = dict(zip(names, values.tolist(), strict=True))
    for row, name in enumerate(names):
        if held[name] and name not in assets:
            raise table.label_error(
                row, f"{quoted(name)} is held, but is not among the assets used"
            )
    return [held.get(asset, 0.0) for asset in assets]


def read_groups(
    source: Source, reading: Reading, assets: list[str]
) -> dict[str, tuple[list[int], float | None, float | None]]:
    """Each group's members and bounds, from lines of an asset, its group, lowest and highest.

    A bound need stand on only one of a group's lines.
    """
    table = read_table(source, replace(reading, columns=("1", "2", "3", "4")))
    (names, groups), (members, owners) = table.pairs()
    place = {asset: index for index, asset in enumerate(assets)}
    if unknown := [name for name in names if name not in place]:
        if len(unknown) == len(names):
            raise source.error(
                "the first column names none of the assets; it comes before the group"
            )
        shown = ", ".join(map(quoted, unknown[:5])) + ", …" * (len(unknown) > 5)
        source.notes.append(f"Not among the assets used, so in no group: {shown}.")
    found = {}
    for number, group in enumerate(groups):
        rows = np.flatnonzero(owners == number)
        indices = [place[name] for row in rows if (name := names[members[row]]) in place]
        found[group] = indices, _bound(table, rows, 0, group), _bound(table, rows, 1, group)
    return found


def _bound(table: Table, rows: np.ndarray, column: int, group: str) -> float | None:
    given = rows[~np.isnan(table.values[rows, column])]
    for row in given:
        value = table.values[row, column]
        if value != table.values[given[0], column]:
            raise table.error(row, column, f"{quoted(group)} has another bound on an earlier line")
        if abs(value) > 2:
            raise table.error(
                row, column, f"a bound is a share of 1; for {value:g}%, write the % sign"
            )
    return float(table.values[given[0], column]) if given.size else None
