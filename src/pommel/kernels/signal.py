"""The exact prox of total variation along one axis, in linear time."""

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel


def denoise_signal(signal: Array, weight: float, *, compiled: bool) -> tuple[Array, Array]:
    """The minimiser x of ½‖x − signal‖² + weight·Σ|x[i+1] − x[i]|, and the differences' dual."""
    level = float(signal.mean())
    centred = signal - level
    x = np.zeros(signal.size)
    if weight < np.abs(centred.cumsum()).max():  # or else the answer is constant
        if compiled and not _forward_and_back.spared(signal.size, 4000):
            _forward_and_back(centred, weight, x, *np.empty((4, 2 * signal.size)))
        else:  # Python is quicker on lists than on arrays
            answer, *room = ([0.0] * (n * signal.size) for n in (1, 2, 2, 2, 2))
            _forward_and_back.python(centred.tolist(), weight, answer, *room)
            x[:] = answer
    dual = np.clip(np.cumsum(x - centred), -weight, weight)
    dual[-1] = 0.0
    return x + level, dual


@kernel
def _forward_and_back(
    f: Array, weight: float, x: Array, highs: Array, knots: Array, slopes: Array, offsets: Array
) -> None:
    """Dynamic programming (Johnson, 2013).

    The least cost of the first i entries, as a function of the next, has a piecewise linear
    derivative that rises from −weight to weight. Its knots are kept in a double-ended queue, each
    with the change that it makes to the slope and the offset. Going back, an entry is its
    successor clipped between the two outermost knots.
    """
    size = len(f)
    left, right, tail = size, size - 1, 0.0
    for i in range(size):
        floor = -weight if i < size - 1 else 0.0
        slope, offset = 1.0, -f[i] - tail
        while left <= right and slope * knots[left] + offset < floor:
            slope, offset, left = slope + slopes[left], offset + offsets[left], left + 1
        x[i] = (floor - offset) / slope
        left -= 1
        knots[left], slopes[left], offsets[left] = x[i], slope, offset - floor

        slope, offset = 1.0, -f[i] + tail
        while right > left and slope * knots[right] + offset > weight:
            slope, offset, right = slope - slopes[right], offset - offsets[right], right - 1
        highs[i] = (weight - offset) / slope
        right += 1
        knots[right], slopes[right], offsets[right] = highs[i], -slope, weight - offset
        tail = weight
    for i in range(size - 2, -1, -1):
        x[i] = min(max(x[i + 1], x[i]), highs[i])


def examples() -> None:
    """Call each kernel once."""
    denoise_signal(np.arange(3.0), 0.1, compiled=True)
