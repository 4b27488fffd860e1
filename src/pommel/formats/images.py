"""Reading PNG, JPEG, TIFF and .npy images, as they are meant to be seen."""

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel._base.extras import require
from pommel.formats import limits
from pommel.formats.arrays import NPY_MAGIC, read_npy
from pommel.formats.source import Source

_PNG_MAGIC = b"\x89PNG\r\n\x1a\n"
_JPEG_MAGIC = b"\xff\xd8\xff"
_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_DEPTH_OFFSET = 24
_ORIENTATION_TAG = 274


@dataclass(frozen=True)
class Image:
    """An image in the type that its file stores.

    Attributes:
        pixels: Grey values, or colours along the last axis.
        colour: Whether the last axis holds channels.
        alpha: The opacity of each pixel, if the file has it.
        profile: The ICC colour profile, if the file has one.
    """

    pixels: NDArray[Any]
    colour: bool = False
    alpha: NDArray[Any] | None = None
    profile: bytes | None = None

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


def is_image(source: Source) -> bool:
    """Whether the source starts like a file that `read_image` takes."""
    return source.data.startswith((_PNG_MAGIC, _JPEG_MAGIC, NPY_MAGIC, *_TIFF_MAGIC))


def read_image(source: Source, volume: bool = False) -> Image:
    """Read an image. With `volume`, an axis that could be colours or depth is depth."""
    if not is_image(source):
        raise source.error("not a PNG, JPEG, TIFF or .npy file")
    if source.data.startswith(NPY_MAGIC):
        image = _read_array(source, volume)
    elif source.data.startswith(_TIFF_MAGIC):
        image = _read_tiff(source, volume)
    else:
        image = _read_photograph(source)
    if not 1 <= len(image.shape) <= 3 or not image.pixels.size:
        raise source.error(
            f"holds an array of shape {image.pixels.shape}, not an image or a volume"
        )
    if image.pixels.dtype.kind not in "biuf":
        raise source.error(f"holds data of type {image.pixels.dtype}, not real numbers")
    return image


def _check_size(source: Source, shape: tuple[int, ...]) -> None:
    limits.check(source.name, math.prod(shape), limits.IMAGE_VALUES, "values (pixels × channels)")


def _from_samples(samples: NDArray[Any], has_channels: bool, profile: bytes | None = None) -> Image:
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


def _upright(samples: NDArray[Any], orientation: object, axis: int = 0) -> NDArray[Any]:
    """Apply an EXIF orientation to an array whose rows run along `axis`."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(axis, axis + 1)
    if orientation in (3, 4, 7, 8):
        samples = np.flip(samples, axis)
    if orientation in (2, 3, 6, 7):
        samples = np.flip(samples, axis + 1)
    return samples


def _read_array(source: Source, volume: bool) -> Image:
    samples = read_npy(source)
    _check_size(source, samples.shape)
    has_channels = not volume and samples.ndim >= 3 and samples.shape[-1] in (3, 4)
    if has_channels:
        kind = "RGB" if samples.shape[-1] == 3 else "RGBA"
        source.notes.append(f"The last axis was read as {kind}; --volume reads it as depth.")
    return _from_samples(samples, has_channels)


def _read_photograph(source: Source) -> Image:
    png = source.data.startswith(_PNG_MAGIC)
    # The format's own class reads just the header, and leaves the limit on size to us.
    plugin = require("PIL.PngImagePlugin" if png else "PIL.JpegImagePlugin", "image")
    with source.parsing("PNG" if png else "JPEG"):
        file = (plugin.PngImageFile if png else plugin.JpegImageFile)(io.BytesIO(source.data))
        _check_size(source, (*file.size, 3 if file.mode == "P" else len(file.getbands())))
        if getattr(file, "n_frames", 1) > 1:
            raise source.error("an animated PNG; save one frame, or all of them as a TIFF stack")
        orientation, profile = file.getexif().get(_ORIENTATION_TAG), file.info.get("icc_profile")
        if png and source.data[_PNG_DEPTH_OFFSET] == 16:
            # Pillow would cut 16-bit colours to 8 bits.
            samples = require("imagecodecs", "image").png_decode(source.data)
        else:
            if file.mode == "CMYK":
                source.notes.append("CMYK colours were converted to RGB.")
                profile = None
            mode = "L" if file.mode in ("1", "L", "LA") else "RGB"
            samples = np.asarray(file.convert(mode + "A" * file.has_transparency_data))
    return _from_samples(_upright(samples, orientation), samples.ndim == 3, profile)


def _read_tiff(source: Source, volume: bool) -> Image:
    tifffile = require("tifffile", "image")
    with source.parsing("TIFF"), tifffile.TiffFile(io.BytesIO(source.data)) as file:
        series = file.series[0]
        page, axes, shape = series.keyframe, series.axes, series.shape
        # Slices that were appended one by one are listed as one series each.
        slices = [
            other for other in file.series if (other.shape, other.dtype) == (shape, series.dtype)
        ]
        _check_size(source, (len(slices), *shape))
        _check_size(source, page.chunks)
        if len(slices) < len(file.series):
            source.notes.append("The file holds images of several sizes; the first was read.")
        samples = series.asarray()
        if len(slices) > 1:
            samples, axes = np.stack([other.asarray() for other in slices]), "Z" + axes
        channel = next((axes.index(letter) for letter in "SC" if letter in axes), None)
        # Some writers label any stack of three or four slices as planes of colour.
        if volume and channel == 0 and samples.ndim == 3:
            channel = None
        elif channel == 0 and axes[0] == "S":
            source.notes.append("The planes were read as colours; --volume reads them as depth.")
        if channel is not None:
            samples = np.moveaxis(samples, channel, -1)
        has_channels = channel is not None
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        if kind == "PALETTE":
            _check_size(source, (*samples.shape, 3))
            colours = page.colormap.T
            if samples.itemsize == 1:  # the format widens 8-bit colours, or should
                colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
            samples, has_channels = colours[samples.astype(np.intp)], True
        elif kind == "MINISWHITE" and samples.dtype.kind in "bu" and not has_channels:
            samples = ~samples
        elif kind not in ("MINISBLACK", "RGB") and (kind, page.compression) != ("YCBCR", 7):
            raise source.error(f"a TIFF in the colour space {kind}; convert it to RGB or grey")
        orientation = page.tags.valueof(_ORIENTATION_TAG)
        samples = _upright(samples, orientation, samples.ndim - 2 - has_channels)
        if has_channels and kind == "MINISBLACK" and not any(page.extrasamples):
            return Image(samples, colour=True)  # a microscope's channels, with no alpha
        return _from_samples(samples, has_channels, page.tags.valueof("InterColorProfile"))
