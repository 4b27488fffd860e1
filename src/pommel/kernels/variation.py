"""Primal-dual steps for total variation, fused into one stencil.

Images have shape (channels, slabs, rows, width), and a picture is a stack of one-row slabs. The
dual p has one more axis in front, for the differences along slabs, rows (volumes only) and
width. Its entries at the far border of their own axis are zero, and stay so. The loops rely on
that: the entry before a row's first is the last of the row above, so Dᵀp needs no edge cases.

A step on one slab needs only its two neighbours. So several steps run as a wavefront while the
slabs are in the cache, and threads work on bands that shrink by a slab a step, after which the
wedges between them are filled. The bits are those of plain sweeps, one after another.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import uint64
from numpy.typing import DTypeLike, NDArray

from pommel._base.arrays import Shape
from pommel.kernels.runtime import kernel, prange

Pixels: TypeAlias = NDArray[np.floating[Any]]

_DEPTH = 8  # steps in one wavefront
_THREADED_FROM = 1 << 14
_CACHE_LINE = 64
_PASSES = 100_000  # NumPy's work on a whole solve, in matrix-vector products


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


def buffer(shape: Shape, dtype: DTypeLike) -> Pixels:
    """Zeros that start on a cache line, and are followed by spare ones that a loop may read."""
    size, item = math.prod(shape), np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE // item, dtype)
    first = -memory.ctypes.data % _CACHE_LINE // item
    return memory[first : first + size].reshape(shape)


def spared(entries: int) -> bool:
    """Whether NumPy is to take all the steps of a solve on so many entries."""
    return _advance.spared(entries, _PASSES)


def far_edges(p: Pixels) -> list[Pixels]:
    """Views of the entries of p that must be zero."""
    return [p[0, :, -1], p[-1, ..., -1], *([p[1, :, :, -1]] if len(p) == 3 else [])]


def advance(
    f: Pixels, x: Pixels, ahead: Pixels, p: Pixels, steps: Pixels, limits: Pixels, isotropic: bool
) -> None:
    """Take one step, in place, for each row (σ, a, b, θ) of `steps`.

        p ← p + σ·D·ahead, projected on the balls of radius r
        x⁺ = x + a·(f − x) − b·Dᵀp, clipped to the box;   ahead ← x⁺ + θ·(x⁺ − x)

    `limits` is (r, lower, upper), and `ahead` is a `buffer`. All arrays are contiguous, and all
    float32 or all float64.
    """
    bands = _bands(x)
    arrays = _frozen(f), x.reshape(-1), ahead.reshape(-1), p.reshape(-1)
    scratch = buffer((bands, x.shape[-1]), x.dtype)
    run = _advance if bands > 1 else _advance.serial
    run(arrays, p.shape, steps, limits, isotropic, scratch)


def measure(f: Pixels, x: Pixels, p: Pixels, reach: float, box: Pixels, isotropic: bool) -> Sums:
    """The sums of (x, p), with no temporary image. `box` is (lower, upper)."""
    bands = _bands(x)
    scratch, table = buffer((bands, 3, x.shape[-1]), x.dtype), np.empty((4, x.shape[1]))
    numbers = x.dtype.type(reach), box[0], box[1]
    run = _measure if bands > 1 else _measure.serial
    run((_frozen(f), _frozen(x), _frozen(p)), p.shape, numbers, isotropic, scratch, table)
    fit, variation, pairing, misfit = table.sum(axis=1).tolist()
    return Sums(fit / 2, variation, pairing, misfit / 2, math.sqrt(scratch[:, 2].max()))


def _frozen(array: Pixels) -> Pixels:
    """A flat read-only view, so that writable and read-only arrays share one compilation."""
    view = np.ascontiguousarray(array).reshape(-1)
    view.flags.writeable = False
    return view


def _bands(x: Pixels) -> int:
    """An even number of bands, each deep enough for a wavefront, or else 1."""
    slabs = x.shape[1]
    if x.size < _THREADED_FROM or slabs < 4 * _DEPTH + 4:
        return 1
    return 2 * max(1, slabs // (64 * _DEPTH) * 2)


@kernel
def _neighbour(shape: Any, axis: int, slab: int, row: int) -> tuple[int, int]:
    """The stride of a difference, and how many pixels of this row have one."""
    axes, _, slabs, rows, width = shape
    if axis == axes - 1:
        return 1, width - 1
    if axis == 0:
        return rows * width, width * (slab < slabs - 1)
    return width, width * (row < rows - 1)


@kernel
def _places(shape: Any, channel: int, slab: int) -> tuple[Any, Any, Any, Any]:
    """Where a slab starts in x and in p's first layer; where the slab above does (for the first,
    the last, which is zero); and where it starts in p's middle and last layers."""
    axes, channels, slabs, rows, width = shape
    size, layer = rows * width, channels * slabs * rows * width
    here = (channel * slabs + slab) * size
    above = here - size if slab else here + (slabs - 1) * size
    return uint64(here), uint64(above), uint64(here + layer), uint64(here + (axes - 1) * layer)


@kernel(reorder=True)
def _sweep(
    arrays: Any,
    shape: Any,
    steps: Pixels,
    limits: Pixels,
    isotropic: bool,
    sizes: Pixels,
    top: int,
    bottom: int,
) -> None:
    """All `steps` on the slabs from `top` to `bottom`, less one a step at each seam.

    If top is bottom, the wedge that two bands left at that seam. `sizes` is scratch space.
    """
    f, x, ahead, p = arrays
    axes, channels, slabs, rows, width = shape
    plane, depth, one = slabs * rows * width, len(steps), uint64(1)
    r, lower, upper = limits[0], limits[1], limits[2]
    for front in range(top, bottom + 2 * depth):
        for t in range(depth):
            slab = front - t
            if top == bottom:
                first, end, first_primal, end_primal = top - t, top + t, top - t, top + t + 1
            else:
                first, first_primal = (top + t, top + t + 1) if top else (top, top)
                end = end_primal = bottom - t if bottom < slabs else slabs
            rise, share, push, momentum = steps[t, 0], steps[t, 1], steps[t, 2], steps[t, 3]

            for row in range(rows if first <= slab < end else 0):
                if not (isotropic and axes * channels == 2):
                    _ascend_row(ahead, p, shape, slab, row, rise, r, isotropic, sizes)
                    continue
                # A grey picture, in registers. Indexing by `row` keeps the compiler's tests for
                # overlap within this loop: over the falling slabs they fail, and it runs scalar.
                here = uint64((slab * rows + row) * width)
                below = here + uint64(width if slab < slabs - 1 else 0)
                across, last = here + uint64(plane), uint64(width - 1)
                for j in range(uint64(width)):
                    centre, right = ahead[here + j], ahead[here + j + one]
                    u = p[here + j] + rise * (ahead[below + j] - centre)
                    v = p[across + j] + rise * ((right if j < last else centre) - centre)
                    shrink = r / np.sqrt(max(u * u + v * v, r * r))
                    p[here + j], p[across + j] = u * shrink, v * shrink

            for channel in range(channels if first_primal <= slab < end_primal else 0):
                here, above, middle, across = _places(shape, channel, slab)
                for j in range(uint64(rows * width)):
                    pull = (p[here + j] - p[above + j]) + (p[across + j] - p[across + j - one])
                    if axes == 3:
                        pull += p[middle + j] - p[middle + j - uint64(width)]
                    old = x[here + j]
                    new = min(max(old + (share * (f[here + j] - old) + push * pull), lower), upper)
                    x[here + j], ahead[here + j] = new, new + momentum * (new - old)


@kernel(reorder=True)
def _ascend_row(
    ahead: Pixels,
    p: Pixels,
    shape: Any,
    slab: int,
    row: int,
    rise: Any,
    r: Any,
    isotropic: bool,
    sizes: Pixels,
) -> None:
    """The dual step on one row, for any number of axes and channels."""
    axes, channels, slabs, rows, width = shape
    plane, first = slabs * rows * width, (slab * rows + row) * width
    for j in range(uint64(width)):
        sizes[j] = 0
    for part in range(axes * channels):
        stride, count = _neighbour(shape, part // channels, slab, row)
        here = uint64(part % channels * plane + first)
        there, dual = here + uint64(stride), uint64(part * plane + first)
        for j in range(uint64(count)):
            u = p[dual + j] + rise * (ahead[there + j] - ahead[here + j])
            p[dual + j] = u if isotropic else min(max(u, -r), r)
            sizes[j] += u * u
    if isotropic:
        for j in range(uint64(width)):
            sizes[j] = r / np.sqrt(max(sizes[j], r * r))
        for part in range(axes * channels):
            dual = uint64(part * plane + first)
            for j in range(uint64(width)):
                p[dual + j] *= sizes[j]


@kernel(parallel=True)
def _advance(
    arrays: Any, shape: Any, steps: Pixels, limits: Pixels, isotropic: bool, scratch: Pixels
) -> None:
    f, x, ahead, p = arrays
    slabs, bands = shape[2], len(scratch)
    for first in range(0, len(steps), _DEPTH):
        block = steps[first : first + _DEPTH]
        for seams in range(2):
            for task in prange(bands - seams):
                band = np.int64(task)
                top, bottom = (band + seams) * slabs // bands, (band + 1) * slabs // bands
                _sweep(
                    (f, x, ahead, p), shape, block, limits, isotropic, scratch[band], top, bottom
                )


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
    reach, lower, upper = numbers
    plane, parts, one = slabs * rows * width, axes * channels, uint64(1)
    slopes, duals, longest = scratch[0], scratch[1], scratch[2]
    zero = reach - reach  # of the arrays' own type
    for slab in range(top, bottom):
        fit = variation = pairing = misfit = zero
        for row in range(rows):
            first = (slab * rows + row) * width
            for part in range(parts):
                stride, count = _neighbour(shape, part // channels, slab, row)
                here = uint64(part % channels * plane + first)
                there, dual = here + uint64(stride), uint64(part * plane + first)
                for j in range(uint64(count)):
                    slope, u = x[there + j] - x[here + j], p[dual + j]
                    pairing += slope * u
                    slopes[j] += slope * slope
                    duals[j] += u * u
                if not isotropic or part == parts - 1:
                    for j in range(uint64(width)):
                        variation += np.sqrt(slopes[j])
                        longest[j] = max(longest[j], duals[j])
                        slopes[j] = duals[j] = zero
        for channel in range(channels):
            here, above, middle, across = _places(shape, channel, slab)
            for j in range(uint64(rows * width)):
                pull = (p[here + j] - p[above + j]) + (p[across + j] - p[across + j - one])
                if axes == 3:
                    pull += p[middle + j] - p[middle + j - uint64(width)]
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
    for task in prange(bands):
        band = np.int64(task)
        top, bottom = band * shape[2] // bands, (band + 1) * shape[2] // bands
        _measure_slabs((f, x, p), shape, numbers, isotropic, scratch[band], top, bottom, table)


def examples() -> None:
    """Call each kernel once in each precision."""
    for dtype in (np.float32, np.float64):
        f, x, ahead = (buffer((1, 2, 1, 2), dtype) for _ in range(3))
        p, limits = buffer((2, *x.shape), dtype), buffer((3,), dtype)
        advance(f, x, ahead, p, buffer((1, 4), dtype), limits, True)
        measure(f, x, p, 1.0, limits[1:], True)
