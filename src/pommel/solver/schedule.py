"""When to check next. It goes by counted work, never by the clock, so that runs repeat."""

import math


class Schedule:
    """Spaces checks so that they cost about as much as the work done after the run could end.

    Attributes:
        due_at: The work at which the next check falls.
    """

    def __init__(self) -> None:
        self.due_at = 0.0
        self._work, self._excess = 0.0, math.inf

    def checked(self, work: float, calls: int, excess: float) -> None:
        """Note a check, after `work` calls, that took `calls` and was `excess` times too loose."""
        price = 12 + 3 * calls
        wait = math.sqrt(3 * price * work)
        if 1 < excess < self._excess < math.inf:
            # Come back sooner if, at the latest rate, the tolerance is met sooner.
            needed = (work - self._work) * math.log(excess) / math.log(self._excess / excess)
            wait = min(wait, max(1.1 * needed, wait / 4))
        self.due_at = work + wait
        self._work, self._excess = work, excess
