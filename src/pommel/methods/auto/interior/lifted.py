"""The Newton system with cones, as one with a diagonal in place of their blocks W².

W² is diagonal in the basis (1, ±axis)/√2 and across those. So a cone's head gives way to two rows,
one for each of the first, and its tail stays but gets one more variable, along the axis, which
takes that direction out of it. The pattern is fixed, and no dense block arises however long a cone.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from pommel._base.arrays import Array
from pommel.methods.auto.interior.cones import Scaling
from pommel.operators.factor import Rows, cheapest_system
from pommel.operators.factor.stacking import added, stacked, suitably_stored, widened
from pommel.problems.conic import Cones

_HALF = math.sqrt(0.5)


class Lifted:
    """Solves K·dx − W²·dy = rhs in the cones' rows.

    It is used as a `System` is.

    Attributes:
        inner: The system that is factored, or None if none fits.
    """

    def __init__(self, hessian: Any, rows: Rows, cones: Cones, *limits: Any) -> None:
        self.size, self.scales = rows.shape[1], np.ones(sum(rows.shape))
        size, count = self.size, len(cones.starts)
        cone = np.repeat(np.arange(count), np.diff(cones.starts, append=len(cones.rows)))
        self._tail = tail = np.setdiff1d(np.arange(len(cone)), cones.starts)
        self._cone, self._starts = cone[tail], cones.starts - np.arange(count)
        self._heads, self._tails = size + cones.rows[cones.starts], size + cones.rows[tail]
        plain = np.setdiff1d(np.arange(rows.shape[0]), cones.rows)
        own = vstack(
            [csr_array(part) for _, part in rows.take(cones.rows).parts], format="csr"
        ).tocoo()

        # Each of the two rows has the columns that any row of its cone has.
        pairs, pair = np.unique(cone[own.row] * size + own.col, return_inverse=True)
        self._mixing = csr_array((_HALF * own.data, (pair, own.row)), shape=(len(pairs), len(cone)))
        self._head = self._mixing @ np.isin(np.arange(len(cone)), cones.starts)
        line, column = np.divmod(pairs, size)
        down = np.concatenate([np.arange(len(tail)), len(tail) + line, len(tail) + count + line])
        across = np.concatenate([size + self._cone, column, column])
        block = widened(own.tocsr()[tail], size + count)
        block.resize((len(tail) + 2 * count, size + count))
        block = suitably_stored(
            block + csr_array((np.ones(len(down)), (down, across)), block.shape)
        )

        others = [widened(part, size + count) for _, part in rows.take(plain).parts]
        self._rows, spans = stacked([*others, block], size + count)
        self._rows = Rows(np.array(self._rows.dense, order="C"), self._rows.sparse)
        self._values, self._places = _entries_at(self._rows, spans[-1].start + down, across)
        lines = size + count + np.concatenate([np.arange(span.start, span.stop) for span in spans])
        self._outer = np.concatenate([np.arange(size), size + plain, self._tails])
        self._kept = np.concatenate([np.arange(size), lines[: -2 * count]])
        self._up, self._down = lines[-2 * count :].reshape(2, count)
        hessian = None if hessian is None else added([hessian], size + count)
        self.inner = inner = cheapest_system(hessian, self._rows, *limits)
        if inner is not None:
            self.factor_time, self.memory = inner.factor_time, inner.memory
            self.solve_time = inner.solve_time + 2 * rows.product_time

    def factor(self, diagonal: Array, shift: float = 1e-8, scaling: Scaling | None = None) -> None:
        """Factor for W or, without one, for the diagonal, which is then even within each cone."""
        inner, extras = self.inner, slice(self.size, self.size + len(self._heads))
        assert inner is not None
        axis = np.zeros(self._mixing.shape[1])
        axis[self._tail[self._starts]] = 1.0
        size, stretch, axis = scaling or (np.sqrt(diagonal[self._heads]), 1.0, axis)
        self._axis, mixed = axis[self._tail], self._mixing @ axis
        self._values[self._places] = np.concatenate(
            [-self._axis, self._head + mixed, self._head - mixed]
        )
        inner.refresh()
        whole, scales = np.zeros((2, len(inner.scales)))
        whole[self._kept], scales[self._kept] = diagonal[self._outer], self.scales[self._outer]
        whole[self._kept[-len(self._tail) :]] = (size**2)[self._cone]
        whole[self._up], whole[self._down] = (size * stretch) ** 2, (size / stretch) ** 2
        scales[self._up] = scales[self._down] = self.scales[self._heads]
        scales[extras], inner.scales = 1 / self.scales[self._heads], scales
        inner.factor(whole, shift)

    def solve(self, rhs: Array, *given: Any, **options: Any) -> tuple[Array, float]:
        """The refined solution, and its relative residual."""
        assert self.inner is not None
        solution, error = self.inner.solve(self._lift(rhs), *given, **options)
        return self._lower(solution), error

    def solve_shifted(self, rhs: Array) -> Array:
        """The solution of the shifted system, straight from the factors."""
        assert self.inner is not None
        return self._lower(self.inner.solve_shifted(self._lift(rhs)))

    def _lift(self, rhs: Array) -> Array:
        lifted = np.zeros(sum(self._rows.shape))
        lifted[self._kept] = rhs[self._outer]
        head, along = rhs[self._heads], np.add.reduceat(self._axis * rhs[self._tails], self._starts)
        lifted[self._up], lifted[self._down] = _HALF * (head + along), _HALF * (head - along)
        return lifted

    def _lower(self, lifted: Array) -> Array:
        solution, up, down = np.empty(len(self.scales)), lifted[self._up], lifted[self._down]
        solution[self._outer], solution[self._heads] = lifted[self._kept], _HALF * (up + down)
        solution[self._tails] += (_HALF * (up - down))[self._cone] * self._axis
        return solution


def _entries_at(rows: Rows, down: Any, across: Any) -> tuple[Array, Any]:
    """The array that holds these entries, which are all dense or all sparse, and their places."""
    edge, width = rows.dense.shape
    if down[0] < edge:
        return rows.dense.reshape(-1), down * width + across
    sparse = rows.sparse
    sparse.sum_duplicates()
    lines = np.arange(sparse.shape[0]).repeat(np.diff(sparse.indptr))
    return sparse.data, np.searchsorted(
        lines * width + sparse.indices, (down - edge) * width + across
    )
