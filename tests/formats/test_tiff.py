"""A TIFF keeps its tones and its transparency, or is refused."""

import contextlib
import io
import tracemalloc

import numpy as np
import PIL.Image
import pytest
import tifffile

from pommel._base.errors import InputError
from pommel.formats.image_writer import output_type, write_image
from pommel.formats.images import read_image
from pommel.formats.source import Source

NOISE = np.random.default_rng(0).integers(0, 256, (16, 32, 5), np.uint8)
GREY, RGB = NOISE[..., 0], np.ascontiguousarray(NOISE[..., :3])


def tiff(*pages, tags=None, **options):
    """A file of these arrays, or pairs of an array and its options, with `tags` overwritten."""
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer) as writer:
        for page in pages:
            array, own = page if isinstance(page, tuple) else (page, {})
            writer.write(array, metadata=None, **options, **own)
    buffer.seek(0)
    with tifffile.TiffFile(buffer) as file:
        for name, value in (tags or {}).items():
            file.pages[0].tags[name].overwrite(value)
    return Source("a.tif", buffer.getvalue())


def written(path, image):
    write_image(path, image.values(), image, output_type(path, image, []))
    return path


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
@pytest.mark.parametrize("bits", [1, 2, 4, 6, 10, 12, 14])
def test_white_is_white_at_every_depth(bits, photometric):
    levels = np.linspace(0, 2**bits - 1, 16).round().astype(int)
    row = int("".join(f"{level:0{bits}b}" for level in levels), 2).to_bytes(2 * bits)
    packed = np.tile(np.frombuffer(row, np.uint8), (3, 1))
    source = tiff(packed, photometric=photometric, tags={"ImageWidth": 16, "BitsPerSample": bits})
    tones = levels / (2**bits - 1)
    expected = tones if photometric == "minisblack" else 1 - tones
    np.testing.assert_allclose(read_image(source).values()[1], expected, atol=0.5 / 255)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_premultiplied_colours_look_the_same(tmp_path, suffix):
    alpha = NOISE[..., 3:4] * (NOISE[..., 4:] > 30)
    stored = np.dstack([(RGB * (alpha / 255)).round().astype(np.uint8), alpha])
    image = read_image(tiff(stored, photometric="rgb", extrasamples=["assocalpha"]))
    with PIL.Image.open(written(tmp_path / f"out{suffix}", image)) as back:
        assert np.array_equal(back.convert("RGBa"), stored)


@pytest.mark.parametrize(
    ("photometric", "count"), [("rgb", 4), ("rgb", 5), ("minisblack", 2), ("minisblack", 3)]
)
def test_further_bands_stay_bands(tmp_path, photometric, count):
    extras = (0,) * (count - (3 if photometric == "rgb" else 1))
    options = {"photometric": photometric, "extrasamples": extras, "planarconfig": "contig"}
    image = read_image(tiff(NOISE[..., :count], **options))
    with tifffile.TiffFile(written(tmp_path / "out.tif", image)) as file:
        page = file.pages[0]
        assert (page.photometric.name.lower(), page.extrasamples) == (photometric, extras)
        assert np.array_equal(page.asarray(), NOISE[..., :count])
    if count != 3:
        with pytest.raises(InputError, match="cannot hold"):
            output_type(tmp_path / "out.png", image, [])


def test_alpha_beside_further_bands_is_refused():
    with pytest.raises(InputError, match="alpha beside further bands"):
        read_image(tiff(NOISE, photometric="rgb", extrasamples=[2, 0], planarconfig="contig"))


def test_alpha_beside_a_palette_or_inverted_grey_and_in_a_mask():
    picture, buffer = PIL.Image.fromarray(RGB).quantize(8).convert("PA"), io.BytesIO()
    picture.putalpha(PIL.Image.fromarray(GREY))
    picture.save(buffer, "TIFF")
    image = read_image(Source("a.tif", buffer.getvalue()))
    assert np.array_equal(np.dstack([image.pixels, image.alpha]), picture.convert("RGBA"))
    image = read_image(tiff(NOISE[..., :2], photometric="miniswhite", extrasamples=[2]))
    assert np.array_equal([255 - image.pixels, image.alpha], [GREY, NOISE[..., 1]])
    image = read_image(tiff(RGB, (GREY > 99, {"subfiletype": 4, "photometric": "mask"})))
    assert np.array_equal(image.alpha, 255 * (GREY > 99))


@pytest.mark.parametrize("flag", [0, 1])
def test_a_thumbnail_is_not_the_image(flag):
    source = tiff((RGB[:4, :8], {"subfiletype": flag}), GREY)
    assert np.array_equal(read_image(source).pixels, GREY)
    assert source.notes


CODERS = ["png", "jpeg", "jpeg2000", "webp", "jpegxl", "jpegxr", "lerc", "zlib", "lzw", "zstd"]


@pytest.mark.parametrize("tile", [None, (16, 16)])
@pytest.mark.parametrize("coder", CODERS)
def test_coded_segments_are_read(coder, tile):
    source = tiff(RGB, compression=coder, tile=tile)
    assert np.array_equal(read_image(source).pixels, tifffile.imread(io.BytesIO(source.data)))


@pytest.mark.parametrize("coder", CODERS)
def test_a_huge_segment_in_a_small_image_is_never_unpacked(coder):
    large = np.zeros((768, 768, 3), np.uint8)
    small = dict.fromkeys(["ImageWidth", "ImageLength", "TileWidth", "TileLength"], 16)
    source = tiff(large, compression=coder, tile=large.shape[:2], tags=small)
    tracemalloc.start()
    try:
        with contextlib.suppress(InputError):  # a plain stream may just be cut off
            assert read_image(source).shape == (16, 16)
        assert tracemalloc.get_traced_memory()[1] < large.nbytes / 3
    finally:
        tracemalloc.stop()
