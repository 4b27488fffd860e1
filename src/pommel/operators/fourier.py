"""The unitary discrete Fourier transform."""

import math

from pommel._base.arrays import Array, Shape
from pommel._base.pairs import as_complex, as_pairs
from pommel.operators.base import LinearMap

_THREADED_FROM = 1 << 16


class FourierMap(LinearMap):
    """The transform over all axes of `shape`, on pairs of real and imaginary parts."""

    known_norm, norm_is_exact = 1.0, True

    def __init__(self, shape: Shape) -> None:
        self.input_shape = self.output_shape = (*shape, 2)
        self._axes = tuple(range(len(shape)))
        self._workers = -1 if math.prod(shape) >= _THREADED_FROM else 1
        self.cost = 2.0 * self.shape[0] * max(1.0, math.log2(math.prod(shape)))

    def apply(self, x: Array) -> Array:
        from scipy import fft

        return as_pairs(
            fft.fftn(as_complex(x), axes=self._axes, norm="ortho", workers=self._workers)
        )

    def adjoint(self, y: Array) -> Array:
        from scipy import fft

        return as_pairs(
            fft.ifftn(as_complex(y), axes=self._axes, norm="ortho", workers=self._workers)
        )

    def solve_gram(self, r: Array) -> Array:
        return r.copy()

    def null_basis(self) -> list[Array]:
        return []
