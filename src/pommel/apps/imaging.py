"""Denoising and reconstruction of images and volumes with total variation.

TV(x) sums, over the pixels, the Euclidean norm of the forward differences along every axis but
`channel_axis`; none is taken across the border. The channels of a pixel share one norm, so that
their edges fall in the same places.
"""

import math
import numbers
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Shape, as_array, as_number, as_shape
from pommel._base.errors import InputError
from pommel.functions import L21, Function, LeastSquares, SquaredL2
from pommel.functions.data import same_entries
from pommel.operators import Difference
from pommel.operators.convert import as_map
from pommel.problems.classes import Minimize
from pommel.solver.driver import solve
from pommel.solver.result import Result

__all__ = ["denoise", "reconstruct"]

_LEAST_NOISY_SHARE = 0.15  # fewer rough pixels are the edges of a clean drawing


def denoise(
    image: ArrayLike, weight: float, *, channel_axis: int | None = None, **options: Any
) -> Result:
    """Minimise ½‖x − image‖² + weight·TV(x).

    Args:
        image: A signal, an image or a volume. Integers are converted, and not rescaled.
        weight: The strength of the smoothing, in the image's own units. The standard deviation
            of the noise is a good first guess.
        channel_axis: The axis that holds the colours, if there is one.
        **options: Passed to `solve`.

    Returns:
        The result of `solve`. Its `x` has the image's shape, and lies within √(2·gap) of the
        exact answer in the Euclidean norm.
    """
    noisy = as_array(image, "image")
    if noisy.ndim == 0:
        raise InputError("image is one number; give an array with at least one axis")
    penalty = _total_variation(noisy.shape, weight, channel_axis)
    if options.get("time_limit") is not None and options.get("start") is None:
        options["start"] = noisy  # a run that ends before its first step gives this, not zeros
    return solve(Minimize(SquaredL2(noisy) + penalty, noisy.shape), **options)


def reconstruct(
    operator: object,
    data: ArrayLike,
    weight: float,
    shape: int | Shape,
    *,
    channel_axis: int | None = None,
    **options: Any,
) -> Result:
    """Minimise ½‖operator·x − data‖² + weight·TV(x).

    Args:
        operator: The measurements: a matrix that acts on the image flattened in C order, a
            `pommel.operators` object, or anything with `shape`, `matvec` and `rmatvec`.
        data: What was measured, flat or in the shape of the operator's output.
        weight: The strength of the smoothing.
        shape: The shape of the image.
        channel_axis: The axis of `shape` that holds the colours, if there is one.
        **options: Passed to `solve`.

    Returns:
        The result of `solve`, whose `x` has the given shape.
    """
    shape = as_shape(shape)
    penalty = _total_variation(shape, weight, channel_axis)
    measure = as_map(operator, "operator")
    try:
        measure = measure.bind(shape)
    except InputError as error:
        raise InputError(f"operator does not fit shape {shape}: {error}") from None
    measured = as_array(data, "data")
    if measured.size != measure.shape[0]:
        raise InputError(
            f"data has {measured.size} entries, but operator gives {measure.shape[0]}; "
            "give one for each measurement"
        )
    if not same_entries(measured.shape, measure.output_shape):
        raise InputError(f"data has shape {measured.shape}; give it {measure.output_shape}")
    misfit = LeastSquares(measure, measured.reshape(measure.output_shape))
    return solve(Minimize(misfit + penalty, shape), **options)


def estimate_noise(image: ArrayLike, channel_axis: int | None = None) -> float:
    """The standard deviation of white Gaussian noise in `image`, in the image's units.

    Second differences along the two longest axes remove shading and edges that follow an axis,
    and the median of what is left ignores the other edges. Regions without any noise, such as a
    masked background, do not count. An image with no axis of three pixels gives 0.
    """
    detail = as_array(image, "image")
    axes = [a for a in _spatial_axes(detail.shape, channel_axis) if detail.shape[a] >= 3]
    axes = sorted(axes, key=detail.shape.__getitem__)[-2:]
    if not axes:
        return 0.0
    for axis in axes:
        detail = np.diff(detail, n=2, axis=axis)
    gain = math.sqrt(6.0) ** len(axes)  # the norm of the filter (1, −2, 1), once for each axis
    if np.count_nonzero(detail) > _LEAST_NOISY_SHARE * detail.size:
        detail = detail[detail != 0]
    median = np.median(np.abs(detail, out=detail), overwrite_input=True)
    return float(median) / (gain * NormalDist().inv_cdf(0.75))


def _total_variation(shape: Shape, weight: float, channel_axis: int | None) -> Function:
    """weight·TV on arrays of `shape`."""
    weight = as_number(weight, "weight", at_least=0.0)
    axes = _spatial_axes(shape, channel_axis)
    norm = L21() if channel_axis is None else L21(axis=(0, 1 + channel_axis % len(shape)))
    return weight * norm.of(Difference(shape, axes=axes))


def _spatial_axes(shape: Shape, channel_axis: int | None) -> tuple[int, ...]:
    """All axes but `channel_axis`."""
    ndim = len(shape)
    if channel_axis is None:
        return tuple(range(ndim))
    if not isinstance(channel_axis, numbers.Integral) or not -ndim <= channel_axis < ndim:
        raise InputError(f"channel_axis must be an axis of shape {shape}, not {channel_axis!r}")
    if ndim == 1:
        raise InputError("channel_axis is the only axis of the image; leave it out")
    return tuple(axis for axis in range(ndim) if axis != channel_axis % ndim)
