"""The choice of the way to factor a system."""

import math
from typing import Any

import numpy as np

from pommel._base import costs
from pommel.operators.factor.reduced import ByColumns, ByRows
from pommel.operators.factor.rows import Rows
from pommel.operators.factor.system import System

# The solves that follow one factorisation, refinement included.
_SOLVES = 4
# The calls that set a sparse factorisation up, whatever its size.
_SETUP = 12 * costs.STEP


def cheapest_system(
    hessian: Any, rows: Rows, longest: float = math.inf, uses: int = 1, patience: float = math.inf
) -> System | None:
    """The system of H and K that is quickest to factor and solve. Nothing is factored yet.

    It is None if no way fits the memory and takes at most `longest` nanoseconds to factor.
    `uses` is the number of factorisations that share the cost of ordering a sparse one, and
    `patience` is the time that may go into counting its fill.
    """

    def fits(system: System) -> bool:
        return system.memory <= costs.memory_budget() and system.factor_time <= longest

    dense_hessian = isinstance(hessian, np.ndarray)
    ways: list[System] = [ByColumns(hessian, rows)]
    if rows.shape[0] and (hessian is None or (not dense_hessian and _is_diagonal(hessian))):
        ways.append(ByRows(hessian, rows))
    ways = list(filter(fits, ways))
    if not dense_hessian and (hessian is not None or rows.sparse is not None or not ways):
        to_beat = min(map(_time, ways), default=math.inf)
        to_beat -= _ordering_time(rows) / uses
        if patience and to_beat > _least_sparse_time(rows):
            from pommel.operators.factor.sparse import Sparse

            sparse = Sparse(hessian, rows, min(longest, to_beat), patience)
            if fits(sparse) and _time(sparse) < to_beat:
                return sparse
    return min(ways, key=_time, default=None)


def _time(system: System) -> float:
    return system.factor_time + _SOLVES * system.solve_time


def _ordering_time(rows: Rows) -> float:
    """The nanoseconds to set a sparse factorisation up. Each entry has its line scanned."""
    if rows.sparse is None:
        return _SETUP
    lengths = np.concatenate([np.diff(rows.sparse.indptr), np.bincount(rows.sparse.indices)])
    lengths = 1.0 * lengths[lengths < 10 * math.sqrt(len(lengths))]  # longer ones are set aside
    return float(_SETUP + costs.ENTRY * (lengths @ (lengths + 30)))


def _least_sparse_time(rows: Rows) -> float:
    """`_time` of a sparse factorisation with no fill."""
    pivots = costs.SPARSE_PIVOT * (sum(rows.shape) - len(rows.dense))
    stored = 0 if rows.sparse is None else rows.sparse.nnz
    return float(pivots * (1 + (_SOLVES + len(rows.dense)) / 3) + costs.SPARSE_FILL * stored)


def _is_diagonal(matrix: Any) -> bool:
    return bool(matrix.nnz <= matrix.shape[0] and matrix.nnz == np.count_nonzero(matrix.diagonal()))
