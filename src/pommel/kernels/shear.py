"""Sums along slanted lines through an image, and their adjoint.

At one angle, row i is moved sideways by first + i·slope pixels and added to a line, each pixel
being shared between its two nearest places. The shares are alike along a row, so the loops are
contiguous.
"""

from typing import Any

import numpy as np
from numpy import uint64

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.vectors import flat

_THREADED_FROM = 1 << 18
_TILE = 8  # a cache line


def project(image: Array, shears: Array, length: int) -> Array:
    """A line of `length` places for each row (first, slope) of `shears`. All must fit on it."""
    lines, (rows, width) = np.zeros((len(shears), length)), image.shape
    padded = np.zeros((rows, width + 2))
    padded[:, 1:-1] = image
    run = _project if image.size * len(shears) >= _THREADED_FROM else _project.serial
    run(padded.reshape(-1), width, shears, lines)
    return lines


def spread(lines: Array, shears: Array, shape: tuple[int, ...]) -> Array:
    """The adjoint of `project`."""
    image = np.zeros(shape)
    run = _spread if image.size * len(shears) >= _THREADED_FROM else _spread.serial
    run(flat(lines), lines.shape[1], shears, image)
    return image


def transposed(image: Array) -> Array:
    """The transpose in C order. NumPy's copy thrashes the cache if the width is a power of 2."""
    out = np.empty(image.shape[::-1])
    run = _transpose if image.size >= _THREADED_FROM // 4 else _transpose.serial
    run(flat(image), out)
    return out


@kernel(parallel=True)
def _transpose(image: Array, out: Array) -> None:
    width, rows = out.shape
    for band in prange((width + _TILE - 1) // _TILE):
        for top in range(0, rows, _TILE):
            for j in range(band * _TILE, min((band + 1) * _TILE, width)):
                for i in range(top, min(top + _TILE, rows)):
                    out[uint64(j), uint64(i)] = image[uint64(i * width + j)]


@kernel
def _place(shears: Array, angle: int, row: int) -> tuple[Any, float]:
    """Where a row's first pixel falls: the place at or before it, and the next one's share."""
    shift = shears[angle, 0] + row * shears[angle, 1]
    return uint64(shift), shift - np.floor(shift)


@kernel(parallel=True, reorder=True)
def _project(padded: Array, width: int, shears: Array, lines: Array) -> None:
    for angle in prange(len(shears)):
        line, one = lines[angle], uint64(1)
        for row in range(padded.size // (width + 2)):
            at, share = _place(shears, angle, row)
            here = uint64(row * (width + 2))
            for j in range(uint64(width + 1)):
                line[at + j] += share * padded[here + j] + (1 - share) * padded[here + j + one]


@kernel(parallel=True, reorder=True)
def _spread(lines: Array, length: int, shears: Array, image: Array) -> None:
    for row in prange(len(image)):
        pixels, one = image[row], uint64(1)
        for angle in range(len(shears)):
            at, share = _place(shears, angle, row)
            here = at + uint64(angle * length)
            for j in range(uint64(len(pixels))):
                pixels[j] += (1 - share) * lines[here + j] + share * lines[here + j + one]


def examples() -> None:
    """Call each kernel once."""
    shears = np.ones((1, 2))
    spread(project(transposed(np.ones((1, 1))), shears, 4), shears, (1, 1))
