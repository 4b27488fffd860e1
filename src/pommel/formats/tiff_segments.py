"""A check of a TIFF's strips and tiles, where each is an image file with a size of its own.

The decoder of such a segment goes by that size, whatever the TIFF's tags declare.
"""

import math
import re
import struct
from collections.abc import Callable
from typing import Any

from pommel._base.extras import require
from pommel.formats.source import Source

# Coders pad a small segment to whole blocks, and may add channels; neither needs more than this.
_SLACK, _SPARE_VALUES = 4, 2**16
_JPEG_MARKER = re.compile(rb"\xff([^\x00\x01\xd0-\xd8\xff])")
_JPEG_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


def _png_values(data: bytes) -> int:
    return math.prod(struct.unpack_from(">II", data, 16))


def _jpeg_values(data: bytes) -> int:
    position = 0
    while marker := _JPEG_MARKER.search(data, position):
        position = marker.end()
        if marker[1][0] in _JPEG_FRAMES:
            return math.prod(struct.unpack_from(">HHB", data, position + 3))
        position += int.from_bytes(data[position : position + 2])
    return 0  # the frame is declared once, in the TIFF's tags


def _jpeg2000_values(data: bytes) -> int:
    size = data.index(b"\xff\x4f\xff\x51") + 8
    right, bottom, left, top, channels = struct.unpack_from(">4I16xH", data, size)
    return int((right - left) * (bottom - top) * channels)


# By the TIFF's code of compression: the least number of values that a segment's header declares.
_DECLARED: dict[int, Callable[[bytes], int]] = {
    34933: _png_values,
    **dict.fromkeys((6, 7, 33007, 34892), _jpeg_values),
    **dict.fromkeys((33003, 33004, 33005, 34712), _jpeg2000_values),
}
# These decoders refuse a buffer that is too small for the size in the header, before they start.
_BOUNDED = {
    50001: "webp_decode",
    34887: "lerc_decode",
    **dict.fromkeys((22610, 34934), "jpegxr_decode"),
    **dict.fromkeys((50002, 52546), "jpegxl_decode"),
}


def check_segments(source: Source, page: Any) -> None:
    """Refuse a page with a segment that would unpack to far more than its place holds."""
    tags = page.keyframe
    if tags.compression not in (*_DECLARED, *_BOUNDED):
        return
    room = _SLACK * math.prod(tags.chunks) + _SPARE_VALUES
    for offset, length in zip(page.dataoffsets, page.databytecounts, strict=False):
        data = source.data[offset : offset + length]
        if offset and data and not _fits(data, tags, room):
            raise source.error("damaged: a strip or tile is far larger than the image declares")


def _fits(data: bytes, tags: Any, room: int) -> bool:
    if tags.compression in _DECLARED:
        return _DECLARED[tags.compression](data) <= room
    decode = getattr(require("imagecodecs", "image"), _BOUNDED[tags.compression])
    try:
        decode(data, out=bytearray(room * tags.dtype.itemsize))
    except (ValueError, TypeError):
        return False
    return True
