"""Forward differences."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, as_array, as_shape
from pommel._base.errors import InputError
from pommel.operators.base import FEW_NULL_VECTORS, LinearMap, Storage
from pommel.operators.diagonal import solve_diagonal


class DifferenceMap(LinearMap):
    """Forward differences along `axes`, each over its `spacing`, with zero at the far border."""

    storage = Storage.SPARSE
    cancels = False
    norm_is_exact = True

    def __init__(
        self, shape: int | Shape, axes: int | Sequence[int] | None = None, spacing: object = None
    ) -> None:
        self.input_shape = as_shape(shape)
        self.axes = _as_axes(axes, len(self.input_shape))
        self.output_shape = (len(self.axes), *self.input_shape)
        self.cost = 2.0 * math.prod(self.output_shape)
        self.spacing = _as_spacing(spacing, len(self.axes))
        self.known_norm = math.sqrt(sum(each.max() for each in self._spectra()))

    def apply(self, x: Array) -> Array:
        return self._pairs(np.subtract, x)

    def adjoint(self, y: Array) -> Array:
        return self._spread(np.subtract, y)

    def absolute(self, x: Array) -> Array:
        return self._pairs(np.add, np.abs(x))

    def absolute_adjoint(self, y: Array) -> Array:
        return self._spread(np.add, np.abs(y))

    def _pairs(self, join: np.ufunc, x: Array) -> Array:
        out = np.empty(self.output_shape)
        for layer, axis, spacing in zip(out, self.axes, self.spacing, strict=True):
            head, tail = _ends(axis)
            join(x[tail], x[head], out=layer[head])
            layer[(slice(None),) * axis + (-1,)] = 0.0
            if spacing != 1:
                layer /= spacing
        return out

    def _spread(self, join: np.ufunc, y: Array) -> Array:
        out = np.zeros(self.input_shape)
        for given, axis, spacing in zip(y, self.axes, self.spacing, strict=True):
            (head, tail), layer = _ends(axis), given if spacing == 1 else given / spacing
            out[tail] += layer[head]
            join(out[head], layer[head], out=out[head])
        return out

    def columns(self, count: int) -> LinearMap:
        return DifferenceMap((*self.input_shape, count), self.axes, self.spacing)

    def explicit(self) -> Any:
        from scipy import sparse

        size = self.shape[1]
        index = np.arange(size).reshape(self.input_shape)
        layers = []
        for axis, spacing in zip(self.axes, self.spacing, strict=True):
            here, ahead = (index[end].ravel() for end in _ends(axis))
            places = (np.tile(here, 2), np.concatenate([here, ahead]))
            entries = np.repeat([-1 / spacing, 1 / spacing], here.size)
            layers.append(sparse.csr_array((entries, places), (size, size)))
        return sparse.vstack(layers, format="csr")

    def solve_gram(self, r: Array) -> Array:
        """KᵀK is the Laplacian with Neumann borders, which the cosine transform diagonalises."""
        from scipy import fft

        spectrum: Any = sum(self._spectra())
        modes = solve_diagonal(spectrum, fft.dctn(r, axes=self.axes, norm="ortho"))
        solution: Array = fft.idctn(modes, axes=self.axes, norm="ortho", overwrite_x=True)
        return solution

    def _spectra(self) -> list[Array]:
        """The eigenvalues of each axis's share of KᵀK, laid along that axis."""
        grid: Any = np.ix_(*(_eigenvalues(n) for n in self.input_shape))
        return [grid[axis] / h / h for axis, h in zip(self.axes, self.spacing, strict=True)]

    def null_basis(self) -> list[Array] | None:
        free = tuple(1 if axis in self.axes else n for axis, n in enumerate(self.input_shape))
        count = math.prod(free)
        if count > FEW_NULL_VECTORS:
            return None
        level = np.full(self.input_shape, math.sqrt(count / self.shape[1]))
        return [level * unit.reshape(free) for unit in np.eye(count)]


def _eigenvalues(length: int) -> Array:
    """Those of DᵀD along one axis, rising: 4 sin²(πk/2n)."""
    sines: Array = np.sin(np.pi * np.arange(length) / (2 * length))
    return 4 * sines * sines


def _ends(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The indices of all but the last slice along `axis`, and of all but the first."""
    before = (slice(None),) * axis
    return (*before, slice(-1)), (*before, slice(1, None))


def _as_axes(axes: Any, ndim: int) -> tuple[int, ...]:
    given: Any = range(ndim) if axes is None else axes if np.iterable(axes) else [axes]
    valid = [
        int(a) % ndim for a in given if isinstance(a, numbers.Integral) and a in range(-ndim, ndim)
    ]
    if not valid or len(set(valid)) != len(given):
        raise InputError(
            f"axes must be distinct axes of an array with {ndim} of them, not {axes!r}"
        )
    return tuple(valid)


def _as_spacing(spacing: object, count: int) -> tuple[float, ...]:
    given = as_array(1.0 if spacing is None else spacing, "spacing")
    if given.shape not in ((), (count,)) or given.min() <= 0:
        raise InputError(
            f"spacing must be a positive number, or {count} of them: one for each axis of "
            f"differences, not {spacing!r}"
        )
    return tuple(np.broadcast_to(given, count).tolist())
