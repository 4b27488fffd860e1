"""Convolution by the fast Fourier transform."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Array, Shape, as_array, as_shape
from pommel._base.errors import InputError
from pommel.operators.base import Operator


class Convolution(Operator):
    """The map (Kx)[i] = Σⱼ kernel[j]·x[i + c − j], with the centre c = kernel.shape // 2.

    The output has the shape of x, and equals that of `scipy.ndimage.convolve`.

    Args:
        kernel: The weights. With fewer axes than x they act on its leading axes, so that a 2-D
            kernel blurs each channel of a (height, width, channels) image.
        shape: The shape of x, or its length.
        boundary: What lies beyond the border: ``"periodic"`` wraps round, ``"zero"`` is dark,
            and ``"reflect"`` mirrors the array (c b a | a b c), which suits photographs.
    """

    def __init__(
        self,
        kernel: ArrayLike,
        shape: int | Shape,
        boundary: Literal["periodic", "zero", "reflect"] = "periodic",
    ) -> None:
        from scipy import fft

        self._kernel = weights = np.atleast_1d(as_array(kernel, "kernel", copy=True))
        self.input_shape = self.output_shape = shape = as_shape(shape)
        if weights.ndim > len(shape):
            raise InputError(f"kernel has {weights.ndim} axes, more than shape {shape}; drop some")
        if boundary not in ("periodic", "zero", "reflect"):
            raise InputError(f"boundary must be 'periodic', 'zero' or 'reflect', not {boundary!r}")
        self._boundary = boundary
        self._axes = tuple(range(weights.ndim))
        pairs = list(zip(shape, weights.shape, strict=False))
        # The transform wraps round, so the other boundaries need a margin of the kernel's size.
        self._lengths = tuple(
            n if boundary == "periodic" else fft.next_fast_len(n + k - 1, real=True)
            for n, k in pairs
        )
        self._margins = [
            ((k - 1) // 2, k // 2) if boundary == "reflect" else (0, 0) for _, k in pairs
        ]
        self._window = tuple(
            slice(before, before + n) for (before, _), n in zip(self._margins, shape, strict=False)
        )
        centred = np.zeros(self._lengths)
        places = [
            (np.arange(k) - k // 2) % n for k, n in zip(weights.shape, self._lengths, strict=True)
        ]
        np.add.at(centred, np.ix_(*places), weights)
        self._spectrum = fft.rfftn(centred)[(..., *[None] * (len(shape) - weights.ndim))]
        size = centred.size * math.prod(shape[weights.ndim :])
        self._cost = 4.0 * size * max(1.0, math.log2(centred.size))
        if boundary == "periodic":
            self._known_norm = float(np.abs(self._spectrum).max())
            self._norm_is_exact = True

    def _filter(self, x: Array, spectrum: Array) -> Array:
        from scipy import fft

        modes = fft.rfftn(x, self._lengths, self._axes)
        modes *= spectrum
        filtered: Array = fft.irfftn(modes, self._lengths, self._axes, overwrite_x=True)
        return filtered

    def _padding(self) -> list[tuple[int, int]]:
        return self._margins + [(0, 0)] * (len(self.input_shape) - len(self._axes))

    def _apply(self, x: Array) -> Array:
        if self._boundary == "reflect":
            x = np.pad(x, self._padding(), "symmetric")
        return np.ascontiguousarray(self._filter(x, self._spectrum)[self._window])

    def _adjoint(self, y: Array) -> Array:
        if self._boundary == "reflect":
            y = np.pad(y, self._padding())
        spread = self._filter(y, self._spectrum.conj())
        for axis, (before, after) in enumerate(self._margins):
            # Each slice of the margin goes back to the slice that it mirrors.
            length = self.input_shape[axis]
            source = np.pad(np.arange(length), (before, after), "symmetric")
            slices = np.moveaxis(spread, axis, 0)
            for i in (*range(before), *range(before + length, source.size)):
                slices[before + source[i]] += slices[i]
            spread = np.moveaxis(slices[before : before + length], 0, axis)
        return np.ascontiguousarray(spread)

    def _columns(self, count: int) -> Operator:
        return Convolution(self._kernel, (*self.input_shape, count), self._boundary)

    @cached_property
    def _absolute_norm(self) -> float:
        # Rows of |K| add up to at most Σ|kernel|; mirroring can double a column's sum on each axis.
        mirrored = len(self._axes) if self._boundary == "reflect" else 0
        return float(np.abs(self._kernel).sum()) * math.sqrt(2.0**mirrored)
