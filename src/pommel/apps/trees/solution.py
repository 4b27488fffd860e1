"""Solving a sequence form, and the answer in terms of information sets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pommel._base.arrays import Array, as_number, dot
from pommel.apps.trees.form import Player, SequenceForm
from pommel.functions import Treeplex
from pommel.functions.tree import Tree
from pommel.problems.classes import Saddle
from pommel.solver.driver import solve
from pommel.solver.result import Result, Status

# Probabilities under the first of these that does no harm are dropped. Harmless is a rise of the
# gap by the share `_HARMLESS` at most, and within the tolerance.
_TRACES = 1e-3, 1e-6, 1e-9
_HARMLESS = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class GameTreeResult:
    """Both players' behaviour strategies, and what they guarantee.

    Attributes:
        value: The first player's expected payoff when both play these strategies.
        lower: The first player's strategy wins at least this, whatever the second does.
        upper: The second player's strategy concedes at most this, whatever the first does.
        gap: upper − lower: the sum of what each player could gain by a best reply.
        status: How the run ended.
        converged: Whether the gap met the tolerance.
        message: The end of the run in words.
        iterations: The steps taken.
        seconds: The time that the solver took, without that of building the tree.
        notes: Each treatment of the file that you should know of.
        result: The solver's own result, in which `y` is the first player's realisation plan and
            `x` the second's.
    """

    value: float
    lower: float
    upper: float
    gap: float
    status: Status
    converged: bool
    message: str
    iterations: int
    seconds: float
    notes: tuple[str, ...]
    result: Result
    _players: tuple[Player, Player] = field(repr=False)
    _mixes: list[Array] = field(repr=False)
    _plans: list[Array] = field(repr=False)

    @cached_property
    def strategies(self) -> list[dict[str, dict[str, float]]]:
        """For each player, information set → action → probability."""
        distinct = lru_cache(4096)(_distinct)
        return [
            {
                label: dict(zip(distinct(actions), mix, strict=True))
                for label, actions, mix in zip(labels, player.actions, mixes, strict=True)
            }
            for labels, player, mixes in zip(self._labels, self._players, self._lists, strict=True)
        ]

    @cached_property
    def reach(self) -> list[dict[str, float]]:
        """For each player, information set → the probability that the play comes to it."""
        found, plans = [], self._plans
        for labels, player, own, other in zip(
            self._labels, self._players, plans, plans[::-1], strict=True
        ):
            led_there = player.nodes.matrix((len(labels), other.size)) @ other
            reach = np.minimum(led_there * own[player.parents], 1.0)
            found.append(dict(zip(labels, reach.tolist(), strict=True)))
        return found

    @cached_property
    def policy(self) -> dict[str, list[tuple[int, float]]] | None:
        """For an OpenSpiel game, the dict that `pyspiel.TabularPolicy` takes. Otherwise None."""
        if not all(player.action_ids is not None for player in self._players):
            return None
        return {
            label: list(zip(ids, mix, strict=True))
            for player, mixes in zip(self._players, self._lists, strict=True)
            for label, ids, mix in zip(player.labels, player.action_ids or (), mixes, strict=True)
        }

    @cached_property
    def _labels(self) -> list[Sequence[str]]:
        return [_distinct(player.labels, list(player.numbers)) for player in self._players]

    @property
    def _lists(self) -> list[list[list[float]]]:
        """Each player's mix at each set."""
        return [
            [shares[a:b] for a, b in zip(player.starts, player.starts[1:], strict=False)]
            for player, shares in zip(
                self._players, map(np.ndarray.tolist, self._mixes), strict=True
            )
        ]

    def __repr__(self) -> str:
        first, second = (len(player.labels) for player in self._players)
        return (
            f"GameTreeResult(status={self.status.value!r}, value={self.value:.8g}, "
            f"gap={self.gap:.2g}, {first:,} and {second:,} information sets)"
        )


def solve_sequence_form(
    form: SequenceForm, notes: Sequence[str] = (), /, **options: Any
) -> GameTreeResult:
    """Solve with the options of `solve`, where `rtol` is relative to the payoffs' range."""
    rtol = as_number(options.pop("rtol", 1e-6), "rtol", at_least=0)
    tolerance = as_number(options.pop("atol", 0.0), "atol", at_least=0) + rtol * form.spread
    shapes = [(np.array(p.parents, np.int64), np.diff(p.starts)) for p in form.players]
    problem = Saddle(form.payoff, Treeplex(*shapes[1]) + form.offset, Treeplex(*shapes[0]))
    # Each bound is worked out again from the strategies, which rounds, and is then widened.
    result = solve(problem, rtol=0.0, atol=max(tolerance - 4 * form.rounding, 0.0), **options)
    assert result.y is not None

    first, second = (Tree(*shape) for shape in shapes)
    harmless = _HARMLESS * result.gap
    if result.converged:
        harmless = min(harmless, (tolerance - 4 * form.rounding - result.gap) / 2)
    row, y, lower = _strategy(first, result.y, second, -form.payoff.T, harmless)
    column, x, upper = _strategy(second, result.x, first, form.payoff, harmless)
    lower, upper = form.offset - (lower + form.rounding), form.offset + (upper + form.rounding)
    return GameTreeResult(
        value=min(max(form.offset + dot(y, form.payoff @ x), lower), upper),
        lower=lower,
        upper=upper,
        gap=upper - lower,
        status=result.status,
        converged=result.converged,
        message=result.message,
        iterations=result.iterations,
        seconds=result.seconds,
        notes=tuple(notes),
        result=result,
        _players=form.players,
        _mixes=[row, column],
        _plans=[y, x],
    )


def _strategy(
    tree: Tree, point: Array, other: Tree, gains: Any, harmless: float
) -> tuple[Array, Array, float]:
    """The mixes of a solver's point, their plan, and what the other player can gain against it.

    Iterations leave traces of bad moves, which are dropped if that adds no more than `harmless`.
    """

    def judged(weights: Array) -> tuple[Array, Array, float]:
        mixes = tree.mixes(weights)
        plan = tree.plan(mixes)
        return mixes, plan, float(other.best_gains(gains @ plan)[0])

    whole = mixes, _, conceded = judged(np.maximum(point, 0.0))
    for trace in _TRACES:
        dropped = (mixes > 0) & (mixes < trace)
        if not dropped.any():
            break
        if (trimmed := judged(tree.plan(np.where(dropped, 0.0, mixes))))[2] <= conceded + harmless:
            return trimmed
    return whole


def _distinct(labels: Sequence[str], numbers: Sequence[object] = ()) -> Sequence[str]:
    """Labels with a number in place of an empty one and after a repeated one."""
    counts = Counter(labels)
    if len(counts) == len(labels) and "" not in counts:
        return labels
    pairs = list(zip(labels, numbers or range(1, len(labels) + 1), strict=True))
    mended = [
        (label if counts[label] == 1 else f"{label} #{n}") if label else str(n)
        for label, n in pairs
    ]
    return mended if len(set(mended)) == len(mended) else [f"{a} #{n}".strip() for a, n in pairs]
