"""`pommel game` for a game tree."""

import heapq
from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NoReturn

from pommel._base.errors import InputError
from pommel.apps.trees.form import SequenceForm
from pommel.apps.trees.solution import GameTreeResult, solve_sequence_form
from pommel.cli import options, report
from pommel.cli.run import Answer, Run
from pommel.formats.efg import read_efg
from pommel.formats.source import Source
from pommel.formats.tables.table import Reading
from pommel.formats.text import decode, shortened

_MOST_SETS = 2 * report.MOST_LISTED
_MOST_ACTIONS = 6


def execute_tree(source: Source, arguments: Namespace, run: Run) -> int:
    """Solve the tree in a file, and deliver the answer. Returns the exit code."""
    reading = options.reading(arguments, arguments.long, arguments.pairs)
    if reading != Reading(reading.encoding) or arguments.fill is not None or arguments.minimize:
        raise source.error("a game tree; omit --minimize and the options for tables")
    if run.plot:
        _no_figure()
    form = read_efg(source, decode(source, reading.encoding))
    solved = _Solved(
        source.name, form, solve_sequence_form(form, source.notes, **run.solver_options())
    )
    return run.deliver(
        Answer(solved.result.converged, solved.report, solved.record, _no_figure, solved.table)
    )


def _no_figure() -> NoReturn:
    raise InputError("--plot draws matrix games, not trees; --output writes all the mixes")


class _Solved:
    """A solved tree in each form that can be asked for."""

    def __init__(self, name: str, form: SequenceForm, result: GameTreeResult) -> None:
        self.name, self.leaves, self.result = name, form.leaves, result
        self.players = [player.name for player in form.players]
        # A large common offset must not hide the digits that tell the payoffs apart.
        self.digits = 7 if abs(result.value) <= 1e3 * form.spread else 12

    def report(self) -> list[str]:
        result = self.result
        first, second = map(len, result.strategies)
        lines = report.paragraph(
            f"{self.name}: a constant-sum game tree with {self.leaves:,} "
            f"{'leaf' if self.leaves == 1 else 'leaves'}, and {first:,} and {second:,} "
            "information sets."
        )
        if result.converged:
            value = "0" if result.lower <= 0 <= result.upper else f"{result.value:.{self.digits}g}"
        else:
            low = report.bound(result.lower, self.digits, up=False)
            value = f"between {low} and {report.bound(result.upper, self.digits)}"
        lines += ["", f"Value of the game to {self._title(0)}: {value}"]
        lines += self._mixes(0) + self._mixes(1)
        guarantee = (
            f"Guaranteed: neither player can gain more than {report.bound(result.gap)} "
            "(the gap) by leaving these mixes."
        )
        return lines + report.closing([result.result], guarantee, result.notes)

    def record(self) -> dict[str, Any]:
        result = self.result
        return {
            "status": result.status.value,
            "gap": result.gap,
            "value": result.value,
            "lower": result.lower,
            "upper": result.upper,
            "players": self.players,
            "strategies": result.strategies,
            "reach": result.reach,
            **report.run_record([result.result], result.notes),
        }

    def table(self) -> Iterator[tuple[str | float, ...]]:
        yield "player", "information set", "action", "probability", "reach"
        for player, strategy in enumerate(self.result.strategies):
            for label, mix in strategy.items():
                reach = self.result.reach[player][label]
                for action, share in mix.items():
                    yield str(player + 1), label, action, share, reach

    def _title(self, player: int) -> str:
        plain, name = f"Player {player + 1}", shortened(self.players[player])
        return plain if name in ("", plain, str(player + 1)) else f"{plain} ({name})"

    def _mixes(self, player: int) -> list[str]:
        """The sets that are reached most often, in the file's order."""
        strategy, reach = self.result.strategies[player], self.result.reach[player]
        if not strategy:
            return ["", f"{self._title(player)} never moves."]
        shown = set(heapq.nlargest(_MOST_SETS, reach, key=reach.__getitem__))
        rows = [(self._title(player), "reached", "plays")]
        for label in filter(shown.__contains__, strategy):
            often = report.percent(reach[label]) if reach[label] else "never"
            rows.append((f"  {shortened(label)}", often, _mix(strategy[label])))
        lines = ["", *report.columns(rows, "<><")]
        if rest := [often for label, often in reach.items() if label not in shown]:
            never = f", {rest.count(0):,} of them never reached"
            lines.append(f"  and {len(rest):,} more{never}; --output writes them all")
        return lines


def _mix(shares: dict[str, float]) -> str:
    """The actions that are played, the likeliest first."""
    played = sorted(filter(shares.get, shares), key=lambda action: -round(shares[action], 9))
    words = [f"{shortened(a, 24)} {report.percent(shares[a])}" for a in played[:_MOST_ACTIONS]]
    if rest := played[_MOST_ACTIONS:]:
        words.append(f"{len(rest):,} more {report.percent(sum(shares[a] for a in rest))}")
    return ", ".join(words)
