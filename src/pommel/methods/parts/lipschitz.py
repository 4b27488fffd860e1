"""A Lipschitz constant that a fixed step rests on, checked against every call of its oracle."""

import math
from collections.abc import Callable
from typing import TypeAlias

from pommel._base.arrays import Array, norm
from pommel._base.backtracking import ROUNDING, Backtracking
from pommel._base.errors import BreakdownError

Map: TypeAlias = Callable[[Array], Array]

# Room for rounding: beside the constant, and beside the terms that a difference is formed from.
SLACK = 1e-6
_NOISE = 1e-11


class Underestimate(Exception):
    """An estimated constant was disproved and has been raised. The step must be taken again."""


class Lipschitz(Backtracking):
    """The constant L in ‖F(u) − F(v)‖ ≤ L‖u − v‖, where F is called `name` in messages.

    If the user `stated` it, it is an error for the iterates to contradict it.
    """

    def __init__(self, value: float, name: str, stated: bool) -> None:
        super().__init__(value, fixed=stated)
        self._name = name
        self.forget()

    def forget(self) -> None:
        """Compare nothing with the last call, as the function is about to change."""
        self._last: tuple[Array, Array, float] | None = None

    def watch(self, function: Map, tangent: Map) -> Map:
        """The map tangent∘function, which compares each of its results with the one before."""

        def watched(point: Array) -> Array:
            whole = function(point)
            size = norm(whole) + self.lipschitz * norm(point)
            before, self._last = self._last, None
            if not math.isfinite(size):
                if before is None or self.lipschitz == 0:
                    raise BreakdownError(f"{self._name} is not finite at the current point")
                self.check(1.0, math.inf, size)
            image = tangent(whole)
            if before is not None:
                self.check(norm(point - before[0]), norm(image - before[1]), size + before[2])
            self._last = point.copy(), image.copy(), size
            return image

        return watched

    def check(self, distance: float, change: float, size: float) -> None:
        """Test one difference of F, whose terms are as large as `size`."""
        if distance and not self.bounds(change, (1 + SLACK) * distance, _NOISE / ROUNDING * size):
            self.reject()
            raise Underestimate

    def _in_words(self) -> tuple[str, str]:
        """The variables may have been rescaled, so only a ratio means anything to the user."""
        ratio = self.curvature / self.lipschitz if self.lipschitz else math.inf
        return f"of {self._name}", f"{ratio:.3g} times as much"
