"""`pommel game`."""

import contextlib
import functools
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pommel._base.arrays import Array
from pommel._base.bimatrix import GeneralSumError
from pommel._base.errors import InputError
from pommel._base.extras import require
from pommel.apps.games import GameResult, solve_matrix_game
from pommel.cli import options, report
from pommel.cli.run import Answer, Run
from pommel.formats.gambit import holds_tree
from pommel.formats.game import Game, read_game
from pommel.formats.source import Source, read_source
from pommel.formats.tables.table import Reading
from pommel.formats.text import shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a table, .xlsx, .npy, .npz, .mtx, .nfg or .efg; - is standard input",
    )
    add("--minimize", action="store_true", help="the numbers are the row player's costs")
    add("--long", action="store_true", help="the three columns are row, column and payoff")
    add("--pairs", action="store_true", help="each cell holds both players' payoffs, as in 3,2")
    add("--fill", type=options.number, metavar="VALUE", help="the payoff where the table has none")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="solve on this Dask cluster, whose workers read FILE: .npy, or a folder of row blocks",
    )
    options.add_solving(parser)
    options.add_table(parser)


def execute(arguments: Namespace) -> int:
    run, minimize = Run(arguments), arguments.minimize
    run.check([arguments.file])
    reading = options.reading(arguments, arguments.long, arguments.pairs)
    with _open_game(arguments.file, arguments.scheduler, reading, arguments.fill) as opened:
        if isinstance(opened, Source):
            from pommel.cli.game_tree import execute_tree

            return execute_tree(opened, arguments, run)
        given, name, notes = opened
        solved = _Solved(given, _solve(given, name, minimize, run), minimize, notes)
        lines = functools.partial(solved.report, name)
        return run.deliver(
            Answer(solved.result.converged, lines, solved.record, solved.figure, solved.table)
        )


def _solve(game: Game, name: str, minimize: bool, run: Run) -> GameResult:
    payoff, other = (
        -each if minimize and each is not None else each
        for each in (game.payoff, game.column_payoff)
    )
    try:
        return solve_matrix_game(payoff, column_payoff=other, **run.solver_options())
    except GeneralSumError as error:
        raise InputError(f"{name}: {error}".replace("an rtol", "an --rtol")) from None


@contextlib.contextmanager
def _open_game(
    file: str, scheduler: str | None, reading: Reading, fill: float | None
) -> Iterator[tuple[Game, str, list[str]] | Source]:
    """The game, the name of its file and the notes on reading it; for a tree, the file itself."""
    if scheduler is None:
        if os.path.isdir(file):
            raise InputError(f"{file} is a folder; a folder of row blocks needs --scheduler")
        source = read_source(file)
        if holds_tree(source):
            yield source
            return
        opened = read_game(source, reading, fill), source.name, source.notes
        del source  # the file's bytes are not needed during the solve
        yield opened
        return
    if file == "-" or reading != Reading() or fill is not None:
        raise InputError("--scheduler takes an .npy file or a folder, and no options for tables")
    require("distributed", "dask")
    from pommel.operators.distributed import connect, open_blocks

    with connect(scheduler):
        yield Game(open_blocks(file)), file, []


@dataclass(frozen=True)
class _Side:
    """One player's part of the answer."""

    role: str
    name: str | None
    labels: list[str] | None
    mix: Array
    losses: Array

    def label(self, index: int) -> str:
        return self.labels[index] if self.labels else str(index + 1)

    def by_label(self, values: Array) -> dict[str, float]:
        return {self.label(index): value for index, value in enumerate(values.tolist())}

    def lines(self, noise: float) -> list[str]:
        """The mix, likeliest first, then the unused strategies. Losses under `noise` are none."""
        title = f"{self.role.capitalize()} player"
        title += f" ({shortened(self.name)})" if self.name else ""
        losses = np.where(self.losses > noise, self.losses, 0.0)
        # Rounded, so that ties keep the file's order.
        ranks = (losses / (losses.max() or 1.0)).round(6) * (self.mix == 0)
        order = np.lexsort((ranks, -self.mix.round(9), self.mix == 0))
        played, unused = np.split(order, [np.count_nonzero(self.mix)])
        rows = [(title, "plays", "would lose" if len(unused) else "")]
        for index in played[: report.MOST_LISTED]:
            rows.append((f"  {shortened(self.label(index))}", report.percent(self.mix[index]), ""))
        if len(rest := played[report.MOST_LISTED :]):
            rows.append((f"  and {len(rest):,} more", report.percent(self.mix[rest].sum()), ""))
        for index in unused[: report.MOST_LISTED]:
            rows.append((f"  {shortened(self.label(index))}", "-", f"{losses[index]:.4g}"))
        if len(rest := unused[report.MOST_LISTED :]):
            rows.append((f"  and {len(rest):,} more", "-", f"up to {losses[rest[-1]]:.4g}"))
        return ["", *report.columns(rows, "<>>")]


class _Solved:
    """A solved game in the file's own terms: with `minimize`, the solver saw minus the numbers."""

    def __init__(self, game: Game, result: GameResult, minimize: bool, notes: list[str]) -> None:
        self.result, self.minimize, self.notes = result, minimize, notes
        sign = -1.0 if minimize else 1.0
        self.value = sign * result.value + 0.0
        self.column_value = None  # only where it does not follow from the value
        if game.column_payoff is not None:
            self.column_value = sign * result.column_value + 0.0
        self.lower, self.upper = sorted((sign * result.lower + 0.0, sign * result.upper + 0.0))
        first, second = game.players or (None, None)
        self.row = _Side("row", first, game.rows, result.row, result.row_losses)
        self.column = _Side("column", second, game.columns, result.column, result.column_losses)

    def shown_value(self) -> str:
        zero = self.result.converged and self.lower <= 0 <= self.upper
        zero = zero and abs(self.value) <= self.result.gap
        # A large common offset must not hide the digits that tell the payoffs apart.
        spread = max(self.row.losses.max(), self.column.losses.max(), 1e6 * self.result.gap)
        digits = 7 if abs(self.value) <= 1e3 * spread else 12
        return "0" if zero else f"{self.value:.{digits}g}"

    def report(self, name: str) -> list[str]:
        result = self.result
        aims = ("minimises", "maximises") if self.minimize else ("maximises", "minimises")
        lines = report.paragraph(
            f"{name}: a {len(result.row):,} x {len(result.column):,} zero-sum game. "
            f"The row player {aims[0]}, the column player {aims[1]}."
        )
        lines += ["", f"Value of the game: {self.shown_value()}"]
        if not result.converged:
            low, high = report.bound(self.lower, 7, up=False), report.bound(self.upper, 7)
            lines[-1] = f"Value of the game: between {low} and {high}"
        if self.column_value is not None:
            lines = self._opening_of_pair(name, self.column_value)
        noise = result.gap if result.converged else 0.0
        lines += self.row.lines(noise) + self.column.lines(noise)
        guarantee = (
            f"Guaranteed: neither player can gain more than {report.bound(result.gap)} "
            "(the gap) by leaving these mixes."
        )
        return lines + report.closing([result.result], guarantee, self.notes)

    def _opening_of_pair(self, name: str, other: float) -> list[str]:
        result, kind = self.result, "cost" if self.minimize else "payoff"
        lines = report.paragraph(
            f"{name}: a {len(result.row):,} x {len(result.column):,} game that is zero-sum but for "
            f"each player's units and the {kind}s that they cannot affect. Each player "
            f"{'minimises' if self.minimize else 'maximises'} their own {kind}."
        )
        other = 0.0 if result.converged and abs(other) <= result.gap else other
        values = f"{self.shown_value()} to the row player, {other:.7g} to the column player"
        return [*lines, "", f"Expected {kind}s: {values}"]

    def record(self) -> dict[str, Any]:
        return {
            "status": self.result.status.value,
            "gap": self.result.gap,
            "value": self.value,
            **({} if self.column_value is None else {"column_value": self.column_value}),
            "lower": self.lower,
            "upper": self.upper,
            "maximizer": "column" if self.minimize else "row",
            "row": self.row.by_label(self.row.mix),
            "column": self.column.by_label(self.column.mix),
            "row_losses": self.row.by_label(self.row.losses),
            "column_losses": self.column.by_label(self.column.losses),
            **report.run_record([self.result.result], self.notes),
        }

    def table(self) -> Iterator[tuple[str | float, ...]]:
        yield "player", "strategy", "probability", "loss"
        for side in (self.row, self.column):
            for index, pair in enumerate(zip(side.mix.tolist(), side.losses.tolist(), strict=True)):
                yield side.role, side.label(index), *pair

    def figure(self) -> "Figure":
        figure = self.result.plot(self.row.labels, self.column.labels)
        if self.minimize:
            figure.suptitle(
                f"{'Least' if self.column_value is None else 'Expected'} cost "
                f"{self.shown_value()}, proved to within "
                f"{report.bound(self.result.gap)}\nPayoffs are minus the file's costs"
            )
        return figure
