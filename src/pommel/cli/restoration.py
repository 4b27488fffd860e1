"""The three image problems: their operators, and the weights that suit their noise.

The rules for the weights were fitted to the error against clean photographs, over several levels
of noise. All are proportional to the image's values, so they do not depend on its units.
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.apps.imaging import Loss, estimate_noise
from pommel.formats.game import read_game
from pommel.formats.images import Image, is_image, read_image
from pommel.formats.source import Source, read_source
from pommel.formats.tables.table import Reading
from pommel.functions.data import peak
from pommel.operators import Convolution, Mask, Operator

# With the absolute loss, a weight removes the spots whose area is under that many times their
# perimeter: here those of a few pixels. A blur spreads the image's own spots, and not the outliers.
_ABSOLUTE_DENOISING, _ABSOLUTE_DEBLURRING = 0.7, 0.05


@dataclass(frozen=True)
class Task:
    """Find x of little total variation with operator·x near `data`; no operator is the identity.

    `noise` is the estimated standard deviation, and `weight` the one that suits it and `loss`.
    """

    data: Array
    operator: Operator | None
    noise: float
    weight: float
    description: str = ""
    loss: Loss = "squared"


def denoising(source: Source, image: Image) -> Task:
    data = _finite_values(source, image)
    noise = _noise(data, image)
    return Task(data, None, noise, _weight(image, data, noise, 1.1))


def deblurring(source: Source, image: Image, sigma: float | None, kernel: str | None) -> Task:
    """The blur is a Gaussian of `sigma` pixels or is in the file `kernel`."""
    data = _finite_values(source, image)
    if kernel is None:
        assert sigma is not None
        weights, description = _gaussian(sigma, image.shape), f"Gaussian blur of {sigma:g} pixels"
    else:
        weights, description = _read_kernel(kernel, image.shape, source.notes), f"blur of {kernel}"
    noise = _noise(data, image)
    # The floor: even a clean image is rounded, and the blur is never known exactly.
    weight = _weight(image, data, noise, 0.5, floor=0.01)
    return Task(data, Convolution(weights, data.shape, "reflect"), noise, weight, description)


def inpainting(source: Source, image: Image, mask: str | None) -> Task:
    """Missing are the pixels that are NaN, and those that are white in the file `mask`."""
    data = image.values()
    unknown = ~np.isfinite(data)
    missing = np.asarray(unknown.any(axis=-1) if image.colour else unknown)
    if mask is not None:
        missing = missing | _read_mask(mask, image.shape)
    if missing.all() or not missing.any():
        raise source.error(
            f"{'every' if missing.any() else 'no'} pixel is marked as missing; "
            "give --mask FILE, white where pixels are to be filled and black elsewhere"
        )
    known = np.broadcast_to(~missing[..., None] if image.colour else ~missing, data.shape)
    data[~known] = np.nan
    noise = _noise_among_holes(data, image)
    weight = _weight(image, data[known], noise, 0.8, floor=0.05)
    description = f"{missing.sum():,} missing pixels ({missing.mean():.1%})"
    return Task(np.nan_to_num(data), Mask(known), noise, weight, description)


def with_loss(task: Task, loss: Loss, source: Source, image: Image) -> Task:
    """The task for another loss than the squared one, whose weights do not depend on units."""
    if loss == "squared":
        return task
    known = task.data != 0 if isinstance(task.operator, Mask) else np.ones(task.data.shape, bool)
    if loss == "poisson":
        if task.data.min() < 0:
            raise source.error("a value is negative, but --loss poisson is for counts")
        # Near a level m, the likelihood is the squared loss over m.
        weight = task.weight / (float(task.data.sum()) / (known.sum() or 1) or 1.0)
    elif isinstance(task.operator, Convolution):
        weight = _ABSOLUTE_DEBLURRING
    else:
        channels = image.pixels.shape[-1] if image.colour else 1
        weight = _ABSOLUTE_DENOISING * math.sqrt(channels) * float(known.mean() or 1.0)
    return replace(task, loss=loss, weight=float(f"{weight:.3g}"))


def _finite_values(source: Source, image: Image) -> Array:
    values = image.values()
    if not np.isfinite(values).all():
        index = np.argwhere(~np.isfinite(values))[0].tolist()
        raise source.error(f"the value at {index} is not finite; 'pommel image inpaint' fills it")
    return values


def _noise(data: Array, image: Image) -> float:
    return estimate_noise(data, -1 if image.colour else None)


def _noise_among_holes(data: Array, image: Image) -> float:
    """The noise, from second differences along one axis: few whole patches survive a mask."""
    detail = np.abs(np.diff(data, n=2, axis=int(np.argmax(image.shape))))
    detail = detail[~np.isnan(detail)]
    median = float(np.median(detail)) if detail.size else 0.0
    return median / (math.sqrt(6) * NormalDist().inv_cdf(0.75))


def _weight(image: Image, values: Array, noise: float, factor: float, floor: float = 0.0) -> float:
    """factor·σ·√(cσ/s) to three digits, for c channels and values of standard deviation s.

    σ is the noise, or floor·s if that is more.
    """
    size = peak(values) or 1.0
    spread = size * float((values / size).std() or 1.0)
    level = max(noise, floor * spread)
    channels = image.pixels.shape[-1] if image.colour else 1
    return float(f"{factor * level * math.sqrt(channels * level / spread):.3g}")


def _gaussian(sigma: float, shape: tuple[int, ...]) -> Array:
    if sigma > max(shape):
        raise InputError(f"--sigma {sigma:g} is wider than the image; it is given in pixels")
    kernel = np.ones(())
    for length in shape:
        radius = min(int(4 * sigma + 0.5), length - 1)
        kernel = np.multiply.outer(
            kernel, np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
        )
    return np.asarray(kernel / kernel.sum())


def _read_plane(path: str, axes: int) -> tuple[Source, NDArray[Any]]:
    """A grey array from an image or a table, for use with an image that has `axes` axes."""
    source = read_source(path)
    if not is_image(source):
        matrix = read_game(source, Reading()).payoff
        return source, matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    plane = read_image(source, volume=axes == 3)
    values = _finite_values(source, plane)
    values = values.mean(axis=-1) if plane.colour else values
    return source, values if plane.alpha is None else values * Image(plane.alpha).values()


def _read_kernel(path: str, shape: tuple[int, ...], notes: list[str]) -> Array:
    source, kernel = _read_plane(path, len(shape))
    if kernel.ndim > len(shape):
        kernel = kernel.squeeze()
    kernel = kernel.reshape((1,) * (len(shape) - kernel.ndim) + kernel.shape)
    if kernel.ndim != len(shape) or any(np.greater(kernel.shape, shape)):
        raise source.error(f"a kernel of shape {kernel.shape} does not fit the image's {shape}")
    total = float(kernel.sum())
    if not 1e-9 * np.abs(kernel).sum() < total < math.inf:
        raise source.error("a blur's kernel must have a positive sum")
    notes.extend(f"{source.name}: {note}" for note in source.notes)
    if not math.isclose(total, 1, rel_tol=1e-6):
        notes.append("The kernel was scaled to a sum of 1.")
    return np.asarray(kernel / total)


def _read_mask(path: str, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    source, values = _read_plane(path, len(shape))
    if values.shape not in (shape, shape[-2:]):  # one plane may serve every slice
        raise source.error(f"the mask has the shape {values.shape}, and the image {shape}")
    return np.asarray(values > values.max() / 2)
