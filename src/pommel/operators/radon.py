"""Parallel-beam projection."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, as_array, as_count, as_shape
from pommel._base.errors import InputError
from pommel.kernels import shear
from pommel.operators.base import LinearMap


class RadonMap(LinearMap):
    """The map of `Radon`.

    The pixel at (u, v), right of and above the centre, falls at u·cos + v·sin on the detector. Rays
    that are nearer to vertical are summed over the rows, one pixel apart along a row, and so |cos|
    apart on the detector. Each such strip is then shared among the bins that it overlaps. The other
    rays are summed over the columns.
    """

    def __init__(self, shape: Shape, angles: object, detectors: int | None) -> None:
        self.input_shape = as_shape(shape)
        if len(self.input_shape) != 2:
            raise InputError(
                f"shape must be (height, width), not {shape!r}; a volume's slices go along an "
                "extra last axis of x"
            )
        self.angles = np.atleast_1d(as_array(angles, "angles", copy=True))
        if self.angles.ndim != 1:
            raise InputError(f"angles must be a list of numbers, not of shape {self.angles.shape}")
        height, width = self.input_shape
        if detectors is None:  # the diagonal and the strips' overhang, in step with the columns
            detectors = width + 2 * math.ceil((math.hypot(height, width) - width) / 2 + 1)
        bins = as_count(detectors, "detectors", at_least=1)
        self.output_shape = len(self.angles), bins
        cos, sin = np.cos(self.angles), np.sin(self.angles)
        steep = np.abs(cos) >= np.abs(sin)
        self._views = [
            (chosen, turned, _Strips(lengths, along[chosen], across[chosen], bins))
            for chosen, turned, lengths, along, across in (
                (steep, False, (height, width), cos, -sin),
                (~steep, True, (width, height), -sin, cos),
            )
            if chosen.any()
        ]
        self.cost = height * width * (4 + len(self.angles) / 2)

    def apply(self, x: Array) -> Array:
        out = np.empty(self.output_shape)
        for chosen, turned, strips in self._views:
            out[chosen] = strips.apply(shear.transposed(x) if turned else x)
        return out

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(self.input_shape)
        for chosen, turned, strips in self._views:
            image = strips.adjoint(y[chosen])
            out += shear.transposed(image) if turned else image
        return out

    def absolute(self, x: Array) -> Array:
        return self.apply(np.abs(x))

    def absolute_adjoint(self, y: Array) -> Array:
        return self.adjoint(np.abs(y))


class _Strips:
    """The projections at which a step along a row moves by `along`, and one down by `across`."""

    def __init__(self, shape: Shape, along: Array, across: Array, bins: int) -> None:
        from scipy import sparse

        (rows, width), slopes = shape, across / along
        margin = rows // 2 + 1
        self._shape, self._length = shape, width + 2 * margin
        self._shears = np.stack([margin - slopes * (rows - 1) / 2, slopes], axis=1)
        # Each strip is at most one bin wide, so it overlaps two at most.
        centres = np.outer(along, np.arange(self._length) - (self._length - 1) / 2) + bins / 2
        begins = centres - np.abs(along)[:, None] / 2
        first = np.floor(begins).astype(np.intp)
        inside = np.minimum((first + 1 - begins) / np.abs(along)[:, None], 1.0)
        places, shares = np.stack([first, first + 1]), np.stack([inside, 1 - inside])
        hit = (places >= 0) & (places < bins) & (shares > 0)
        _, angle, strip = np.nonzero(hit)
        entries = shares[hit], (angle * bins + places[hit], angle * self._length + strip)
        self._binning: Any = sparse.csr_array(entries, (len(along) * bins, centres.size))
        self._unbinning: Any = self._binning.T.tocsr()

    def apply(self, image: Array) -> Array:
        lines = shear.project(image, self._shears, self._length)
        binned: Array = self._binning @ lines.ravel()
        return binned.reshape(len(lines), -1)

    def adjoint(self, binned: Array) -> Array:
        lines = (self._unbinning @ binned.ravel()).reshape(len(binned), -1)
        return shear.spread(lines, self._shears, self._shape)
