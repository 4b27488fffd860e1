"""`pommel portfolio`."""

import contextlib
import functools
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.apps import portfolio as library
from pommel.apps.portfolio import PortfolioResult
from pommel.cli import options
from pommel.cli import portfolio_limits as limits
from pommel.cli.portfolio_report import Solved
from pommel.cli.run import Answer, Run, in_option_names
from pommel.formats.history import History, common_history
from pommel.formats.prices import read_price_table
from pommel.formats.quotes import read_quotes
from pommel.formats.source import read_source

_FRONTIER_POINTS = 50
_MOST_POINTS = 10_000
_HEADINGS = {
    "variance": "The portfolio of least risk",
    "sharpe": "The portfolio of the highest Sharpe ratio",
    "utility": "The portfolio of the highest utility",
    "cvar": "The portfolio of least CVaR",
}
# The options that only some objectives take.
_OWNERS = {
    **dict.fromkeys(("benchmark", "frontier", "points"), ("variance",)),
    **dict.fromkeys(("risk_aversion", "cost"), ("utility",)),
    "risk_free": ("sharpe",),
    "level": ("cvar",),
    "min_return": ("variance", "cvar"),
    "shrink": ("variance", "sharpe", "utility"),
}


def configure(parser: ArgumentParser) -> None:
    add, number = parser.add_argument, options.number
    add("file", metavar="FILE", help="a table of dates by assets; - is standard input")
    add("--returns", action="store_true", help="the table holds simple returns, not prices")
    add("--percent", action="store_true", help="it holds returns in per cent: 1.5 means 1.5%%")
    add("--shrink", action="store_true", help="shrink the covariance, as Ledoit and Wolf do")
    add("--periods", type=options.positive, metavar="N", help="rows in a year, in place of a guess")
    add("--since", type=_date, metavar="DATE", help="start here, without assets that come later")
    add("--exclude", action="append", metavar="ASSET", help="leave an asset out; may be repeated")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y; none if there are no dates")
    add = parser.add_argument_group("what to optimise").add_argument
    add("--objective", choices=_HEADINGS, default="variance", help="the default is variance")
    add("--benchmark", metavar="FILE", help="variance: a table of asset and weight, to track")
    add("--frontier", action="store_true", help="variance: trace it at every reachable return")
    add("--points", type=options.count, metavar="N", help=f"on the frontier ({_FRONTIER_POINTS})")
    add("--risk-free", type=number, metavar="RATE", help="sharpe: the yearly riskless rate (0)")
    add("--risk-aversion", type=options.not_negative, metavar="X", help="utility: its weight (1)")
    add("--cost", type=options.not_negative, metavar="RATE", help="utility: that of each trade (0)")
    add("--level", type=number, metavar="SHARE", help="cvar: the periods that are left out (95%%)")
    limits.configure(parser)
    options.add_solving(parser)
    options.add_table(parser)


def _date(text: str) -> datetime:
    for form in ("%Y-%m-%d", "%Y-%m", "%Y"):
        with contextlib.suppress(ValueError):
            return datetime.strptime(text, form)
    raise ArgumentTypeError(f"{text!r} is not a date such as 2024-01-31, 2024-01 or 2024")


def execute(arguments: Namespace) -> int:
    run = Run(arguments)
    run.check([arguments.file, arguments.groups, arguments.previous, arguments.benchmark])
    objective, points = arguments.objective, arguments.points
    for option, owners in _OWNERS.items():
        given = getattr(arguments, option)
        if given is not None and given is not False and objective not in owners:
            raise InputError(
                f"--{option.replace('_', '-')} goes with --objective {' or '.join(owners)}"
            )
    frontier = arguments.frontier or points is not None
    if frontier and (arguments.min_return is not None or run.checkpoint is not None):
        raise InputError("--frontier solves for every return; omit --min-return and --checkpoint")
    if frontier and arguments.benchmark is not None:
        raise InputError("--frontier tracks no benchmark; omit one of them")
    if points is not None and not 2 <= points <= _MOST_POINTS:
        raise InputError(f"--points must be from 2 to {_MOST_POINTS:,}")
    history, name, notes = _read(arguments)
    keywords = {**limits.read(arguments, history.assets, notes), **run.solver_options()}
    if arguments.benchmark is not None:
        keywords["benchmark"] = limits.table(arguments, "benchmark", history.assets, notes)
    found: Sequence[PortfolioResult]
    with in_option_names(*limits.NAMES):
        if frontier:
            moments = _moments(arguments, history, notes)
            curve = library.frontier(*moments, points or _FRONTIER_POINTS, **keywords)
            found, draw = curve, curve.plot
        else:
            found = [_optimal(arguments, history, notes, keywords)]
            draw = found[0].plot
    tracking = arguments.benchmark is not None
    solved = Solved(history, found, frontier, [*notes, *found[0].notes], objective, tracking)
    heading = "The efficient frontier" if frontier else _HEADINGS[objective]
    heading += " against the benchmark" * tracking
    return run.deliver(
        Answer(
            all(point.converged for point in found),
            functools.partial(solved.report, name, f"{heading} ({limits.in_words(arguments)})"),
            solved.record,
            functools.partial(draw, history.assets),
            solved.table,
        )
    )


def _moments(arguments: Namespace, history: History, notes: list[str]) -> tuple[object, Array]:
    """The yearly covariance and mean."""
    returns, periods = history.returns, history.periods
    mean = periods * returns.mean(axis=0)
    if arguments.shrink:
        return library.FactorModel.from_returns(returns, periods, shrinkage="ledoit-wolf"), mean
    if returns.shape[1] < len(returns):
        return periods * np.atleast_2d(np.cov(returns, rowvar=False)), mean
    notes.append("With no more returns than assets, the sample understates the risk; try --shrink.")
    return library.FactorModel.from_returns(returns, periods), mean


def _optimal(
    arguments: Namespace, history: History, notes: list[str], keywords: dict[str, Any]
) -> PortfolioResult:
    for name in ("min_return", "risk_free", "risk_aversion", "cost", "level"):
        if getattr(arguments, name) is not None:
            keywords[name] = getattr(arguments, name)
    if arguments.objective == "cvar":  # in yearly terms, like the other figures and --min-return
        found = library.min_cvar(history.periods * history.returns, **keywords)
        return replace(found, variance=found.variance / history.periods)
    moments = _moments(arguments, history, notes)
    if arguments.objective == "sharpe":
        return library.max_sharpe(*moments, **keywords)
    if arguments.objective == "utility":
        return library.max_utility(*moments, **keywords)
    return library.min_variance(*moments, **keywords)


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
