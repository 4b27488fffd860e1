"""Dual points moved until their slopes are ones that the simple term admits.

A free entry admits one slope only, and an entry with one bound admits half of them. So the dual
points of the terms with matrices are moved, each as far as it has room, until those columns hold.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array, dot
from pommel.problems.certificates.aims import Aims, Attempt
from pommel.problems.certificates.columns import Columns, is_opaque
from pommel.problems.certificates.gauges import Gauges
from pommel.problems.certificates.minorants import (
    Minorant,
    from_dual,
    tangent,
    tangent_at,
    total_slope,
)
from pommel.problems.certificates.settling import Entries, Settled, settle
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost

# At a huge point, rounding could hide a whole slope. A miss is at most this share of the largest.
_MOST_CANCELLED = 1e-9
# What a slope's leftover is charged, in units of the entry that it acts on.
_REACH = 10
# How often an opaque function's tangent is taken anew. Each time gains about seven digits.
_MOST_TANGENTS = 4


class Balanced(NamedTuple):
    """Minorants of all the terms whose slopes cancel, and what their leftovers might cost."""

    minorants: list[Minorant]
    charge: float


class Balancer:
    """Balances one cost's slopes. It keeps the columns and their latest factorisation."""

    def __init__(self, cost: Cost, gauges: Gauges) -> None:
        self._cost, self._gauges, self._aims = cost, gauges, Aims(cost, gauges)
        self._kept: dict[bytes, Columns] = {}

    def balanced(
        self, side: Side, attempt: Attempt, longest: float, hessian: Any = None
    ) -> Balanced | None:
        """The side's minorants, moved. `hessian` is an engine's, as in `RunState`.

        Raises:
            TooCostlyError: If a factorisation would take over `longest` nanoseconds.
        """
        chosen, aim = self._aims.slopes(side, attempt)
        unknowns = sum(minorant.dual.size for minorant in side.minorants)
        if not chosen.any() or np.count_nonzero(self._gauges.profiles[0].tied) > unknowns:
            return None
        columns = self._columns(chosen)
        if not (columns.terms or columns.forms):
            return None
        equations, zeros = columns.equations, np.zeros(columns.totals.size)
        equations.constant, equations.longest = columns.constant(side), longest
        usable = hessian is not None and not side.contacts
        equations.hint = columns.hint(hessian) if usable else None
        slopes = Entries(*(np.append(numbers[columns.indices], zeros) for numbers in aim))
        found, minorants = _settled(
            side, columns, self._aims.duals(side, columns, attempt), slopes, attempt
        )
        if found is None:
            return None
        images, leftover, missed = (each[: columns.indices.size] for each in found[1:])
        reach = np.abs(side.point).ravel()
        if columns.forms or self._cost.constrained:  # only these can have terms of any size
            gauge = self._gauges.at(side)
            if (missed > _MOST_CANCELLED * gauge.slope_spread * gauge.slopes[0][chosen]).any():
                return None
            reach = gauge.value_spread * gauge.values[0] if self._cost.constrained else reach
        slope = np.negative(total_slope(minorants, side.point))
        slope.flat[columns.indices] = -images
        if self._cost.simple.function.has_conjugate:
            own = from_dual(self._cost.simple, slope)
        elif not np.array_equal(slope, (own := side.support).slope):
            return None
        return Balanced([*minorants, own], _REACH * dot(leftover, reach[columns.indices]))

    def _columns(self, chosen: Any) -> Columns:
        key = chosen.tobytes()
        if key not in self._kept:
            self._kept = dict(list(self._kept.items())[:1])  # the first serves the quick checks
            self._kept[key] = Columns(self._cost, np.flatnonzero(chosen))
        return self._kept[key]


def _settled(
    side: Side, columns: Columns, duals: Entries, slopes: Entries, attempt: Attempt
) -> tuple[Settled | None, list[Minorant]]:
    """The settled dual points, and the minorants that have them.

    An opaque function has no minorant for a given dual point. Its tangent is taken where a Newton
    step expects that gradient, until the gradients themselves need no further move.
    """
    minorants = {id(minorant.term): minorant for minorant in side.minorants}
    pairs = list(zip(columns.terms, columns.spans, strict=True))
    opaque = [(term, span) for term, span in pairs if is_opaque(term)]
    thorough = attempt.thorough and not opaque
    for _ in range(_MOST_TANGENTS):
        found = settle(columns.equations, duals, slopes, thorough=thorough, patient=attempt.loose)
        if found is None or (opaque and not np.isfinite(found.point).all()):
            break
        if not opaque or found.point is duals.value:
            minorants.update(_moved(side, columns, found.point, minorants))
            return found, list(minorants.values())
        value = found.point.copy()
        for term, span in opaque:
            old, bends = minorants[id(term)], duals.scale[span] ** 2
            assert old.image is not None
            step = (value[span] - duals.value[span]) / np.where(bends > 0, bends, math.inf)
            new = minorants[id(term)] = tangent_at(term, old.image + step.reshape(old.image.shape))[
                1
            ]
            value[span] = new.dual.ravel()
        duals = duals._replace(value=value)
        slopes = slopes._replace(value=found.images, scale=np.where(slopes.scale, math.inf, 0.0))
    return None, []


def _moved(
    side: Side, columns: Columns, unknowns: Array, old: dict[int, Minorant]
) -> dict[int, Minorant]:
    """New minorants for the terms whose unknowns have changed."""
    moved = {}
    for term, span in zip(columns.terms, columns.spans, strict=True):
        dual = unknowns[span].reshape(term.function.shape)
        if not np.array_equal(dual, old[id(term)].dual):
            moved[id(term)] = from_dual(term, dual)
    if (step := unknowns[columns.equations.rows.shape[0] :]).any():
        point = side.point.copy()
        point.flat[columns.indices] += step
        moved |= {id(term): tangent(term, point)[1] for term in columns.forms}
    return moved
