"""Weighted sums of shifted copies of a vector: direct convolution, whose twin is the FFT."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.vectors import flat

COMPILED_FROM = 1 << 13

_CHUNK = 1024


def shifted_sum(x: Array, shifts: Any, weights: Array) -> Array:
    """out[i] = Σₜ weights[t]·x[i + shifts[t]] in flat indices, with zeros beyond both ends."""
    out = np.empty(x.shape)
    _shifted_sum(flat(x), shifts, weights, int(np.abs(shifts).max(initial=0)), out.reshape(-1))
    return out


def replace_slices(x: Array, axis: int, matrix: tuple[Any, Any, Any, Array], out: Array) -> None:
    """Overwrite some slices of `out` along `axis` with weighted sums of those of x.

    `matrix` is (targets, starts, sources, weights): slice targets[k] takes the sources and the
    weights from starts[k] to starts[k + 1].
    """
    lengths = math.prod(x.shape[:axis]), x.shape[axis], math.prod(x.shape[axis + 1 :])
    _replace_slices(flat(x), lengths, matrix, out.reshape(-1))


@kernel(parallel=True, reorder=True)
def _replace_slices(x: Array, lengths: Any, matrix: Any, out: Array) -> None:
    outer, length, inner = lengths
    targets, starts, sources, weights = matrix
    for k in prange(targets.size):
        for block in range(outer):
            for j in range(block * length * inner, (block * length + 1) * inner):
                total = 0.0
                for entry in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                    total += weights[entry] * x[np.uint64(j + sources[entry] * inner)]
                out[np.uint64(j + targets[k] * inner)] = total


@kernel(parallel=True)
def _shifted_sum(x: Array, shifts: Any, weights: Array, reach: int, out: Array) -> None:
    for chunk in prange((x.size + _CHUNK - 1) // _CHUNK):
        start: Any = np.int64(chunk) * _CHUNK
        stop = min(start + _CHUNK, x.size)
        for i in range(start, stop):
            out[np.uint64(i)] = 0.0
        # Away from the ends, taps go four at a time.
        inside = start >= reach and stop <= x.size - reach
        grouped = shifts.size // 4 * 4 if inside else 0
        for t in range(0, grouped, 4):
            p, q, r, s = weights[t], weights[t + 1], weights[t + 2], weights[t + 3]
            a, b = np.uint64(start + shifts[t]), np.uint64(start + shifts[t + 1])
            c, d = np.uint64(start + shifts[t + 2]), np.uint64(start + shifts[t + 3])
            for j in range(np.uint64(stop - start)):
                pairs = (p * x[a + j] + q * x[b + j]) + (r * x[c + j] + s * x[d + j])
                out[np.uint64(start) + j] += pairs
        for t in range(grouped, shifts.size):
            first, last = max(start, -shifts[t]), min(stop, x.size - shifts[t])
            here, there, weight = np.uint64(first), np.uint64(first + shifts[t]), weights[t]
            for k in range(last - first):
                out[here + np.uint64(k)] += weight * x[there + np.uint64(k)]


def examples() -> None:
    """Call each kernel once."""
    shifted_sum(np.ones(2), np.arange(2), np.ones(2))
    replace_slices(
        np.ones(2), 0, (np.arange(1), np.arange(2), np.arange(1), np.ones(1)), np.ones(2)
    )
