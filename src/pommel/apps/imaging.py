"""Denoising and reconstruction of images and volumes with total variation.

TV(x) sums, over the pixels, the Euclidean norm of the forward differences along every axis but
`channel_axis`, each over its `spacing`; none is taken across the border. The channels of a pixel
share one norm, so that their edges fall in the same places, and so do the two parts of a complex
number.
"""

import math
import numbers
from statistics import NormalDist
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Shape, as_array, as_number, as_shape
from pommel._base.errors import InputError
from pommel._base.pairs import as_numbers, is_complex
from pommel.functions import L1, L21, Box, Function, LeastSquares, Poisson, SquaredL2
from pommel.functions.data import same_entries
from pommel.functions.public.function import holds_complex
from pommel.operators import Difference, Identity
from pommel.operators.base import LinearMap
from pommel.operators.convert import as_any_map
from pommel.problems.classes import Minimize
from pommel.solver.driver import solve
from pommel.solver.result import Result

__all__ = ["denoise", "reconstruct"]

Loss: TypeAlias = Literal["squared", "absolute", "poisson"]
Bounds: TypeAlias = tuple[ArrayLike | None, ...]

_LEAST_NOISY_SHARE = 0.15  # fewer rough pixels are the edges of a clean drawing


def denoise(
    image: ArrayLike,
    weight: float,
    *,
    channel_axis: int | None = None,
    loss: Loss = "squared",
    bounds: Bounds | None = None,
    spacing: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Minimise loss(x, image) + weight·TV(x).

    Args:
        image: A signal, an image or a volume, real or complex. Integers are not rescaled.
        weight: The strength of the smoothing. With the squared loss it is in the image's own
            units, and the standard deviation of the noise is a good first guess.
        channel_axis: The axis that holds the colours, if there is one.
        loss: ``"squared"`` is ½‖x − image‖², ``"absolute"`` is ‖x − image‖₁, which ignores
            outliers, and ``"poisson"`` is `Poisson(image)`, for counts.
        bounds: The least and the greatest value of x: each a number, an array or None.
        spacing: The distance between pixels: a number, or one for each axis but the channels'.
        **options: Passed to `solve`.

    Returns:
        The result of `solve`. Its `x` has the image's shape. With the squared loss it lies within
        √(2·gap) of the exact answer in the Euclidean norm.
    """
    noisy = as_numbers(image, "image")
    if noisy.ndim == 0:
        raise InputError("image is one number; give an array with at least one axis")
    penalty = _total_variation(noisy.shape, weight, channel_axis, spacing)
    objective = _misfit(loss, None, noisy, "image") + penalty
    if options.get("time_limit") is not None and options.get("start") is None:
        options["start"] = noisy  # a run that ends before its first step gives this, not zeros
    return solve(Minimize(_within(objective, bounds), noisy.shape), **options)


def reconstruct(
    operator: object,
    data: ArrayLike,
    weight: float,
    shape: int | Shape,
    *,
    channel_axis: int | None = None,
    loss: Loss = "squared",
    bounds: Bounds | None = None,
    spacing: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Minimise loss(operator·x, data) + weight·TV(x).

    Args:
        operator: The measurements: a matrix that acts on the image flattened in C order, a
            `pommel.operators` object, or anything with `shape`, `matvec` and `rmatvec`.
        data: What was measured, flat or in the shape of the operator's output.
        weight: The strength of the smoothing.
        shape: The shape of the image.
        channel_axis: The axis of `shape` that holds the colours, if there is one.
        loss: ``"squared"``, ``"absolute"`` or ``"poisson"``, as in `denoise`.
        bounds: The least and the greatest value of x: each a number, an array or None.
        spacing: The distance between pixels: a number, or one for each axis but the channels'.
        **options: Passed to `solve`.

    Returns:
        The result of `solve`. Its `x` has the given shape, and is complex if the operator or the
        data are.
    """
    shape = as_shape(shape)
    penalty = _total_variation(shape, weight, channel_axis, spacing)
    measure = as_any_map(operator, "operator")
    try:
        measure = measure.bind(shape)
    except InputError as error:
        raise InputError(f"operator does not fit shape {shape}: {error}") from None
    measured = as_numbers(data, "data")
    if measured.size != measure.shape[0]:
        raise InputError(
            f"data has {measured.size} entries, but operator gives {measure.shape[0]}; "
            "give one for each measurement"
        )
    if not same_entries(measured.shape, measure.output_shape):
        raise InputError(f"data has shape {measured.shape}; give it {measure.output_shape}")
    misfit = _misfit(loss, measure, measured.reshape(measure.output_shape), "data")
    return solve(Minimize(_within(misfit + penalty, bounds), shape), **options)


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


def _misfit(loss: Loss, measure: LinearMap | None, data: Any, name: str) -> Function:
    """The loss of measure·x, or of x itself, against the argument `name`."""
    if loss not in get_args(Loss):
        raise InputError(f"loss must be 'squared', 'absolute' or 'poisson', not {loss!r}")
    if loss == "squared":
        return SquaredL2(data) if measure is None else LeastSquares(measure, data)
    if loss == "absolute":
        return L1().of(Identity(data.shape) if measure is None else measure, data)
    if is_complex(data) or data.min() < 0:
        raise InputError(f"with the Poisson loss {name} must hold counts: real, and at least 0")
    return Poisson(data) if measure is None else Poisson(data).of(measure)


def _within(objective: Function, bounds: Bounds | None) -> Function:
    if bounds is None:
        return objective
    if not np.iterable(bounds) or isinstance(bounds, str) or len(bounds := tuple(bounds)) != 2:
        raise InputError(f"bounds must be a pair (lower, upper), not {bounds!r}")
    if all(end is None for end in bounds):
        return objective
    if holds_complex(objective):
        raise InputError("bounds need a real image, but the data or the operator are complex")
    return objective + Box(*bounds)


def _total_variation(
    shape: Shape, weight: float, channel_axis: int | None, spacing: ArrayLike | None
) -> Function:
    """weight·TV on arrays of `shape`."""
    weight = as_number(weight, "weight", at_least=0.0)
    axes = _spatial_axes(shape, channel_axis)
    norm = L21() if channel_axis is None else L21(axis=(0, 1 + channel_axis % len(shape)))
    return weight * norm.of(Difference(shape, axes=axes, spacing=spacing))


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
