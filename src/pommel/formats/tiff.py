"""The samples of a TIFF file, with the meaning that its tags give them."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.extras import require
from pommel.formats.image import ORIENTATION_TAG, Image, check_size, from_samples, upright
from pommel.formats.source import Source
from pommel.formats.tiff_segments import check_segments

# The meanings of an extra sample.
_UNSPECIFIED, _PREMULTIPLIED, _ALPHA = 0, 1, 2
_JPEG = 7


def read_tiff(source: Source, volume: bool) -> Image:
    """Read the main image or stack. With `volume`, planes that could be colours are depth."""
    tifffile = require("tifffile", "image")
    with source.parsing("TIFF"), tifffile.TiffFile(io.BytesIO(source.data)) as file:
        slices = _main_series(source, file)
        page, axes = slices[0].keyframe, slices[0].axes
        check_size(source, (len(slices), *slices[0].shape))
        samples = _decoded(source, slices[0])
        if len(slices) > 1:
            samples = np.stack([samples, *(_decoded(source, other) for other in slices[1:])])
            axes = "Z" + axes
        channel = _channel_axis(source, axes, volume)
        if channel is not None:
            samples = np.moveaxis(samples, channel, -1)
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        image = _interpreted(source, page, kind, samples, channel is not None)
        if masks := [series for series in file.series if series.keyframe.is_mask]:
            image = _masked(source, image, masks[0])
        orientation, rows = page.tags.valueof(ORIENTATION_TAG), len(image.shape) - 2
        alpha = None if image.alpha is None else upright(image.alpha, orientation, rows)
        return replace(image, pixels=upright(image.pixels, orientation, rows), alpha=alpha)


def _main_series(source: Source, file: Any) -> list[Any]:
    """The largest image that is no thumbnail. Slices appended one by one are a series each."""

    def kind(series: Any) -> tuple[object, ...]:
        page = series.keyframe
        return series.shape, series.dtype, page.photometric, page.bitspersample, page.extrasamples

    images = [series for series in file.series if not series.keyframe.is_mask]
    full = [series for series in images if not series.keyframe.is_reduced] or images
    main = max(full, key=lambda series: series.keyframe.imagewidth * series.keyframe.imagelength)
    slices = [series for series in full if kind(series) == kind(main)]
    if len(slices) < len(full):
        source.notes.append("The file holds images of several kinds; the largest was read.")
    elif len(full) < len(images):
        source.notes.append("The file's thumbnails were skipped.")
    return slices


def _decoded(source: Source, series: Any) -> NDArray[Any]:
    for page in filter(None, series.pages):
        check_size(source, page.keyframe.chunks)
        check_segments(source, page)
    samples: NDArray[Any] = series.asarray()
    return samples


def _channel_axis(source: Source, axes: str, volume: bool) -> int | None:
    channel = next((axes.index(letter) for letter in "SC" if letter in axes), None)
    # Some writers label any stack of three or four slices as planes of colour.
    if volume and channel == 0 and len(axes) == 3:
        return None
    if channel == 0 and axes[0] == "S":
        source.notes.append("The planes were read as colours; --volume reads them as depth.")
    if "S" in axes and "C" in axes:
        source.notes.append("The channels are in colour each, and were read as slices.")
    return channel


def _interpreted(
    source: Source, page: Any, kind: str, samples: NDArray[Any], has_channels: bool
) -> Image:
    """The image in which 0 is black, the type's range is full, and alpha stands apart."""
    if kind not in ("MINISBLACK", "MINISWHITE", "PALETTE", "RGB") and (kind, page.compression) != (
        "YCBCR",
        _JPEG,
    ):
        raise source.error(f"a TIFF in the colour space {kind}; convert it to RGB or grey")
    colours = 3 if kind in ("RGB", "YCBCR") and has_channels else 1
    if not has_channels:
        samples = samples[..., None]
    extras = _extra_samples(page, samples.shape[-1] - colours, colours)
    has_alpha = any(extras)
    if has_alpha and (len(extras) > 1 or (samples.itemsize > 2 and samples.dtype.kind != "f")):
        raise source.error(
            "holds alpha beside further bands or wide integers; save it without one of them"
        )
    if extras and not has_alpha and kind in ("PALETTE", "MINISWHITE"):
        raise source.error(f"a {kind} TIFF with several bands; convert it to RGB or grey")
    if kind == "PALETTE":
        alpha = _full_range(source, page, samples[..., 1:]) if has_alpha else None
        samples = _from_palette(source, page, samples[..., 0], alpha)
    else:
        samples = _full_range(source, page, samples)
    if kind == "MINISWHITE":
        if samples.dtype.kind != "u":
            raise source.error("a TIFF in the colour space MINISWHITE; convert it to RGB or grey")
        samples[..., 0] = ~samples[..., 0]
    profile = page.tags.valueof("InterColorProfile")
    if extras and not has_alpha:  # a microscope's channels, or infrared beside the colours
        return Image(samples, True, None, profile, bands=len(extras))
    if _PREMULTIPLIED in extras:
        samples = _without_premultiplication(samples)
    return from_samples(samples, True, profile)


def _extra_samples(page: Any, count: int, colours: int) -> list[int]:
    """The meaning of each sample after the colours."""
    if not page.extrasamples and (count, colours) == (1, 3):
        return [_ALPHA]  # as writers meant it before the tag existed
    return [*map(int, page.extrasamples), *[_UNSPECIFIED] * count][:count]


def _full_range(source: Source, page: Any, samples: NDArray[Any]) -> NDArray[Any]:
    """Samples of up to 16 bits, stretched so that white is the top of their type."""
    bits, width = page.bitspersample, 8 * samples.itemsize
    if samples.dtype == bool:
        return np.where(samples, np.uint8(255), np.uint8(0))
    # Unequal depths, such as 5, 6 and 5, are stretched by tifffile.
    if isinstance(bits, tuple) or bits >= width or width > 16 or samples.dtype.kind == "f":
        return samples
    if samples.dtype.kind == "i":
        raise source.error(f"holds signed samples of {bits} bits; save it with 8 or 16")
    source.notes.append(
        f"Samples of {bits} bits were stretched to {width}, so that white stays white."
    )
    levels = np.linspace(0, 2**width - 1, 2**bits).round().astype(samples.dtype)
    return np.take(levels, samples, mode="clip")


def _from_palette(
    source: Source, page: Any, indices: NDArray[Any], alpha: NDArray[Any] | None
) -> NDArray[Any]:
    check_size(source, (*indices.shape, 3))
    palette = page.colormap.T
    if indices.itemsize == 1:  # the format widens 8-bit colours, or should
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
    colours: NDArray[Any] = palette[indices.astype(np.intp)]
    return colours if alpha is None else np.concatenate([colours, alpha], axis=-1)


def _without_premultiplication(samples: NDArray[Any]) -> NDArray[Any]:
    """Colours that were stored times their opacity, divided by it."""
    opacity = Image(samples[..., -1:]).values()
    colours = samples[..., :-1] / np.where(opacity > 0, opacity, math.inf)
    if samples.dtype.kind != "f":
        colours = np.minimum(colours.round(), np.iinfo(samples.dtype).max)
    return np.concatenate([colours.astype(samples.dtype), samples[..., -1:]], axis=-1)


def _masked(source: Source, image: Image, mask: Any) -> Image:
    """`image` with the transparency that a further page gives it."""
    if image.alpha is not None or image.bands or mask.shape != image.shape:
        raise source.error("holds a transparency mask that cannot be kept; save it with alpha")
    return replace(image, alpha=(_decoded(source, mask) != 0) * np.uint8(255))
