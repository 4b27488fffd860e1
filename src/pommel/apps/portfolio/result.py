"""What the portfolio functions return."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.apps.portfolio import plots
from pommel.apps.portfolio.labels import labelled, labels_of
from pommel.solver.result import Result, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioResult:
    """A long-only portfolio, and a proof of how near its variance is to the least.

    Attributes:
        weights: The share of each asset; a pandas Series if the input had labels.
        variance: wᵀΣw at these weights.
        expected_return: meanᵀw, or None if no mean was given.
        gap: No allowed portfolio has a variance below `variance − gap`.
        result: The result of `solve`, with its counts and history.
    """

    weights: Any
    variance: float
    expected_return: float | None
    gap: float
    result: Result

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
        """How the run ended, in words."""
        return self.result.message

    def plot(self, labels: Iterable[object] | None = None) -> "Figure":
        """Draw the holdings as bars, largest first. `labels` names the assets."""
        title = f"Volatility {self.volatility:.4g}"
        if self.expected_return is not None:
            title += f", expected return {self.expected_return:.4g}"
        return plots.holdings(np.asarray(self.weights), _names(self.weights, labels), title)

    def __repr__(self) -> str:
        earns = "" if self.expected_return is None else f"return {self.expected_return:.6g}, "
        return (
            f"PortfolioResult({self.status}: {np.count_nonzero(self.weights)} of "
            f"{len(self.weights)} assets, {earns}volatility {self.volatility:.6g}, "
            f"variance within {self.gap:.2g} of the least)"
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
