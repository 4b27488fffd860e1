"""Recognising total variation and a quadratic fit, however they were written."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from pommel._base.arrays import Array, Shape
from pommel.functions.base import Bound
from pommel.functions.describe import (
    Tilt,
    axis_norm_of,
    ball_of,
    entrywise_of,
    is_cropped,
    is_zero,
    tilt_of,
)
from pommel.kernels.variation import Pixels
from pommel.operators.base import LinearMap, Multiple, Reshaped
from pommel.operators.difference import DifferenceMap

# The fewest pixels that repay loading the compiled stencil for one denoising.
COMPILED_FROM = 1 << 14


@dataclass(frozen=True)
class Variation:
    """The largest factor·⟨Dx, y⟩ over the y whose dual norm is at most `radius` at each pixel.

    Attributes:
        shape: The shape of the image x.
        axes: The axes of the differences D, rising. Any other axes hold channels.
        scales: What D multiplies the differences along each of them by. The largest is 1.
        isotropic: Whether a pixel's differences share one Euclidean norm, over all channels.
        cropped: Whether a grey picture's last row and column have no differences, as in CVXPY.
    """

    shape: Shape
    axes: tuple[int, ...]
    scales: tuple[float, ...]
    factor: float
    radius: float
    isotropic: bool
    cropped: bool = False

    @property
    def weight(self) -> float:
        """The w for which this is w·TV(x)."""
        return abs(self.factor) * self.radius

    @cached_property
    def differences(self) -> DifferenceMap:
        """The map D."""
        return DifferenceMap(self.shape, self.axes, [1 / scale for scale in self.scales])

    @property
    def norm(self) -> float:
        """‖factor·D‖, or the factor's size for a single pixel."""
        return abs(self.factor) * (self.differences.known_norm or 1.0)

    @property
    def signal_layer(self) -> int | None:
        """If x extends along one axis alone, which of the differences is along it."""
        size = math.prod(self.shape)
        return next((i for i, axis in enumerate(self.axes) if self.shape[axis] == size), None)

    @property
    def fits_stencil(self) -> bool:
        """Whether x is a picture or a volume, grey or in colour."""
        return len(self.axes) in (2, 3)

    def numbers(self, first: float, box: tuple[float, float], dtype: DTypeLike) -> Pixels:
        """A number, the bounds on the pixels and the scales, as the kernels take them."""
        return np.array([first, *box, *self.scales, 1.0], dtype)

    def as_stencil(self, array: Pixels) -> Pixels:
        """x as (channels, slabs, rows, width), or y with one more axis in front: mostly a view."""
        lengths = [self.shape[axis] for axis in self.axes]
        layers = array.reshape(-1, *self.shape).transpose(self._order)
        layers = layers.reshape(len(layers), -1, lengths[0], math.prod(lengths[1:-1]), lengths[-1])
        return layers[0] if len(layers) == 1 else layers

    def from_stencil(self, array: Pixels) -> Array:
        """The inverse of `as_stencil`: a view with one axis in front of those of x."""
        layers = array.reshape(-1, *(self.shape[axis - 1] for axis in self._order[1:]))
        return cast(Array, layers.transpose(np.argsort(self._order)))

    @property
    def _order(self) -> list[int]:
        """The axes of y in the stencil's order: layers, channels, then those of the differences."""
        channels = [axis for axis in range(len(self.shape)) if axis not in self.axes]
        return [0, *(1 + axis for axis in (*channels, *self.axes))]


class Fit(Tilt):
    """A function with its quadratic and linear terms set apart."""

    @property
    def box(self) -> tuple[float, float] | None:
        """The bounds, if `core` is nothing or a box that is the same for every entry."""
        if is_zero(self.core):
            return -math.inf, math.inf
        return _uniform_box(self.core)


def differences_of(operator: LinearMap) -> tuple[float, DifferenceMap] | None:
    """The number c and the differences D if `operator` is c·D, up to reshaping."""
    factor = 1.0
    while isinstance(operator, Multiple | Reshaped):
        factor *= operator.factor if isinstance(operator, Multiple) else 1.0
        operator = operator.inner
    return (factor, operator) if factor and isinstance(operator, DifferenceMap) else None


def variation_of(operator: LinearMap, dual_cost: Bound, cropped: bool = False) -> Variation | None:
    """The total variation that is max over y of ⟨operator·x, y⟩ − dual_cost(y), if it is one.

    It may be a `cropped` one only if the caller says so.
    """
    found = differences_of(operator)
    if found is None or list(found[1].axes) != sorted(found[1].axes):
        return None
    factor, differences = found
    shape, axes = differences.input_shape, differences.axes
    finest = min(differences.spacing)
    factor, scales = factor / finest, tuple(finest / each for each in differences.spacing)
    box = _uniform_box(dual_cost)
    if box is not None and 0 < box[1] == -box[0] < math.inf:
        return Variation(shape, axes, scales, factor, box[1], isotropic=False)
    ball = ball_of(dual_cost)
    pixel = (0, *(1 + axis for axis in range(len(shape)) if axis not in axes))
    whole = operator.output_shape == differences.output_shape
    if ball and whole and axis_norm_of(ball[1]) == (1.0, pixel):
        return Variation(shape, axes, scales, factor, ball[0], isotropic=len(shape) > 1)
    if ball and whole and cropped and is_cropped(ball[1]):
        return Variation(shape, axes, scales, factor, ball[0], isotropic=True, cropped=True)
    return None


def fit_of(function: Bound) -> Fit:
    """A bound function with a prox, with its quadratic and linear terms set apart."""
    return Fit(*tilt_of(function))


def _uniform_box(function: Bound) -> tuple[float, float] | None:
    box = entrywise_of(function) if function.indicator else None
    return (box.lower, box.upper) if box and box.uniform else None
