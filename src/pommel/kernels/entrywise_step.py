"""One block's half of a reflected Halpern step, for an entrywise function, in one pass."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange

CHUNK = 2048
"""A number that holds for all entries is passed as an array of this length, which stays cached."""

COMPILED_FROM = 2 * CHUNK
_THREADED_FROM = 1 << 16


def half_step(
    numbers: tuple[Array, ...], arrays: tuple[Array, ...], step: float, keep: float
) -> None:
    """Take a proximal step from z along `image`, reflect through it, and pull towards the anchor.

    `numbers` are (shrink, shift, knot, share, left, right, lower, upper), and `arrays` are flat:
    (image, anchor, z, proposal, reflected). With v = shrink·(z + step·image) + shift,

        proposal = clip(clip(knot + share·(v − knot), v − right, v − left), lower, upper),
        reflected = 2·proposal − z,    z ← keep·reflected + (1 − keep)·anchor.
    """
    run = _chunks if arrays[0].size >= _THREADED_FROM else _chunks.serial
    run(numbers, *arrays, step, keep)


@kernel
def _span(numbers: Array, start: int) -> Array:
    return numbers if numbers.size == CHUNK else numbers[start : start + CHUNK]


@kernel
def _propose(numbers: Any, start: int, image: Array, z: Array, step: float, out: Array) -> None:
    shrink, shift = _span(numbers[0], start), _span(numbers[1], start)
    knot, share = _span(numbers[2], start), _span(numbers[3], start)
    left, right = _span(numbers[4], start), _span(numbers[5], start)
    lower, upper = _span(numbers[6], start), _span(numbers[7], start)
    for i in range(out.size):
        v = shrink[i] * (z[i] + step * image[i]) + shift[i]
        p = knot[i] + share[i] * (v - knot[i])
        p = v - right[i] if p < v - right[i] else p
        p = v - left[i] if p > v - left[i] else p
        p = lower[i] if p < lower[i] else p
        out[i] = upper[i] if p > upper[i] else p


@kernel
def _reflect(proposal: Array, anchor: Array, keep: float, z: Array, reflected: Array) -> None:
    for i in range(z.size):
        mirrored = 2 * proposal[i] - z[i]
        reflected[i], z[i] = mirrored, keep * mirrored + (1 - keep) * anchor[i]


@kernel(parallel=True)
def _chunks(
    numbers: Any,
    image: Array,
    anchor: Array,
    z: Array,
    proposal: Array,
    reflected: Array,
    step: float,
    keep: float,
) -> None:
    for chunk in prange(-(-z.size // CHUNK)):
        span = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
        _propose(numbers, chunk * CHUNK, image[span], z[span], step, proposal[span])
        _reflect(proposal[span], anchor[span], keep, z[span], reflected[span])


def examples() -> None:
    """Call each kernel once."""
    half_step((np.zeros(CHUNK),) * 8, tuple(np.zeros((5, 2))), 1.0, 0.5)
