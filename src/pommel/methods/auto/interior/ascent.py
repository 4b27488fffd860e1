"""A rough solution by dual coordinate ascent, which tells the rows that matter where x has a ridge.

A sample of the rows cannot do that unless they far outnumber the variables.
"""

from collections.abc import Iterator

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.kernels.vectors import read_only
from pommel.methods.auto.interior.pieces import Pieces

# With fewer variables or rows, a factorisation costs no more than the sweeps.
_LEAST_SIZE, _LEAST_ROWS = 150, 600
# Variables without a ridge, such as an intercept, get proximal terms that follow them.
_MOST_FREE, _FREE_SHARE = 4, 0.02
# A round takes the work of so many passes over all rows, spent on those that are in doubt.
_MOST_ROUNDS, _PASSES, _MOST_SWEEPS = 40, 2, 40
# The rounds end once few more rows than lie on corners are within so many errors of one.
_BAND, _SAFETY = 1.5, 2.0


def suits(pieces: Pieces) -> bool:
    """Whether the program is a ridge plus one piece for each of many dense rows."""
    rows, size = pieces.rows, pieces.size
    if size < _LEAST_SIZE or len(rows.dense) < _LEAST_ROWS or rows.sparse is not None:
        return False
    if pieces.hessian is not None or pieces.losses or pieces.curvature[size:].any():
        return False
    one_each = np.array_equal(np.sort(pieces.at), np.arange(size, pieces.count))
    return one_each and int((pieces.curvature[:size] == 0).sum()) <= _MOST_FREE


def ascend(pieces: Pieces) -> Iterator[tuple[Array, Array, int]]:
    """Yield x, the rows' multipliers, and how many rows are in doubt, after each round."""
    from pommel.kernels.ascent import sweep

    matrix, size = read_only(pieces.rows.dense), pieces.size
    b, m, lo, hi = data = pieces.data[:, np.argsort(pieces.at)]
    free = np.flatnonzero(pieces.curvature[:size] == 0)
    gives = 1 / np.where(pieces.curvature[:size] > 0, pieces.curvature[:size], np.inf)
    lengths, beside = np.einsum("ij,ij,j->i", matrix, matrix, gives), matrix[:, free]
    gives[free] = _FREE_SHARE * lengths.sum() / np.maximum((beside**2).sum(axis=0), 1e-300)
    data = np.vstack([data, 1 / np.maximum(m + lengths + beside**2 @ gives[free], 1e-300)])
    tilt = pieces.linear[:size] + pieces.linear[size:] @ matrix
    x, u = -gives * tilt, np.zeros(len(b))
    generator, chosen = np.random.default_rng(0), np.arange(len(b))
    for _ in range(_MOST_ROUNDS):
        for _ in range(min(_PASSES * len(b) // max(len(chosen), 1), _MOST_SWEEPS)):
            sweep(matrix, generator.permutation(chosen), data, gives, u, x)
            x[free] -= gives[free] * (tilt[free] + u @ beside)
            work.record("Rows", "products")
        slope = matrix @ x - b - m * u
        # How hard each multiplier presses on its bound; below zero, how much it wants to move.
        pressure = np.where(u == hi, slope, np.where(u == lo, -slope, -np.abs(slope)))
        chosen = np.flatnonzero(pressure <= -pressure.min() / 4)
        least = int(_BAND * np.count_nonzero((lo < u) & (u < hi))) + 20
        doubtful = int(np.count_nonzero(pressure <= -_SAFETY * pressure.min()))
        yield x, u + pieces.linear[size:], max(least, min(doubtful, len(b) // 3))
        if doubtful <= least:
            return
