"""NumPy's .npy, SciPy's sparse .npz and Matrix Market files. Nothing is ever unpickled."""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel.formats import limits
from pommel.formats.archive import Archive
from pommel.formats.matrix_market import read_matrix_market
from pommel.formats.source import Source

__all__ = ["NPY_MAGIC", "read_matrix_market", "read_npy", "read_npz"]

NPY_MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 2**16


def read_npy(source: Source) -> NDArray[Any]:
    """The real array in a .npy file, as a read-only view of the source's bytes."""
    array = _view(source, source.data)
    _check_real(source, array.dtype)
    return array


def _view(source: Source, data: bytes) -> NDArray[Any]:
    with source.parsing(".npy"):
        stream = io.BytesIO(data[:_LONGEST_HEADER])
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.hasobject:
            raise source.error("holds pickled objects, which are never loaded; save plain numbers")
        count = math.prod(shape)
        limits.check(source.name, count, limits.MATRIX_ENTRIES, "entries")
        if min(shape, default=0) < 0 or count * dtype.itemsize > len(data) - stream.tell():
            raise source.error(f"cut short: too few bytes for the shape {shape} in its header")
        array = np.frombuffer(data, dtype, count, stream.tell())
        return array.reshape(shape, order="F" if fortran else "C")


def _check_real(source: Source, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise source.error(f"holds data of type {dtype}, not real numbers")


def read_npz(source: Source) -> Any:
    """The sparse matrix that `scipy.sparse.save_npz` wrote, or the one array in an .npz file."""
    archive = Archive(source)
    with source.parsing(".npz"):
        parts = {
            name.removesuffix(".npy"): _view(source, archive.read(name))
            for name in archive.namelist()
        }
        if len(parts) == 1:
            (array,) = parts.values()
            _check_real(source, array.dtype)
            return array
        if not {"format", "shape", "data"} <= parts.keys():
            raise source.error(f"holds {len(parts)} arrays; save the matrix alone")
        import scipy.sparse

        limits.check_matrix(source.name, parts["shape"][:3].tolist(), parts["data"].size)
        _check_real(source, parts["data"].dtype)
        del parts
        # Every header is now known to be honest and free of pickles.
        matrix = scipy.sparse.load_npz(io.BytesIO(source.data))
        if hasattr(matrix, "check_format"):
            _check_indices(source, matrix)
        return scipy.sparse.csr_array(matrix, dtype=np.float64)


def _check_indices(source: Source, matrix: Any) -> None:
    """Refuse indices that would send SciPy's compiled loops out of bounds."""
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any():  # SciPy checks this only if there are entries
        raise source.error("the sparse matrix's index pointers decrease")
