"""Two-player zero-sum games, given by the row player's payoffs."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pommel._base.arrays import Array, as_array, as_number
from pommel._base.errors import InputError
from pommel.apps.games_plot import draw_game
from pommel.functions.simplex import Simplex
from pommel.operators.base import Operator
from pommel.operators.convert import as_operator
from pommel.operators.resources import reserved
from pommel.problems.classes import Saddle
from pommel.solver.driver import solve
from pommel.solver.result import Result, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["GameResult", "solve_matrix_game"]

_PROBES = 4
# Ranges of payoffs beyond which their differences underflow, or their sums overflow.
_NARROWEST, _WIDEST = 1e-305, 1e308


@dataclass(frozen=True, eq=False, repr=False)
class GameResult:
    """Both players' mixed strategies, and what they guarantee.

    The four vectors are pandas Series, with the table's labels, if the payoffs were a DataFrame,
    and NumPy arrays otherwise.

    Attributes:
        row: The row player's probabilities.
        column: The column player's probabilities.
        value: The row player's expected payoff when both play these mixes.
        lower: `row` wins at least this, whatever the column player does.
        upper: `column` concedes at most this, whatever the row player does.
        gap: upper − lower. Neither player can gain more by playing otherwise.
        status: How the run ended.
        converged: Whether the gap met the tolerance.
        message: The end of the run in words.
        iterations: The steps and pivots taken.
        seconds: The time that the solver took.
        row_losses: How much less each row wins against `column` than the best row does.
        column_losses: How much more each column concedes to `row` than the best column does.
        result: The solver's own result, in which `x` is `column` and `y` is `row`.
    """

    row: Any
    column: Any
    value: float
    lower: float
    upper: float
    gap: float
    status: Status
    converged: bool
    message: str
    iterations: int
    seconds: float
    row_losses: Any
    column_losses: Any
    result: Result
    _payoff: Operator = field(repr=False)

    def plot(
        self,
        row_labels: Sequence[object] | None = None,
        column_labels: Sequence[object] | None = None,
    ) -> Figure:
        """Draw the payoffs, with each player's mix along its side. This needs Matplotlib.

        A large game is drawn on each side's most likely strategies, and then those that lose least.

        Args:
            row_labels: A name for each row. By default the table's labels, or 1, 2, ….
            column_labels: Likewise for the columns.
        """
        return draw_game(self, row_labels, column_labels)

    def __repr__(self) -> str:
        played = [f"{np.count_nonzero(mix)} of {len(mix)}" for mix in (self.row, self.column)]
        return (
            f"GameResult(status={self.status.value!r}, value={self.value:.8g}, "
            f"gap={self.gap:.2g}, plays {played[0]} rows and {played[1]} columns)"
        )


def solve_matrix_game(payoff: object, **options: Any) -> GameResult:
    """Solve max over p, min over q of pᵀ·payoff·q, where p and q are probability vectors.

    Args:
        payoff: What the column player pays the row player: an array, a sparse matrix, a pandas
            table, a Dask array, or an operator with `shape`, `matvec` and `rmatvec`.
        **options: Those of `solve`, with two differences. `rtol` is relative to the payoffs'
            range, so the run is solved at gap ≤ atol + rtol·(largest − smallest payoff). `start`
            is an earlier `GameResult` or a pair (row, column).

    Raises:
        InputError: If the payoffs are empty, not finite real numbers or at the very limits of
            floating point, or if an option is bad.
    """
    operator = as_operator(payoff, "payoff")
    rtol = as_number(options.pop("rtol", 1e-6), "rtol", at_least=0)
    atol = as_number(options.pop("atol", 0.0), "atol", at_least=0)
    problem = Saddle(operator, Simplex(), Simplex())
    start = _as_start(options.pop("start", None), operator.shape)
    with reserved():
        atol += rtol * _spread(operator)
        result = solve(problem, rtol=0.0, atol=atol, start=start, **options)
        assert result.y is not None
        row, column = result.y.ravel(), result.x.ravel()
        winnings = operator._apply(column.reshape(operator.input_shape)).ravel()
        concessions = operator._adjoint(row.reshape(operator.output_shape)).ravel()
    return GameResult(
        row=_labelled(row, payoff, "index"),
        column=_labelled(column, payoff, "columns"),
        value=min(max(float(row @ winnings), result.lower), result.upper),
        lower=result.lower,
        upper=result.upper,
        gap=result.gap,
        status=result.status,
        converged=result.converged,
        message=result.message,
        iterations=result.iterations,
        seconds=result.seconds,
        row_losses=_labelled(winnings.max() - winnings, payoff, "index"),
        column_losses=_labelled(concessions - concessions.min(), payoff, "columns"),
        result=result,
        _payoff=operator,
    )


def _as_start(start: object, shape: tuple[int, int]) -> object:
    """The start in the solver's order, in which the minimising column player comes first."""
    if start is None or isinstance(start, GameResult | Result):
        return start
    if isinstance(start, tuple | list) and len(start) == 2:
        row, column = (as_array(mix, "start").ravel() for mix in start)
        if (row.size, column.size) == shape:
            return column, row
    raise InputError(
        f"start must be an earlier result or a pair (row, column) of {shape[0]} and {shape[1]} "
        "probabilities"
    )


def _spread(payoff: Operator) -> float:
    """The range of the payoffs, or their size if all are equal."""
    seen = payoff._explicit()
    if seen is None:
        seen = np.array(payoff.extremes) if hasattr(payoff, "extremes") else _probe(payoff)
    least, most = float(seen.min()), float(seen.max())
    spread = most - least or abs(most)
    if spread and not _NARROWEST <= spread <= _WIDEST:
        raise InputError(
            f"payoff runs from {least:g} to {most:g}, too near the limits of floating point; "
            "change its unit, which leaves the strategies as they are"
        )
    return spread


def _probe(payoff: Operator) -> Array:
    """A few rows and columns through extreme payoffs. Their range never exceeds the true one."""
    rows, columns = payoff.shape
    seen = [payoff.matvec(np.linspace(0, 2 / columns, columns + 2)[1:-1]).ravel()]
    for extreme in (np.argmax, np.argmin) * (_PROBES // 2):
        seen.append(payoff.rmatvec(np.eye(1, rows, int(extreme(seen[-1])))[0]).ravel())
        seen.append(payoff.matvec(np.eye(1, columns, int(extreme(seen[-1])))[0]).ravel())
    return np.concatenate(seen[1:])


def _labelled(vector: Array, payoff: object, axis: str) -> Any:
    """`vector` with the labels of one axis, if `payoff` is a pandas table."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(payoff, pandas.DataFrame):
        return vector
    return pandas.Series(vector, index=getattr(payoff, axis))
