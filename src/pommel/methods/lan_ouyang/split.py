"""An objective as f + h + P: f's gradient is taken seldom, and h's at every inner step."""

import math
from collections import deque
from contextlib import suppress
from functools import partial

import numpy as np

from pommel._base.arrays import EPS, Array, norm
from pommel._base.backtracking import Backtracking, Tangent
from pommel.functions.geometries.base import Geometry
from pommel.methods.parts.constants import flat_constant, is_guessed, is_stated, smoothness
from pommel.methods.parts.lipschitz import Underestimate
from pommel.methods.parts.objective import Objective, require_finite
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
        """The gradient at x. One that overflows disproves the step that led there."""
        slope = np.array(math.inf)
        with np.errstate(all="ignore"), suppress(OverflowError):
            slope = self.part.gradient(x)
        if not math.isfinite(norm(slope)) and self.calls:
            self._reject()
        self.calls.append((x, require_finite(slope)))
        return slope

    def verify(self, x: Array, geometry: Geometry, unit: float = 1.0) -> None:
        """Test `unit` times the constant on the last two calls, or on the way to x if guessed."""
        (before, slope_before), (last, slope) = self.calls[0], self.calls[-1]
        if is_guessed(self.part):
            base, value = Tangent(last, self.part.value(last), slope), partial(self.part.value, x)
            holds = self.rule.descends(base, x, value, None, unit * geometry.squared_norm(x - last))
        else:
            squared = unit * geometry.squared_norm(last - before)
            unseen = norm(last - before) <= math.sqrt(EPS) * norm(last)
            holds = unseen or self.rule.bounds_secant(before, slope_before, last, slope, squared)
        if not holds:
            self._reject()

    def _reject(self) -> None:
        self.rule.reject()
        raise Underestimate


class Split:
    """The two oracles of gradient sliding, for a start at x.

    On a saddle problem h is the smoothed maximum, and the inner constant is ‖K‖². Otherwise h
    holds the steep and cheap terms, and a lone term is f. `outer` and `inner` override the
    estimates.
    """

    def __init__(
        self, objective: Objective, x: Array, outer: float | None, inner: float | None
    ) -> None:
        self.objective = objective
        geometry, maximum = objective.geometry, objective.maximum
        if maximum is None:
            f, h = _divide(objective.smooth, (outer, inner))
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

    def verify(self, x: Array) -> None:
        """Raise a constant and `Underestimate` if the steps to the new iterate x disprove it."""
        self.inner.verify(x, self.objective.geometry, self._unit)
        self.outer.verify(x, self.objective.geometry)

    def forget(self) -> None:
        """Compare nothing with the calls so far."""
        self.outer.calls.clear()
        self.inner.calls.clear()

    @property
    def _unit(self) -> float:
        maximum = self.objective.maximum
        return 1.0 if maximum is None else 1 / (maximum.weight + maximum.modulus)


def _divide(smooth: SmoothPart, given: tuple[float | None, ...]) -> tuple[SmoothPart, SmoothPart]:
    """f and h. Of the cuts by constant and by cost, the one with the least work is taken."""
    count = len(smooth.terms)
    if count < 2:
        return smooth, smooth.select([])
    parts = [smooth.select([index]) for index in range(count)]

    def effort(sides: tuple[list[int], list[int]]) -> tuple[int, float]:
        """How many given constants seem too small; then (2.44) and (2.45) times the costs."""
        pairs = [
            (constant, sum(parts[i].lipschitz for i in side))
            for constant, side in zip(given, sides, strict=True)
        ]
        misfits = sum(1.1 * (constant or math.inf) < estimate for constant, estimate in pairs)
        outer, inner = (math.sqrt(constant or estimate) for constant, estimate in pairs)
        outer_cost, inner_cost = (sum(parts[i].cost for i in side) for side in sides)
        return misfits, outer_cost * outer + inner_cost * (outer + max(inner, outer))

    orders = (
        sorted(range(count), key=lambda index: parts[index].lipschitz),
        sorted(range(count), key=lambda index: -parts[index].cost),
    )
    cuts = [(order[:cut], order[cut:]) for order in orders for cut in range(1, count)]
    f, h = (parts[s[0]] if len(s) == 1 else smooth.select(s) for s in min(cuts, key=effort))
    return f, h
