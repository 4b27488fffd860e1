"""The limits of `pommel portfolio`: their options, and what the report says of them."""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from pommel._base.errors import InputError
from pommel.apps.portfolio import PortfolioResult
from pommel.apps.portfolio.binding import Binding
from pommel.cli import options, report
from pommel.formats.mandates import read_groups, read_holdings
from pommel.formats.source import read_source
from pommel.formats.tables.table import Reading
from pommel.formats.text import shortened

#: The library's arguments that its messages may name.
NAMES = ("min_return", "max_weight", "min_weight", "max_turnover", "leverage", "risk_free")


def configure(parser: ArgumentParser) -> None:
    add, number = parser.add_argument_group("limits").add_argument, options.number
    add("--min-return", type=number, metavar="RATE", help="the least yearly return: 0.1 or 10%%")
    add("--max-weight", type=number, metavar="SHARE", help="the most in one asset: 0.2 or 20%%")
    add("--min-weight", type=number, metavar="SHARE", help="the least; =-5%% allows shorts")
    add("--leverage", type=number, metavar="X", help="the most for longs plus shorts, such as 1.6")
    add("--groups", metavar="FILE", help="a table of asset, group, lowest and highest")
    add("--previous", metavar="FILE", help="a table of asset and weight: what is held now")
    add("--max-turnover", type=options.not_negative, metavar="SHARE", help="buys plus sales")


def read(arguments: Namespace, assets: list[str], notes: list[str]) -> dict[str, Any]:
    """The limits, as the library's keyword arguments. Notes on reading them join `notes`."""
    if arguments.max_weight is not None and arguments.max_weight > 1:
        share = arguments.max_weight
        raise InputError(f"--max-weight is a share of 1; for {share:g}%, write the % sign")
    if arguments.previous is None and (arguments.max_turnover is not None or arguments.cost):
        raise InputError("--max-turnover and --cost need --previous, the weights that are held now")
    return {
        "min_weight": arguments.min_weight or 0.0,
        **{name: getattr(arguments, name) for name in ("max_weight", "leverage", "max_turnover")},
        "previous": table(arguments, "previous", assets, notes),
        "groups": table(arguments, "groups", assets, notes),
    }


def table(arguments: Namespace, option: str, assets: list[str], notes: list[str]) -> Any:
    """The groups or the weights in the file that an option names, or None."""
    if getattr(arguments, option) is None:
        return None
    source = read_source(getattr(arguments, option))
    reading = Reading(encoding=arguments.encoding, decimal=options.reading(arguments).decimal)
    found = (read_groups if option == "groups" else read_holdings)(source, reading, assets)
    notes += [f"{source.name}: {note}" for note in source.notes]
    return found


def in_words(arguments: Namespace) -> str:
    """The limits, for a heading."""
    least = arguments.min_weight or 0.0
    words = ["long only" if not least else f"at least {100 * least:g}% in each asset"]
    for value, phrase in (
        (arguments.min_return, "a return of at least {}%"),
        (arguments.max_weight, "at most {}% in one asset"),
        (arguments.leverage, "longs and shorts of at most {}%"),
        (arguments.max_turnover, "a turnover of at most {}%"),
    ):
        if value is not None:
            words.append(phrase.format(f"{100 * value:g}"))
    return ", ".join(words + ["bounds on groups"] * (arguments.groups is not None))


def binding_lines(
    point: PortfolioResult, assets: list[str], measure: str, unit: float
) -> list[str]:
    """The limits that bind. `unit` turns the library's measure into the one called `measure`."""
    rows = [("Limit that binds", "at", f"{measure} gained by one point more room", "")]
    for limit in point.binding:
        names = [shortened(assets[index], 12) for index in _indices(limit)]
        held = ", ".join(names[:4]) + f" and {len(names) - 4} more" * (len(names) > 4)
        name = (
            "no shorts" if (limit.name, limit.value) == ("min_weight", 0) else _option(limit.name)
        )
        rows.append((f"  {name}", f"{limit.value:.2%}", f"{0.01 * unit * limit.worth:.3g}", held))
    return ["", *report.columns(rows, "<>><")] if rows[1:] else ["", "No limit binds."]


def binding_record(point: PortfolioResult, assets: list[str]) -> list[dict[str, Any]]:
    """The same for JSON, with each worth in the units of the gap."""
    return [
        {**limit._asdict(), "assets": [assets[index] for index in _indices(limit)]}
        for limit in point.binding
    ]


def trade_lines(point: PortfolioResult, assets: list[str]) -> list[str]:
    """The largest trades, if there are previous holdings."""
    if (trades := point.trades) is None:
        return []
    order = np.argsort(-np.abs(trades), kind="stable")[: np.count_nonzero(trades)]
    rows = [("Trade", "by", "from", "to")]
    for index in order[: 2 * report.MOST_LISTED]:
        name = f"  {'buy' if trades[index] > 0 else 'sell'} {shortened(assets[index])}"
        shares = abs(trades[index]), point.weights[index] - trades[index], point.weights[index]
        rows.append((name, report.percent(shares[0]), f"{shares[1]:.2%}", f"{shares[2]:.2%}"))
    total = f"Turnover: {np.abs(trades).sum():.2%}, in {report.count(len(order), 'trade')}."
    return ["", *(report.columns(rows, "<>>>") if len(order) else []), total]


def _indices(limit: Binding) -> list[int]:
    return [index for index in limit.assets if isinstance(index, int)]


def _option(name: str) -> str:
    return "--" + name.replace("_", "-") if name in NAMES else shortened(name, 40)
