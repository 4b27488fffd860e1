"""The one form of all functions that are piecewise linear-quadratic in each entry."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel.functions.base import ROOM, ULPS, Bound
from pommel.functions.data import (
    anywhere,
    box_diameter,
    box_scale,
    clip,
    half_square,
    in_box,
    peak,
    present,
    weighted,
)
from pommel.functions.entries import NUMBERS, Entries
from pommel.functions.plain import Piecewise


class Entrywise(Entries):
    """`constant` plus the sum over the entries of

        indicator(lower ≤ x ≤ upper) + ½·curvature·(x − center)² + linear·x
          + max over left ≤ u ≤ right of [u·(x − knot) − ½·softness·u²].

    The last term has the finite slopes left ≤ 0 ≤ right far from the knot, with a corner there
    or, if softness > 0, a parabola. Numbers that are equal in all entries are held as one float,
    and a term that is absent costs nothing.
    """

    separable = proximable = has_conjugate = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._soft = self.knotted and present(self.softness)
        self._cornered = self.knotted and anywhere((self.softness == 0) & (self.left != self.right))
        self._even = not anywhere(self.left != -self.right)
        self._off_center, self._off_knot = present(self.center), present(self.knot)
        self._floored, self._capped = present(self.lower, -math.inf), present(self.upper, math.inf)
        nonlinear = self.curved or self._soft or (self.knotted and self._off_knot)
        self.finite, self.smooth = not self.boxed, not (self.boxed or self._cornered)
        self.quadratic = self.smooth and not self.knotted
        self.homogeneous = not (self.boxed or nonlinear or self.constant)
        self.indicator = self.boxed and not (self.curved or self.knotted or self.tilted)
        self.indicator &= not self.constant
        bends = self.curvature
        self.strong_convexity = float(bends.min()) if isinstance(bends, np.ndarray) else bends
        if self.smooth:
            bend = (
                1 / np.where(self.left != self.right, self.softness, math.inf) if self._soft else 0
            )
            self.lipschitz = float(np.asarray(self.curvature + bend).max())

    # Most instances are only steps of a calculation, and are never asked for these three.
    @cached_property
    def conjugate_finite(self) -> bool:  # type: ignore[override]
        least, most = self.slopes
        return not anywhere((least > -math.inf) | (most < math.inf))

    @cached_property
    def diameter(self) -> float:  # type: ignore[override]
        return box_diameter(self.lower, self.upper, self.size) if self.boxed else math.inf

    @cached_property
    def dual_diameter(self) -> float:  # type: ignore[override]
        return box_diameter(*self.slopes, self.size)

    def piecewise(self) -> Piecewise:
        return Piecewise(self.reshaped((self.size,)))

    def known_conjugate(self, weight: float) -> Bound | None:
        # Those of bounds and squares would round the data, so they stay wrapped in a `Dual`.
        dual = None if self.boxed or self.curved else self.times(weight).dual
        return dual and dual.marked(origins=BOX if self.origins == ABSOLUTE else None)

    def contains(self, x: Array, room: float) -> bool:
        """Whether x is within the bounds, up to the relative error `room`."""
        if in_box(x, self.lower, self.upper):
            return True
        return bool((np.abs(self.nearest(x) - x) <= room * np.abs(x) + ULPS * peak(x)).all())

    def _knot_slope(self, away: Array) -> Array:
        """The u that attains the maximum, at `away` = x − knot. It is 0 at a corner."""
        if not self._cornered and not isinstance(self.softness, np.ndarray):
            return clip(away if self.softness == 1 else away / self.softness, self.left, self.right)
        with np.errstate(over="ignore"):
            return clip(away / np.maximum(self.softness, math.ulp(0.0)), self.left, self.right)

    def value(self, x: Array) -> float:
        if self.boxed and not self.contains(x, ROOM):
            return math.inf
        value = self.constant + weighted(self.linear, x)
        if self.curved:
            value += half_square(self.curvature, x - self.center if self._off_center else x)
        if not self.knotted:
            return value
        away = x - self.knot if self._off_knot else x
        if self._soft:
            slope = self._knot_slope(away)
            return value + (dot(slope, away) - half_square(self.softness, slope))
        if self._even:
            return value + weighted(self.right, np.abs(away))
        sides = (self.left, np.minimum), (self.right, np.maximum)
        return value + sum(
            weighted(slope, side(away, 0)) for slope, side in sides if present(slope)
        )

    def gradient(self, x: Array) -> Array:
        """The derivative inside the bounds. A corner's own term has the slope 0 at its knot."""
        if self.curved:
            slope: Array = x - self.center
            if present(self.curvature, 1.0):
                slope *= self.curvature
        if self.knotted:
            bent = self._knot_slope(x - self.knot if self._off_knot else x)
            slope = slope + bent if self.curved else bent
        if not (self.curved or self.knotted):
            return np.full(x.shape, self.linear)
        if self.tilted:
            slope += self.linear
        return slope

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        slope = self.gradient(x)
        if self.strong_convexity == self.lipschitz != 0 and not self.tilted:
            return self.constant + 0.5 * dot(slope, slope) / self.strong_convexity, slope
        if self._soft and not (self.curved or self.tilted or self._off_knot):
            return self.constant + (dot(slope, x) - half_square(self.softness, slope)), slope
        return self.value(x), slope

    def second_derivative(self, z: Array) -> Array | None:
        if self._cornered:
            return None
        away = z - self.knot
        bent = (away > self.softness * self.left) & (away < self.softness * self.right)
        second: Array = np.divide(1.0, self.softness, out=np.zeros(z.shape), where=bent)
        second += self.curvature
        return second

    def nearest(self, x: Array) -> Array:
        return self._clipped(x, None) if self._floored or self._capped else x.copy()

    def _clipped(self, x: Array, out: Array | None) -> Array:
        if self._floored:
            x = out = np.maximum(x, self.lower, out=out)
        return np.minimum(x, self.upper, out=out) if self._capped else x

    @cached_property
    def _descent(self) -> Any:
        """Minus the gradient at 0 of the square and the linear term."""
        pull = self.curvature * self.center if present(self.curvature, 1.0) else self.center
        return pull - self.linear if self.tilted else pull

    def prox(self, x: Array, step: Any) -> Array:
        u = x
        if self.tilted or (self.curved and self._off_center):
            u = x + step * self._descent
        if self.curved:
            growth = 1 + step * self.curvature
            u, step = np.divide(u, growth, out=None if u is x else u), step / growth
        if self.knotted:
            u = self._knot_prox(u, step)
        return self.nearest(x) if u is x else self._clipped(u, u)

    def _knot_prox(self, x: Array, step: Any) -> Array:
        """The prox of the knot's term: exactly the knot at a corner, and exactly a shift afar."""
        if not (self._soft or self._off_knot):
            inside = clip(x, step * self.left, step * self.right)
            np.subtract(x, inside, out=inside)
            return inside
        near = self.knot
        if self._soft:
            near = near + (x - near) * (self.softness / (self.softness + step))
        return clip(near, x - step * self.right, x - step * self.left)

    def maximiser(self, slope: Array) -> Array:
        """An x that maximises ⟨slope + linear, x⟩ − f(x). It is infinite where none does."""
        if not self.strong_convexity:
            flat = self.knot + self.softness * slope if self._soft else self.knot
            far = np.where(
                slope > self.right, math.inf, np.where(slope < self.left, -math.inf, flat)
            )
            if not self.curved:
                return self._clipped(far, far)
        step = 1 / np.where(self.curvature > 0, self.curvature, 1.0)
        best: Array = self.center + step * slope
        best = self._knot_prox(best, step) if self.knotted else best
        best = best if self.strong_convexity else np.where(self.curvature > 0, best, far)
        return self._clipped(best, best)

    def conjugate_gradient(self, v: Array) -> Array | None:
        return self.maximiser(v - self.linear) if self.strong_convexity else None

    def conjugate_value(self, v: Array) -> float:
        slope = v - self.linear if self.tilted else v
        if not (self.conjugate_finite or in_box(slope, *self.slopes)):
            given, slope = slope, clip(slope, *self.slopes)
            slack = ULPS * (np.abs(v) + abs(self.linear)) * (self.linear != 0)
            if not self.within(slope - given, slack):
                return math.inf
        if not (self.boxed or self.curved):
            return weighted(self.knot, slope) + half_square(self.softness, slope) - self.constant
        if self.quadratic and self.strong_convexity:
            value = weighted(self.center, slope) + half_square(1 / self.curvature, slope)
            return value - self.constant
        x, value = self.maximiser(slope), -self.constant
        if self.knotted:  # its slope is taken off first, so that nothing cancels at a far bound
            bent = self._knot_slope(x - self.knot)
            value += weighted(self.knot, bent) + half_square(self.softness, bent)
            slope = slope - bent
        if self.curved:
            value -= half_square(self.curvature, x - self.center)
        return value + dot(slope, x)

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        if self.boxed and not (self.curved or self.knotted or self.tilted):
            return v - clip(v, step * self.lower, step * self.upper)
        dual = None if self.boxed and self.curved else self.dual  # that one would hold more arrays
        return super().conjugate_prox(v, step) if dual is None else dual.prox(v, step)

    @cached_property
    def _dual_box(self) -> tuple[Any, Any]:
        least, most = self.slopes
        return (least + self.linear, most + self.linear) if self.tilted else (least, most)

    def nearest_dual(self, v: Array) -> Array:
        return v.copy() if self.conjugate_finite else clip(v, *self._dual_box)

    def dual_scale(self, v: Array) -> float:
        if self.conjugate_finite or (self.tilted and self.conjugate_value(v) < math.inf):
            return 1.0
        scale = box_scale(v, *self._dual_box)
        return scale if not self.tilted or self.conjugate_value(scale * v) < math.inf else 0.0


#: Origins: ℓ₁ norms, boxes, and terms that join any prox. A constant has none.
ABSOLUTE, BOX, TILT = (frozenset({name}) for name in ("absolute", "box", "tilt"))


def constant(shape: Shape, value: float = 0.0) -> Entrywise:
    """The function x ↦ value."""
    label = "Constant" if value else "Zero"
    return Entrywise(shape, constant=value, label=label, origins=frozenset())


def box(shape: Shape, lower: Any = -math.inf, upper: Any = math.inf) -> Entrywise:
    """The set lower ≤ x ≤ upper, for bounds that are numbers or have this shape."""
    return Entrywise(shape, lower, upper, boxed=True, label="Box", origins=BOX)


def end_to_end(parts: Sequence[Entrywise]) -> Entrywise:
    """The sum of the parts, each of its own stretch of one flat variable."""
    joined: dict[str, Any] = {}
    for name in NUMBERS:
        numbers = [getattr(part, name) for part in parts]
        if any(present(n, numbers[0]) for n in numbers):
            full = [np.broadcast_to(n, p.shape) for n, p in zip(numbers, parts, strict=True)]
            joined[name] = np.concatenate(full, axis=None)
    total = sum(part.constant for part in parts)
    return replace(
        parts[0],
        shape=(sum(part.size for part in parts),),
        constant=total,
        origins=Bound.origins,
        boxed=any(part.boxed for part in parts),
        cancelled_constant=sum(p.cancelled_constant + abs(p.constant) for p in parts) - abs(total),
        rounded=any(part.rounded for part in parts),
        **joined,
    )
