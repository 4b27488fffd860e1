"""The one rule that says when to restart, and the weight between two blocks at a restart."""

import math


class RestartRule:
    """Watches an error, such as a fixed-point residual or a gap, and calls for restarts.

    It calls for one when the error has fallen to 0.2 of its size at the last restart; or to 0.8,
    and has just risen; or when the steps since the last restart are over `patience` of all steps.
    """

    def __init__(self, patience: float = 0.36) -> None:
        self._patience = patience
        self._first = self._last = math.inf
        self._restarted_at = 0

    def begin(self, error: float) -> None:
        """Note the error at the start of a stretch between restarts."""
        self._first = self._last = error

    def due(self, error: float, steps: int) -> bool:
        """Whether to restart, given the error after `steps` steps in all."""
        due = (
            error <= 0.2 * self._first
            or self._last < error <= 0.8 * self._first
            or steps - self._restarted_at > self._patience * steps
        )
        self._last = error
        if due:
            self._restarted_at = steps
        return due


def rebalanced(weight: float, x_moved: float, y_moved: float) -> float:
    """The primal weight ω after a stretch: √(ω·Δy/Δx), but within a factor of ten of ω."""
    if not (x_moved > 0 or y_moved > 0) or not math.isfinite(x_moved + y_moved):
        return weight
    wanted = math.sqrt(weight * y_moved / x_moved) if x_moved > 0 else math.inf
    return min(max(wanted, weight / 10), weight * 10)
