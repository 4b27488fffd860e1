import io
import struct
import zlib

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile

from pommel._base.errors import InputError
from pommel.formats.image_writer import output_type, write_image
from pommel.formats.images import Image, read_image
from pommel.formats.source import Source, read_source


def noise(shape, dtype=np.uint8):
    values = np.random.default_rng(0).random(shape)
    return (values if np.dtype(dtype).kind == "f" else values * np.iinfo(dtype).max).astype(dtype)


def encoded(picture, kind, **options):
    buffer = io.BytesIO()
    picture.save(buffer, kind, **options)
    return Source("image", buffer.getvalue())


def copy_through(path, image):
    write_image(path, image.values(), image, output_type(path, image, []))
    return read_image(read_source(path))


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("alpha", [False, True])
def test_bits_alpha_and_profile_are_kept(tmp_path, suffix, dtype, colour, alpha):
    pixels = noise((5, 7, 3) if colour else (5, 7), dtype)
    image = Image(pixels, colour, noise((5, 7), dtype)[::-1] if alpha else None, b"profile")
    back = copy_through(tmp_path / f"out{suffix}", image)
    assert (back.pixels.dtype, back.colour, back.profile) == (dtype, colour, b"profile")
    assert np.array_equal(back.pixels, pixels)
    assert np.array_equal(back.alpha, image.alpha)


@pytest.mark.parametrize("suffix", [".npy", ".tiff"])
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@pytest.mark.parametrize("shape", [(3, 5, 6), (2, 5, 6, 3)])
def test_volumes(tmp_path, suffix, dtype, shape):
    image = Image(noise(shape, dtype), colour=len(shape) == 4)
    back = copy_through(tmp_path / f"out{suffix}", image)
    assert (back.shape, back.pixels.dtype) == (shape[:3], dtype)
    assert np.array_equal(back.pixels, image.pixels)


def test_every_depth_has_one_scale():
    pixels = noise((4, 4))
    deep = read_image(Source("deep", imagecodecs.png_encode(pixels * np.uint16(257))))
    np.testing.assert_allclose(deep.values(), pixels / 255, rtol=1e-15)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(kind, orientation):
    exif = PIL.Image.Exif()
    exif[274] = orientation
    source = encoded(PIL.Image.fromarray(noise((6, 9, 3))), kind, exif=exif)
    upright = PIL.ImageOps.exif_transpose(PIL.Image.open(io.BytesIO(source.data)))
    assert np.array_equal(read_image(source).pixels, np.asarray(upright))


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_palettes_become_colours(kind):
    picture = PIL.Image.fromarray(noise((6, 9, 3))).quantize(8)
    expected = np.asarray(picture.convert("RGB")) / 255
    np.testing.assert_allclose(read_image(encoded(picture, kind)).values(), expected, atol=0.004)


def test_tiff_layouts(tmp_path):
    path, pixels = tmp_path / "a.tif", noise((6, 9, 3))
    planes = np.moveaxis(pixels, -1, 0)
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", compression="lzw")
    assert np.array_equal(read_image(read_source(path)).pixels, pixels)
    path.unlink()
    for plane in planes:
        tifffile.imwrite(path, plane, append=True)
    stack = read_image(read_source(path))
    assert not stack.colour
    assert np.array_equal(stack.pixels, planes)


def test_a_declared_size_is_refused_from_the_header():
    data = bytearray(encoded(PIL.Image.new("L", (2, 2)), "PNG").data)
    data[16:24] = struct.pack(">II", 100_000, 100_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    with pytest.raises(InputError, match="too large"):
        read_image(Source("huge.png", bytes(data)))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
def test_truncated_files_are_refused(kind):
    data = encoded(PIL.Image.fromarray(noise((40, 40))), kind).data
    with pytest.raises(InputError, match="not a readable"):
        read_image(Source("cut", data[: len(data) // 2]))


@pytest.mark.parametrize(
    ("name", "image", "message"),
    [
        ("a.jpg", Image(noise((4, 4)), alpha=noise((4, 4))), "alpha"),
        ("a.png", Image(noise((4, 4, 5))), "shape"),
        ("a.png", Image(100 * noise((4, 4), float)), "float64 values"),
        ("a.gif", Image(noise((4, 4))), "must end in"),
    ],
)
def test_outputs_that_would_lose_data_are_refused(tmp_path, name, image, message):
    with pytest.raises(InputError, match=message):
        output_type(tmp_path / name, image, [])
