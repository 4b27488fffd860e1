"""An image in memory, and the steps that the readers of all formats share."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.formats import limits
from pommel.formats.source import Source

ORIENTATION_TAG = 274


@dataclass(frozen=True)
class Image:
    """An image in the type that its file stores.

    Attributes:
        pixels: Grey values, or colours along the last axis.
        colour: Whether the last axis holds channels.
        alpha: The opacity of each pixel, if the file has it.
        profile: The ICC colour profile, if the file has one.
        bands: How many of the last channels are further measurements beside the grey or RGB.
    """

    pixels: NDArray[Any]
    colour: bool = False
    alpha: NDArray[Any] | None = None
    profile: bytes | None = None
    bands: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes in space."""
        return self.pixels.shape[: -1 if self.colour else None]

    def values(self) -> Array:
        """The pixels as float64, with the range of an 8-bit or 16-bit type scaled to 1."""
        return np.asarray(np.divide(self.pixels, full_scale(self.pixels.dtype), dtype=np.float64))


def full_scale(dtype: np.dtype[Any]) -> int:
    """The stored difference between black and white. Floats and wide integers are not scaled."""
    return 256**dtype.itemsize - 1 if dtype.kind in "iu" and dtype.itemsize <= 2 else 1


def check_size(source: Source, shape: tuple[int, ...]) -> None:
    """Refuse an image that would be too large."""
    limits.check(source.name, math.prod(shape), limits.IMAGE_VALUES, "values (pixels × channels)")


def from_samples(samples: NDArray[Any], has_channels: bool, profile: bytes | None = None) -> Image:
    """Split off alpha, which is the last of two or of four channels."""
    if samples.dtype == bool:
        samples = samples.astype(np.uint8) * np.uint8(255)
    samples = samples.astype(samples.dtype.newbyteorder("="), copy=False)
    alpha = None
    if has_channels and samples.shape[-1] in (2, 4):
        samples, alpha = samples[..., :-1], samples[..., -1]
    if has_channels and samples.shape[-1] == 1:
        samples, has_channels = samples[..., 0], False
    return Image(samples, has_channels, alpha, profile)


def upright(samples: NDArray[Any], orientation: object, axis: int = 0) -> NDArray[Any]:
    """Apply an EXIF orientation to an array whose rows run along `axis`."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(axis, axis + 1)
    if orientation in (3, 4, 7, 8):
        samples = np.flip(samples, axis)
    if orientation in (2, 3, 6, 7):
        samples = np.flip(samples, axis + 1)
    return samples
