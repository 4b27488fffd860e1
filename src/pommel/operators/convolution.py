"""Convolution: by the fast Fourier transform, or directly for a small kernel on a large array."""

import math
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import EPS, Array, Shape, as_array, as_shape
from pommel._base.errors import InputError
from pommel.kernels import taps
from pommel.operators.base import LinearMap

_PAD_MODES: dict[str, Any] = {"periodic": "wrap", "zero": "constant", "reflect": "symmetric"}
# Beyond this many multiply-adds an entry, the transform is faster.
_MOST_TAPS = 300


class ConvolutionMap(LinearMap):
    """The map of `Convolution`."""

    def __init__(self, kernel: ArrayLike, shape: int | Shape, boundary: str) -> None:
        self.kernel = weights = np.atleast_1d(as_array(kernel, "kernel", copy=True))
        self.input_shape = self.output_shape = shape = as_shape(shape)
        if weights.ndim > len(shape):
            raise InputError(f"kernel has {weights.ndim} axes, more than shape {shape}; drop some")
        if boundary not in tuple(_PAD_MODES):
            raise InputError(f"boundary must be 'periodic', 'zero' or 'reflect', not {boundary!r}")
        self.boundary = boundary
        factors = _factors(weights)
        few_taps = sum(map(np.count_nonzero, factors)) <= _MOST_TAPS
        direct = few_taps and math.prod(shape) >= taps.COMPILED_FROM
        self._filter: _Separable | _Padded
        if direct and len(factors) == weights.ndim:
            self._filter = _Separable(factors, shape, boundary)
        else:
            self._filter = _Padded(weights, shape, boundary, direct)
        self.cost = self._filter.cost
        if boundary == "periodic":
            self.known_norm = float(np.abs(_spectrum(weights, shape[: weights.ndim])).max())
            self.norm_is_exact = True

    def apply(self, x: Array) -> Array:
        return self._filter.apply(x)

    def adjoint(self, y: Array) -> Array:
        return self._filter.adjoint(y)

    def columns(self, count: int) -> LinearMap:
        return ConvolutionMap(self.kernel, (*self.input_shape, count), self.boundary)

    @cached_property
    def absolute_norm(self) -> float:
        # Rows of |K| add up to at most Σ|kernel|; mirroring can double a column's sum on each axis.
        mirrored = self.kernel.ndim if self.boundary == "reflect" else 0
        return float(np.abs(self.kernel).sum()) * math.sqrt(2.0**mirrored)


class _Separable:
    """A kernel along each axis in turn. The slices near the borders are worked out apart."""

    def __init__(self, factors: list[Array], shape: Shape, boundary: str) -> None:
        self._passes = [
            (axis, _Taps(factor, shape), _borders(factor.ravel(), shape[axis], boundary))
            for axis, factor in enumerate(factors)
        ]
        self.cost = sum(each.cost for _, each, _ in self._passes)

    def apply(self, x: Array, adjoint: bool = False) -> Array:
        for axis, inside, borders in self._passes:
            x, before = inside(x, adjoint), x
            taps.replace_slices(before, axis, borders[adjoint], x)
        return x

    def adjoint(self, y: Array) -> Array:
        return self.apply(y, adjoint=True)


def _borders(line: Array, length: int, boundary: str) -> list[Any]:
    """The rows near both ends of a convolution's matrix and of its transpose."""
    reach, index = line.size // 2, np.arange(length)
    depth = np.minimum(index, length - 1 - index)
    source = np.pad(index + 1, reach, _PAD_MODES[boundary]) - 1  # −1 stands for a zero
    rows, tap = (each.ravel() for each in np.meshgrid(index[depth < 2 * reach], range(line.size)))
    columns, targets = source[rows + 2 * reach - tap], index[depth < reach]
    matrices = []
    for own, other in ((rows, columns), (columns, rows)):
        kept = np.flatnonzero((columns >= 0) & (depth[own] < reach))
        kept = kept[np.argsort(own[kept], kind="stable")]
        starts = np.append(np.searchsorted(own[kept], targets), len(kept))
        matrices.append((targets, starts, other[kept], line[tap[kept]]))
    return matrices


class _Padded:
    """Any kernel, on x with a margin that holds what lies beyond its border."""

    def __init__(self, kernel: Array, shape: Shape, boundary: str, direct: bool) -> None:
        margin = direct or boundary != "periodic"  # the transform wraps round by itself
        self._boundary = boundary
        self._margins = [((k - 1) // 2, k // 2) if margin else (0, 0) for k in kernel.shape]
        self._margins += [(0, 0)] * (len(shape) - kernel.ndim)
        sides = list(zip(shape, self._margins, strict=True))
        self._window = tuple(slice(before, before + n) for n, (before, _) in sides)
        padded = tuple(n + sum(ends) for n, ends in sides)
        self._filter = _Taps(kernel, padded) if direct else _Fourier(kernel, padded, margin)
        self.cost = self._filter.cost + 2 * math.prod(padded)

    def apply(self, x: Array) -> Array:
        padded = np.pad(x, self._margins, _PAD_MODES[self._boundary])
        return np.ascontiguousarray(self._filter(padded, adjoint=False)[self._window])

    def adjoint(self, y: Array) -> Array:
        spread = self._filter(np.pad(y, self._margins), adjoint=True)
        for axis, (before, after) in enumerate(self._margins):
            if before + after and self._boundary != "zero":
                # Each slice of the margin goes back to the slice that it is a copy of.
                length, slices = y.shape[axis], np.moveaxis(spread, axis, 0)
                source = np.pad(np.arange(length), (before, after), _PAD_MODES[self._boundary])
                for i in (*range(before), *range(before + length, source.size)):
                    slices[before + source[i]] += slices[i]
        return np.ascontiguousarray(spread[self._window])


class _Fourier:
    """Circular convolution of arrays of `shape`, which may `grow` by zeros to a fast length."""

    def __init__(self, kernel: Array, shape: Shape, grow: bool) -> None:
        from scipy import fft

        self.axes, channels = tuple(range(kernel.ndim)), shape[kernel.ndim :]
        self.lengths = tuple(
            fft.next_fast_len(n, True) if grow else n for n in shape[: kernel.ndim]
        )
        self.spectrum = _spectrum(kernel, self.lengths)[(..., *[None] * len(channels))]
        size = math.prod(self.lengths)
        self.cost = 4.0 * size * math.prod(channels) * max(1.0, math.log2(size))

    def __call__(self, x: Array, adjoint: bool) -> Array:
        from scipy import fft

        modes = fft.rfftn(x, self.lengths, self.axes)
        modes *= self.spectrum.conj() if adjoint else self.spectrum
        filtered: Array = fft.irfftn(modes, self.lengths, self.axes, overwrite_x=True)
        return filtered


class _Taps:
    """Direct convolution. It is right wherever the kernel stays inside the array."""

    def __init__(self, kernel: Array, shape: Shape) -> None:
        strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(kernel.ndim)])
        self._shifts = (np.array(kernel.shape) // 2 - np.argwhere(kernel)) @ strides
        self._weights = kernel[kernel != 0]
        # A tap runs in the first-level cache, at about a fifth of the cost of a matrix's entry.
        self.cost = math.prod(shape) * (2 + self._weights.size / 5)

    def __call__(self, x: Array, adjoint: bool) -> Array:
        return taps.shifted_sum(x, -self._shifts if adjoint else self._shifts, self._weights)


def _spectrum(kernel: Array, lengths: Shape) -> Any:
    """The transform of the kernel, wrapped round an array of `lengths` with its centre at 0."""
    from scipy import fft

    centred = np.zeros(lengths)
    places = [(np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, lengths, strict=True)]
    np.add.at(centred, np.ix_(*places), kernel)
    return fft.rfftn(centred)


def _factors(kernel: Array) -> list[Array]:
    """A kernel along each axis if their product is `kernel` to rounding, as for a Gaussian."""
    peak = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
    if kernel[peak] == 0:
        return [kernel]
    lines = [
        kernel[tuple(slice(None) if a == axis else slice(i, i + 1) for a, i in enumerate(peak))]
        for axis in range(kernel.ndim)
    ]
    lines[1:] = [line / kernel[peak] for line in lines[1:]]
    error = np.abs(reduce(np.multiply, lines) - kernel).sum()
    return lines if error <= 4 * EPS * np.abs(kernel).sum() else [kernel]
