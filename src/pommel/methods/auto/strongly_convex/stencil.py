"""The arrays on which the compiled stencil steps, in float32 for as long as that will do."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, Shape
from pommel.kernels import pointwise
from pommel.kernels.variation import Pixels, advance, buffer, far_edges
from pommel.kernels.variation_sums import Sums, measure
from pommel.problems.iterate import Iterate
from pommel.problems.restoration import Pointwise
from pommel.problems.variation import Variation

SINGLE_EPS = float(np.finfo(np.float32).eps)
# Numbers within this factor of 1 leave float32 room for their squares, and for the steps.
SINGLE_RANGE = math.sqrt(np.finfo(np.float32).max) * SINGLE_EPS

_PIXEL_STEPS = 1 << 26  # in one call: some tens of milliseconds
_MOVED_AT_ONCE = 1 << 14


class Stencil:
    """An image x, its extrapolation, a dual point p and the image f that drives them.

    In float32, p lives in the first half of the float64 array that shows it.

    Args:
        variation: The total variation.
        x: The first image.
        y: The first dual point.
        single: Whether to begin in float32.
        fit: The function whose prox ends each step, or the bounds that all pixels share.
    """

    def __init__(
        self,
        variation: Variation,
        x: Array,
        y: Array,
        single: bool,
        fit: Pointwise | tuple[float, float],
    ) -> None:
        self.variation, self.single, self._fit = variation, single, fit
        self._shapes: tuple[Shape, Shape] = x.shape, y.shape
        self._box = fit if isinstance(fit, tuple) else (-math.inf, math.inf)
        self.x, self.ahead = (self._copy(variation.as_stencil(x)) for _ in range(2))
        self._wide_p = self._copy(variation.as_stencil(y), np.float64)
        for edge in far_edges(self._wide_p):
            edge[...] = 0.0
        self._narrowed = False
        self._wide_x: Pixels | None = None
        self.f = self.x
        self._function = self._table()

    @property
    def dtype(self) -> Any:
        """The working precision."""
        return np.float32 if self.single else np.float64

    def drive(self, f: Array) -> None:
        """Take a new f, in the shape of the user's x."""
        self.f = np.ascontiguousarray(self.variation.as_stencil(f), self.dtype)

    def restart(self, x: Array) -> None:
        """Go on from x, with no momentum."""
        self.x[...] = self.ahead[...] = self.variation.as_stencil(x)

    def promote(self) -> None:
        """Go on in float64. f is forgotten."""
        self._widen()
        self.x = self.f = self._wide_image()
        self.single = False
        self.ahead, self._function = self._copy(self.ahead), self._table()

    def advance(self, steps: Array, record: Callable[[int], None]) -> None:
        """Take the steps of `kernels.variation.advance`, and `record` how many as they go."""
        table, variation = np.ascontiguousarray(steps, self.dtype), self.variation
        # Rounding may lengthen a projected dual, which must still be feasible in float64.
        radius = variation.radius * (1 - 3 * float(np.finfo(self.dtype).eps))
        limits = variation.numbers(radius, self._box, self.dtype)
        chunk = max(8, _PIXEL_STEPS // self.x.size // 8 * 8)
        for first in range(0, len(table), chunk):
            some, arrays = table[first : first + chunk], (self.f, self.x, self.ahead, self._p())
            advance(arrays, some, limits, variation.isotropic, self._function, variation.cropped)
            record(len(some))

    def sums(self, reach: float = 0.0) -> Sums:
        """The sums of (x, p), in the working precision."""
        numbers = self.variation.numbers(reach, self._box, self.dtype)
        sums = measure(self.f, self.x, self._p(), numbers, self.variation.isotropic)
        if self.variation.cropped:
            edges = self.x[0, -1, 0], self.x[0, :, 0, -1]
            left_out = sum(float(np.abs(np.diff(edge)).sum(dtype=np.float64)) for edge in edges)
            sums = sums._replace(variation=sums.variation - left_out)
        return sums

    def image(self) -> Array:
        """x in float64 and in the user's shape. Later steps may overwrite it."""
        return self.variation.from_stencil(self._wide_image()).reshape(self._shapes[0])

    def widened(self, array: Pixels) -> Array:
        """An image of the stencil's, such as `ahead`, in float64 and in the user's shape."""
        wide = np.asarray(self.variation.from_stencil(array), np.float64, order="C")
        return wide.reshape(self._shapes[0])

    def dual(self) -> Array:
        """p, likewise. While steps follow it holds nonsense: see `left_readable`."""
        self._widen()
        return self.variation.from_stencil(self._wide_p).reshape(self._shapes[1])

    def _wide_image(self) -> Pixels:
        if not self.single:
            return self.x
        if self._wide_x is None:
            self._wide_x = buffer(self.x.shape, np.float64)
        self._wide_x[...] = self.x
        if self._box != (-math.inf, math.inf):
            np.clip(self._wide_x, *self._box, out=self._wide_x)
        return self._wide_x

    def _p(self) -> Pixels:
        if not self.single:
            return self._wide_p
        wide, narrow, spans = self._two_views()
        for span in () if self._narrowed else spans:
            narrow[span] = wide[span].astype(np.float32)
        self._narrowed = True
        return narrow.reshape(self._wide_p.shape)

    def _widen(self) -> None:
        if self._narrowed:
            self._narrowed = False
            wide, narrow, spans = self._two_views()
            for span in reversed(spans):
                wide[span] = narrow[span].astype(np.float64)  # a copy, since the two overlap

    def _two_views(self) -> tuple[Pixels, Pixels, list[slice]]:
        wide = self._wide_p.reshape(-1)
        spans = [slice(i, i + _MOVED_AT_ONCE) for i in range(0, wide.size, _MOVED_AT_ONCE)]
        return wide, wide.view(np.float32)[: wide.size], spans

    def _table(self) -> pointwise.Table | None:
        if isinstance(self._fit, tuple):
            return None
        numbers = {
            name: self.variation.as_stencil(each) if np.ndim(each) else each
            for name, each in self._fit.numbers.items()
        }
        return pointwise.table(self.x[0, 0].size, self.dtype, **numbers)

    def _copy(self, array: Pixels, dtype: Any = None) -> Pixels:
        copy = buffer(array.shape, dtype or self.dtype)
        copy[...] = array
        return copy


def left_readable(iterates: Iterator[Iterate], show: Callable[[], object]) -> Iterator[Iterate]:
    """The iterates. If a step is broken off, `show` puts the latest points in the last one."""
    yield next(iterates)
    try:
        yield from iterates
    except (work.OutOfTime, KeyboardInterrupt):
        show()
        raise
