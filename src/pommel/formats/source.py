"""The bytes of an input file: from a path or standard input, and unpacked if gzipped."""

import contextlib
import gzip
import io
import os
import stat
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from pommel._base.errors import InputError
from pommel._base.extras import MissingExtraError
from pommel.formats import limits

_CHUNK = 2**22
_GREATEST_GZIP_RATIO = 1032


@dataclass(frozen=True)
class Source:
    """An input. Readers add to `notes` each treatment that the user should be told of."""

    name: str
    data: bytes = field(repr=False)
    notes: list[str] = field(default_factory=list)

    def error(self, cause: str, row: int | None = None, column: str | None = None) -> InputError:
        """An error that names the file, the place in it and the cause."""
        place = (f", row {row}" if row else "") + (f", column {column}" if column else "")
        return InputError(f"{self.name}{place}: {cause}")

    @contextlib.contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Turn whatever a library raises on a damaged file of this `kind` into an InputError."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except (InputError, MissingExtraError, MemoryError):
            raise
        except Exception as error:
            if isinstance(error.__cause__, InputError):  # our own, which the library wrapped
                raise error.__cause__ from None
            raise self.error(
                f"not a readable {kind} file ({' '.join(str(error).split())[:200]})"
            ) from None


def read_source(path: str | os.PathLike[str]) -> Source:
    """Read the file at `path`, or standard input if it is "-"."""
    piped = os.fspath(path) == "-"
    name = "standard input" if piped else os.fspath(path)
    try:
        if piped:
            data = _read_stream(name, sys.stdin.buffer)
        else:
            with open(path, "rb") as file:
                status = os.fstat(file.fileno())
                limits.check(name, status.st_size, limits.FILE_BYTES, "bytes")
                data = file.read() if stat.S_ISREG(status.st_mode) else _read_stream(name, file)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    source = Source(name, data)
    if data.startswith(b"\x1f\x8b"):
        source = _unpack(source)
    if not source.data:
        raise source.error("the file is empty")
    return source


def _read_stream(name: str, stream: BinaryIO) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        limits.check(name, buffer.tell() + len(chunk), limits.UNPACKED_BYTES, "bytes or more")
        buffer.write(chunk)
    return buffer.getvalue()


def _unpack(source: Source) -> Source:
    """Decompress, after measuring the contents in constant memory if they could be too large."""
    with source.parsing("gzip"), gzip.open(io.BytesIO(source.data)) as stream:
        if len(source.data) * _GREATEST_GZIP_RATIO > limits.UNPACKED_BYTES:
            while stream.read(_CHUNK):
                what = "bytes or more once unpacked"
                limits.check(source.name, stream.tell(), limits.UNPACKED_BYTES, what)
            stream.seek(0)
        return Source(source.name, stream.read())
