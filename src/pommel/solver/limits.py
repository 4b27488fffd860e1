"""The user's tolerances and limits."""

import math
from dataclasses import dataclass

from pommel._base.arrays import as_count, as_number

DEFAULT_MAX_ITER = 200_000


@dataclass(frozen=True)
class Limits:
    """Tolerances and limits. None stands for no limit of the user's own."""

    rtol: float
    atol: float
    max_iter: int | None = None
    time_limit: float | None = None

    @classmethod
    def checked(cls, rtol: object, atol: object, max_iter: object, time_limit: object) -> "Limits":
        """The limits for the arguments of `solve`. An infinite limit is none."""
        return cls(
            as_number(rtol, "rtol", at_least=0),
            as_number(atol, "atol", at_least=0),
            None if _absent(max_iter) else as_count(max_iter, "max_iter"),
            None if _absent(time_limit) else as_number(time_limit, "time_limit", at_least=0),
        )

    @property
    def iterations(self) -> float:
        """The most iterations that a run may take."""
        if self.max_iter is not None:
            return self.max_iter
        return DEFAULT_MAX_ITER if self.time_limit is None else math.inf

    @property
    def grace(self) -> float:
        """The seconds by which a step may overrun, so that it is seldom broken off and lost."""
        return min(0.02 + 0.05 * (self.time_limit or 0.0), 0.25)


def _absent(limit: object) -> bool:
    return limit is None or (isinstance(limit, float) and limit == math.inf)
