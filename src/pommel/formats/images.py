"""Reading PNG, JPEG, TIFF and .npy images, as they are meant to be seen."""

import io

import numpy as np

from pommel._base.extras import require
from pommel.formats.arrays import NPY_MAGIC, read_npy
from pommel.formats.image import (
    ORIENTATION_TAG,
    Image,
    check_size,
    from_samples,
    full_scale,
    upright,
)
from pommel.formats.source import Source
from pommel.formats.tiff import read_tiff

__all__ = ["Image", "full_scale", "is_image", "read_image"]

_PNG_MAGIC = b"\x89PNG\r\n\x1a\n"
_JPEG_MAGIC = b"\xff\xd8\xff"
_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_DEPTH_OFFSET = 24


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
        image = read_tiff(source, volume)
    else:
        image = _read_photograph(source)
    if not 1 <= len(image.shape) <= 3 or not image.pixels.size:
        raise source.error(
            f"holds an array of shape {image.pixels.shape}, not an image or a volume"
        )
    if image.pixels.dtype.kind not in "biuf":
        raise source.error(f"holds data of type {image.pixels.dtype}, not real numbers")
    return image


def _read_array(source: Source, volume: bool) -> Image:
    samples = read_npy(source)
    check_size(source, samples.shape)
    has_channels = not volume and samples.ndim >= 3 and samples.shape[-1] in (3, 4)
    if has_channels:
        kind = "RGB" if samples.shape[-1] == 3 else "RGBA"
        source.notes.append(f"The last axis was read as {kind}; --volume reads it as depth.")
    return from_samples(samples, has_channels)


def _read_photograph(source: Source) -> Image:
    png = source.data.startswith(_PNG_MAGIC)
    # The format's own class reads just the header, and leaves the limit on size to us.
    plugin = require("PIL.PngImagePlugin" if png else "PIL.JpegImagePlugin", "image")
    with source.parsing("PNG" if png else "JPEG"):
        file = (plugin.PngImageFile if png else plugin.JpegImageFile)(io.BytesIO(source.data))
        check_size(source, (*file.size, 3 if file.mode == "P" else len(file.getbands())))
        if getattr(file, "n_frames", 1) > 1:
            raise source.error("an animated PNG; save one frame, or all of them as a TIFF stack")
        orientation, profile = file.getexif().get(ORIENTATION_TAG), file.info.get("icc_profile")
        if png and source.data[_PNG_DEPTH_OFFSET] == 16:
            # Pillow would cut 16-bit colours to 8 bits.
            samples = require("imagecodecs", "image").png_decode(source.data)
        else:
            if file.mode == "CMYK":
                source.notes.append("CMYK colours were converted to RGB.")
                profile = None
            mode = "L" if file.mode in ("1", "L", "LA") else "RGB"
            samples = np.asarray(file.convert(mode + "A" * file.has_transparency_data))
    return from_samples(upright(samples, orientation), samples.ndim == 3, profile)
