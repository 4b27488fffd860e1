"""Columns of dates, and the number of periods in a year that their spacing implies."""

import itertools
import re
import statistics
import unicodedata
from collections import Counter
from datetime import datetime, timedelta

from pommel.formats.text import quoted

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_LIKE = re.compile(
    rf"\d{{4}}-\d\d|\d{{4}}[- ]?[QM]\d|\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}(?![\d.,])|\d{{4}}年"
    rf"|(?:[a-z]+, )?(?:\d\d?(?:st|nd|rd|th)?[-./ ]*)?{_MONTH}[-./ ,]*\d\d?(?:\d\d)?(?!\d)",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"[T ]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)?"
    r" ?(?:Z|[A-Z]{3,4})? ?(?:[-+]\d\d(?::?\d\d)?)?(?: \(.*\))?(?=$| \d{4}$)",
    re.IGNORECASE,
)
# How the months start in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = {
    name: re.compile(rf"(?<![^\W\d])(?:{name}{others})[^\W\d]*")
    for name, others in (
        *(("jan", "|jän|ene|gen"), ("feb", "|fév|fev"), ("mar", "|mär|mrz|maa|mrt")),
        *(("apr", "|avr|abr"), ("may", "|mai|mag|mei"), ("jun", "|juin|giu"), ("jul", "|juil|lug")),
        *(("aug", "|aoû|aou|ago"), ("sep", "|set"), ("oct", "|okt|ott|out"), ("nov", "")),
        ("dec", "|dez|déc|dic"),
    )
}
# Formats of a date whose punctuation has become single spaces.
_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_FORMATS = (
    *("%Y %m %d", *_DAY_FIRST, "%m %d %Y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%b %d %Y", "%d %b %y", "%b %d %y", "%Y %b %d", "%d%b%Y"),
    *("%Y %m", "%m %Y", "%b %Y", "%b %y", "%Y %b", "%G w%V %u"),
)
_CLEARLY = 5  # times more uneven
_DISORDER = 1000
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = datetime(1970, 1, 1)
# The least and greatest usual gap in days, the periods in a year, and their name.
_SPACINGS = (
    (6, 8, 52, "weeks"),
    (13, 16, 26, "fortnights"),
    (27, 33, 12, "months"),
    (87, 94, 4, "quarters"),
    (179, 186, 2, "half years"),
    (360, 370, 1, "year"),
)


class DateError(ValueError):
    """A fault in a column of dates, at the entry `index`."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def looks_like_date(cell: str) -> bool:
    """Whether a cell starts like a date that cannot be taken for a number."""
    return bool(_DATE_LIKE.match(cell))


def parse_dates(cells: list[str], pattern: str | None, notes: list[str]) -> list[datetime]:
    """Read cells that all spell a date in one way: by `pattern` (as for strptime), if given.

    Time zones are ignored, so each date stays the one that the file shows.
    """
    if pattern is None:
        if numeric := parse_numeric_dates(cells):
            return numeric
        pairs = [_split_clock(cell) for cell in cells]
        formats = list(_FORMATS)
        if re.match(r"\d\d?\.\d\d?\.", cells[0]):
            formats = list(_DAY_FIRST)
    else:
        pairs, formats = [(cell, timedelta()) for cell in cells], [pattern]
    readings = {form: _parse_while_valid(pairs, form) for form in formats}
    complete = {form: dates for form, dates in readings.items() if len(dates) == len(cells)}
    if not complete:
        index = max(map(len, readings.values()))
        cause = "is not a date like those before it; mend it or give --date-format"
        if not index:
            cause = "is not a date that Pommel knows; give --date-format, as none if it is no date"
        raise DateError(index, f"{quoted(cells[index])} {cause}")
    return _choose(cells, list(complete.values()), notes)


def parse_numeric_dates(cells: list[str]) -> list[datetime] | None:
    """Read 20240131, 202401, 2024, a spreadsheet's serial numbers, or Unix times; else None."""
    cells = [unicodedata.normalize("NFKC", cell).removesuffix(".0") for cell in cells]
    if not all(re.fullmatch(r"\d{4,13}(\.\d{1,12})?", cell, re.ASCII) for cell in cells):
        return None
    numbers = [float(cell) for cell in cells]
    low, high = min(numbers), max(numbers)
    for digits, form in ((8, "%Y%m%d"), (6, "%Y%m"), (4, "%Y")):
        if all(len(cell) == digits and "1600" <= cell[:4] <= "2200" for cell in cells):
            dates = _parse_while_valid([(cell, timedelta()) for cell in cells], form)
            return dates if len(dates) == len(cells) else None
    if low >= 10_000 and high < 80_000:
        return [_SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86400)) for days in numbers]
    for unit in (1, 1000):
        if low >= 1e8 * unit and high < 5e9 * unit:
            return [_UNIX_EPOCH + timedelta(seconds=number / unit) for number in numbers]
    return None


def _split_clock(cell: str) -> tuple[str, timedelta]:
    """A date's words and numbers with single spaces between them, and its time of day."""
    cell, time = cell[:100], timedelta()
    if clock := _CLOCK.search(cell):
        hours = int(clock[1])
        if clock[4]:
            hours = hours % 12 + (12 if clock[4].upper() == "PM" else 0)
        time = timedelta(hours=hours, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        cell = cell[: clock.start()] + cell[clock.end() :]
    cell = cell.lower()
    cell = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bde\b", "", cell)
    if re.search("[a-z]{2}", cell):
        for name, spellings in _MONTH_NAMES.items():
            cell = spellings.sub(name, cell)
    cell = re.sub(r"^(q[1-4])[- /]?(\d{4})$", r"\2\1", cell)
    cell = re.sub(r"(?<=\d{4})[- ]?q([1-4])$", lambda quarter: f" {3 * int(quarter[1])}", cell)
    cell = re.sub(r"(?<=\d{4})-?w(\d\d)$", r" w\1 5", cell)  # an ISO week, by its Friday
    cell = re.sub(r"^\d{4}-\d\d-\d\d/", "", cell)  # an interval, by its end
    return " ".join(re.sub(r"[-/.,'年月日년월일]|(?<=\d{4})m(?=\d)", " ", cell).split()), time


def _parse_while_valid(pairs: list[tuple[str, timedelta]], form: str) -> list[datetime]:
    dates = []
    for text, time in pairs:
        try:
            date = datetime.strptime(text, form).replace(tzinfo=None) + time
            if "%y" in form and date.year >= 2050:
                date = date.replace(year=date.year - 100)
        except (ValueError, OverflowError, re.error):
            break
        dates.append(date)
    return dates


def _choose(cells: list[str], readings: list[list[datetime]], notes: list[str]) -> list[datetime]:
    """Of readings such as day first and month first, the only one in order or evenly spaced."""
    best, *others = sorted(readings, key=_unevenness)
    other = next((dates for dates in others if dates != best), None)
    if other is None:
        return best
    index = next(n for n in range(len(cells)) if best[n] != other[n])
    if _unevenness(other) < _CLEARLY * _unevenness(best):
        raise DateError(
            index,
            f"{quoted(cells[index])} could be {best[index].date()} or {other[index].date()}; "
            "give --date-format, such as %d/%m/%Y or %m/%d/%Y",
        )
    notes.append(
        f"{quoted(cells[index])} was read as {best[index].date()}, which makes the dates "
        "regular; --date-format changes that."
    )
    return best


def _gaps(dates: list[datetime]) -> list[float]:
    return [(b - a) / timedelta(days=1) for a, b in itertools.pairwise(sorted(set(dates)))]


def _unevenness(dates: list[datetime]) -> float:
    gaps = _gaps(dates)
    ordered = sorted(dates) in (dates, dates[::-1])
    return (max(gaps) / min(gaps) if gaps else 1.0) * (1 if ordered else _DISORDER)


def periods_a_year(dates: list[datetime]) -> tuple[int, str] | None:
    """How many of the dates' usual gap make a year, and what they are; None if it is unusual."""
    gap = statistics.median_low(_gaps(dates))
    if 0.9 <= gap <= 1.1:
        weekdays = Counter(date.weekday() for date in dates)
        all_week = len(weekdays) == 7 and 3 * min(weekdays.values()) >= max(weekdays.values())
        return (365, "days") if all_week else (252, "trading days")
    return next(((count, name) for low, high, count, name in _SPACINGS if low <= gap <= high), None)
