"""How large a problem's terms are, judged from its data and from no iterate.

A value of zero has no digits, so its tolerance is a share of the terms that cancel in it. Those of
an iterate grow without end if it runs out along a ray, or if a multiplier does. This caps them.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from pommel._base.arrays import Array, norm
from pommel.functions.data import peak
from pommel.problems.certificates.side import Side, move_for

# From each player's point to the sides there, with multipliers of zero.
Evaluate: TypeAlias = Callable[[list[Array]], list[Side]]


def extent(cold: list[Side], evaluate: Evaluate, *, linked: bool) -> float:
    """The size of the terms as far out from the `cold` start as the data force a solution to lie.

    `linked` says that there is another player, or an operator F.
    """
    lengths = [_forced_length(side) for side in cold]
    trials = list(_probes(cold, lengths, evaluate))
    sizes = [side.terms(exact=True) for sides in trials for side in sides]
    if linked:
        if not all(lengths):
            trials = list(_probes(cold, [length or 1.0 for length in lengths], evaluate))
        sizes += [_worth_of_cancelling(cold, sides) for sides in trials]
    return max(filter(math.isfinite, sizes), default=0.0)


def _forced_length(side: Side) -> float:
    """The start's own size, or the least move that could meet its rows.

    An origin that meets them may be the answer. The only length is then that of their offsets.
    """
    offsets = [move_for(term.offset, term) for term in side.cost.rows]
    return max(peak(side.point), side.shortfall) or max(offsets, default=0.0)


def _probes(cold: list[Side], lengths: list[float], evaluate: Evaluate) -> Iterator[list[Side]]:
    """The sides both ways along a direction that nothing singles out: a domain may bar one way."""
    for sign in (1, -1) if any(lengths) else ():
        points = []
        for side, length in zip(cold, lengths, strict=True):
            signs = np.sign(np.cos(np.arange(side.point.size))).reshape(side.point.shape)
            points.append(side.cost.simple.function.nearest(side.point + sign * length * signs))
        with suppress(OverflowError):  # a user's function, far from home
            yield evaluate(points)


def _worth_of_cancelling(cold: list[Side], trial: list[Side]) -> float:
    """What the moves are worth by which each player could cancel the other's slope, or F its own.

    How fast a move changes that slope is read off the `trial`.
    """
    total = 0.0
    for side, moved, other, answer in zip(cold, trial, cold[::-1], trial[::-1], strict=True):
        change = norm(answer.link_slope - other.link_slope) or math.inf
        length = norm(moved.point - side.point) * norm(other.slope + other.support.slope) / change
        total += length * (norm(side.slope) + norm(side.support.slope))
    return total
