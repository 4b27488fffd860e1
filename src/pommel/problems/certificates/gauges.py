"""The typical size of each entry and each multiplier, so that they can be compared."""

import math
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pommel._base.arrays import HUGE_BOUND, Array
from pommel.functions.data import peak
from pommel.problems.certificates.profiles import Profile
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost

_BALANCING_PASSES = 3
# An entry moves in proportion to this power of its room. The first power would keep best within
# the bounds, and the zeroth would give the best conditioned equations.
_POWER = 0.25
# An image with more room than this share of its typical size is left out of the equations.
_AMPLE = 1e-5
# Bounds that are over so many times the point's size were only set to be out of the way.
_WIDEST = 1e4


class Gauge(NamedTuple):
    """For each entry of x, and then of each composed term's image: a size, and one for its slope.

    Attributes:
        values: The typical sizes of the entries.
        slopes: Those of their slopes. Their product with `values` is the same in every entry.
        value_spread: How many times its typical size the largest entry is.
        slope_spread: The same for slopes.
    """

    values: list[Array]
    slopes: list[Array]
    value_spread: float
    slope_spread: float

    @property
    def energy(self) -> float:
        """The typical share of one entry in the objective."""
        return float(self.values[0][0] * self.slopes[0][0])

    def steps(self, index: int) -> Array:
        """The rate at which slopes are turned into moves, for x or a composed term."""
        return self.values[index] / self.slopes[index]


class Gauges:
    """Gauges one cost's points. It keeps what depends on the cost alone."""

    def __init__(self, cost: Cost) -> None:
        self._cost = cost
        self._taken: WeakKeyDictionary[Side, Gauge] = WeakKeyDictionary()

    @cached_property
    def profiles(self) -> list[Profile]:
        """Those of the simple term and of each composed one."""
        return [Profile(term.function) for term in (self._cost.simple, *self._cost.composed)]

    def at(self, side: Side) -> Gauge:
        """The gauge at a side's point and multipliers, as they were given."""
        side = side.given
        if side not in self._taken:
            self._taken[side] = self._measure(side)
        return self._taken[side]

    def _measure(self, side: Side) -> Gauge:
        units = self._units
        values = [side.point, *(contact.nearest for contact in side.contacts)]
        slopes = [sum((np.abs(m.slope) for m in side.minorants), np.zeros(side.point.shape))]
        slopes += [minorant.dual for minorant in side.fixed[: len(side.contacts)]]
        linear = np.abs(self.profiles[0].entries.linear)
        value = np.abs(np.concatenate([v.ravel() / u for v, u in zip(values, units, strict=True)]))
        slope = np.abs(np.concatenate([s.ravel() * u for s, u in zip(slopes, units, strict=True)]))
        slope[: side.point.size] += linear * units[0]
        typical_value, typical_slope = value.mean() or self.extent or 1.0, slope.mean() or 1.0
        return Gauge(
            [typical_value * unit for unit in units],
            [typical_slope / unit for unit in units],
            float(max(peak(value) / typical_value, min(self.extent / typical_value, _WIDEST))),
            float(peak(slope) / typical_slope),
        )

    @cached_property
    def extent(self) -> float:
        """The median size of the nonzero bounds and offsets, in balanced units; 0 for none."""
        sizes = []
        terms = (self._cost.simple, *self._cost.composed)
        for term, profile, unit in zip(terms, self.profiles, self._units, strict=True):
            offset = 0.0 if term.offset is None else term.offset.ravel()
            ends = profile.entries.lower, profile.entries.upper, 0.0
            sizes += [np.abs(end + offset) / unit for end in ends]
        every = np.concatenate(sizes)
        every = every[(every > 0) & (every < HUGE_BOUND)]
        return float(np.median(every)) if every.size else 0.0

    @cached_property
    def _units(self) -> list[Array]:
        """Units for x and the composed terms' images in which the matrices' lines have like sums.

        The rows of a loss share one unit, since their values are added up.
        """
        cost = self._cost
        terms = [term for term in cost.smooth if term.operator is not None] + list(cost.composed)
        operators = [term.operator_on(cost.shape) for term in terms]
        columns, rows = np.ones(cost.shape), []
        for _ in range(_BALANCING_PASSES if cost.constrained else 1):
            rows = [_filled(operator.absolute(columns)) for operator in operators]
            rows = [
                np.full(row.shape, row.mean()) if term.function.finite else row
                for term, row in zip(terms, rows, strict=True)
            ]
            pairs = zip(operators, rows, strict=True)
            sums = sum((op.absolute_adjoint(1 / row) for op, row in pairs), np.zeros(cost.shape))
            columns = np.sqrt(columns / _filled(sums)) if cost.constrained else 1 / _filled(sums)
        return [unit.ravel() for unit in (columns, *rows[len(rows) - len(cost.composed) :])]


def mobility(value: Array, lower: Array, upper: Array, typical: Array) -> Array:
    """How far each entry should move, relative to the others: the less, the nearer to a bound."""
    room = np.minimum(np.minimum(value - lower, upper - value), np.abs(value) + typical)
    scale: Array = typical * (np.maximum(room, 0.0) / typical) ** _POWER
    return scale


def yielding(value: Array, lower: Array, upper: Array, typical: Array) -> Array:
    """`mobility` for images: it is infinite where they are unlikely to meet their bounds."""
    ample = np.minimum(value - lower, upper - value) > _AMPLE * typical
    return np.where(ample, math.inf, mobility(value, lower, upper, typical))


def _filled(sums: Array) -> Array:
    """The sums, with their mean in place of zeros."""
    return np.where(sums > 0, sums, sums.mean() or 1.0)
