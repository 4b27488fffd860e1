"""Writing an image in the depth of the one that it was made from."""

import io
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel._base.extras import require
from pommel._base.files import atomic_write
from pommel.formats.images import Image, full_scale

_KINDS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".npy": "NPY",
}
_JPEG_QUALITY = 95


def output_type(path: Path, image: Image, notes: list[str]) -> np.dtype[Any]:
    """The type in which `path` will store an image like `image`; InputError if it cannot."""
    kind, dtype = _KINDS.get(path.suffix.lower()), image.pixels.dtype
    if kind is None:
        raise InputError(f"{path}: the name must end in {', '.join(_KINDS)}")
    if kind != "NPY":
        require("tifffile" if kind == "TIFF" else "PIL.Image", "image")
    if kind == "TIFF" and len(image.shape) == 1:
        raise InputError(f"{path}: TIFF cannot hold a signal with one axis; write .npy")
    if kind in ("NPY", "TIFF"):
        # Wide integers are seldom a depth that was chosen, and rounding would undo the smoothing.
        return dtype if dtype.kind == "f" or full_scale(dtype) > 1 else np.dtype(np.float64)
    shape = image.pixels.shape
    if len(image.shape) < 2 or shape[2:] not in ([(3,)] if image.colour else [(), (1,)]):
        raise InputError(f"{path}: {kind} cannot hold the shape {shape}; write .tif or .npy")
    if image.bands:
        notes.append(f"{kind} has no bands but colours: the three were written as RGB.")
    if kind == "JPEG" and image.alpha is not None and Image(image.alpha).values().min() < 1:
        raise InputError(f"{path}: JPEG cannot hold the image's alpha; write .png or .tif")
    if dtype not in (np.uint8, np.uint16):
        values = image.values()
        # Noise takes an image in [0, 1] somewhat outside it.
        if ((values < -1) | (values > 2)).any() or dtype.kind == "i":
            raise InputError(f"{path}: {kind} cannot hold these {dtype} values; write .tif or .npy")
    stored = np.dtype(np.uint8 if kind == "JPEG" or dtype == np.uint8 else np.uint16)
    if stored != dtype:
        notes.append(
            f"{kind} cannot hold {dtype}: 0 to 1 was written in {8 * stored.itemsize} bits."
        )
    if stored == np.uint16:
        require("imagecodecs", "image")
    return stored


def write_image(path: Path, values: Array, like: Image, dtype: np.dtype[Any]) -> None:
    """Write `values`, on the scale of `like.values()`, with the alpha and profile of `like`."""
    kind, samples = _KINDS[path.suffix.lower()], _stored(values, dtype)
    if kind in ("PNG", "JPEG") and samples.shape[2:] == (1,):
        samples = samples[..., 0]
    if like.alpha is not None and kind != "JPEG":
        alpha = _stored(Image(like.alpha).values(), dtype)
        samples = np.concatenate([samples.reshape(*like.shape, -1), alpha[..., None]], axis=-1)
    with atomic_write(path) as file:
        if kind == "NPY":
            np.save(file, samples, allow_pickle=False)
        elif kind == "TIFF":
            rgb = like.colour and values.shape[-1] - like.bands == 3
            extras = ["unspecified"] * like.bands if like.alpha is None else ["unassalpha"]
            require("tifffile", "image").imwrite(
                file,
                samples,
                photometric="rgb" if rgb else "minisblack",
                planarconfig="contig" if samples.ndim > len(like.shape) else None,
                extrasamples=extras or None,
                iccprofile=like.profile,
            )
        elif dtype == np.uint16:
            file.write(_deep_png(samples, like.profile))
        else:
            picture = require("PIL.Image", "image").fromarray(samples)
            picture.save(file, kind, icc_profile=like.profile, quality=_JPEG_QUALITY, subsampling=0)


def _stored(values: Array, dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind == "f":
        return values.astype(dtype)
    bounds = np.iinfo(dtype)
    scaled = np.rint(values * full_scale(dtype))
    return np.clip(scaled, bounds.min, bounds.max, out=scaled).astype(dtype, order="C")


def _deep_png(samples: NDArray[Any], profile: bytes | None) -> bytes:
    """A 16-bit PNG, with the colour profile in a chunk after the signature and the header."""
    data = bytes(require("imagecodecs", "image").png_encode(samples))
    if profile is None:
        return data
    chunk, end_of_header = io.BytesIO(), 33
    plugin = require("PIL.PngImagePlugin", "image")
    plugin.putchunk(chunk, b"iCCP", b"ICC Profile\0\0" + zlib.compress(profile))
    return data[:end_of_header] + chunk.getvalue() + data[end_of_header:]
