"""Recognising total variation and a quadratic fit, however they were written."""

import math
from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel.functions.base import Bound
from pommel.functions.describe import Tilt, axis_norm_of, ball_of, entrywise_of, is_zero, tilt_of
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
        axes: The axes of the differences D, rising. Any one other axis holds channels.
        isotropic: Whether a pixel's differences share one Euclidean norm, over all channels.
    """

    shape: Shape
    axes: tuple[int, ...]
    factor: float
    radius: float
    isotropic: bool

    @property
    def weight(self) -> float:
        """The w for which this is w·TV(x)."""
        return abs(self.factor) * self.radius

    @property
    def signal_layer(self) -> int | None:
        """If x extends along one axis alone, which of the differences is along it."""
        size = math.prod(self.shape)
        return next((i for i, axis in enumerate(self.axes) if self.shape[axis] == size), None)

    @property
    def fits_stencil(self) -> bool:
        """Whether x is a picture or a volume, grey or in colour."""
        return len(self.axes) in (2, 3) and len(self.shape) - len(self.axes) <= 1

    def as_stencil(self, array: Pixels) -> Pixels:
        """A view of x as (channels, slabs, rows, width), or of y with one more axis in front."""
        layers = array.reshape(-1, *self.shape)
        if len(self.axes) == len(self.shape):
            layers = layers[..., None]
        channel = next(axis for axis in range(layers.ndim - 1) if axis not in self.axes)
        layers = np.moveaxis(layers, 1 + channel, 1)
        if len(self.axes) == 2:
            layers = layers[:, :, :, None]
        return layers[0] if len(layers) == 1 else layers

    def from_stencil(self, array: Array) -> Array:
        """The inverse of `as_stencil`: a view with one axis in front of those of x."""
        if len(self.axes) == len(self.shape):
            return array.reshape(-1, *self.shape)
        channel = next(axis for axis in range(len(self.shape)) if axis not in self.axes)
        layers = array.reshape(-1, self.shape[channel], *(self.shape[axis] for axis in self.axes))
        return np.moveaxis(layers, 1, 1 + channel)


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


def variation_of(operator: LinearMap, dual_cost: Bound) -> Variation | None:
    """The total variation that is max over y of ⟨operator·x, y⟩ − dual_cost(y), if it is one."""
    found = differences_of(operator)
    if found is None or list(found[1].axes) != sorted(found[1].axes):
        return None
    factor, differences = found
    shape, axes = differences.input_shape, differences.axes
    box = _uniform_box(dual_cost)
    if box is not None and 0 < box[1] == -box[0] < math.inf:
        return Variation(shape, axes, factor, box[1], isotropic=False)
    ball = ball_of(dual_cost)
    pixel = (0, *(1 + axis for axis in range(len(shape)) if axis not in axes))
    whole = operator.output_shape == differences.output_shape
    if ball and whole and axis_norm_of(ball[1]) == (1.0, pixel):
        return Variation(shape, axes, factor, ball[0], isotropic=len(shape) > 1)
    return None


def fit_of(function: Bound) -> Fit:
    """A bound function with a prox, with its quadratic and linear terms set apart."""
    return Fit(*tilt_of(function))


def _uniform_box(function: Bound) -> tuple[float, float] | None:
    box = entrywise_of(function) if function.indicator else None
    return (box.lower, box.upper) if box and box.uniform else None
