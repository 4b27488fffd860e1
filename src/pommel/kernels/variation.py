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
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy import uint64
from numpy.typing import DTypeLike, NDArray

from pommel._base.arrays import Shape
from pommel.kernels.pointwise import Table, prox_in_place, table
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.vectors import read_only

Pixels: TypeAlias = NDArray[np.floating[Any]]

_DEPTH = 8  # steps in one wavefront
_THREADED_FROM = 1 << 14
_CACHE_LINE = 64
_PASSES = 100_000  # NumPy's work on a whole solve, in matrix-vector products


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
    arrays: tuple[Pixels, Pixels, Pixels, Pixels],
    steps: Pixels,
    limits: Pixels,
    isotropic: bool,
    function: Table | None = None,
    cropped: bool = False,
) -> None:
    """Take one step on the arrays (f, x, ahead, p), in place, for each row of `steps`.

    A row is (σ, a, c, b, τ, θ, ρ), and `limits` is (r, lower, upper, the scales of D's axes).

        p⁺ = p + σ·D·ahead, projected on the balls of radius r;   p ← p⁺ + ρ·(p⁺ − p)
        x⁺ = the prox of τ·function at x + a·(f − c·x) − b·Dᵀp, clipped to the box
        ahead ← x⁺ + θ·(x⁺ − x);   x ← x⁺ + ρ·(x⁺ − x)

    `ahead` is a `buffer`, and the function's stretch is a slab. All arrays are contiguous, and all
    float32 or all float64. A `cropped` grey picture has no p in its last row and column.
    """
    f, x, ahead, p = arrays
    bands = band_count(x)
    flat = read_only(f).reshape(-1), x.reshape(-1), ahead.reshape(-1), p.reshape(-1)
    scratch = buffer((bands, x.shape[-1]), x.dtype)
    run = _advance if bands > 1 else _advance.serial
    norm = isotropic, cropped
    run(flat, p.shape, steps, limits, norm, function or _nothing(x.dtype), scratch)


@cache
def _nothing(dtype: DTypeLike) -> Table:
    return table(0, dtype)


def band_count(x: Pixels) -> int:
    """An even number of bands, each deep enough for a wavefront, or else 1."""
    slabs = x.shape[1]
    if x.size < _THREADED_FROM or slabs < 4 * _DEPTH + 4:
        return 1
    return 2 * max(1, slabs // (64 * _DEPTH) * 2)


@kernel
def neighbour(shape: Any, axis: int, slab: int, row: int) -> tuple[int, int]:
    """The stride of a difference, and how many pixels of this row have one."""
    axes, _, slabs, rows, width = shape
    if axis == axes - 1:
        return 1, width - 1
    if axis == 0:
        return rows * width, width * (slab < slabs - 1)
    return width, width * (row < rows - 1)


@kernel
def places(shape: Any, channel: int, slab: int) -> tuple[Any, Any, Any, Any]:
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
    norm: Any,
    function: Any,
    sizes: Pixels,
    top: int,
    bottom: int,
) -> None:
    """All `steps` on the slabs from `top` to `bottom`, less one a step at each seam.

    If top is bottom, the wedge that two bands left at that seam. `sizes` is scratch space.
    """
    (f, x, ahead, p), (isotropic, cropped) = arrays, norm
    axes, channels, slabs, rows, width = shape
    plane, depth, one = slabs * rows * width, len(steps), uint64(1)
    r, lower, upper = limits[0], limits[1], limits[2]
    scale_down, scale_middle, scale_across = limits[3], limits[4], limits[2 + axes]
    parts, size = function[0], uint64(rows * width)
    plain = not (parts[0] or parts[1] or parts[2] or parts[3])
    for front in range(top, bottom + 2 * depth):
        for t in range(depth):
            slab = front - t
            if top == bottom:
                first, end, first_primal, end_primal = top - t, top + t, top - t, top + t + 1
            else:
                first, first_primal = (top + t, top + t + 1) if top else (top, top)
                end = end_primal = bottom - t if bottom < slabs else slabs
            rise, share, hold, push = steps[t, 0], steps[t, 1], steps[t, 2], steps[t, 3]
            step, momentum, beyond = steps[t, 4], steps[t, 5], steps[t, 6]
            rise_down, rise_across = rise * scale_down, rise * scale_across
            push_down, push_across = push * scale_down, push * scale_across
            reach = r + beyond * r
            push_middle = push * scale_middle

            for row in range(rows if first <= slab < min(end, slabs - cropped) else 0):
                if not (isotropic and axes * channels == 2):
                    _ascend_row(
                        ahead, p, shape, slab, row, (rise, beyond), limits, isotropic, sizes
                    )
                    continue
                # A grey picture, in registers. Indexing by `row` keeps the compiler's tests for
                # overlap within this loop: over the falling slabs they fail, and it runs scalar.
                here = uint64((slab * rows + row) * width)
                below = here + uint64(width if slab < slabs - 1 else 0)
                across, last = here + uint64(plane), uint64(width - 1)
                for j in range(uint64(width)):
                    centre, right = ahead[here + j], ahead[here + j + one]
                    old_u, old_v = p[here + j], p[across + j]
                    u = old_u + rise_down * (ahead[below + j] - centre)
                    v = old_v + rise_across * ((right if j < last else centre) - centre)
                    shrink = reach / np.sqrt(max(u * u + v * v, r * r))
                    u, v = u * shrink - beyond * old_u, v * shrink - beyond * old_v
                    p[here + j], p[across + j] = u, v
                if cropped:
                    p[here + last] = 0

            for channel in range(channels if first_primal <= slab < end_primal else 0):
                here, above, middle, across = places(shape, channel, slab)
                for j in range(size):
                    old = x[here + j]
                    move = share * (f[here + j] - hold * old)
                    move += push_down * (p[here + j] - p[above + j])
                    move += push_across * (p[across + j] - p[across + j - one])
                    if axes == 3:
                        move += push_middle * (p[middle + j] - p[middle + j - uint64(width)])
                    new = old + move
                    if plain:
                        new = min(max(new, lower), upper)
                        x[here + j] = new + beyond * (new - old)
                        new += momentum * (new - old)
                    ahead[here + j] = new
                if not plain:
                    _finish_slab(function, x, ahead, here, size, (step, momentum, beyond))


@kernel(reorder=True)
def _finish_slab(function: Any, x: Pixels, ahead: Pixels, here: Any, size: Any, row: Any) -> None:
    """The rest of a primal step, where `ahead` holds the point whose prox is wanted."""
    step, momentum, beyond = row
    prox_in_place(function, ahead, here, size, step)
    for j in range(size):
        new, move = ahead[here + j], ahead[here + j] - x[here + j]
        x[here + j], ahead[here + j] = new + beyond * move, new + momentum * move


@kernel(reorder=True)
def _ascend_row(
    ahead: Pixels,
    p: Pixels,
    shape: Any,
    slab: int,
    row: int,
    rates: Any,
    limits: Pixels,
    isotropic: bool,
    sizes: Pixels,
) -> None:
    """The dual step on one row, for any number of axes and channels."""
    axes, channels, slabs, rows, width = shape
    plane, first = slabs * rows * width, (slab * rows + row) * width
    r, beyond = limits[0], rates[1]
    for j in range(uint64(width)):
        sizes[j] = 0
    for writing in range(0 if isotropic else 1, 2):  # the first round finds each pixel's norm
        for part in range(axes * channels):
            stride, count = neighbour(shape, part // channels, slab, row)
            here = uint64(part % channels * plane + first)
            there, dual = here + uint64(stride), uint64(part * plane + first)
            rise = rates[0] * limits[3 + part // channels]
            for j in range(uint64(0 if writing else count)):
                u = p[dual + j] + rise * (ahead[there + j] - ahead[here + j])
                sizes[j] += u * u
            for j in range(uint64(count if writing else 0)):
                old, shrink = p[dual + j], sizes[j]
                u = old + rise * (ahead[there + j] - ahead[here + j])
                u = u * shrink if isotropic else min(max(u, -r), r)
                p[dual + j] = u + beyond * (u - old)
        for j in range(uint64(0 if writing else width)):
            sizes[j] = r / np.sqrt(max(sizes[j], r * r))


@kernel(parallel=True)
def _advance(
    arrays: Any,
    shape: Any,
    steps: Pixels,
    limits: Pixels,
    norm: Any,
    function: Any,
    scratch: Pixels,
) -> None:
    slabs, bands = shape[2], len(scratch)
    for first in range(0, len(steps), _DEPTH):
        block = steps[first : first + _DEPTH]
        for seams in range(2):
            for band in prange(bands - seams):
                top, bottom = (band + seams) * slabs // bands, (band + 1) * slabs // bands
                _sweep(arrays, shape, block, limits, norm, function, scratch[band], top, bottom)


def examples() -> None:
    """Call each kernel once in each precision."""
    for dtype in (np.float32, np.float64):
        f, x, ahead = (buffer((1, 2, 1, 2), dtype) for _ in range(3))
        p, limits = buffer((2, *x.shape), dtype), buffer((6,), dtype)
        advance((f, x, ahead, p), buffer((1, 7), dtype), limits, True)
