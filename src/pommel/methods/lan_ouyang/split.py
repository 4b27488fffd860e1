"""An objective as f + h + P: f's gradient is taken seldom, and h's at every inner step."""

import math
from collections import deque

from pommel._base.arrays import EPS, Array, norm
from pommel.functions.geometries.base import Geometry
from pommel.methods.parts.backtracking import Backtracking, Tangent
from pommel.methods.parts.constants import flat_constant, is_guessed, is_stated, smoothness
from pommel.methods.parts.objective import Objective
from pommel.problems.parts import SmoothPart

# M/L where there is no f, which costs a fifth more steps than M/L = ∞; and the most ever used.
_NO_OUTER, _MOST_RATIO = 100.0, 1e8


class Oracle:
    """The gradient of a smooth part, with a constant that its last two calls may disprove."""

    def __init__(self, part: SmoothPart, constant: float, given: bool) -> None:
        self.part = part
        self.rule = Backtracking(constant, fixed=given or is_stated(part))
        self.calls: deque[tuple[Array, Array]] = deque(maxlen=2)

    def gradient(self, x: Array) -> Array:
        """The gradient at x."""
        self.calls.append((x, self.part.gradient(x)))
        return self.calls[-1][1]

    def bears(self, x: Array, geometry: Geometry, unit: float = 1.0) -> bool:
        """Whether `unit` times the constant suits the calls so far, and the new iterate x."""

        def squared(move: Array) -> float | None:
            return None if geometry.euclidean and unit == 1 else unit * geometry.squared_norm(move)

        if not self.calls:
            return True
        last, slope = self.calls[-1]
        if not math.isfinite(norm(slope)):
            return self.rule.holds(math.inf, 0.0, 0.0)
        if is_guessed(self.part):
            base = Tangent(last, self.part.value(last), slope)
            return self.rule.descends(base, x, lambda: self.part.value(x), None, squared(x - last))
        move = last - self.calls[0][0]
        if norm(move) <= math.sqrt(EPS) * norm(last):
            return True
        return self.rule.bounds_secant(*self.calls[0], last, slope, squared(move))


class Split:
    """The two oracles of gradient sliding, for a start at x.

    On a saddle problem h is the smoothed maximum, and the inner constant is ‖K‖². Otherwise h
    holds the terms with the largest constants. `outer` and `inner` override the estimates.
    """

    def __init__(
        self, objective: Objective, x: Array, outer: float | None, inner: float | None
    ) -> None:
        self.objective = objective
        geometry, maximum = objective.geometry, objective.maximum
        if maximum is None:
            f, h = _divide(objective.smooth)
            steep = inner or smoothness(h, geometry)
        else:
            f, h = objective.smooth, objective.smooth.select([])
            steep = maximum.norm**2
        gentle = outer or smoothness(f, geometry) or steep * self._unit / _NO_OUTER
        gentle = gentle or flat_constant(objective.model, objective.simple, x)
        self.outer = Oracle(f, gentle, outer is not None)
        self.inner = Oracle(h, steep or gentle / self._unit, inner is not None)

    def constants(self) -> tuple[float, float]:
        """L and M. The theory needs M ≥ L, and any larger constant is a constant too."""
        inner = self.inner.rule.lipschitz * self._unit
        outer = self.outer.rule.lipschitz if self.outer.part else inner / _NO_OUTER
        return max(outer, inner / _MOST_RATIO), max(inner, outer)

    def inner_gradient(self, x: Array) -> tuple[Array, Array | None]:
        """∇h(x), and the maximiser y if there is one."""
        if self.objective.maximum is None:
            return self.inner.gradient(x), None
        gradient, y = self.objective.maximum.gradient(x)
        self.inner.calls.append((x, gradient))
        return gradient, y

    def disproved(self, x: Array) -> Oracle | None:
        """The oracle whose constant fails on the way to the new iterate x, if one does."""
        geometry = self.objective.geometry
        if not self.inner.bears(x, geometry, self._unit):
            return self.inner
        return None if self.outer.bears(x, geometry) else self.outer

    def forget(self) -> None:
        """Compare nothing with the calls so far."""
        self.outer.calls.clear()
        self.inner.calls.clear()

    @property
    def _unit(self) -> float:
        maximum = self.objective.maximum
        return 1.0 if maximum is None else 1 / (maximum.weight + maximum.modulus)


def _divide(smooth: SmoothPart) -> tuple[SmoothPart, SmoothPart]:
    """f and h, cut where cost(f)·√L + cost(h)·√M is least. A lone term is f."""
    if len(smooth.terms) < 2:
        return smooth, smooth.select([])
    parts = [smooth.select([index]) for index in range(len(smooth.terms))]
    order = sorted(range(len(parts)), key=lambda index: parts[index].lipschitz)

    def effort(side: list[int]) -> float:
        return sum(parts[i].cost for i in side) * math.sqrt(sum(parts[i].lipschitz for i in side))

    cut = min(range(1, len(parts)), key=lambda cut: effort(order[:cut]) + effort(order[cut:]))
    f, h = (
        parts[side[0]] if len(side) == 1 else smooth.select(side)
        for side in (order[:cut], order[cut:])
    )
    return f, h
