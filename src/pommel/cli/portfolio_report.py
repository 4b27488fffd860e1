"""The answer of `pommel portfolio`, as a report, a record and a table."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from pommel.apps.portfolio import PortfolioResult
from pommel.cli import portfolio_limits as limits
from pommel.cli import report
from pommel.formats.history import History
from pommel.formats.text import shortened

_FRONTIER_ROWS = 11
_MEASURES = {"sharpe": "Sharpe ratio", "utility": "Utility", "cvar": "CVaR of one period"}


def _day(date: datetime) -> str:
    return date.isoformat(" ").removesuffix(" 00:00:00")


@dataclass(frozen=True)
class Solved:
    """One portfolio, or those along a frontier, the one of least risk first."""

    history: History
    found: Sequence[PortfolioResult]
    frontier: bool
    notes: list[str]
    objective: str
    tracking: bool

    @property
    def _unit(self) -> float:
        """What turns the library's measure into ours: a CVaR was found for yearly returns."""
        return 1 / self.history.periods if self.objective == "cvar" else 1.0

    @property
    def _measure(self) -> float:
        return float(getattr(self.found[0], self.objective) * self._unit)

    def report(self, name: str, heading: str) -> list[str]:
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
        if history.shortfall:
            lines += ["", *report.paragraph(history.shortfall)]
        lines += ["", *report.paragraph(heading), ""]
        lines += self._curve() if self.frontier else self._holdings() + self._consequences()
        results = [point.result for point in self.found]
        return lines + report.closing(results, self._guarantee(), self.notes)

    def _guarantee(self) -> str:
        opening = "Guaranteed, on these past returns: no allowed portfolio"
        gap = self._unit * max(point.gap for point in self.found)
        if self.objective != "variance":
            return f"{opening} does better by more than {report.bound(gap)} in that measure."
        excess = max(p.volatility - math.sqrt(max(p.variance - p.gap, 0.0)) for p in self.found)
        return (
            f"{opening}{' with as high a return' if self.frontier else ''} has a "
            f"{'tracking error' if self.tracking else 'volatility'} more than "
            f"{report.bound(100 * excess)} percentage points lower "
            f"(gap in variance {report.bound(gap)})."
        )

    def _consequences(self) -> list[str]:
        """The limits that bind, and the trades."""
        point, assets = self.found[0], self.history.assets
        measure, unit = "Points", 100 * self._unit
        if self.objective == "variance":
            measure, unit = "Points of risk", 50 / (point.volatility or math.inf)
        elif self.objective == "sharpe":
            measure, unit = "Ratio", 1.0
        binding = limits.binding_lines(point, assets, measure, unit) if point.converged else []
        return binding + limits.trade_lines(point, assets)

    def _holdings(self) -> list[str]:
        point, assets = self.found[0], self.history.assets
        order = np.argsort(-point.weights, kind="stable")
        held = order[point.weights[order] != 0]
        rows = [("Asset", "weight")]
        for index in held[: 2 * report.MOST_LISTED]:
            rows.append((f"  {shortened(assets[index])}", report.percent(point.weights[index])))
        if len(rest := held[2 * report.MOST_LISTED :]):
            rows.append((f"  and {len(rest):,} more", report.percent(point.weights[rest].sum())))
        if len(held) < len(assets):
            rows.append((f"  {len(assets) - len(held):,} not held", "-"))
        figures = [
            ("Expected return:", f"{point.expected_return:.2%}"),
            ("Tracking error:" if self.tracking else "Volatility:", f"{point.volatility:.2%}"),
        ]
        if self.objective in _MEASURES:
            shown = f"{self._measure:.3f}" if self.objective == "sharpe" else f"{self._measure:.2%}"
            figures.append((f"{_MEASURES[self.objective]}:", shown))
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
        notes = [history.shortfall, *self.notes] if history.shortfall else self.notes
        return {
            **points[0],
            "gap": self._unit * max(point.gap for point in self.found),
            **({"frontier": points} if self.frontier else self._details()),
            "dates": dates
            and {"first": _day(dates[0]), "last": _day(dates[-1]), "count": len(dates)},
            "periods": history.periods,
            **report.run_record([point.result for point in self.found], notes),
        }

    def _details(self) -> dict[str, Any]:
        point, assets = self.found[0], self.history.assets
        binding = limits.binding_record(point, assets) if point.converged else []
        for limit in binding:
            limit["worth"] *= self._unit
        details = {self.objective: self._measure, "binding": binding}
        if point.trades is not None:
            details["trades"] = dict(zip(assets, point.trades.tolist(), strict=True))
        return details

    def table(self) -> Iterator[Sequence[Any]]:
        if self.frontier:
            yield "expected_return", "volatility", *self.history.assets
            for point in self.found:
                yield point.expected_return, point.volatility, *point.weights.tolist()
        elif (trades := self.found[0].trades) is not None:
            yield "asset", "weight", "trade"
            weights = self.found[0].weights.tolist()
            yield from zip(self.history.assets, weights, trades.tolist(), strict=True)
        else:
            yield "asset", "weight"
            yield from zip(self.history.assets, self.found[0].weights.tolist(), strict=True)
