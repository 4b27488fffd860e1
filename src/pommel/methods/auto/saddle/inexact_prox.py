"""The prox of a smooth part plus a prox part, to a relative accuracy."""

import math

from pommel._base import work
from pommel._base.arrays import EPS, Array, all_finite, dot
from pommel._base.backtracking import Backtracking
from pommel._base.errors import BreakdownError
from pommel.kernels.vectors import combine, distance_squared
from pommel.problems.parts import SmoothPart


class InexactProx:
    """Minimises f(u) + g(u) + ‖u − centre‖²/(2·step) for one centre after another.

    Each solve takes accelerated steps from the last one's final gradient, so a gradient that is
    still accurate enough is not computed again.

    Attributes:
        tolerance: The error allowed, as a share of the length of the outer step.
    """

    def __init__(self, smooth: SmoothPart, point: Array) -> None:
        self.tolerance = 0.3
        self._smooth = smooth
        self._base, self._gradient = point, smooth.gradient(point)
        self._rule = Backtracking(smooth.lipschitz or 1e-100, decay=0.95)

    def solve(self, centre: Array, step: float, origin: Array, elsewhere: float) -> Array:
        """The approximate prox.

        The outer step leads from `origin` to the result, and `elsewhere` is the squared length
        that the other block adds to it.
        """
        previous = None
        noise = (4 * EPS) ** 2 * dot(origin, origin)
        limit = 10 + 10 * math.sqrt(step * self._rule.lipschitz)
        for count in range(int(min(limit, 1000))):
            stiffness = step * self._rule.lipschitz
            short = step / (1 + stiffness)
            target = combine(stiffness / (1 + stiffness), self._base, 1 / (1 + stiffness), centre)
            point = self._smooth.domain.prox(combine(1.0, target, -short, self._gradient), short)
            work.inner_step()
            moved = distance_squared(point, self._base)
            allowed = self.tolerance**2 * (distance_squared(point, origin) + elsewhere)
            if stiffness**2 * moved <= allowed or moved <= noise:
                break
            if previous is not None and dot(self._base - point, point - previous) > 0:
                previous = None  # the momentum points uphill
            root = math.sqrt(1 + stiffness)
            momentum = (root - 1) / (root + 1) if count > 1 else 0.0
            ahead = point if previous is None else combine(1 + momentum, point, -momentum, previous)
            previous = point if self._move_to(ahead) else None
        return point

    def _move_to(self, point: Array) -> bool:
        """Take the gradient at `point`. If that disproves the constant, raise it and stay."""
        rule, gradient = self._rule, self._smooth.gradient(point)
        if rule.bounds_secant(self._base, self._gradient, point, gradient):
            self._base, self._gradient = point, gradient
            next(rule.trials())
            return True
        if not all_finite(self._gradient):
            raise BreakdownError("a gradient is NaN or infinite; test it with pommel.check")
        rule.reject()
        return False
