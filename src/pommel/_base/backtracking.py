"""The one backtracking rule: a guess at a Lipschitz constant, doubled until a step passes."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pommel._base import work
from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.errors import BreakdownError

# A difference is believed once it is this large beside the terms that it was formed from.
ROUNDING = 256 * EPS
# A fixed constant is far too large while every test has shown under this share of it.
_NEGLIGIBLE = 1e-4


class Tangent(NamedTuple):
    """A smooth function's value and gradient at a point."""

    point: Array
    value: float
    gradient: Array


class Backtracking:
    """The constant L of a step 1/L, and the tests that may disprove it.

    Use it as ``for lipschitz in rule.trials(): ...; if rule.descends(...): break``.

    Args:
        lipschitz: The first guess, above zero.
        fixed: If true, a disproved constant raises `BreakdownError` instead of doubling, and one
            that seems far too large is named in the message of a run that ends unsolved.
        decay: Each search starts at this multiple of the last constant, so below 1 steps also
            grow. A test that rounding left undecided lets nothing grow.

    Attributes:
        curvature: The least constant that would have passed the last test, or NaN if rounding
            or overflow hid it.
    """

    def __init__(self, lipschitz: float, *, fixed: bool = False, decay: float = 1.0) -> None:
        self.lipschitz = lipschitz
        self.fixed = fixed
        self.decay = decay
        self.curvature = math.nan
        self._floor = lipschitz * EPS**2
        self._steepest = 0.0

    def trials(self) -> Iterator[float]:
        """Yield L, 2L, 4L, … until the caller breaks off. The last one is kept."""
        if self.curvature <= self.decay * self.lipschitz:
            self.lipschitz = max(self.decay * self.lipschitz, self._floor)
        while True:
            yield self.lipschitz
            self.reject()

    def reject(self) -> None:
        """Double the constant, or say why the method cannot go on."""
        work.poll()
        if self.fixed:
            name, seen = self._in_words()
            shown = f"show at least {seen}" if math.isfinite(self.curvature) else "contradict it"
            raise BreakdownError(
                f"the Lipschitz constant {name} is too small: the iterates {shown}, so the fixed "
                "step is too long; give a larger constant or none, or use method='auto'"
            )
        self.lipschitz = 2 * self.lipschitz or self.curvature
        if not math.isfinite(self.lipschitz):
            raise BreakdownError(
                "no step is short enough: a value or gradient is not finite, or the gradient "
                "does not belong to the value; test the function with pommel.check"
            )

    def follow(self, margin: float, most_fall: float) -> None:
        """Take `margin` times the last curvature, rising tenfold or falling `most_fall` at most."""
        wanted = min(margin * self.curvature, 10 * self.lipschitz) if self.curvature > 0 else 0.0
        self.lipschitz = max(wanted, self.lipschitz / most_fall, self._floor)

    def note(self, curvature: float) -> None:
        """Advise against a fixed constant for as long as every curvature seen is far below it."""
        if self.fixed and curvature > self._steepest:
            self._steepest = self.curvature = curvature
            name, seen = self._in_words()
            work.advise(
                f"the Lipschitz constant {name} seems far too large: the iterates show about "
                f"{seen}, so the fixed step is too short; give a smaller constant or none, or use "
                "method='auto'"
                if curvature < _NEGLIGIBLE * self.lipschitz
                else ""
            )

    def _in_words(self) -> tuple[str, str]:
        """The constant and the last curvature, for a message."""
        return f"{self.lipschitz:.6g}", f"{self.curvature:.6g}"

    def holds(self, excess: float, allowance: float, size: float) -> bool:
        """Whether excess ≤ L·allowance, up to the rounding of terms as large as `size`."""
        noise = ROUNDING * size
        finite = math.isfinite(excess) and math.isfinite(allowance) and math.isfinite(noise)
        clear = finite and allowance > 0 and max(excess, self.lipschitz * allowance) > noise
        self.curvature = excess / allowance if clear else math.nan
        return finite and excess <= self.lipschitz * allowance + noise

    def descends(
        self,
        base: Tangent,
        point: Array,
        value: Callable[[], float],
        gradient: Callable[[], Array] | None,
        squared: float | None = None,
    ) -> bool:
        """Whether f(point) ≤ f(base) + ⟨∇f(base), d⟩ + L/2·‖d‖², where d = point − base.

        `value` and `gradient` evaluate f at `point`, and an overflow in them fails the test.
        The gradient is asked for only where cancellation leaves the values undecided;
        without one, such a test passes.
        `squared` stands for ‖d‖² in another norm than the Euclidean.
        """
        with np.errstate(all="ignore"):
            try:
                move = point - base.point
                allowance = dot(move, move) if squared is None else squared
                reached = value()
                excess = reached - base.value - dot(base.gradient, move)
                length = norm(base.point)
                slope = norm(base.gradient) + self.lipschitz * length
                size = abs(reached) + abs(base.value) + slope * length
                margin = abs(excess - self.lipschitz * allowance / 2)
                if gradient is None or not math.isfinite(excess) or margin > ROUNDING * size:
                    return self.bounds(excess, allowance / 2, size)
                # A least-squares gradient is formed from terms as large as ‖A‖·‖residual‖.
                slope += norm(ahead := gradient()) + math.sqrt(self.lipschitz * abs(reached))
                return self.bounds(dot(ahead - base.gradient, move), allowance, slope * norm(move))
            except OverflowError:
                return self.holds(math.inf, 0.0, 0.0)

    def bounds_secant(
        self,
        base: Array,
        base_gradient: Array,
        point: Array,
        gradient: Array,
        squared: float | None = None,
    ) -> bool:
        """Whether ⟨gradient − base_gradient, d⟩ ≤ L·‖d‖², where d = point − base.

        Any two gradients will do, so a fixed-step method can watch its constant for nothing.
        """
        move = point - base
        distance = norm(move)
        slope = norm(gradient) + norm(base_gradient) + self.lipschitz * (norm(base) + distance)
        allowance = distance * distance if squared is None else squared
        return self.bounds(dot(gradient - base_gradient, move), allowance, slope * distance)

    def bounds(self, excess: float, allowance: float, size: float) -> bool:
        """The same as `holds`, with any advice that the curvature calls for."""
        passed = self.holds(excess, allowance, size)
        self.note(self.curvature)
        return passed
