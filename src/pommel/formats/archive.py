"""Zip archives whose members never unpack past their declared sizes."""

import bz2
import copy
import io
import lzma
import zipfile
from typing import IO, Any

from pommel.formats import limits
from pommel.formats.source import Source
from pommel.formats.text import quoted

_CHUNK = 2**20
_LZMA_MEMORY = 2**27  # twice the dictionary of the strongest preset


class Archive(zipfile.ZipFile):
    """The bytes of a source as a zip archive, for reading.

    `zipfile` cuts a member to its declared size only after it has unpacked it. It can be asked for
    a limited amount of deflated data, but not of bzip2 or LZMA, which are measured first.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        with source.parsing("zip"):
            super().__init__(io.BytesIO(source.data))
        size = sum(member.file_size for member in self.infolist())
        limits.check(source.name, size, limits.UNPACKED_BYTES, "bytes once unpacked")

    def open(self, name: str | zipfile.ZipInfo, *options: Any, **more: Any) -> IO[bytes]:
        """A member as a stream, which must be read in pieces of a stated size."""
        member = self._member(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            self._measure(member)
        return super().open(member)

    def read(self, name: str | zipfile.ZipInfo, pwd: bytes | None = None) -> bytes:
        """The whole of a member."""
        with self.open(name) as stream:
            return stream.read(self._member(name).file_size + 1)

    def _member(self, name: str | zipfile.ZipInfo) -> zipfile.ZipInfo:
        return self.getinfo(name) if isinstance(name, str) else name

    def _measure(self, member: zipfile.ZipInfo) -> None:
        """Unpack a member in constant memory, and refuse it once it outgrows its declared size."""
        packed = copy.copy(member)
        packed.compress_type, packed.file_size = zipfile.ZIP_STORED, member.compress_size
        del packed.CRC  # it is that of the unpacked bytes
        with super().open(packed) as stream:
            data = stream.read()
        unpacker: bz2.BZ2Decompressor | lzma.LZMADecompressor
        if member.compress_type == zipfile.ZIP_BZIP2:
            unpacker = bz2.BZ2Decompressor()
        elif member.compress_type == zipfile.ZIP_LZMA and data[2:4] == b"\5\0":
            # Zip has a version, a length and five bytes of properties; .lzma has those and a size.
            unpacker = lzma.LZMADecompressor(lzma.FORMAT_ALONE, _LZMA_MEMORY)
            data = data[4:9] + b"\xff" * 8 + data[9:]
        else:
            raise self.source.error("packed by an unusual method; save it with zip's usual one")
        size = 0
        while not unpacker.eof and (piece := unpacker.decompress(data, _CHUNK)):
            data, size = b"", size + len(piece)
            if size > member.file_size:
                raise self.source.error(
                    f"damaged: {quoted(member.filename)} unpacks to more than the "
                    f"{member.file_size:,} bytes that it declares"
                )
