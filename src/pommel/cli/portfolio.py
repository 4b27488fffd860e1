"""`pommel portfolio`."""

import contextlib
import functools
import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from pommel._base.errors import InputError
from pommel.apps import portfolio as library
from pommel.apps.portfolio import PortfolioResult
from pommel.cli import options, report
from pommel.cli.run import Answer, Run, in_option_names
from pommel.formats.history import History, common_history
from pommel.formats.prices import read_price_table
from pommel.formats.quotes import read_quotes
from pommel.formats.source import read_source
from pommel.formats.text import shortened

_FRONTIER_POINTS = 50
_MOST_POINTS = 10_000
_FRONTIER_ROWS = 11


def configure(parser: ArgumentParser) -> None:
    add, number = parser.add_argument, options.number
    add("file", metavar="FILE", help="a table of dates by assets; - is standard input")
    add("--returns", action="store_true", help="the table holds simple returns, not prices")
    add("--percent", action="store_true", help="it holds returns in per cent: 1.5 means 1.5%%")
    add("--min-return", type=number, metavar="RATE", help="the least yearly return: 0.1 or 10%%")
    add("--max-weight", type=number, metavar="SHARE", help="the most in one asset: 0.2 or 20%%")
    add("--frontier", action="store_true", help="trace the least risk at every reachable return")
    add("--points", type=options.count, metavar="N", help=f"on the frontier ({_FRONTIER_POINTS})")
    add("--periods", type=options.positive, metavar="N", help="rows in a year, in place of a guess")
    add("--since", type=_date, metavar="DATE", help="start here, without assets that come later")
    add("--exclude", action="append", metavar="ASSET", help="leave an asset out; may be repeated")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y; none if there are no dates")
    options.add_solving(parser)
    options.add_table(parser)


def _date(text: str) -> datetime:
    for form in ("%Y-%m-%d", "%Y-%m", "%Y"):
        with contextlib.suppress(ValueError):
            return datetime.strptime(text, form)
    raise ArgumentTypeError(f"{text!r} is not a date such as 2024-01-31, 2024-01 or 2024")


def execute(arguments: Namespace) -> int:
    run = Run(arguments)
    run.check([arguments.file])
    min_return, max_weight, points = arguments.min_return, arguments.max_weight, arguments.points
    frontier = arguments.frontier or points is not None
    if frontier and (min_return is not None or run.checkpoint is not None):
        raise InputError("--frontier solves for every return; omit --min-return and --checkpoint")
    if max_weight is not None and max_weight > 1:
        raise InputError(f"--max-weight is a share of 1; for {max_weight:g}%, write the % sign")
    if points is not None and not 2 <= points <= _MOST_POINTS:
        raise InputError(f"--points must be from 2 to {_MOST_POINTS:,}")
    history, name, notes = _read(arguments)
    mean = history.periods * history.returns.mean(axis=0)
    rows, assets = history.returns.shape
    covariance: object
    if assets >= rows:
        covariance = library.FactorModel.from_returns(history.returns, history.periods)
        notes.append("With no more returns than assets, the sample understates the risk.")
    else:
        covariance = history.periods * np.atleast_2d(np.cov(history.returns, rowvar=False))

    solver = {"max_weight": max_weight, **run.solver_options()}
    found: Sequence[PortfolioResult]
    with in_option_names("min_return", "max_weight"):
        if frontier:
            curve = library.frontier(covariance, mean, points or _FRONTIER_POINTS, **solver)
            found, draw = curve, curve.plot
        else:
            found = [library.min_variance(covariance, mean, min_return, **solver)]
            draw = found[0].plot
    solved = _Solved(history, found, frontier, notes)
    return run.deliver(
        Answer(
            all(point.converged for point in found),
            functools.partial(solved.report, name, _limits(min_return, max_weight)),
            solved.record,
            functools.partial(draw, history.assets),
            solved.table,
        )
    )


def _read(arguments: Namespace) -> tuple[History, str, list[str]]:
    """The returns, the name of their file and the notes on reading it."""
    source = read_source(arguments.file)
    table = read_price_table(source, options.reading(arguments))
    quotes = read_quotes(
        table,
        arguments.returns,
        arguments.date_format,
        arguments.exclude or (),
        percent=arguments.percent,
    )
    return common_history(quotes, arguments.periods, arguments.since), source.name, source.notes


def _limits(min_return: float | None, max_weight: float | None) -> str:
    limits = ["long only"]
    if min_return is not None:
        limits.append(f"a return of at least {100 * min_return:g}%")
    if max_weight is not None:
        limits.append(f"at most {100 * max_weight:g}% in one asset")
    return ", ".join(limits)


def _day(date: datetime) -> str:
    return date.isoformat(" ").removesuffix(" 00:00:00")


@dataclass(frozen=True)
class _Solved:
    """One portfolio, or those along a frontier, the one of least risk first."""

    history: History
    found: Sequence[PortfolioResult]
    frontier: bool
    notes: list[str]

    def report(self, name: str, limits: str) -> list[str]:
        history, dates = self.history, self.history.dates
        span = report.count(len(history.returns), "return")
        if dates:
            span = (
                f"the {len(dates):,} dates from {_day(dates[0])} to {_day(dates[-1])} "
                "on which every asset has a value"
            )
        lines = report.paragraph(
            f"{name}: {report.count(len(history.assets), 'asset')}, on {span}. "
            f"Figures are yearly, at {history.periods:g} {history.unit} a year."
        )
        kind = "The efficient frontier" if self.frontier else "The portfolio of least risk"
        lines += ["", *report.paragraph(f"{kind} ({limits})"), ""]
        lines += self._curve() if self.frontier else self._holdings()
        excess = max(p.volatility - math.sqrt(max(p.variance - p.gap, 0.0)) for p in self.found)
        guarantee = (
            f"Guaranteed, on these past returns: no allowed portfolio"
            f"{' with as high a return' if self.frontier else ''} has a volatility more than "
            f"{report.bound(100 * excess)} percentage points lower "
            f"(gap in variance {report.bound(max(p.gap for p in self.found))})."
        )
        results = [point.result for point in self.found]
        return lines + report.closing(results, guarantee, self.notes)

    def _holdings(self) -> list[str]:
        point, assets = self.found[0], self.history.assets
        held = np.argsort(-point.weights, kind="stable")[: np.count_nonzero(point.weights)]
        rows = [("Asset", "weight")]
        for index in held[: 2 * report.MOST_LISTED]:
            rows.append((f"  {shortened(assets[index])}", report.percent(point.weights[index])))
        if len(rest := held[2 * report.MOST_LISTED :]):
            rows.append((f"  and {len(rest):,} more", report.percent(point.weights[rest].sum())))
        if len(held) < len(assets):
            rows.append((f"  {len(assets) - len(held):,} not held", "-"))
        figures = [
            ("Expected return:", f"{point.expected_return:.2%}"),
            ("Volatility:", f"{point.volatility:.2%}"),
        ]
        return [*report.columns(figures, "<>"), "", *report.columns(rows, "<>")]

    def _curve(self) -> list[str]:
        rows = [("return", "volatility", "assets", "largest holdings")]
        shown = sorted(set(np.linspace(0, len(self.found) - 1, _FRONTIER_ROWS).round().tolist()))
        for point in (self.found[int(index)] for index in shown):
            held = np.count_nonzero(point.weights)
            largest = ", ".join(
                f"{shortened(self.history.assets[index], 14)} {point.weights[index]:.0%}"
                for index in np.argsort(-point.weights, kind="stable")[: min(held, 3)]
            )
            rows.append(
                (f"{point.expected_return:.2%}", f"{point.volatility:.2%}", str(held), largest)
            )
        lines = report.columns(rows, ">>><")
        if len(shown) < len(self.found):
            lines.append(f"({len(shown)} of {len(self.found)} points; --output writes them all)")
        return lines

    def record(self) -> dict[str, Any]:
        history, dates = self.history, self.history.dates
        points = [
            {
                "status": point.status.value,
                "gap": point.gap,
                "weights": dict(zip(history.assets, point.weights.tolist(), strict=True)),
                "expected_return": point.expected_return,
                "volatility": point.volatility,
            }
            for point in self.found
        ]
        return {
            **points[0],
            "gap": max(point.gap for point in self.found),
            **({"frontier": points} if self.frontier else {}),
            "dates": dates
            and {"first": _day(dates[0]), "last": _day(dates[-1]), "count": len(dates)},
            "periods": history.periods,
            **report.run_record([point.result for point in self.found], self.notes),
        }

    def table(self) -> Iterator[Sequence[Any]]:
        if self.frontier:
            yield "expected_return", "volatility", *self.history.assets
            for point in self.found:
                yield point.expected_return, point.volatility, *point.weights.tolist()
        else:
            yield "asset", "weight"
            yield from zip(self.history.assets, self.found[0].weights.tolist(), strict=True)
