"""What the portfolio functions return."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.apps.portfolio import plots
from pommel.apps.portfolio.binding import Binding, binding_limits
from pommel.apps.portfolio.labels import labelled, labels_of
from pommel.apps.portfolio.mandate import Mandate
from pommel.solver.result import Result, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Optimum(NamedTuple):
    """What is needed to price the limits: the slopes of the quantity minimised, less its `cost`."""

    mandate: Mandate
    slopes: Callable[[], Array]
    cost: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioResult:
    """A portfolio, and a proof of how near its measure is to the best.

    Attributes:
        weights: The share of each asset; a pandas Series if the input had labels.
        variance: wᵀΣw at these weights, or with a benchmark, the variance of w − benchmark.
        expected_return: meanᵀw, or None if no mean was given.
        gap: No allowed portfolio beats this one by more, in the measure that was optimised.
        result: The result of `solve`, with its counts and history.
        sharpe: The Sharpe ratio, from `max_sharpe`; else None.
        utility: The utility, from `max_utility`; else None.
        cvar: The mean loss in the worst periods, from `min_cvar`; else None.
        notes: What was done to the data, in sentences.
    """

    weights: Any
    variance: float
    expected_return: float | None
    gap: float
    result: Result
    _: KW_ONLY
    sharpe: float | None = None
    utility: float | None = None
    cvar: float | None = None
    notes: tuple[str, ...] = ()
    _optimum: Optimum | None = None

    @cached_property
    def binding(self) -> list[Binding]:
        """The limits that bind, each with its `name`, `value`, `worth` and `assets`.

        The worth is the rate at which the measure improves as that limit alone is relaxed. It is
        found at first use, by linear programming.
        """
        if self._optimum is None:
            return []
        mandate, slopes, cost = self._optimum
        return binding_limits(mandate, np.asarray(self.weights), slopes(), cost)

    @property
    def trades(self) -> Any:
        """weights − previous, or None if no previous weights were given."""
        previous = None if self._optimum is None else self._optimum.mandate.previous
        return None if previous is None else self.weights - previous

    @property
    def volatility(self) -> float:
        """The square root of the variance."""
        return math.sqrt(self.variance)

    @property
    def status(self) -> Status:
        """How the run ended."""
        return self.result.status

    @property
    def converged(self) -> bool:
        """Whether the gap met the tolerance."""
        return self.result.converged

    @property
    def message(self) -> str:
        """How the run ended, in words, and the notes."""
        return " ".join([self.result.message, *self.notes])

    def plot(self, labels: Iterable[object] | None = None) -> "Figure":
        """Draw the holdings as bars, largest first. `labels` names the assets."""
        title = f"Volatility {self.volatility:.4g}"
        if self.expected_return is not None:
            title += f", expected return {self.expected_return:.4g}"
        return plots.holdings(np.asarray(self.weights), _names(self.weights, labels), title)

    def __repr__(self) -> str:
        earns = "" if self.expected_return is None else f"return {self.expected_return:.6g}, "
        proof = f"variance within {self.gap:.2g} of the least"
        for name in ("sharpe", "utility", "cvar"):
            if getattr(self, name) is not None:
                proof = f"{name} {getattr(self, name):.6g}, within {self.gap:.2g} of the best"
        return (
            f"PortfolioResult({self.status}: {np.count_nonzero(self.weights)} of "
            f"{len(self.weights)} assets, {earns}volatility {self.volatility:.6g}, "
            f"{' '.join([proof + '.' * bool(self.notes), *self.notes])})"
        )


class Frontier(Sequence[PortfolioResult]):
    """The efficient portfolios, in order of rising return."""

    def __init__(self, portfolios: Iterable[PortfolioResult]) -> None:
        self._portfolios = tuple(portfolios)

    @property
    def returns(self) -> Array:
        """The expected return of each portfolio."""
        return np.array([point.expected_return for point in self])

    @property
    def variances(self) -> Array:
        """The variance of each portfolio."""
        return np.array([point.variance for point in self])

    @property
    def weights(self) -> Any:
        """One row for each portfolio; a pandas DataFrame if the input had labels."""
        rows = np.array([point.weights for point in self])
        return labelled(rows, labels_of(self[0].weights, "weights"))

    @property
    def gap(self) -> float:
        """The largest gap in variance."""
        return max(point.gap for point in self)

    @property
    def status(self) -> Status:
        """That of the last portfolio that fell short, or else `solved`."""
        return next((point.status for point in self[::-1] if not point.converged), Status.SOLVED)

    @property
    def converged(self) -> bool:
        """Whether every portfolio met the tolerance."""
        return all(point.converged for point in self)

    def plot(self, labels: Iterable[object] | None = None) -> "Figure":
        """Draw return against volatility, and the holdings along the curve."""
        names = _names(self[0].weights, labels)
        return plots.curve(self.returns, np.sqrt(self.variances), np.asarray(self.weights), names)

    @overload
    def __getitem__(self, index: int) -> PortfolioResult: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[PortfolioResult]: ...

    def __getitem__(self, index: int | slice) -> PortfolioResult | Sequence[PortfolioResult]:
        return self._portfolios[index]

    def __len__(self) -> int:
        return len(self._portfolios)

    def __repr__(self) -> str:
        first, last = self[0], self[-1]
        return (
            f"Frontier({len(self)} portfolios, {sum(p.converged for p in self)} solved: "
            f"return {first.expected_return:.6g} to {last.expected_return:.6g}, "
            f"volatility {first.volatility:.6g} to {last.volatility:.6g})"
        )


def _names(weights: Any, labels: Iterable[object] | None) -> list[str]:
    """The names of the assets: those given, else the weights' own labels, else 1, 2, …"""
    if labels is None:
        labels = labels_of(weights, "weights")
    names = [str(label) for label in (range(1, len(weights) + 1) if labels is None else labels)]
    if len(names) != len(weights):
        raise InputError(
            f"labels has {len(names)} names; give one for each of {len(weights)} assets"
        )
    return names
