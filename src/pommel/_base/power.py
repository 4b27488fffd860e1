"""Power iteration, for the rough size of a map that may be nonlinear or costly."""

import math
from collections.abc import Callable, Iterable

from pommel._base.arrays import Array, norm


def power_steps(
    maps: Iterable[Callable[[Array], Array]], vector: Array
) -> tuple[list[float], Array]:
    """Apply the maps in turn, each to the last one's result scaled to length one.

    Returns:
        The length of each result, and the last result. Both stop short of one that is zero or
        not finite.
    """
    gains: list[float] = []
    length = norm(vector)
    for each in maps if length else ():
        image = each(vector / length)
        if not 0 < (length := norm(image)) < math.inf:
            break
        vector = image
        gains.append(length)
    return gains, vector
