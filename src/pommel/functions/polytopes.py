"""The intersections of a simplex, a box and one halfspace."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, dot
from pommel._base.errors import InputError
from pommel.functions.base import ULPS, Function
from pommel.functions.data import clip, peak
from pommel.functions.kinds import ConvexSet
from pommel.functions.roots import falling_root
from pommel.functions.sets import Box, Halfspace
from pommel.functions.simplex import Simplex, onto_simplex, sum_rounding


def intersect(f: Function, g: Function) -> Function | None:
    """The intersection of two bound sets, if they are boxes, simplices and at most one halfspace."""
    parts = [part for s in (f, g) for part in (s.parts if isinstance(s, Polytope) else [s])]
    boxes = [part for part in parts if isinstance(part, Box)]
    simplices = [part for part in parts if isinstance(part, Simplex)]
    cuts = [part for part in parts if isinstance(part, Halfspace)]
    if len(boxes) + len(simplices) + len(cuts) < len(parts) or len(cuts) > 1:
        return None
    box = intersect_boxes(boxes or [_box(-math.inf, math.inf, f._shape)])
    if not simplices:
        return CutBox(box, cuts[0]) if cuts else box
    simplex = simplices[0]
    if any(abs(other.total - simplex.total) > ULPS * simplex.total for other in simplices):
        raise InputError("the feasible set is empty: the simplices differ in total; keep one")
    if not cuts and (box.lower <= 0).all() and (box.upper >= simplex.total).all():
        return simplex
    return CutSimplex(simplex, box, cuts[0] if cuts else None)


def intersect_boxes(boxes: Sequence[Box]) -> Box:
    """The intersection of bound boxes."""
    if len(boxes) == 1:
        return boxes[0]
    lower = reduce(np.maximum, [box.lower for box in boxes])
    return _box(lower, reduce(np.minimum, [box.upper for box in boxes]), boxes[0]._shape)


def _box(lower: object, upper: object, shape: Shape | None) -> Box:
    return Box(lower, upper)._with(_shape=shape)


class Polytope(ConvexSet):
    """The intersection of `parts`. `lower`, `upper` and `normal` are flat arrays.

    The halfspace is ⟨normal, x⟩ ≤ bound. With none, `normal` is None.
    """

    def __init__(self, parts: list[ConvexSet], box: Box, cut: Halfspace | None) -> None:
        self.parts = parts
        self._shape = shape = box._shape or ()
        self._label = " + ".join(part._label for part in parts)
        self.lower = np.broadcast_to(box.lower, shape).flatten()
        self.upper = np.broadcast_to(box.upper, shape).flatten()
        self.normal = None if cut is None else cut.a.ravel()
        self.bound = 0.0 if cut is None else cut.b

    def _bind(self, shape: Shape) -> Function:
        return self

    @property
    def _prox_cost(self) -> float:
        return 100.0 * self._size

    def _contains(self, x: Array, room: float) -> bool:
        return all(part._contains(x, room) for part in self.parts)

    def _free(self, x: Array) -> Array:
        """One where x is strictly between its bounds, zero elsewhere."""
        return ((x > self.lower) & (x < self.upper)).astype(np.float64)

    def _least_bound(self, deepest: Array) -> float:
        """The least ⟨normal, x⟩ on the other parts, which `deepest` attains. It must meet the cut."""
        assert self.normal is not None
        least = dot(self.normal, deepest)
        if least > self.bound + ULPS * dot(np.abs(self.normal), np.abs(deepest)):
            raise InputError(
                f"the feasible set {self._label} is empty: ⟨a, x⟩ is at least {least:.10g} on the "
                f"other sets, and b is {self.bound:.10g}; raise b"
            )
        return least


class CutBox(Polytope):
    """A box cut by a halfspace. The projection is clip(v − μ·normal), for the least μ ≥ 0 that fits."""

    normal: Array

    def __init__(self, box: Box, cut: Halfspace) -> None:
        super().__init__([box, cut], box, cut)
        self._box = _box(self.lower, self.upper, (self._size,))
        self._conjugate_finite = box._conjugate_finite
        self._least = self._least_bound(self._box._corner(-self.normal))

    @property
    def _diameter(self) -> float:
        return self._box._diameter

    def _solve(self, v: Array, box: Box, bound: float, least: float) -> tuple[float, Array]:
        normal, sizes = self.normal, np.abs(self.normal)

        def evaluate(multiplier: float) -> tuple[float, float, Array]:
            x = box._nearest(v - multiplier * normal)
            margin = ULPS / 4 * dot(sizes, np.abs(x))
            excess = dot(normal, x) - max(bound - margin, least)
            if excess <= margin and (excess >= -margin or not multiplier):
                return 0.0, 0.0, x
            moving = normal[(x > box.lower) & (x < box.upper)]
            return excess, dot(moving, moving), x

        excess, _, x = evaluate(0.0)
        first = excess / dot(normal, normal)
        return falling_root(evaluate, first, first, low=0.0) if excess else (0.0, x)

    def _nearest(self, x: Array) -> Array:
        for _ in range(3):  # further passes remove the rounding that a distant x leaves
            x = self._solve(x.ravel(), self._box, self.bound, self._least)[1].reshape(x.shape)
            if self._contains(x, EPS):
                break
        return x

    def _conjugate_value(self, v: Array) -> float:
        # The least, over μ ≥ 0, of μ·bound + the box's support at v − μ·normal. Any μ gives an
        # upper bound. The best is 0 or a kink, where an entry of v − μ·normal changes sign.
        v, normal, bound = v.ravel(), self.normal, max(self.bound, self._least)
        kinks = v[normal != 0] / normal[normal != 0]
        kinks = np.unique(np.append(kinks[kinks > 0], 0.0))

        def support(multiplier: float) -> tuple[float, float]:
            """The bound at this multiplier, and its slope to the right."""
            rest = v - multiplier * normal
            rest[np.abs(rest) <= ULPS * np.abs(v)] = 0.0
            corner = self._box._corner(np.where(rest != 0, rest, -normal))
            slope = bound - dot(normal[normal != 0], corner[normal != 0])
            value = self._box._conjugate_value(rest)
            return value + multiplier * (bound + ULPS * abs(bound)), slope

        low, high = 0, len(kinks) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if support(kinks[middle])[1] < 0 else (low, middle)
        return float(support(kinks[low])[0])

    def _nearest_dual(self, v: Array) -> Array:
        # The domain is the polar of the cone of directions in which the set is unbounded.
        if self._conjugate_finite:
            return v.copy()
        lower, upper = np.isfinite(self.lower), np.isfinite(self.upper)
        cone = Box(np.where(lower, 0, -math.inf), np.where(upper, 0, math.inf))
        least = dot(self.normal, cone._corner(-self.normal))
        along = self._solve(v.ravel(), cone, 0.0, least)[0] * self.normal
        return (along + self._box._nearest_dual(v.ravel() - along)).reshape(v.shape)


class CutSimplex(Polytope):
    """A simplex of sum `total`, cut by a box and perhaps by a halfspace.

    The projection is clip(v − λ − μ·normal). Newton's method finds the least μ ≥ 0 that meets the
    halfspace, and for each μ the level λ that gives the total.
    """

    def __init__(self, simplex: Simplex, box: Box, cut: Halfspace | None) -> None:
        self.total = total = simplex.total
        capped = bool((box.lower > 0).any() or (box.upper < total).any())
        parts: list[ConvexSet] = [simplex, box] if capped else [simplex]
        lower, upper = np.maximum(box.lower, 0), np.minimum(box.upper, total)
        shape, slack = simplex._shape or (), ULPS * total
        least, most = (float(np.broadcast_to(end, shape).sum()) for end in (lower, upper))
        if (lower > upper).any() or least > total + slack or most < total - slack:
            raise InputError(
                f"the feasible set is empty: no x ≥ 0 between lower and upper sums to {total:g}; "
                "widen the box"
            )
        super().__init__(parts if cut is None else [*parts, cut], _box(lower, upper, shape), cut)
        self._capped, self._conjugate_finite = capped, True
        self._spare, self._widths = max(total - least, 0.0), self.upper - self.lower
        if self.normal is not None:
            self._deepest = self._vertex(-self.normal)
            self._least = self._least_bound(self._deepest)
            self._sizes = np.abs(self.normal)
            # On the simplex a constant in the normal changes nothing, except to add rounding.
            self._middle = float(self.normal.mean())
            self._centred = self.normal - self._middle

    @property
    def _diameter(self) -> float:
        return min(math.sqrt(2) * self._spare, math.sqrt(dot(self._widths, self._widths)))

    def _tangent(self, v: Array) -> Array:
        return self.parts[0]._tangent(v)

    def _vertex(self, v: Array) -> Array:
        """A maximiser of ⟨v, x⟩ on the simplex and the box: fill the largest entries first."""
        x = self.lower.copy()
        if not self._capped:
            x[v.argmax()] = self.total
            return x
        order = np.argsort(-v)
        widths = self._widths[order]
        full = min(int(np.searchsorted(np.cumsum(widths), self._spare)), len(v) - 1)
        x[order[:full]] = self.upper[order[:full]]
        x[order[full]] += max(self._spare - widths[:full].sum(), 0.0)
        return x

    def _level(self, v: Array, guess: float | None = None) -> tuple[float, Array]:
        """The level λ and the projection on the simplex and the box."""
        if guess is None or not self._capped:
            x = onto_simplex(v, self.total)
            if not self._capped:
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
            if abs(excess) <= margin / 2:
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
        if self.normal is None or dot(self.normal, x) <= self.bound:
            return True
        margin = self._margin(x)
        return self.bound - margin < self._least and self._excess(x, 0.0) <= margin

    def _nearest(self, x: Array) -> Array:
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
                break
        return v.reshape(x.shape)

    def _conjugate_value(self, v: Array) -> float:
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
