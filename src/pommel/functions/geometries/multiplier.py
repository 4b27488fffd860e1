"""The Lagrange multiplier of one inequality."""

import math
from collections.abc import Callable

from pommel._base.arrays import EPS


def least_multiplier(
    excess: Callable[[float], float], guess: float, cap: float = math.inf
) -> float:
    """The least t ≥ 0 with excess(t) ≤ 0, for a continuous `excess` that never rises.

    The search starts from `guess` > 0, and gives up at `cap`, which it then returns.
    """
    if not excess(0.0) > 0:
        return 0.0
    low, high = 0.0, min(guess, cap)
    while excess(high) > 0:
        if high >= cap or not math.isfinite(4 * high):
            return high
        low, high = high, min(4 * high, cap)
    from scipy.optimize import brentq

    return float(brentq(excess, low, high, xtol=EPS * guess, rtol=4 * EPS, disp=False))
