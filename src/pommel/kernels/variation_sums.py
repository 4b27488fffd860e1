"""The sums behind a gap of total variation, in one pass over arrays in the stencil's layout."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from pommel.kernels.runtime import kernel, prange
from pommel.kernels.variation import Pixels, band_count, buffer, neighbour, places
from pommel.kernels.vectors import read_only


class Sums(NamedTuple):
    """What one pass tells of a pair (x, p).

    Attributes:
        fit: ½‖x − f‖².
        variation: TV(x).
        pairing: ⟨Dx, p⟩.
        misfit: How much ½‖x − f‖² + reach·⟨Dx, p⟩ exceeds its minimum over the box.
        longest: The largest dual norm of p at a pixel.
    """

    fit: float
    variation: float
    pairing: float
    misfit: float
    longest: float


def measure(f: Pixels, x: Pixels, p: Pixels, numbers: Pixels, isotropic: bool) -> Sums:
    """The sums of (x, p), with no temporary image.

    `numbers` is (reach, lower, upper, the scales of D's axes).
    """
    bands = band_count(x)
    scratch, table = buffer((bands, 3, x.shape[-1]), x.dtype), np.empty((4, x.shape[1]))
    arrays = tuple(read_only(array).reshape(-1) for array in (f, x, p))
    run = _measure if bands > 1 else _measure.serial
    run(arrays, p.shape, numbers, isotropic, scratch, table)
    fit, variation, pairing, misfit = table.sum(axis=1).tolist()
    return Sums(fit / 2, variation, pairing, misfit / 2, math.sqrt(scratch[:, 2].max()))


@kernel(reorder=True)
def _measure_slabs(
    arrays: Any,
    shape: Any,
    numbers: Any,
    isotropic: bool,
    scratch: Pixels,
    top: int,
    bottom: int,
    table: Pixels,
) -> None:
    """Write the sums of each slab to `table`, and the largest squared duals to scratch[2]."""
    f, x, p = arrays
    axes, channels, slabs, rows, width = shape
    reach, lower, upper = numbers[0], numbers[1], numbers[2]
    scale_down, scale_middle, scale_across = numbers[3], numbers[4], numbers[2 + axes]
    plane, parts, one = slabs * rows * width, axes * channels, uint64(1)
    slopes, duals, longest = scratch[0], scratch[1], scratch[2]
    zero = reach - reach  # of the arrays' own type
    for slab in range(top, bottom):
        fit = variation = pairing = misfit = zero
        for row in range(rows):
            first = (slab * rows + row) * width
            for part in range(parts):
                stride, count = neighbour(shape, part // channels, slab, row)
                here = uint64(part % channels * plane + first)
                there, dual = here + uint64(stride), uint64(part * plane + first)
                scale = numbers[3 + part // channels]
                for j in range(uint64(count)):
                    slope, u = scale * (x[there + j] - x[here + j]), p[dual + j]
                    pairing += slope * u
                    slopes[j] += slope * slope
                    duals[j] += u * u
                if not isotropic or part == parts - 1:
                    for j in range(uint64(width)):
                        variation += np.sqrt(slopes[j])
                        longest[j] = max(longest[j], duals[j])
                        slopes[j] = duals[j] = zero
        for channel in range(channels):
            here, above, middle, across = places(shape, channel, slab)
            for j in range(uint64(rows * width)):
                pull = scale_down * (p[here + j] - p[above + j])
                pull += scale_across * (p[across + j] - p[across + j - one])
                if axes == 3:
                    pull += scale_middle * (p[middle + j] - p[middle + j - uint64(width)])
                at = x[here + j]
                change = at - f[here + j]
                slope = change - reach * pull
                excess = min(max(slope, at - upper), at - lower)  # x less the minimiser
                fit += change * change
                misfit += excess * (slope + slope - excess)
        table[0, slab], table[1, slab] = fit, variation
        table[2, slab], table[3, slab] = pairing, misfit


@kernel(parallel=True)
def _measure(
    arrays: Any, shape: Any, numbers: Any, isotropic: bool, scratch: Pixels, table: Pixels
) -> None:
    f, x, p = arrays
    bands = len(scratch)
    for band in prange(bands):
        top, bottom = band * shape[2] // bands, (band + 1) * shape[2] // bands
        _measure_slabs((f, x, p), shape, numbers, isotropic, scratch[band], top, bottom, table)


def examples() -> None:
    """Call each kernel once in each precision."""
    for dtype in (np.float32, np.float64):
        x = buffer((1, 2, 1, 2), dtype)
        measure(x, x, buffer((2, *x.shape), dtype), buffer((6,), dtype), True)
