"""The Euclidean projection on a treeplex, laid out as in `kernels.treeplex`.

Given the mass t that reaches a sequence or a set, the least ½‖x − v‖² from there on is convex in
t, and its derivative, the price, is piecewise linear. A sequence's price is t − v plus the prices
of the sets that follow it. A set shares its mass so that all sequences in use have one price, so
the inverse of its price is the sum of their inverses. One pass up builds these curves, for masses
up to 1, and one pass down reads off the shares. The work is at most about size × depth.

A curve is a run of knots from the origin. The price at no mass is kept apart from it, as an offset
from the least one in the set, so that a large v costs no digits.
"""

from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array
from pommel.kernels.runtime import kernel

# The columns of the table of knots. The slope is that after the knot.
_MASS, _PRICE, _SLOPE = range(3)
# The columns of the table of curves, which has a row for each sequence and then for each set: its
# first knot, the end of its knots, and a link from a sequence through the sets that follow it.
_FIRST, _END, _NEXT = range(3)
# Trees of common depths need fewer knots for each sequence. If they run out, the table doubles.
_KNOTS = 6
# A bend fades as it passes up the tree. Dropping it at rounding level keeps deep trees cheap.
_STRAIGHT = 4 * EPS


def project_treeplex(parents: Any, starts: Any, v: Array) -> Array:
    """The point of the treeplex that is nearest to the flat vector v."""
    room = _KNOTS * v.size
    while True:
        curves, knots = np.zeros((v.size + parents.size, 3), np.int64), np.empty((room, 3))
        offsets = np.negative(v, dtype=np.float64)
        if _build_curves(parents, starts, offsets, curves, knots, np.empty((v.size + 1, 2))):
            break
        room *= 2
    x = np.zeros(v.size)
    _share_out(parents, starts, offsets, curves, knots, x)
    return x


@kernel
def _build_curves(
    parents: Any, starts: Any, offsets: Array, curves: Any, knots: Array, bends: Array
) -> bool:
    """The pass up. `bends` is room for one curve. Returns whether there were knots enough."""
    used = 0
    for j in range(parents.size - 1, -1, -1):
        least = offsets[starts[j]]
        for s in range(starts[j], starts[j + 1]):
            least = min(least, offsets[s])
        offsets[parents[j]] += least
        for s in range(starts[j], starts[j + 1]):
            offsets[s] -= least
            bends[0, 0], bends[0, 1], count, after = 0.0, 1.0, 1, curves[s, _NEXT]
            while after:
                bends[0, 1] += knots[curves[after, _FIRST], _SLOPE]
                for i in range(curves[after, _FIRST] + 1, curves[after, _END]):
                    bends[count, 0] = knots[i, _MASS]
                    bends[count, 1] = knots[i, _SLOPE] - knots[i - 1, _SLOPE]
                    count += 1
                after = curves[after, _NEXT]
            if used + count > len(knots):
                return False
            curves[s, _FIRST] = used
            used = curves[s, _END] = _add_curve(bends, count, knots, used, _MASS)
        count, own = 0, offsets.size + j
        for s in range(starts[j], starts[j + 1]):
            before = 0.0
            for i in range(curves[s, _FIRST], curves[s, _END]):
                bends[count, 0] = knots[i, _PRICE] + offsets[s]
                bends[count, 1] = 1 / knots[i, _SLOPE] - before
                before, count = 1 / knots[i, _SLOPE], count + 1
        if used + count > len(knots):
            return False
        curves[own, _FIRST] = used
        used = curves[own, _END] = _add_curve(bends, count, knots, used, _PRICE)
        curves[own, _NEXT], curves[parents[j], _NEXT] = curves[parents[j], _NEXT], own
    return True


@kernel
def _add_curve(bends: Array, count: int, knots: Array, used: int, along: int) -> int:
    """Append a curve of `count` bends, each a mass or a price, and the change of slope along it.

    Returns the new number of knots.
    """
    _sort(bends, count)
    height = slope = place = 0.0
    for i in range(count):
        height += slope * (bends[i, 0] - place)
        place, slope = bends[i, 0], slope + bends[i, 1]
        if along == _PRICE and height >= 1:
            break
        if abs(bends[i, 1]) < _STRAIGHT * slope:
            continue
        knots[used, along], knots[used, _MASS + _PRICE - along] = place, height
        knots[used, _SLOPE] = slope if along == _MASS else 1 / slope
        used += 1
    return used


@kernel
def _sort(pairs: Array, count: int) -> None:
    """Shell's sort by the first column. It needs no memory, and is quick on a few sorted runs."""
    stride = 1
    while stride < count // 9:
        stride = 3 * stride + 1
    while stride:
        for i in range(stride, count):
            key, value, k = pairs[i, 0], pairs[i, 1], i
            while k >= stride and pairs[k - stride, 0] > key:
                pairs[k, 0], pairs[k, 1] = pairs[k - stride, 0], pairs[k - stride, 1]
                k -= stride
            pairs[k, 0], pairs[k, 1] = key, value
        stride //= 3


@kernel
def _share_out(
    parents: Any, starts: Any, offsets: Array, curves: Any, knots: Array, x: Array
) -> None:
    """The pass down. Shares are scaled at the end, so that they add up whatever the rounding."""
    x[0] = 1.0
    for j in range(parents.size):
        mass, i, end = x[parents[j]], curves[x.size + j, _FIRST], curves[x.size + j, _END]
        if mass == 0:
            continue
        while i + 1 < end and knots[i + 1, _MASS] <= mass:
            i += 1
        price, total = knots[i, _PRICE] + knots[i, _SLOPE] * (mass - knots[i, _MASS]), 0.0
        for s in range(starts[j], starts[j + 1]):
            own, i = price - offsets[s], curves[s, _FIRST]
            if not own <= 0:  # a NaN goes on into the answer
                while i + 1 < curves[s, _END] and knots[i + 1, _PRICE] <= own:
                    i += 1
                x[s] = knots[i, _MASS] + (own - knots[i, _PRICE]) / knots[i, _SLOPE]
                total += x[s]
        if total != 0:
            for s in range(starts[j], starts[j + 1]):
                x[s] = mass * (x[s] / total)


def examples() -> None:
    """Project on one choice between two actions."""
    project_treeplex(np.array([0], np.int64), np.array([1, 3], np.int64), np.ones(3))
