"""A simplex cut by a box and a halfspace, and what it shares with a box cut by a halfspace."""

import math

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.errors import InputError
from pommel.functions.base import ULPS
from pommel.functions.data import anywhere, clip, peak
from pommel.functions.entrywise import Entrywise, box
from pommel.functions.halfspace import HalfspaceSet
from pommel.functions.kinds import ConvexSet
from pommel.functions.plain import Piecewise
from pommel.functions.roots import falling_root
from pommel.functions.simplex import SimplexSet, onto_simplex, sum_rounding


class Polytope(ConvexSet):
    """The intersection of `parts`. `lower`, `upper` and `normal` are flat arrays.

    The halfspace is ⟨normal, x⟩ ≤ bound. With none, `normal` is None.
    """

    def __init__(
        self, parts: list[ConvexSet | Entrywise], bounds: Entrywise, cut: HalfspaceSet | None
    ) -> None:
        super().__init__(shape := bounds.shape, prox_work=100.0)
        self.parts = parts
        self.label = " + ".join(part.label for part in parts)
        self.lower = np.broadcast_to(bounds.lower, shape).flatten()
        self.upper = np.broadcast_to(bounds.upper, shape).flatten()
        self.normal = None if cut is None else cut.a.ravel()
        self.bound = 0.0 if cut is None else cut.b

    def contains(self, x: Array, room: float) -> bool:
        return all(part.contains(x, room) for part in self.parts)

    def _free(self, x: Array) -> Array:
        """One where x is strictly between its bounds, zero elsewhere."""
        return ((x > self.lower) & (x < self.upper)).astype(np.float64)

    def _least_bound(self, deepest: Array) -> float:
        """The least ⟨normal, x⟩ on the other parts, at `deepest`. It must meet the cut."""
        assert self.normal is not None
        least = dot(self.normal, deepest)
        rounding = sum_rounding(deepest.size) * dot(np.abs(self.normal), np.abs(deepest))
        if least > self.bound + rounding:
            raise InputError(
                f"the feasible set {self.label} is empty: ⟨a, x⟩ is at least {least:.10g} on the "
                f"other sets, and b is {self.bound:.10g}; raise b"
            )
        return least

    def piecewise(self) -> Piecewise | None:
        rows = [p.piecewise() for p in self.parts if not isinstance(p, Entrywise)]
        matrix, lower, upper = (np.concatenate([r[i] for r in rows if r]) for i in (1, 2, 3))
        return Piecewise(Entrywise((self.size,), self.lower, self.upper), matrix, lower, upper)


class CutSimplex(Polytope):
    """A simplex of sum `total`, cut by a box and perhaps by a halfspace.

    The projection is clip(v − λ − μ·normal). Newton's method finds the least μ ≥ 0 that meets the
    halfspace, and for each μ the level λ that gives the total.
    """

    def __init__(self, simplex: SimplexSet, bounds: Entrywise, cut: HalfspaceSet | None) -> None:
        self.total = total = simplex.total
        capped = anywhere((bounds.lower > 0) | (bounds.upper < total))
        parts: list[ConvexSet | Entrywise] = [simplex, bounds] if capped else [simplex]
        lower, upper = np.maximum(bounds.lower, 0), np.minimum(bounds.upper, total)
        shape, slack = simplex.shape, ULPS * total
        least, most = (float(np.broadcast_to(end, shape).sum()) for end in (lower, upper))
        if anywhere(lower > upper) or least > total + slack or most < total - slack:
            raise InputError(
                f"the feasible set is empty: no x ≥ 0 between lower and upper sums to {total:g}; "
                "widen the box"
            )
        super().__init__(parts if cut is None else [*parts, cut], box(shape, lower, upper), cut)
        self.capped, self.conjugate_finite = capped, True
        self._spare, self._widths = max(total - least, 0.0), self.upper - self.lower
        self.diameter = min(math.sqrt(2) * self._spare, norm(self._widths))
        narrowest = np.sort(self._widths).cumsum()
        self._most_filled = min(int(np.searchsorted(narrowest, self._spare)) + 2, self.size)
        if self.normal is not None:
            self._deepest = self._vertex(-self.normal)
            self._least = self._least_bound(self._deepest)
            self._sizes = np.abs(self.normal)
            self._thickness = 2 * ULPS * dot(self._sizes, self._deepest)
            # On the simplex a constant in the normal changes nothing, except to add rounding.
            self._middle = float(self.normal.mean())
            self._centred = self.normal - self._middle

    def tangent(self, v: Array) -> Array:
        return self.parts[0].tangent(v)

    def _vertex(self, v: Array) -> Array:
        """A maximiser of ⟨v, x⟩ on the simplex and the box: fill the largest entries first."""
        x = self.lower.copy()
        if not self.capped:
            x[v.argmax()] = self.total
            return x
        leading = np.argpartition(v, -self._most_filled)[-self._most_filled :]
        order = leading[np.argsort(-v[leading])]
        full = min(int(np.searchsorted(self._widths[order].cumsum(), self._spare)), len(order) - 1)
        x[order[:full]] = self.upper[order[:full]]
        x[order[full]] += max(self.total - x.sum(), 0.0)
        return x

    def _level(self, v: Array, guess: float | None = None) -> tuple[float, Array]:
        """The level λ and the projection on the simplex and the box."""
        if guess is None or not self.capped:
            x = onto_simplex(v, self.total)
            if not self.capped:
                return 0.0, x
            guess = float(v.max() - x.max())

        def evaluate(level: float) -> tuple[float, float, Array]:
            x = clip(v - level, self.lower, self.upper)
            excess = float(x.sum()) - self.total
            if abs(excess) <= ULPS / 2 * self.total:
                return 0.0, 0.0, x
            return excess, int(np.count_nonzero((x > self.lower) & (x < self.upper))), x

        return falling_root(evaluate, guess, self.total)

    def _margin(self, x: Array) -> float:
        """The rounding of ⟨normal, x⟩. The projection aims this far inside the halfspace."""
        return ULPS / 2 * dot(self._sizes, x)

    def _excess(self, x: Array, margin: float) -> float:
        assert self.normal is not None
        return dot(self.normal, x) - max(self.bound - margin, self._least)

    def _moving(self, free: Array) -> tuple[Array, float]:
        """How x and the level fall as μ rises, while these entries are free."""
        drift = dot(self._centred, free) / max(float(free.sum()), 1.0)
        return (self._centred - drift) * free, drift

    def _solve(self, v: Array) -> Array:
        level, x = self._level(v)
        if self.normal is None or self._excess(x, 0.0) <= 0:
            return x
        last, drift = 0.0, 0.0

        def evaluate(multiplier: float) -> tuple[float, float, Array]:
            nonlocal level, x, last, drift
            if multiplier != last:
                guess = level - drift * (multiplier - last)
                (level, x), last = self._level(v - multiplier * self._centred, guess), multiplier
            x += self._shortfall(x, free := self._free(x))
            margin = self._margin(x)
            excess = self._excess(x, margin)
            if abs(excess) <= margin / 2 or self._on_face(x):
                return 0.0, 0.0, x
            moving, drift = self._moving(free)
            fall = dot(moving, moving)
            return excess, fall * (fall > (ULPS * spread) ** 2 * len(v)), x

        spread = peak(self._centred)
        return falling_root(evaluate, 0.0, self.total / spread, low=0.0)[1] if spread else x

    def _shortfall(self, x: Array, free: Array) -> Array:
        """What to add to the free entries, so that x has the total."""
        return (self.total - float(x.sum())) / max(float(free.sum()), 1.0) * free

    def _holds(self, x: Array) -> bool:
        """Whether a point within the bounds has the total, up to rounding, and meets the cut."""
        if not abs(float(x.sum()) - self.total) <= sum_rounding(x.size) * self.total:
            return False
        return self.normal is None or dot(self.normal, x) <= self.bound or self._on_face(x)

    def _on_face(self, x: Array) -> bool:
        """Whether the cut leaves only a face, with no room to aim inside, and x lies on that."""
        assert self.normal is not None
        return max(self.bound, dot(self.normal, x)) <= self._least + self._thickness

    def nearest(self, x: Array) -> Array:
        v = x.ravel()
        if (v >= self.lower).all() and (v <= self.upper).all() and self._holds(v):
            return x.copy()
        for _ in range(4):  # further passes remove the rounding that a distant x leaves
            v = self._solve(v - v.max())
            free = self._free(v)
            v += self._shortfall(v, free)
            if self.normal is not None and not self._holds(v):
                moving, excess = self._moving(free)[0], self._excess(v, self._margin(v))
                if 0 < excess < math.sqrt(EPS) * self.total * peak(moving):
                    v -= excess / dot(moving, moving) * moving
            v = clip(v, self.lower, self.upper)
            if self._holds(v):
                return v.reshape(x.shape)
        if self.normal is None or not np.isfinite(v).all():
            return v.reshape(x.shape)
        return self._deepest.reshape(x.shape).copy()  # the cut is within rounding of a vertex

    def conjugate_value(self, v: Array) -> float:
        # The least, over μ ≥ 0, of μ·bound + the support of the other parts at v − μ·normal. Any μ
        # gives an upper bound. Each vertex gives a line below it, and the next μ is where the
        # last falling line meets the last rising one.
        v = v.ravel()
        x = self._vertex(v)
        best = dot(v, x)
        if self.normal is None:
            return best
        bound = max(self.bound, self._least)
        falling = best, bound - dot(self.normal, x)
        rising = dot(v, self._deepest), bound - self._least
        for _ in range(100 if falling[1] < 0 else 0):
            multiplier = max((falling[0] - rising[0]) / (rising[1] - falling[1]), 0.0)
            x = self._vertex(v - multiplier * self._centred)
            line = dot(v, x), bound - dot(self.normal, x)
            rounding = multiplier * (self._margin(x) + EPS * abs(bound))
            value = line[0] + multiplier * line[1]
            best = min(best, value + rounding)
            if not value > falling[0] + multiplier * falling[1] + rounding + ULPS * abs(line[0]):
                break
            falling, rising = (line, rising) if line[1] < 0 else (falling, line)
        return best
