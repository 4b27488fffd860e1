"""The prox of a sum of Euclidean norms over groups that overlap."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel

# The next prox goes on from where this one stops.
_MOST_SWEEPS = 20


def shrink_groups(
    x: Array, members: Any, edges: Any, radii: Array, shares: Array, base: Array, precision: float
) -> int:
    """Overwrite x with its prox, by ascent on one group's multiplier at a time.

    Group g holds members[edges[g]:edges[g + 1]] and has the weight radii[g]. `shares` holds what
    each group takes from each of its members: a guess at first, and then the answer. The sweeps
    end once one moves under `precision` times the distance from `base`. Returns their number.
    """
    unsigned = members.view(np.uintp), edges.view(np.uintp)
    return int(_sweeps(x, *unsigned, radii, shares, base, precision, np.empty(len(radii))))


def examples() -> None:
    """Call the kernel once."""
    shrink_groups(np.ones(1), np.arange(1), np.arange(2), np.ones(1), np.ones(1), np.ones(1), 0.1)


@kernel
def _sweeps(
    x: Array, members: Any, edges: Any, radii: Array, shares: Array, base: Array,
    precision: float, kept: Array,
) -> int:  # fmt: skip
    for k in range(members.size):
        x[members[k]] -= shares[k]
    count, distance = 0, 0.0
    while count < _MOST_SWEEPS:
        count, moved = count + 1, 0.0
        for g in range(radii.size):
            squares = 0.0
            for k in range(edges[g], edges[g + 1]):
                squares += (x[members[k]] + shares[k]) ** 2
            kept[g] = 1 - radii[g] / np.sqrt(squares) if squares > radii[g] ** 2 else 0.0
            for k in range(edges[g], edges[g + 1]):
                whole = x[members[k]] + shares[k]
                moved += (kept[g] * whole - x[members[k]]) ** 2
                x[members[k]] = kept[g] * whole
                shares[k] = whole - kept[g] * whole
        if count == 1:
            for j in range(x.size):
                distance += (x[j] - base[j]) ** 2
        if not moved > precision**2 * distance:
            break
    for g in range(radii.size):
        if kept[g] == 0:  # later groups have left dust in it
            for k in range(edges[g], edges[g + 1]):
                x[members[k]] = 0.0
    return count
