"""`pommel portfolio`."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import numpy as np
import typer

from pommel._base.errors import InputError
from pommel.apps import portfolio as library
from pommel.apps.portfolio import PortfolioResult
from pommel.cli import options, report
from pommel.cli.run import Answer, Run, in_option_names, interrupt_held
from pommel.formats.numbers import parse_number
from pommel.formats.prices import History, read_history
from pommel.formats.source import read_source
from pommel.formats.table import Reading, read_table
from pommel.formats.text import shortened

_FRONTIER_POINTS = 50
_FRONTIER_ROWS = 11


def _share(text: str) -> float:
    value = parse_number(text, ".")
    if value is None or not math.isfinite(value):
        raise typer.BadParameter(f"{text!r} is not a number such as 0.2 or 20%")
    return value


def portfolio(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A row for each date and a column for each asset; - for standard input.",
        ),
    ],
    returns: Annotated[
        bool, typer.Option("--returns", help="The table holds simple returns, not prices.")
    ] = False,
    min_return: Annotated[
        float | None,
        typer.Option(parser=_share, metavar="RATE", help="The least yearly return: 0.1 or 10%."),
    ] = None,
    max_weight: Annotated[
        float | None,
        typer.Option(parser=_share, metavar="SHARE", help="The most in one asset: 0.2 or 20%."),
    ] = None,
    frontier: Annotated[
        bool, typer.Option("--frontier", help="Trace the least risk at every reachable return.")
    ] = False,
    points: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=2, max=10_000, help=f"Points on the frontier ({_FRONTIER_POINTS})."
        ),
    ] = None,
    periods: Annotated[
        float | None,
        typer.Option(callback=options.positive, help="Rows in a year, if not as the dates imply."),
    ] = None,
    since: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="Start here, without the assets that are listed later.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="ASSET", help="Leave an asset out; may be repeated.")
    ] = None,
    as_json: options.Json = False,
    output: options.Output = None,
    plot: options.Plot = None,
    method: options.Method = "auto",
    rtol: options.Rtol = 1e-6,
    time_limit: options.TimeLimit = None,
    max_iter: options.MaxIter = None,
    checkpoint: options.Checkpoint = None,
    date_format: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="How dates are spelt, such as %d/%m/%Y.")
    ] = None,
    labels: options.TableLabels = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> int:
    """Find the long-only portfolio of least risk, given past prices."""
    run = Run(as_json, output, plot, method, rtol, time_limit, max_iter, checkpoint)
    run.check([file])
    frontier = frontier or points is not None
    if frontier and (min_return is not None or checkpoint is not None):
        raise InputError("--frontier solves for every return; omit --min-return and --checkpoint")
    if max_weight is not None and max_weight > 1:
        raise InputError(f"--max-weight is a share of 1; for {max_weight:g}%, write the % sign")
    source = read_source(file)
    history = read_history(
        read_table(source, Reading(encoding, options.MARKS[decimal], sheet, labels)),
        returns=returns,
        periods=periods,
        date_format=date_format,
        since=since,
        exclude=exclude or (),
    )
    mean = history.periods * history.returns.mean(axis=0)
    rows, assets = history.returns.shape
    covariance: object
    if assets >= rows:
        covariance = library.FactorModel.from_returns(history.returns, history.periods)
        source.notes.append("There are no more returns than assets, so the risk is understated.")
    else:
        covariance = history.periods * np.atleast_2d(np.cov(history.returns, rowvar=False))

    solver = {"max_weight": max_weight, **run.solver_options()}
    found: Sequence[PortfolioResult]
    with in_option_names("min_return", "max_weight"):
        if frontier:
            # Ctrl-C between two solves is held until the next one, which can end cleanly.
            with interrupt_held() as solver["callback"]:
                points = points or _FRONTIER_POINTS
                found = curve = library.frontier(covariance, mean, points, **solver)
        else:
            found = [library.min_variance(covariance, mean, min_return, **solver)]
    solved = _Solved(history, found, frontier, source.notes)
    return run.deliver(
        Answer(
            all(point.converged for point in found),
            functools.partial(solved.report, source.name, _limits(min_return, max_weight)),
            solved.record,
            functools.partial((curve if frontier else found[0]).plot, history.assets),
            solved.table,
        )
    )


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
