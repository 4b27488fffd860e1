"""From a user's dense or sparse array to a checked map."""

import sys
from typing import Any

import numpy as np

from pommel._base.arrays import all_finite, as_array
from pommel._base.errors import InputError
from pommel.operators.matrices import DenseMatrix, SparseMatrix, StoredMatrix


def as_stored(thing: Any, name: str) -> StoredMatrix:
    """Float64 data are used in place if they are a contiguous array, or canonical CSR or CSC."""
    if is_sparse(thing):
        return SparseMatrix(_compressed(thing, name))
    array = as_array(thing, name)
    require_matrix(array.shape, name)
    return DenseMatrix(array)


def is_sparse(thing: object) -> bool:
    """Whether `thing` is a SciPy sparse array or matrix. It does not import SciPy."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(thing))


def require_matrix(shape: tuple[int, ...], name: str) -> None:
    """Refuse a shape that is not that of a matrix with entries."""
    if len(shape) != 2:
        mend = f"; for one row write {name}[None, :]" if len(shape) == 1 else ""
        raise InputError(f"{name} must be a matrix with two axes, not of shape {shape}{mend}")
    if 0 in shape:
        raise InputError(f"{name} is empty (shape {shape}); give at least one entry")


def _compressed(thing: Any, name: str) -> Any:
    from scipy import sparse

    require_matrix(thing.shape, name)
    if thing.dtype.kind == "c":
        raise InputError(f"{name} is complex; pass its real and imaginary parts as real data")
    try:
        form = sparse.csc_array if thing.format == "csc" else sparse.csr_array
        matrix = form(_checked_as_float(thing))
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix ({error}); rebuild it") from None
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if not all_finite(matrix.data):
        place = int(np.flatnonzero(~np.isfinite(matrix.data))[0])
        index = [
            int(np.searchsorted(matrix.indptr, place, "right")) - 1,
            int(matrix.indices[place]),
        ]
        index = index[::-1] if matrix.format == "csc" else index
        kind = "NaN" if np.isnan(matrix.data[place]) else "an infinite value"
        raise InputError(f"{name} holds {kind} at index {index}; replace it with a finite number")
    return matrix


def _checked_as_float(thing: Any) -> Any:
    """A new float64 matrix on the same index arrays, with every index in range.

    Compiled loops do not check indices. Values are converted first, so that duplicates of a small
    integer type cannot overflow when they are added up.
    """
    if thing.format not in ("csr", "csc", "bsr"):
        entries = thing.tocoo(copy=False)
        values = entries.data.astype(np.float64, copy=False)
        return type(entries)((values, (entries.row, entries.col)), shape=thing.shape)
    values = thing.data.astype(np.float64, copy=False)
    matrix = type(thing)((values, thing.indices, thing.indptr), shape=thing.shape)
    matrix.check_format(full_check=True)
    return matrix
