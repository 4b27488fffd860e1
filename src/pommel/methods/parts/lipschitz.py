"""A Lipschitz constant that a fixed step rests on, checked against every call of its oracle."""

import math
from collections.abc import Callable
from typing import TypeAlias

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel._base.errors import BreakdownError

Map: TypeAlias = Callable[[Array], Array]

# Room for rounding: beside the constant, and beside the terms that a difference is formed from.
SLACK = 1e-6
_NOISE = 1e-11
# A stated constant is suspect if this many calls show under this share of it.
_PATIENCE, _NEGLIGIBLE = 8, 1e-4


class Underestimate(Exception):
    """An estimated constant was disproved and has been raised. The step must be taken again."""


class Lipschitz:
    """The constant L in ‖F(u) − F(v)‖ ≤ L‖u − v‖.

    Args:
        value: The constant.
        name: What F is, for messages.
        stated: Whether the user gave it. Then it is an error if the iterates contradict it.
    """

    def __init__(self, value: float, name: str, stated: bool) -> None:
        self.value = value
        self._name = name
        self._stated = stated
        self._comparisons = 0
        self._steepest = 0.0
        self.forget()

    def forget(self) -> None:
        """Compare nothing with the last call, as the function is about to change."""
        self._last: tuple[Array, Array, float] | None = None

    def watch(self, function: Map, tangent: Map) -> Map:
        """The map tangent∘function, which compares each of its results with the one before."""

        def watched(point: Array) -> Array:
            whole = function(point)
            size = norm(whole) + self.value * norm(point)
            before, self._last = self._last, None
            if not math.isfinite(size):
                if before is None or self.value == 0:
                    raise BreakdownError(f"{self._name} is not finite at the current point")
                self._reject(math.inf)
            image = tangent(whole)
            if before is not None:
                self.check(norm(point - before[0]), norm(image - before[1]), size + before[2])
            self._last = point.copy(), image.copy(), size
            return image

        return watched

    def check(self, distance: float, change: float, size: float) -> None:
        """Test one difference of F, whose terms are as large as `size`."""
        if distance == 0:
            return
        if not change <= (1 + SLACK) * self.value * distance + _NOISE * size:
            self._reject(change / distance)
        self._comparisons += 1
        self._steepest = max(self._steepest, change / distance)
        due = self._stated and self._comparisons == _PATIENCE
        if due and 0 < self._steepest < _NEGLIGIBLE * self.value:
            work.advise(
                f"the Lipschitz constant of {self._name} looks far too large: it is "
                f"{self.value / self._steepest:.3g} times what the iterates show, so the fixed "
                "step is too short; give a smaller constant or none, or use method='auto'"
            )

    def _reject(self, rate: float) -> None:
        if self._stated:
            shown = "overflow"
            if self.value > 0 and math.isfinite(rate):
                shown = f"show one at least {rate / self.value:.3g} times as large"
            elif math.isfinite(rate):
                shown = "show one above zero"
            raise BreakdownError(
                f"the Lipschitz constant of {self._name} is too small: the iterates {shown}, so "
                "the fixed step is too long; give a larger constant or none, or use method='auto'"
            )
        self.value = 2 * self.value or rate
        if not math.isfinite(self.value):
            raise BreakdownError(f"no step is short enough: {self._name} is not Lipschitz")
        raise Underestimate
