"""The dual of min g(x) + h(Kx) for entrywise g and h, and damped Newton steps on it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pommel._base import work
from pommel._base.arrays import EPS, Array, dot
from pommel.functions.data import anywhere, clip
from pommel.functions.entrywise import Entrywise
from pommel.kernels.runtime import quiet_blas
from pommel.methods.auto.newton.corners import Corners
from pommel.methods.auto.newton.hessians import Dense
from pommel.methods.auto.newton.quadratic import Point, minimise
from pommel.operators.factor import cholesky_time, gram
from pommel.operators.factor.stacking import side_by_side
from pommel.problems.program import Program
from pommel.problems.state import RunState

# The share of the Hessian of all entries, free or not, that damps the first step, and any step.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-14
# The `precision` at which `minimise` looks at one face. The next step goes on from there.
_ONE_ROUND = 1.0
# A search ends where the slope lies between these shares of the first one's size.
_SLOPES, _MOST_TRIALS = (-0.3, 0.1), 20
# A fall this far below the tolerance leaves nothing for another step to do.
_FAR_BELOW = 1e-4


class _Folded(NamedTuple):
    """Rows that each scale one entry, and their function as one of those entries."""

    rows: slice
    columns: Any
    factors: Array
    function: Entrywise
    corners: Corners


class Dual:
    """The function g*(−Kᵀy) + h*(y), to be minimised.

    Attributes:
        entries: g, with the functions of the rows that only scale one entry.
        conjugate: h*.
        rows: K, the other rows.
    """

    def __init__(
        self, program: Program, entries: Entrywise, folded: list[_Folded], kept: Any
    ) -> None:
        self._program, self._folded, self._kept = program, folded, kept
        self.entries, self.rows = entries, program.rows.take(kept) if folded else program.rows
        self._outer = program.entries.take(entries.size + kept)
        self.conjugate = self._outer.dual

    @property
    def step_time(self) -> float:
        """The nanoseconds that a step spends on its matrices, if few entries are free."""
        return 2 * self.rows.product_time + 4 * cholesky_time(self.rows.shape[0])

    @cached_property
    def columns(self) -> Any:
        """Kᵀ as one matrix."""
        if self.rows.sparse is None:
            return self.rows.dense.T
        return side_by_side([part.T for _, part in self.rows.parts])

    def guess(self, x: Array, y: Array) -> Array:
        """The multipliers of K, from the program's x and y. Those that are NaN become slopes."""
        slopes = self._outer.gradient(self.rows.apply(np.nan_to_num(x)))
        return np.where(np.isnan(y[self._kept]), slopes, y[self._kept])

    def multipliers(self, x: Array, y: Array, slope: Array) -> Array:
        """Those of all the program's rows. Folded rows share out the `slope` of g at x."""
        if not self._folded:
            return y
        whole = np.empty(self._program.rows.shape[0])
        whole[self._kept], excess = y, slope - self.entries.gradient(x)
        for rows, columns, factors, function, corners in self._folded:
            own = x[columns]
            sharp = np.where(own == corners.corner, 1.0, 0.0)
            least = np.where(own <= corners.lower, -np.inf, sharp * corners.left)
            most = np.where(own >= corners.upper, np.inf, sharp * corners.right)
            share = clip(excess[columns], least, most)
            excess[columns] -= share
            whole[rows] = (share + function.gradient(own)) / factors
        return whole


def dual_of(program: Program, most: int) -> Dual | None:
    """The program's dual, if that is smooth but for corners and has at most so many variables."""
    if program.hessian is not None or program.losses or program.cones is not None:
        return None
    (height, size), edge = program.rows.shape, len(program.rows.dense)
    entries: Entrywise | None = program.entries.take(slice(size))
    folded, kept = [], np.ones(height, bool)
    for span, _ in program.owners:
        if span.start < edge or span.stop - span.start <= most or entries is None:
            continue
        band = program.rows.sparse[span.start - edge : span.stop - edge]
        if (np.diff(band.indptr) != 1).any() or not band.data.all():
            return None
        if np.bincount(band.indices).max() > 1:
            return None
        own = program.entries.take(slice(size + span.start, size + span.stop))
        function = own.shifted(band.data, 0.0)
        folded.append(_Folded(span, band.indices, band.data, function, Corners.of(function)))
        kept[span], entries = False, _sum(entries, function.placed(band.indices, size))
    if entries is None or not entries.strong_convexity or not 0 < kept.sum() <= most:
        return None
    dual = Dual(program, entries, folded, np.flatnonzero(kept))
    return None if dual.conjugate is None or _is_soft(dual.conjugate) or _is_soft(entries) else dual


def ascend(
    dual: Dual, start: tuple[Array, Array], state: RunState
) -> Iterator[tuple[Array, Array, bool]]:
    """Yield the program's x and y after each step, and whether a certificate is due.

    Entries on a corner add nothing to the Hessian, which is therefore often singular. The damping
    stands for those that a step will free, and follows what the searches find.
    """
    quiet_blas()
    g, h, rows, columns = dual.entries, dual.conjugate, dual.rows, dual.columns
    assert h is not None
    inner, outer, gives = Corners.of(g), Corners.of(h), np.broadcast_to(1 / g.curvature, g.size)
    whole = gives @ (columns * columns)
    y = outer.nearest(dual.guess(*start))
    slope = -rows.adjoint(y) - g.linear
    x, damping = g.maximiser(slope), _FIRST_DAMPING
    while True:
        work.record("Rows", "products", 2)
        pull, image = h.linear + h.curvature * (y - h.center), rows.apply(x)
        hessian = gram(columns, gives * inner.free(x))
        hessian.flat[:: h.size + 1] += h.curvature + damping * whole
        move = minimise(Dense(hessian), outer, Point(y, pull - image), _ONE_ROUND).x - y
        shift, fixed = -rows.adjoint(move), dot(pull, move) + outer.change(y, y + move)
        fall, damped = dot(image, move) - fixed, damping * dot(whole * move, move)
        if not fall > EPS * dot(np.abs(move), np.abs(pull) + np.abs(image)):
            break
        share, x, end = _search(g, slope, shift, fixed, dot(h.curvature * move, move), fall)
        y, slope = outer.nearest(y + share * move), slope + share * shift
        if share == 1:
            # Had the damping been less by `end`, the step would have ended with no slope.
            factor = 1 + end / damped if end > -min(fall / 2, damped) else 0.0
            damping = max(damping * min(max(factor, 0.1), 1.0), _LEAST_DAMPING)
        elif damped > 0.01 * fall:
            damping *= min(1 / share, 4)
        due = share == 1 and max(damped, abs(end)) < 0.1 * fall
        if due:
            value = g.value(x) - dot(slope + g.linear, x) - h.value(y)
            due = fall <= _FAR_BELOW * state.allowed_at(value)
        yield x, dual.multipliers(x, y, slope + g.linear), due
    yield x, dual.multipliers(x, y, slope + g.linear), True


def _search(
    g: Entrywise, slope: Array, shift: Array, fixed: float, bend: float, fall: float
) -> tuple[float, Array, float]:
    """A share of a step where the dual is nearly flat, x there, and the slope at the step's end.

    The step moves the slopes of g by `shift`, and h* at the rate fixed + share·bend at most.
    """
    (low, below), (high, above), share = (0.0, -fall), (1.0, 0.0), 1.0
    for trial in range(_MOST_TRIALS):
        x = g.maximiser(slope + share * shift)
        rate = fixed + share * bend + dot(shift, x)
        if not trial:
            end = rate
        if rate <= _SLOPES[1] * fall and (not trial or rate >= _SLOPES[0] * fall):
            break
        if rate > 0:
            high, above = share, rate
        else:
            low, below = share, rate
        if trial < _MOST_TRIALS - 1:
            share = low + (high - low) * min(max(below / (below - above), 0.1), 0.9)
    return share, x, end


def _sum(first: Entrywise, second: Entrywise) -> Entrywise | None:
    apart = (first.lower > second.upper) | (second.lower > first.upper)
    return None if anywhere(apart) else first.plus(second)


def _is_soft(function: Entrywise) -> bool:
    return anywhere((function.softness > 0) & (function.left != function.right))
