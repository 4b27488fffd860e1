"""Scales that even out the entries of [H, Kᵀ; K, 0]."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.factoring import raise_peaks
from pommel.operators.factor.rows import Rows

_MEAN_PASSES, _MOST_PASSES = 3, 8


def equilibrate(hessian: Any, rows: Rows, *, geometric: bool = False) -> Array:
    """Ruiz's scales s: each line of diag(s)·[H, Kᵀ; K, 0]·diag(s) has a largest entry near 1.

    Many scales do that. `geometric` finds ones that hardly depend on the units of K, but which
    entries near zero can lead astray.
    """
    size = rows.shape[1]
    scales = _geometric(rows) if geometric else np.ones(sum(rows.shape))
    for _ in range(_MOST_PASSES):
        peaks = np.zeros_like(scales)
        columns, down = scales[:size], peaks[:size]
        if hessian is not None:
            raise_peaks(hessian, columns, columns, np.zeros(size), down)
        for span, part in rows.parts:
            raise_peaks(part, scales[size:][span], columns, peaks[size:][span], down)
        peaks *= scales
        peaks[peaks == 0] = 1.0
        scales /= np.sqrt(peaks)
        if peaks.min() > 0.5 and peaks.max() < 2:
            break
    return scales


def _geometric(rows: Rows) -> Array:
    """Scales that bring the geometric mean of each line's nonzeros near 1 (Curtis and Reid, 1972).

    Ruiz's passes see only the largest entries, so alone they leave a block tiny if one large
    column runs beside it.
    """
    (height, size), used = rows.shape, Rows(1.0 * (rows.dense != 0), rows.sparse)
    logs = Rows(np.log(np.abs(rows.dense) + (1 - used.dense)), rows.sparse)
    if (sparse := rows.sparse) is not None:
        nonzero, places = 1.0 * (sparse.data != 0), (sparse.indices, sparse.indptr)
        used.sparse = type(sparse)((nonzero, *places), sparse.shape)
        logs.sparse = type(sparse)(
            (np.log(np.abs(sparse.data) + (1 - nonzero)), *places), sparse.shape
        )
    across, down = logs.apply(np.ones(size)), logs.adjoint(np.ones(height))
    wide, tall = (
        np.maximum(n, 1) for n in (used.apply(np.ones(size)), used.adjoint(np.ones(height)))
    )
    columns = np.zeros(size)
    for _ in range(_MEAN_PASSES):
        lines = -(across + used.apply(columns)) / wide
        columns = -(down + used.adjoint(lines)) / tall
    scales: Array = np.exp(np.concatenate([columns, lines]))
    return scales
