"""The picture of a solved matrix game."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel._base.extras import require
from pommel.apps.labels import short_label
from pommel.operators.base import LinearMap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pommel.apps.games import GameResult

_MOST_SHOWN = 40
_MOST_WITH_NUMBERS = 14
_ROW_COLOUR, _COLUMN_COLOUR = "#2166ac", "#b2182b"


def draw_game(
    game: GameResult, row_labels: Sequence[object] | None, column_labels: Sequence[object] | None
) -> Figure:
    """A heat map of the payoffs, the row mix to its right and the column mix above it."""
    rows, columns = _shown(game.row, game.row_losses), _shown(game.column, game.column_losses)
    row_names = _names(row_labels, game.row, rows, "row_labels")
    column_names = _names(column_labels, game.column, columns, "column_labels")
    payoffs = _block(game._payoff, rows, columns)

    size = [np.clip(4.5 + 0.3 * len(shown), 6, 12) for shown in (columns, rows)]
    figure: Figure = require("matplotlib.figure", "plot").Figure(size, layout="constrained")
    grid = figure.add_gridspec(2, 2, width_ratios=(5, 1), height_ratios=(1, 5))
    table = figure.add_subplot(grid[1, 0])
    above = figure.add_subplot(grid[0, 0], sharex=table)
    beside = figure.add_subplot(grid[1, 1], sharey=table)

    reach = float(np.abs(payoffs - game.value).max()) or abs(game.value) or 1.0
    image = table.imshow(
        payoffs, cmap="RdBu", vmin=game.value - reach, vmax=game.value + reach, aspect="auto"
    )
    figure.colorbar(
        image, ax=table, location="bottom", shrink=0.7, aspect=35, label="Payoff to the row player"
    )
    if max(payoffs.shape) <= _MOST_WITH_NUMBERS:
        for (i, j), payoff in np.ndenumerate(payoffs):
            colour = "white" if abs(payoff - game.value) > 0.6 * reach else "black"
            table.text(j, i, f"{payoff:.3g}", ha="center", va="center", color=colour, size=8)
    upright = 90 if max(map(len, column_names)) > 2 else 0
    table.set_xticks(range(len(columns)), column_names, rotation=upright, parse_math=False, size=9)
    table.set_yticks(range(len(rows)), row_names, parse_math=False, size=9)
    table.set_xlabel(_caption("Column player, minimising", len(columns), len(game.column)))
    table.set_ylabel(_caption("Row player, maximising", len(rows), len(game.row)))

    above.bar(range(len(columns)), np.asarray(game.column)[columns], color=_COLUMN_COLOUR)
    beside.barh(range(len(rows)), np.asarray(game.row)[rows], color=_ROW_COLOUR)
    above.set_ylabel("Probability")
    beside.set_xlabel("Probability")
    above.tick_params(labelbottom=False)
    beside.tick_params(labelleft=False)
    for bars in (above, beside):
        bars.spines[["top", "right"]].set_visible(False)
    value = 0.0 if game.lower <= 0 <= game.upper and game.converged else game.value
    figure.suptitle(f"Value {value:.6g}, proved to within {game.gap:.1e}")
    return figure


def _shown(mix: Any, losses: Any) -> NDArray[np.intp]:
    """The strategies to draw, in their own order."""
    return np.sort(np.lexsort((np.asarray(losses), -np.asarray(mix)))[:_MOST_SHOWN])


def _names(
    labels: Sequence[object] | None, mix: Any, shown: NDArray[np.intp], argument: str
) -> list[str]:
    """The tick labels of the strategies shown."""
    names = list(getattr(mix, "index", range(1, len(mix) + 1)) if labels is None else labels)
    if len(names) != len(mix):
        raise InputError(f"{argument} has {len(names)} labels; give {len(mix)}, one per strategy")
    return [short_label(names[i]) for i in shown]


def _block(payoff: LinearMap, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Array:
    """A block of the payoffs, by one product a column."""
    units = (np.eye(1, payoff.shape[1], j)[0] for j in columns)
    return np.column_stack(
        [payoff.apply(unit.reshape(payoff.input_shape)).ravel()[rows] for unit in units]
    )


def _caption(player: str, shown: int, total: int) -> str:
    return player if shown == total else f"{player} (top {shown} of {total:,} strategies)"
