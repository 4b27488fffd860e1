"""Downloads with several fields for each asset, and returns in per cent."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

DAYS = pd.bdate_range("2023-05-01", periods=6, name="Date")
CLOSE = pd.DataFrame({"KLM": [20, 21, 20.5, 22, 21, 23], "7203": [80, 79, 81, 80.5, 82, 80]}, DAYS)
ADJUSTED = CLOSE.mul([0.9, 0.9, 0.9, 1, 1, 1], axis=0) ** [0.5, 1]
PERCENTAGES = np.array([[1.2, -2.5], [-3.1, 1.9], [2.4, 0.3], [0.7, -1.6], [-1.8, 2.2]])


def download(adjusted):
    fields = {"Open": CLOSE + 1, "High": CLOSE + 2, "Low": CLOSE - 2, "Close": CLOSE}
    fields |= {"Adj Close": ADJUSTED} if adjusted else {}
    return pd.concat({**fields, "Volume": 0 * CLOSE}, axis=1, names=["Price", "Ticker"])


def flattened(form):
    return lambda table: table.set_axis([form.format(*name) for name in table], axis=1)


def check(found, returns, periods):
    """Against the closed form for two assets, both of which are held."""
    covariance = periods * np.cov(returns, rowvar=False)
    weights = np.linalg.solve(covariance, [1, 1])
    assert weights.min() > 0
    expected = dict(zip(CLOSE, weights / weights.sum(), strict=True))
    assert found["weights"] == pytest.approx(expected, abs=1e-6)
    assert found["volatility"] == pytest.approx(weights.sum() ** -0.5)


LAYOUTS = {
    "field first": lambda table: table,
    "ticker first": lambda table: table.swaplevel(axis=1).sort_index(axis=1),
    "no names": lambda table: table.rename_axis(columns=[None, None]),
    "no name of the index": lambda table: table.rename_axis(index=None),
    "a row for each date and ticker": lambda table: table.stack(),
    "underscores": flattened("{0}_{1}"),
    "dots": flattened("{1}.{0}"),
    "tuples": flattened("('{0}', '{1}')"),
}


@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_adjusted_close_or_else_the_close(pommel, layout, suffix, adjusted):
    table = LAYOUTS[layout](download(adjusted))
    if suffix == "csv":
        table.to_csv("in.csv")
    else:
        table.to_excel("in.xlsx", merge_cells=table.index.nlevels == 1)
    found = pommel(f"portfolio in.{suffix} --json").json
    check(found, (ADJUSTED if adjusted else CLOSE).pct_change()[1:], 252)
    assert ("'Adj Close'" if adjusted else "'Close'") in " ".join(found["notes"])


def test_the_columns_of_a_long_table_can_be_named(pommel):
    long = download(True).stack().rename(columns={"Close": "Last", "Adj Close": "Net"})
    long.to_csv("in.csv")
    assert "--columns" in pommel("portfolio in.csv").refusal
    found = pommel("portfolio in.csv --json --columns Date,Ticker,Last").json
    check(found, CLOSE.pct_change()[1:], 252)
    long.rename(index={"7203": "TYO"}).to_csv("in.csv")
    assert '--columns "Date,Ticker,VALUE"' in pommel("portfolio in.csv").refusal


def monthly(rows, form="{:7.2f}"):
    lines = (f"20190{n + 1}," + ",".join(map(form.format, row)) for n, row in enumerate(rows))
    return ",KLM,7203\n" + "\n".join(lines) + "\n"


@pytest.mark.parametrize("form", ["{:7.2f}", "{}%"])
def test_returns_in_per_cent(pommel, form):
    Path("in.csv").write_text(monthly(PERCENTAGES, form))
    check(pommel("portfolio in.csv --percent --json").json, PERCENTAGES / 100, 12)
    check(pommel("portfolio in.csv --returns --percent --json").json, PERCENTAGES / 100, 12)


def test_months_that_were_saved_as_floats_below_a_row_of_units(pommel):
    text = re.sub(r"(?m)^(\d{6})", r"\1.0", monthly(PERCENTAGES))
    Path("in.csv").write_text(text.replace("\n", "\n-,%,%\n", 1))
    check(pommel("portfolio in.csv --percent --json").json, PERCENTAGES / 100, 12)


@pytest.mark.parametrize("mark", [-99.99, -999])
def test_marks_of_missing_returns(pommel, mark):
    Path("in.csv").write_text(monthly([[4, mark], *PERCENTAGES]))
    found = pommel("portfolio in.csv --percent --json").json
    check(found, PERCENTAGES / 100, 12)
    assert "taken as missing" in " ".join(found["notes"])


def test_the_first_of_several_tables_is_read(pommel):
    Path("in.csv").write_text(
        "Made from the 201906 database, for 2 firms.\nMissing data are shown as -99.99 or -999.\n\n"
        f"  Weighted by value -- Monthly\n{monthly(PERCENTAGES)}\n"
        f"  Weighted equally -- Monthly\n{monthly(PERCENTAGES[::-1] + 1)}\n"
        "  Annual\n,KLM,7203\n  2019,  3.10,  2.20\n\nCopyright 2019\n"
    )
    found = pommel("portfolio in.csv --percent --json").json
    check(found, PERCENTAGES / 100, 12)
    assert "Only the first table was read" in " ".join(found["notes"])


@pytest.mark.parametrize(("form", "unit"), [("0.0%", 100), ('0.0"%"', 1), ("General", 1)])
def test_a_workbooks_percentages_are_not_divided_again(pommel, form, unit):
    book = openpyxl.Workbook()
    book.active.append(["Month", *CLOSE])
    for month, row in enumerate(PERCENTAGES / unit, 1):
        book.active.append([f"2019-0{month}", *row])
        for cell in book.active[month + 1][1:]:
            cell.number_format = form
    book.save("in.xlsx")
    check(pommel("portfolio in.xlsx --percent --json").json, PERCENTAGES / 100, 12)


def test_messages_point_to_the_option(pommel):
    Path("in.csv").write_text(monthly(PERCENTAGES))
    assert "--percent" in pommel("portfolio in.csv").refusal
    assert "--percent" in pommel("portfolio in.csv --returns").refusal
    Path("in.csv").write_text(monthly(PERCENTAGES / 4))
    assert "--percent" in " ".join(pommel("portfolio in.csv --returns --json").json["notes"])
