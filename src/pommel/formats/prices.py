"""A table of prices, from a download that may list several fields for each asset."""

import re
from dataclasses import replace

from pommel.formats.source import Source
from pommel.formats.tables.dates import looks_like_date
from pommel.formats.tables.numbers import is_missing, is_number
from pommel.formats.tables.rows import Row
from pommel.formats.tables.table import Reading, Table, read_rows, table_of
from pommel.formats.text import plain, quoted

# The fields that serve as the price, the better first.
_PRICES = (r"adj(?:usted|\.)?[ _.]?close|close[ _]adj(?:usted)?|adjusted", "close")
_FIELD = "|".join(
    (*_PRICES, r"(?:adj[ _.]?)?(?:open|high|low|volume)|dividends|stock splits|capital gains")
)
_FIELD_AND_ASSET = (
    re.compile(rf"\('(?P<field>{_FIELD})', ?'(?P<asset>.+)'\)", re.I),
    re.compile(rf"\('(?P<asset>.+)', ?'(?P<field>{_FIELD})'\)", re.I),
    re.compile(rf"(?P<field>{_FIELD})[ _.:|](?P<asset>.+)", re.I),
    re.compile(rf"(?P<asset>.+?)[ _.:|](?P<field>{_FIELD})", re.I),
)
_ASSET_COLUMN = "tickers?|symbols?|name|asset|stock|code"
_DATE_COLUMN = "date|datetime|timestamp|time|day"
_HEADER_ROWS, _TITLE_ROWS = 20, 100


def read_price_table(source: Source, reading: Reading) -> Table:
    """Read a table. Of several fields an asset, keep the adjusted close, or else the close."""
    if reading.columns is not None and len(reading.columns) != 3:
        raise source.error("--columns takes three: the date, the asset and the value")
    rows = _with_one_header(_first_table(source, read_rows(source, reading)))
    if reading.columns is None and (columns := _long_columns(rows)):
        source.notes.append(f"The prices are those of the column {quoted(columns[2])}.")
        reading = replace(reading, columns=columns)
    return _one_field(table_of(source, rows, reading))


def _named(names: list[str], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, name, re.I)]


def _price_field(names: list[str]) -> str | None:
    return next((found[0] for field in _PRICES if (found := _named(names, field))), None)


def _first_table(source: Source, rows: list[Row]) -> list[Row]:
    """The rows before a second table, which repeats the first one's header under a caption."""
    start = next((n for n, row in enumerate(rows[:_TITLE_ROWS]) if _is_dated(row)), 0)
    if not start:
        return rows
    header = rows[start - 1]
    for index in range(start + 1, len(rows)):
        row = rows[index]
        if row.text == header.text and row.cells() == header.cells():
            end = next(n for n in range(index, start, -1) if _is_dated(rows[n - 1]))
            if end < index:
                caption = quoted(" ".join(rows[end].cells()))
                source.notes.append(
                    f"Only the first table was read; the next, {caption}, "
                    f"starts at row {rows[end].number}."
                )
                return rows[:end]
    return rows


def _is_dated(row: Row) -> bool:
    first, *others = row.cells()
    return first[:1].isdigit() and any(map(is_number, others))


def _with_one_header(rows: list[Row]) -> list[Row]:
    """Join a row of fields and a row of assets, in either order, into names like Close|AAA."""
    for index in range(min(len(rows) - 2, _HEADER_ROWS)):
        upper, lower = (row.cells() for row in rows[index : index + 2])
        for fields, assets in ((upper, lower), (lower, upper)):
            given = [cell for cell in fields[1:] if cell]
            if not _price_field(given) or 2 * len(_named(given, _FIELD)) <= len(given):
                continue
            if not _are_assets(assets):
                continue
            width = max(n for cells in (upper, lower) for n, cell in enumerate(cells) if cell) + 1
            pairs = zip(_spread(fields, width), _spread(assets, width), strict=True)
            names = ["Date", *(f"{field}|{asset}" for field, asset in pairs)]
            below = rows[index + 2].cells()
            # pandas names the index in a third row.
            end = index + 2 + (not looks_like_date(below[0]) and not any(below[1:]))
            header = Row(rows[end - 1].number, split=names + [""] * (len(lower) - width))
            return [*rows[:index], header, *rows[end:]]
    return rows


def _are_assets(cells: list[str]) -> bool:
    """Whether a row beside the fields names assets, which may be by numbers, and is no data."""
    corner, names = plain(cells[0]), [cell for cell in cells[1:] if not is_missing(cell)]
    if not names or looks_like_date(corner) or is_number(corner):
        return False
    return not all(map(is_number, names)) or bool(_named([corner], f"|{_ASSET_COLUMN}"))


def _spread(cells: list[str], width: int) -> list[str]:
    """The cells after the first, with a merged one repeated over the columns that it spans."""
    spread = [""]
    for cell in [*cells, *[""] * width][1:width]:
        spread.append(cell or spread[-1])
    return spread[1:]


def _long_columns(rows: list[Row]) -> tuple[str, str, str] | None:
    """The names of the date, the asset and the price, if each row has one asset's fields."""
    for row in rows[:_HEADER_ROWS]:
        names = row.cells()
        dates, assets = _named(names, _DATE_COLUMN), _named(names, _ASSET_COLUMN)
        if dates and assets and (price := _price_field(names)):
            return dates[0], assets[0], price
    return None


def _one_field(table: Table) -> Table:
    """The columns of each asset's price, named by the asset, if the names hold fields too."""
    layout = table.layout
    if not layout.names or len(table.keys) == 2:
        return table
    names = [plain(layout.names[index]) for index in layout.numbers]
    if len(set(names)) < len(names):
        return table  # the repeated name is reported later, with its place
    for pattern in _FIELD_AND_ASSET:
        matches = [pattern.fullmatch(name) for name in names]
        fields: dict[str, dict[str, int]] = {}
        for column, match in enumerate(matches):
            if match:
                fields.setdefault(match["asset"], {})[match["field"]] = column
        prices = {asset: _price_field(list(own)) for asset, own in fields.items()}
        if fields and all(prices.values()) and 2 * sum(map(bool, matches)) > len(names):
            break
    else:
        return table
    chosen = {}
    for asset, price in prices.items():
        own = fields[asset]
        # A download of several assets has an empty adjusted close for one that failed.
        filled = [field for field in own if (table.values[:, own[field]] > 0).any()]
        chosen[asset] = _price_field(filled) or price or ""
    used = " or ".join(map(quoted, dict.fromkeys(chosen.values())))
    table.source.notes.append(f"Each asset's price is its {used}; other columns were skipped.")
    renamed = list(layout.names)
    columns = [fields[asset][field] for asset, field in chosen.items()]
    for asset, column in zip(chosen, columns, strict=True):
        renamed[layout.numbers[column]] = asset
    return replace(table, layout=replace(layout, names=renamed)).part(len(table.values), columns)
