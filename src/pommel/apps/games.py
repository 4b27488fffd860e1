"""Two-player zero-sum games, given by the row player's payoffs or by both players'."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pommel._base.arrays import EPS, Array, as_array, as_number
from pommel._base.bimatrix import as_zero_sum
from pommel._base.errors import InputError
from pommel.apps.games_pairs import aligned, dense, losses_and_gain
from pommel.apps.games_plot import draw_game
from pommel.functions import Simplex
from pommel.kernels.runtime import limited_to
from pommel.operators.base import LinearMap
from pommel.operators.convert import as_map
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
        gap: Neither player can gain more by playing otherwise. It is upper − lower, or with
            `column_payoff`, the sum of what the two could gain, each in their own units.
        status: How the run ended.
        converged: Whether the gap met the tolerance.
        message: The end of the run in words.
        iterations: The steps and pivots taken.
        seconds: The time that the solver took.
        row_losses: How much less each row wins against `column` than the best row does.
        column_losses: How much more each column concedes to `row` than the best column does.
        result: The solver's own result, in which `x` is `column` and `y` is `row`.
        column_value: The column player's expected payoff: −value, without `column_payoff`.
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
    _payoff: LinearMap = field(repr=False)
    column_value: float = field(default=math.nan, kw_only=True)
    _zero_sum: bool = field(default=True, kw_only=True)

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
        figure = draw_game(self, row_labels, column_labels)
        if not self._zero_sum:
            figure.suptitle(
                f"Expected payoffs {self.value:.6g} and {self.column_value:.6g}; "
                f"neither player can gain more than {self.gap:.1e}"
            )
        return figure

    def __repr__(self) -> str:
        played = [f"{np.count_nonzero(mix)} of {len(mix)}" for mix in (self.row, self.column)]
        return (
            f"GameResult(status={self.status.value!r}, value={self.value:.8g}, "
            f"gap={self.gap:.2g}, plays {played[0]} rows and {played[1]} columns)"
        )


def solve_matrix_game(
    payoff: object, *, column_payoff: object = None, **options: Any
) -> GameResult:
    """Solve max over p, min over q of pᵀ·payoff·q, where p and q are probability vectors.

    Args:
        payoff: What the column player pays the row player: an array, a sparse matrix, a pandas
            table, a Dask array, or an operator with `shape`, `matvec` and `rmatvec`.
        column_payoff: The column player's own payoffs, if they are not −payoff. The game must be
            zero-sum but for each player's units and the terms that they cannot affect.
        **options: Those of `solve`, with two differences. `rtol` is relative to the payoffs'
            range, so the run is solved at gap ≤ atol + rtol·(largest − smallest payoff). `start`
            is an earlier `GameResult` or a pair (row, column).

    Raises:
        InputError: If the payoffs are empty, not finite real numbers or at the very limits of
            floating point, if the game is general-sum, or if an option is bad.
    """
    operator = as_map(payoff, "payoff")
    rtol = as_number(options.pop("rtol", 1e-6), "rtol", at_least=0)
    atol = as_number(options.pop("atol", 0.0), "atol", at_least=0)
    if column_payoff is not None:
        return _solve_pair(payoff, operator, column_payoff, rtol, atol, options)
    problem = Saddle(operator, Simplex(), Simplex())
    start = _as_start(options.pop("start", None), operator.shape)
    with reserved(), limited_to(options.get("time_limit")):
        atol += rtol * _spread(operator)
        result = solve(problem, rtol=0.0, atol=atol, start=start, **options)
        assert result.y is not None
        row, column = result.y.ravel(), result.x.ravel()
        winnings = operator.apply(column.reshape(operator.input_shape)).ravel()
        concessions = operator.adjoint(row.reshape(operator.output_shape)).ravel()
    value = min(max(float(row @ winnings), result.lower), result.upper)
    return GameResult(
        row=_labelled(row, payoff, "index"),
        column=_labelled(column, payoff, "columns"),
        value=value,
        column_value=-value + 0.0,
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


def _solve_pair(
    payoff: object,
    operator: LinearMap,
    column_payoff: object,
    rtol: float,
    atol: float,
    options: dict[str, Any],
) -> GameResult:
    """Solve the equivalent zero-sum game, and judge its mixes by the players' own payoffs."""
    other = as_map(aligned(column_payoff, payoff), "column_payoff")
    if other.shape != operator.shape:
        raise InputError(
            f"column_payoff has shape {other.shape} and payoff {operator.shape}; "
            "both need a row for each strategy of the row player"
        )
    first, second = dense(operator, "payoff"), dense(other, "column_payoff")
    for each in (operator, other):
        _spread(each)  # refuses a range at the limits of floating point
    game = as_zero_sum(first, second, rtol, atol)
    solved = solve_matrix_game(game.payoff, rtol=0.0, atol=game.allowed, **options)
    row, column = solved.row, solved.column
    row_losses, row_gain = losses_and_gain(first, row, column)
    column_losses, column_gain = losses_and_gain(second.T, column, row)
    rounding = EPS * sum(first.shape) * float(np.abs(first).max())
    return replace(
        solved,
        row=_labelled(row, payoff, "index"),
        column=_labelled(column, payoff, "columns"),
        value=float(row @ first @ column),
        column_value=float(row @ second @ column),
        lower=float((row @ first).min()) - rounding,
        upper=float((first @ column).max()) + rounding,
        gap=row_gain + column_gain,
        row_losses=_labelled(row_losses, payoff, "index"),
        column_losses=_labelled(column_losses, payoff, "columns"),
        _payoff=operator,
        _zero_sum=False,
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


def _spread(payoff: LinearMap) -> float:
    """The range of the payoffs, or their size if all are equal."""
    seen = payoff.explicit()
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


def _probe(payoff: LinearMap) -> Array:
    """A few rows and columns through extreme payoffs. Their range never exceeds the true one."""
    rows, columns = payoff.shape
    flat = payoff.bind((columns,)).reshaped((rows,))
    seen = [flat.apply(np.linspace(0, 2 / columns, columns + 2)[1:-1])]
    for extreme in (np.argmax, np.argmin) * (_PROBES // 2):
        seen.append(flat.adjoint(np.eye(1, rows, int(extreme(seen[-1])))[0]))
        seen.append(flat.apply(np.eye(1, columns, int(extreme(seen[-1])))[0]))
    return np.concatenate(seen[1:])


def _labelled(vector: Array, payoff: object, axis: str) -> Any:
    """`vector` with the labels of one axis, if `payoff` is a pandas table."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(payoff, pandas.DataFrame):
        return vector
    return pandas.Series(vector, index=getattr(payoff, axis))
