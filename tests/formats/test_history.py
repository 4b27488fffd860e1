from datetime import datetime, timedelta

import numpy as np
import pytest

from pommel._base.errors import InputError
from pommel.formats.history import common_history
from pommel.formats.quotes import read_quotes
from pommel.formats.source import Source
from pommel.formats.tables.table import Reading, read_table

EVERY_DAY = [datetime(2023, 12, 20) + timedelta(days=n) for n in range(70)]
DAYS = [day for day in EVERY_DAY if day.weekday() < 5][:30]
PRICES = np.random.default_rng(0).uniform(50, 150, (30, 2)).round(2)
RETURNS = np.diff(PRICES, axis=0) / PRICES[:-1]


def table(dates=DAYS, spell=lambda date: date.date().isoformat(), header="Date,A,B"):
    return [header] + [f'"{spell(d)}",{a},{b}' for d, (a, b) in zip(dates, PRICES, strict=False)]


def read(lines, periods=None, since=None, **options):
    source = Source("p.csv", "\n".join(lines).encode())
    quotes = read_quotes(read_table(source, Reading()), **options)
    return common_history(quotes, periods, since), " ".join(source.notes)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"),
        *(
            "%d.%m.%y",
            "%y/%m/%d",
            "%d/%m/%y",
            "%m/%d/%y",
            "%d-%b-%Y",
            "%d-%b-%y",
            "%d %B %Y",
            "%b %d, %Y",
            "%d%b%Y",
        ),
        *("%A, %B %d, %Y", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00-05:00", "%m/%d/%Y 12:00 AM"),
        *("%a %b %d 00:00:00 UTC %Y", "%a %b %d %Y 00:00:00 GMT+0100 (CET)", "%d %b '%y"),
    ],
)
def test_spellings_of_dates_in_either_order(form, newest_first):
    header, *rows = table(spell=lambda date: date.strftime(form))
    history, _ = read([header, *(rows[::-1] if newest_first else rows)])
    assert (history.assets, history.dates, history.periods) == (["A", "B"], DAYS, 252)
    np.testing.assert_allclose(history.returns, RETURNS, atol=1e-15)


@pytest.mark.parametrize("header", ["Date,A,B", "When,A,B", ",A,B", "date,7203,6758"])
@pytest.mark.parametrize(
    "spell",
    [
        lambda date: (date - datetime(1899, 12, 30)).days,
        lambda date: int((date - datetime(1970, 1, 1)).total_seconds()),
        lambda date: date.strftime("%Y%m%d"),
        lambda date: date.strftime("%Y-%m-%d"),
    ],
)
def test_dates_and_tickers_that_are_numbers(spell, header):
    history, _ = read(table(spell=spell, header=header))
    assert (history.assets, history.dates) == (header.split(",")[1:], DAYS)


@pytest.mark.parametrize(
    ("days", "periods"), [(1, 365), (7, 52), (14, 26), (30.44, 12), (91.3, 4), (365.25, 1)]
)
def test_spacing(days, periods):
    dates = [DAYS[0] + timedelta(days=round(days * n)) for n in range(30)]
    assert read(table(dates))[0].periods == periods
    assert read(table(dates), periods=3.5)[0].periods == 3.5


def test_day_or_month_first():
    months = [datetime(2020 + n // 12, n % 12 + 1, 1) for n in range(30)]
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        history, notes = read(table(months, lambda date, form=form: date.strftime(form)))
        assert (history.dates, history.periods) == (months, 12)
        assert "--date-format" in notes
    short = table(months[:6], lambda date: date.strftime("%d/%m/%Y"))
    with pytest.raises(InputError, match=r"row 3, column 1.*could be.*--date-format"):
        read(short)
    assert read(short, date_format="%d/%m/%Y")[0].dates == months[:6]


def test_common_dates_are_used_and_the_rest_told():
    lines = table()
    for row in (1, 2, 10):
        lines[row] = lines[row].rsplit(",", 1)[0] + ("," if row < 10 else ",#N/A")
    history, notes = read(lines)
    kept = [n for n in range(2, 30) if n != 9]
    assert history.dates == [DAYS[n] for n in kept]
    np.testing.assert_allclose(history.returns, PRICES[kept][1:] / PRICES[kept][:-1] - 1)
    assert "2 earlier dates, with no value for 'B'" in notes
    assert "1 intervening date, with no value for 'B'" in notes
    for options in ({"exclude": ["B"]}, {"since": DAYS[0]}):
        history, _ = read(lines, **options)
        assert (history.assets, history.dates) == (["A"], DAYS)


def test_other_layouts():
    header, *rows = table()
    shuffled = [header, *rows[10:], *rows[:10]]
    indexed = [f",{header}", *(f"{n},{row}" for n, row in enumerate(rows))]
    stacked = ["Price,Close,Close", "Ticker,A,B", "Date,,", *rows]
    undated = [line.split(",", 1)[1] for line in table()]
    counted = [f"{n or 't'},{line}" for n, line in enumerate(undated)]
    cells = [line.split(",") for line in table()]
    across = [",".join(column) for column in zip(*cells, strict=True)]
    pairs = [(name, row[0], row[n]) for n, name in ((1, "A"), (2, "B")) for row in cells[:0:-1]]
    by_asset = ["ticker,date,close", *map(",".join, pairs)]
    by_date = [f"{date},{name},{price}" for name, date, price in pairs]
    by_price = [",".join(line.split(",")[::-1]) for line in by_asset]
    compact = [across[0].replace("-", ""), *across[1:]]
    turned = (across, compact, by_asset, by_date, by_price)
    for lines in (shuffled, indexed, stacked, undated, counted, *turned):
        history, _ = read(lines)
        assert history.assets == ["A", "B"]
        np.testing.assert_allclose(history.returns, RETURNS, atol=1e-15)


@pytest.mark.parametrize(
    ("labels", "last", "periods"),
    [
        (["Q3 2023", "Q4 2023", "Q1 2024"], "2024-03-01", 4),
        (["2020-W52", "2020-W53", "2021-W01"], "2021-01-08", 52),
        ([f"2024-01-{day:02}/2024-01-{day + 6:02}" for day in (1, 8, 15)], "2024-01-21", 52),
        (["31. März 2024", "30. April 2024", "31. Mai 2024"], "2024-05-31", 12),
        (["juin-24", "juil.-24", "août-24"], "2024-08-01", 12),
        ([f"1 de {month} de 2024" for month in ("marzo", "abril", "mayo")], "2024-05-01", 12),
    ],
)
def test_periods_and_months_by_other_names(labels, last, periods):
    history, _ = read(table(labels, str))
    assert (history.dates[-1], history.periods) == (datetime.fromisoformat(last), periods)


def test_a_column_of_dates_is_never_an_asset():
    for form, given in (("%Y%m%d", None), ("%d%m%Y", "%d%m%Y")):
        lines = table(EVERY_DAY[::3], lambda date, form=form: date.strftime(form), "When,A,B")
        history, _ = read(lines, periods=120, date_format=given)
        assert (history.assets, history.dates) == (["A", "B"], EVERY_DAY[::3])


def test_labels_that_are_no_dates():
    lines = table(range(30), "day {}".format)
    with pytest.raises(InputError, match="--date-format, as none"):
        read(lines)
    np.testing.assert_allclose(read(lines, date_format="none")[0].returns, RETURNS, atol=1e-15)


def test_a_long_table_has_gaps_and_places():
    lines = [f"2024-01-0{day},{name},{day}" for day in range(1, 6) for name in "AB"]
    history, notes = read(lines[1:])
    assert (history.assets, history.returns[0].tolist()) == (["B", "A"], [0.5, 0.5])
    assert "1 earlier date, with no value for 'A'" in notes
    with pytest.raises(InputError, match="row 11, column 3: a price of zero"):
        read([*lines, "2024-01-02,C,0"])
    assert read([*lines, "2024-01-02,C,0"], exclude=["C"])[0].assets == ["A", "B"]


def test_returns():
    lines = ["Month,A,B", "2024-03,1%,-2%", "2024-02,0,3%", "2024-01,,"]
    history, _ = read(lines, returns=True)
    assert (history.returns.tolist(), history.periods) == ([[0, 0.03], [0.01, -0.02]], 12)


def changed(row, text):
    lines = table()
    lines[row - 1] = text
    return lines


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (changed(4, "2023-12-22,5,0"), {}, r"row 4, column 3 \('B'\): a price of zero"),
        (changed(4, "2023-12-22,-5,1"), {}, "row 4, column 2.*--returns"),
        (changed(4, "2023-12-22,5,halted"), {}, "row 4, column 3.*'halted'"),
        (changed(4, "2023-12-21,5,1"), {}, "row 4, column 1.*2023-12-21 is repeated"),
        (changed(4, "2023-02-30,5,1"), {}, "row 4, column 1.*not a date"),
        (changed(4, ",5,1"), {}, "row 4, column 1.*not a date"),
        (changed(1, "Date,A,A"), {}, "row 1, column 3.*repeated"),
        (changed(4, "2023-12-22,-5,1"), {"returns": True}, "row 4, column 2.*1.5%"),
        (table(), {"returns": True}, "omit --returns"),
        (table(), {"exclude": ["C"]}, "no asset is named 'C'"),
        (table(DAYS[:2]), {}, "needs 3 dates"),
        (table(EVERY_DAY[::3]), {}, "--periods"),
        (["Date,Open,High,Low,Close", "2024-01-02,1,2,1,2"], {}, "one asset"),
    ],
)
def test_refusals(lines, options, message):
    with pytest.raises(InputError, match=f"^p.csv.*{message}"):
        read(lines, **options)
