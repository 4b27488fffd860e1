"""A program's bounds and knots as pieces, each the maximum of u·(z − b) − ½m·u², lo ≤ u ≤ hi."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pommel._base.arrays import HUGE_BOUND, Array
from pommel.functions.entrywise import Entrywise
from pommel.operators.factor import System, cheapest_system
from pommel.problems.program import Program

if TYPE_CHECKING:
    from pommel.methods.auto.interior.lifted import Lifted

Newton: TypeAlias = "System | Lifted"


class Pieces:
    """The program as ½xᵀHx + Σ (½·curvature·z² + linear·z) + Σ pieces + Σ losses, for z = [x, Kx].

    A sparse row with one entry becomes a function of its variable, and one with none is left out.

    Attributes:
        hessian: H.
        rows: K, the rows that are left.
        curvature: For each entry of z.
        linear: For each entry of z.
        at: The entry that each piece acts on.
        data: The rows b, m, lo and hi, with a column for each piece.
        losses: The program's, with their spans in this z.
        cones: The program's, with their rows in this K.
    """

    def __init__(self, program: Program) -> None:
        self.program, self.hessian = program, program.hessian
        self.size = size = program.rows.shape[1]
        entries = program.entries
        self._kept, self._site, self._factor = _folding(program)
        self.rows = program.rows
        if self._kept is not None:
            self.rows, entries = self.rows.take(self._kept), entries.shifted(self._factor, 0.0)
        self._entries = entries
        self._owner, self.data = _pieces(entries, self._site >= 0)
        self.at = self._site[self._owner].astype(np.uint32)
        self.count = size + self.rows.shape[0]
        self.curvature = self._gathered(entries.curvature)
        self.linear = self._gathered(entries.linear - entries.curvature * entries.center)
        self.cones = cones = program.cones
        if cones is not None:
            self.cones = cones._replace(rows=self._site[size + cones.rows] - size)
        self.losses = [
            loss._replace(span=slice(*(self._site[[loss.span.start, loss.span.stop - 1]] + [0, 1])))
            for loss in program.losses
        ]

    def system(self, longest: float, uses: int, patience: float = math.inf) -> "Newton | None":
        """The system of the Newton steps, as `cheapest_system` finds it."""
        if self.cones is None:
            return cheapest_system(self.hessian, self.rows, longest, uses, patience)
        from pommel.methods.auto.interior.lifted import Lifted

        lifted = Lifted(self.hessian, self.rows, self.cones, longest, uses, patience)
        return None if lifted.inner is None else lifted

    def image(self, x: Array) -> Array:
        """z."""
        return np.concatenate([x, self.rows.apply(x)])

    def level(self, z: Array) -> float:
        """The value of the program's `entries` at z, whether or not its bounds hold."""
        return self._unbounded.value(self._spread(z))

    def multipliers(self, z: Array, u: Array, y: Array) -> Array:
        """Those of all the program's rows, from the pieces' u and the slopes y of the entries."""
        if self._kept is None:
            return y[self.size :]
        entries, spread = self._entries, self._spread(z)
        slopes = entries.linear + entries.curvature * (spread - entries.center)
        slopes += np.bincount(self._owner, u, entries.size)
        empty, at_zero = self._empty
        slopes[empty] = at_zero
        multipliers: Array = (slopes / self._factor)[self.size :]
        multipliers[self._kept] = y[self.size :]
        return multipliers

    def kept(self, y: Array) -> Array:
        """Of the multipliers of all the program's rows, those of the rows that are left."""
        return y if self._kept is None else y[self._kept]

    @cached_property
    def _empty(self) -> tuple[Any, Any]:
        """The rows that are left out, and a slope of each one's function at zero."""
        empty = np.flatnonzero(self._site < 0)
        return empty, self._entries.take(empty).gradient(np.zeros(empty.size)) if empty.size else 0

    @cached_property
    def _unbounded(self) -> Entrywise:
        return replace(self._entries, lower=-math.inf, upper=math.inf, boxed=False)

    def _spread(self, z: Array) -> Array:
        """For each of the program's entries, the entry of z that stands for it."""
        return z if self._kept is None else np.append(z, 0.0)[self._site]

    def _gathered(self, numbers: Any) -> Array:
        numbers = np.broadcast_to(numbers, self._site.shape)
        if self._kept is None:
            return np.array(numbers)
        return np.asarray(np.bincount(self._site + 1, numbers, self.count + 1)[1:], np.float64)


def _folding(program: Program) -> tuple[Any, Any, Any]:
    """The rows that are left, or None for all; and each entry as a multiple of one that is left.

    An empty row that holds is at −1.
    """
    sparse, size, count = program.rows.sparse, program.rows.shape[1], program.entries.size
    site = np.arange(count)
    if sparse is None:
        return None, site, 1.0
    first = count - sparse.shape[0]
    lengths = np.diff(sparse.indptr)
    for loss in program.losses:
        lengths[max(loss.span.start - first, 0) : max(loss.span.stop - first, 0)] = 2
    if program.cones is not None:
        conic = size + program.cones.rows - first
        lengths[conic[conic >= 0]] = 2
    single = np.flatnonzero(lengths == 1)
    single = single[sparse.data[sparse.indptr[single]] != 0]
    empty = first + np.flatnonzero(lengths == 0)
    if empty.size:
        empty = empty[program.entries.take(empty).nearest(np.zeros(empty.size)) == 0]
    if not single.size and not empty.size:
        return None, site, 1.0
    left, factor = np.ones(count, bool), np.ones(count)
    left[first + single] = left[empty] = False
    site = np.cumsum(left) - 1
    site[empty], site[first + single] = -1, sparse.indices[sparse.indptr[single]]
    factor[first + single] = sparse.data[sparse.indptr[single]]
    return np.flatnonzero(left[size:]), site, factor


def _pieces(entries: Entrywise, wanted: Any) -> tuple[Any, Array]:
    """Each piece's entry and its data. u is free for an equation, and has two bounds at a knot."""
    lower, upper, inf = entries.lower, entries.upper, math.inf
    fixed, loose = np.equal(lower, upper), np.not_equal(lower, upper)
    kinds: list[tuple[Any, ...]] = [
        (entries.left < entries.right, entries.knot, entries.softness, entries.left, entries.right),
        (loose & (lower > -HUGE_BOUND), lower, 0.0, -inf, 0.0),
        (loose & (upper < HUGE_BOUND), upper, 0.0, 0.0, inf),
        (fixed, lower, 0.0, -inf, inf),
    ]
    places = [np.flatnonzero(kind[0] & wanted) for kind in kinds]
    data, first = np.empty((4, sum(map(len, places)))), 0
    for (_, *numbers), place in zip(kinds, places, strict=True):
        for row, number in zip(data, numbers, strict=True):
            row[first : first + len(place)] = number[place] if np.ndim(number) else number
        first += len(place)
    return np.concatenate(places), data
