"""The exact prox of total variation along one axis, and of any corners between neighbours."""

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel


def denoise_signal(signal: Array, weight: float, *, compiled: bool) -> tuple[Array, Array]:
    """The minimiser x of ½‖x − signal‖² + weight·Σ|x[i+1] − x[i]|, and the differences' dual."""
    # A weight beyond the largest dual gives a constant, and would only cost digits.
    weight = weight if weight < np.abs((signal - signal.mean()).cumsum()).max() else np.inf
    slopes = np.full(signal.size, weight)
    return fit_chain(signal, np.ones(signal.size), -slopes, slopes, compiled=compiled)


def fit_chain(
    signal: Array, weights: Array, lows: Array, highs: Array, *, compiled: bool = True
) -> tuple[Array, Array]:
    """The minimiser of Σ ½·weights·(x − signal)² + max(lows·d, highs·d), and the dual of d.

    Here d[i] = x[i+1] − x[i]. The slopes may be infinite, and their last entries are ignored.
    """
    level = float(signal.mean())
    centred = signal - level
    data = np.array([centred, weights, lows, highs])
    data[2:, -1] = 0.0
    x = np.zeros(signal.size)
    if compiled and not _forward_and_back.spared(signal.size, 4000):
        _forward_and_back(*data, x, *np.empty((4, 2 * signal.size)))
    else:  # Python is quicker on lists than on arrays
        answer, *room = ([0.0] * (n * signal.size) for n in (1, 2, 2, 2, 2))
        _forward_and_back.python(*data.tolist(), answer, *room)
        x[:] = answer
    return x + level, np.clip(np.cumsum(weights * (x - centred)), data[2], data[3])


@kernel
def _forward_and_back(
    f: Array, weights: Array, lows: Array, highs: Array,
    x: Array, tops: Array, knots: Array, slopes: Array, offsets: Array,
) -> None:  # fmt: skip
    """Dynamic programming (Johnson, 2013).

    The least cost of the first i entries, as a function of the next, has a piecewise linear
    derivative that rises from lows[i] to highs[i]. Its knots are kept in a double-ended queue, each
    with the change that it makes to the slope and the offset. Going back, an entry is its
    successor clipped between the two outermost knots.
    """
    size = len(f)
    left, right = size, size - 1
    first_slope = first_offset = last_slope = last_offset = 0.0  # beyond the outermost knots
    for i in range(size):
        slope, offset = first_slope + weights[i], first_offset - weights[i] * f[i]
        x[i], first_slope, first_offset, kept = -np.inf, slope, offset, 0
        if lows[i] > -np.inf:
            while left <= right and slope * knots[left] + offset < lows[i]:
                slope, offset, left = slope + slopes[left], offset + offsets[left], left + 1
            x[i], first_slope, first_offset, kept = (lows[i] - offset) / slope, 0.0, lows[i], 1
            left -= 1
            knots[left], slopes[left], offsets[left] = x[i], slope, offset - lows[i]

        slope, offset = last_slope + weights[i], last_offset - weights[i] * f[i]
        tops[i], last_slope, last_offset = np.inf, slope, offset
        if highs[i] < np.inf:
            while right >= left + kept and slope * knots[right] + offset > highs[i]:
                slope, offset, right = slope - slopes[right], offset - offsets[right], right - 1
            tops[i], last_slope, last_offset = (highs[i] - offset) / slope, 0.0, highs[i]
            right += 1
            knots[right], slopes[right], offsets[right] = tops[i], -slope, highs[i] - offset
    for i in range(size - 2, -1, -1):
        x[i] = min(max(x[i + 1], x[i]), tops[i])


def examples() -> None:
    """Call each kernel once."""
    denoise_signal(np.arange(3.0), 0.1, compiled=True)
