"""The matrices of several terms as one, each stored in the way that suits its entries."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from pommel.operators.base import LinearMap
from pommel.operators.factor.rows import Rows

# The shares of nonzeros below which a dense matrix is made sparse, and above which the reverse.
_SPARSE_BELOW, _DENSE_ABOVE = 0.08, 0.3
# A dense matrix with fewer entries is not worth importing SciPy for.
_SMALL = 20_000
# So few dense rows or columns cost little however they are stored.
_FEW = 8
_SAMPLE = 4099
# A dense matrix with more entries is not copied for the sake of a few more rows.
_LARGE = 2e7


def explicit(operator: LinearMap) -> Any:
    """The matrix, as a dense or CSR array, or None if it is not stored."""
    if not operator.stored:
        return None
    return suitably_stored(operator.explicit())


def widened(matrix: Any, width: int, beside: Any = None, column: int = 0) -> Any:
    """The matrix with further columns up to `width`: `beside` from `column` on, and else zeros."""
    height, own = matrix.shape
    if own == width:
        return matrix
    if isinstance(matrix, np.ndarray) and width - own <= max(own, _FEW):
        wide = np.hstack([matrix, np.zeros((height, width - own))])
        if beside is not None:
            wide[:, column : column + beside.shape[1]] = _dense(beside)
        return wide
    from scipy import sparse

    parts = [matrix] if beside is None else [matrix, (height, column - own), beside]
    wide = sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")
    return sparse.csr_array((wide.data, wide.indices, wide.indptr), shape=(height, width))


def side_by_side(blocks: Sequence[Any]) -> Any:
    """Dense or sparse blocks of one height as one matrix."""
    stored = sum(block.size for block in blocks)
    if stored > _DENSE_ABOVE * sum(block.shape[0] * block.shape[1] for block in blocks):
        return np.hstack([_dense(block) for block in blocks])
    from scipy import sparse

    return sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")


def stacked(blocks: Sequence[Any], width: int) -> tuple[Rows, list[slice]]:
    """The blocks one above another, the dense ones first, and the span of each block's rows."""
    dense = [i for i, block in enumerate(blocks) if isinstance(block, np.ndarray)]
    linked = sum(b.nnz - b.shape[0] for b in blocks if not isinstance(b, np.ndarray))
    if (
        linked > sum(blocks[i].size for i in dense) / 2
        and sum(len(blocks[i]) for i in dense) <= _FEW
    ):
        dense = []
    elif any(blocks[i].size > _LARGE for i in dense):  # spare it a copy
        dense = [i for i in dense if blocks[i].size > _LARGE / 100]
    others = [i for i in range(len(blocks)) if i not in dense]
    spans, edge = [slice(0)] * len(blocks), 0
    for i in dense + others:
        spans[i], edge = slice(edge, edge + blocks[i].shape[0]), edge + blocks[i].shape[0]
    above = [blocks[i] for i in dense] or [np.empty((0, width))]
    below = None
    if others:
        from scipy import sparse

        parts = [sparse.csr_array(blocks[i]) for i in others]
        below = parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")
    return Rows(above[0] if len(above) == 1 else np.vstack(above), below), spans


def added(forms: Sequence[Any], order: int) -> Any:
    """The sum of square matrices, padded with zeros to this order, or None for none."""
    if not forms:
        return None
    total = suitably_stored(reduce(lambda left, right: left + right, forms))
    more = order - total.shape[0]
    if not more:
        return total
    if isinstance(total, np.ndarray):
        return np.pad(total, (0, more))
    starts = np.pad(total.indptr, (0, more), mode="edge")
    return type(total)((total.data, total.indices, starts), shape=(order, order))


def suitably_stored(matrix: Any) -> Any:
    """The matrix as a dense or a CSR array, by the share of its entries that are not zero."""
    entries = matrix.shape[0] * matrix.shape[1]
    if isinstance(matrix, np.ndarray):
        if entries < _SMALL or not _looks_sparse(matrix):
            return matrix
    elif matrix.nnz > _DENSE_ABOVE * entries:
        return matrix.toarray()
    from scipy import sparse

    return sparse.csr_array(matrix)


def _looks_sparse(matrix: Any) -> bool:
    """Whether a sample of the entries, spread by the golden ratio, is nearly all zeros."""
    places = (np.arange(_SAMPLE) * 0.6180339887498949 % 1 * matrix.size).astype(np.intp)
    sample = matrix[np.divmod(places, matrix.shape[1])]
    return bool(np.count_nonzero(sample) < _SPARSE_BELOW * _SAMPLE)


def _dense(matrix: Any) -> Any:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
