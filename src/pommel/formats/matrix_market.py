"""Matrix Market files. SciPy reads them, after checks of all that it would let pass."""

import io
import re
from typing import Any

import numpy as np

from pommel.formats import limits
from pommel.formats.source import Source

_HEADER = re.compile(rb"(?:[ \t]*+(?:%[^\n]*+)?+\n)*+[^\n]*+\n")
_VALUES = {"pattern": b"", "integer": rb"[-+]?\d++", "unsigned-integer": rb"\+?\d++"}
_REAL = rb"[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eEdD][-+]?\d++)?+"
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")


def read_matrix_market(source: Source, text: str) -> Any:
    """The matrix in a Matrix Market file: sparse if it lists coordinates, and else dense."""
    import scipy.io
    import scipy.sparse

    data = (
        text.lstrip().replace("\u2212", "-").replace("\u00a0", " ").encode("ascii", "replace")
        + b"\n"
    )
    with source.parsing("Matrix Market"):
        rows, columns, entries, storage, field, symmetry = scipy.io.mminfo(io.BytesIO(data))
        dense = storage == "array"
        limits.check_matrix(source.name, (rows, columns), None if dense else entries)
        if field == "complex":
            raise source.error("holds complex numbers, not real ones")
        if dense and field == "pattern":
            raise source.error("a pattern must list coordinates, and cannot be an array")
        if symmetry != "general" and rows != columns:
            raise source.error(f"a {symmetry} matrix must be square, not {rows} × {columns}")
        if dense and symmetry != "general":
            entries = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        header = _HEADER.match(data)
        start = header.end() if header else len(data)
        _check_entries(source, data, start, entries, dense, field)
        # Integers are read as reals, which neither overflow nor wrap round when negated.
        # Coordinates are read as they are listed, so that both triangles can be told apart.
        kind = f"{'pattern' if field == 'pattern' else 'real'} {symmetry if dense else 'general'}"
        size = f"{rows} {columns}" + ("" if dense else f" {entries}")
        body = data[start:].translate(_FORTRAN_EXPONENTS, b"+")
        banner = f"%%MatrixMarket matrix {storage} {kind}\n{size}\n"
        matrix = scipy.io.mmread(io.BytesIO(banner.encode() + body))
        if dense:
            return matrix
        summed = scipy.sparse.csr_array(matrix, dtype=np.float64)
        if summed.nnz < matrix.nnz:
            source.notes.append("Entries that are listed more than once were added up.")
        return summed if symmetry == "general" else _mirrored(source, summed, symmetry)


def _check_entries(
    source: Source, data: bytes, start: int, entries: int, dense: bool, field: str
) -> None:
    """Check the lines' form and count: SciPy reads "1,5" as 1, and fills a triangle with zeros."""
    value = _VALUES.get(field, _REAL)
    entry = value if dense else rb"\d++[ \t]++\d++" + (rb"[ \t]++" + value if value else b"")
    line = rb"(?:\s*+" + entry + rb"[ \t]*+\n)"
    if re.compile(line + rb"{%d}+\s*+" % entries).fullmatch(data, start):
        return
    good = re.compile(line + rb"{0,%d}+\s*+" % entries).match(data, start)
    if good and good.end() < len(data):
        row = data.count(b"\n", 0, good.end()) + 1
        raise source.error(f"not one of the {entries:,} {field} entries that it declares", row)
    raise source.error(f"cut short: it declares {entries:,} entries")


def _mirrored(source: Source, listed: Any, symmetry: str) -> Any:
    """The whole of a sparse matrix that lists each entry for its mirror image too."""
    import scipy.sparse

    skew, diagonal = symmetry == "skew-symmetric", listed.diagonal()
    if skew and diagonal.any():
        index = np.flatnonzero(diagonal)[0] + 1
        raise source.error(
            f"a skew-symmetric matrix has zeros on its diagonal, but not at ({index}, {index})"
        )
    lower, upper = scipy.sparse.tril(listed, -1), scipy.sparse.triu(listed, 1)
    rows, columns = (lower != 0).multiply(upper.T != 0).nonzero()
    if len(rows):
        row, column = rows[0] + 1, columns[0] + 1
        raise source.error(
            f"a {symmetry} matrix lists one triangle, but both ({row}, {column}) and "
            f"({column}, {row}) are here; if the file lists every entry, call it general"
        )
    return scipy.sparse.csr_array(listed + (-1 if skew else 1) * (lower + upper).T)
