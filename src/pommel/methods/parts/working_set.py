"""The one rule for a working set: the entries in use, and those that most want to join them."""

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def working_set(used: Mask, urge: Array, room: int, above: float = -np.inf) -> Indices:
    """The used entries and at most `room` others, in order.

    The others are those with the greatest `urge`, among those whose urge is over `above`.
    """
    others = np.flatnonzero(~used & (urge > above))
    if len(others) > room:
        others = others[np.argpartition(-urge[others], room)[:room]]
    chosen = used.copy()
    chosen[others] = True
    return np.flatnonzero(chosen)
