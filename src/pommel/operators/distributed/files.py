"""A matrix in files that the workers read themselves, as a Dask array."""

import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pommel._base.errors import InputError
from pommel.operators.distributed.client import current_client, locate, seceded
from pommel.operators.stored import require_matrix

_BLOCK_ENTRIES = 1 << 24
_LEAST_BLOCKS = 8
_LARGEST_SIDE = 10**9
_LARGEST_ARCHIVE = 16 * 2**30


class _File(NamedTuple):
    path: str
    rows: int
    columns: int
    stamp: tuple[int, int]


def open_blocks(path: str | os.PathLike[str]) -> Any:
    """The matrix in an .npy file, or in a folder of row blocks, as a `dask.array`.

    A folder's blocks are its .npy (dense) and .npz (SciPy sparse) files, in the natural order of
    their names: 2.npy comes before 10.npy. Only workers open the files, so all of them must see
    the same absolute path. Nothing is unpickled.
    """
    import dask.array
    from dask.base import tokenize

    survey, client = partial(_survey, os.path.abspath(path)), current_client()
    if client is None:
        files = survey()
    else:
        future = client.submit(survey, pure=False)
        with seceded():
            locate(client, [future])
        files = future.result()
    if isinstance(files, str):
        raise InputError(files)

    rows, columns = sum(file.rows for file in files), files[0].columns
    height = max(1, min(_BLOCK_ENTRIES // columns, -(-rows // _LEAST_BLOCKS)))
    blocks = [
        (file.path, start, min(start + step, file.rows))
        for file in files
        for step in [height if file.path.lower().endswith(".npy") else file.rows]
        for start in range(0, file.rows, step)
    ]
    name = f"pommel-read-{tokenize([tuple(file) for file in files])}"
    graph = {(name, i, 0): (partial(_read, *block),) for i, block in enumerate(blocks)}
    chunks = tuple(stop - start for _, start, stop in blocks), (columns,)
    return dask.array.Array(graph, name, chunks, meta=np.empty((0, 0)))


def _survey(path: str) -> list[_File] | str:
    """The files' shapes, or what is wrong: a task that raised would also fill the worker's log."""
    try:
        with _reading(path):
            folder = Path(path)
            paths = _listing(folder) if folder.is_dir() else [folder]
        files = [_describe(str(file)) for file in paths]
    except InputError as error:
        return str(error)
    if not files:
        return f"{path} holds no .npy or .npz file; save the row blocks there"
    for file in files:
        if file.columns != files[0].columns:
            return (
                f"{file.path} has {file.columns} columns and {files[0].path} has "
                f"{files[0].columns}; row blocks must all have the same number"
            )
    if max(sum(file.rows for file in files), files[0].columns) > _LARGEST_SIDE:
        return f"{path} has over {_LARGEST_SIDE:,} rows or columns, which is the limit"
    return files


def _listing(folder: Path) -> list[Path]:
    def natural(path: Path) -> tuple[list[Any], str]:
        words = re.split(r"([0-9]+)", path.name)
        return [int(word) if i % 2 else word for i, word in enumerate(words)], path.name

    blocks = (p for p in folder.iterdir() if p.suffix.lower() in (".npy", ".npz"))
    return sorted((path for path in blocks if not path.name.startswith(".")), key=natural)


def _describe(path: str) -> _File:
    with _reading(path):
        status = os.stat(path)
        if path.lower().endswith(".npy"):
            array = np.lib.format.open_memmap(path, mode="r")
            if array.dtype.kind not in "fiub":
                raise InputError(f"{path} must hold real numbers, not {array.dtype}")
            shape = array.shape
        elif path.lower().endswith(".npz"):
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > _LARGEST_ARCHIVE:
                    raise InputError(f"{path} unpacks to over 16 GiB; split it into row blocks")
                if archive.getinfo("shape.npy").file_size > 1024:
                    raise ValueError("its shape is not two numbers")
                with archive.open("shape.npy") as member:
                    shape = tuple(int(n) for n in np.lib.format.read_array(member))
            if min(shape, default=0) < 0:
                raise ValueError("its shape is negative")
        else:
            raise InputError(f"{path} must be an .npy file, or a folder of .npy or .npz blocks")
    require_matrix(shape, path)
    return _File(path, shape[0], shape[1], (status.st_size, status.st_mtime_ns))


def _read(path: str, start: int, stop: int) -> Any:
    with _reading(path):
        if path.lower().endswith(".npy"):
            rows = np.lib.format.open_memmap(path, mode="r")[start:stop]
            return np.array(rows, dtype=np.float64, order="C")
        from scipy import sparse

        block = sparse.load_npz(path)
        # Unsigned payoffs would wrap round when negated.
        return block.astype(np.float64, copy=False) if block.dtype.kind in "iub" else block


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        TypeError,
        KeyError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path} cannot be read as a matrix ({error})") from None
