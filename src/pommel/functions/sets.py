"""Boxes and halfspaces."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, as_number, dot, norm
from pommel._base.errors import InputError
from pommel.functions.base import ULPS, Function
from pommel.functions.data import broadcast, clip, fitted, owned, peak
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import BoxedDual, ConvexSet, box_diameter
from pommel.functions.plain import Piecewise


class Box(BoxedDual, ConvexSet):
    """The set lower ≤ x ≤ upper.

    The bounds broadcast against x. They may be infinite or equal, and None is no bound.
    """

    def __init__(self, lower: object, upper: object) -> None:
        low = owned(-math.inf if lower is None else lower, "lower", infinite=True)
        high = owned(math.inf if upper is None else upper, "upper", infinite=True)
        try:
            self._shape = np.broadcast_shapes(low.shape, high.shape) or None
        except ValueError:
            raise InputError(
                f"lower has shape {low.shape} and upper {high.shape}; give them one shape"
            ) from None
        empty = (low > high) | (low == math.inf) | (high == -math.inf)
        if empty.any():
            where = f" at index {np.argwhere(empty)[0].tolist()}" if empty.ndim else ""
            raise InputError(
                f"the box is empty{where}: lower must be at most upper, "
                "with a finite number between them"
            )
        self.lower, self.upper = low, high
        self._open_below = bool((low == -math.inf).all())
        self._open_above = bool((high == math.inf).all())
        self._conjugate_finite = bool(np.isfinite(low).all() and np.isfinite(high).all())
        self._dual_lower = np.where(low == -math.inf, 0.0, -math.inf)
        self._dual_upper = np.where(high == math.inf, 0.0, math.inf)

    def _bind(self, shape: Shape) -> Function:
        names = ("lower", "upper", "_dual_lower", "_dual_upper")
        fit = {name: broadcast(getattr(self, name), shape, name) for name in names}
        return self._with(_shape=shape, **fit)

    @property
    def _diameter(self) -> float:
        return box_diameter(self.lower, self.upper, self._size)

    def _contains(self, x: Array, room: float) -> bool:
        miss = np.abs(self._nearest(x) - x)
        return not miss.any() or bool((miss <= room * np.abs(x) + ULPS * peak(x)).all())

    def _nearest(self, x: Array) -> Array:
        if self._open_above:
            return np.maximum(x, self.lower)
        return np.minimum(x, self.upper) if self._open_below else clip(x, self.lower, self.upper)

    def _corner(self, v: Array) -> Array:
        """The point nearest the origin among those that maximise ⟨v, x⟩. It may be infinite."""
        return self._nearest(np.where(v > 0, math.inf, np.where(v < 0, -math.inf, 0.0)))

    def _conjugate_value(self, v: Array) -> float:
        return dot(v, self._corner(v)) if self._in_dual_box(v) else math.inf

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return v - clip(v, step * self.lower, step * self.upper)

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(Entrywise((self._size,), self.lower.ravel(), self.upper.ravel()))


class NonNegative(Box):
    """The set x ≥ 0."""

    def __init__(self) -> None:
        super().__init__(0.0, math.inf)

    def __repr__(self) -> str:
        return "NonNegative()"


class Halfspace(ConvexSet):
    """The set ⟨a, x⟩ ≤ b."""

    def __init__(self, a: object, b: float) -> None:
        self.a, self.b = owned(a, "a"), as_number(b, "b")
        if not self.a.any() and self.b < 0:
            raise InputError("the halfspace is empty: a is zero and b negative; mend a or b")
        self._shape = self.a.shape or None

    def _bind(self, shape: Shape) -> Function:
        a = fitted(self.a, shape, "a")
        return self._with(_shape=shape, a=a) if a.any() else Box(None, None)._bind(shape)

    def _contains(self, x: Array, room: float) -> bool:
        excess = dot(self.a, x) - self.b
        return excess <= 0 or excess <= room * dot(np.abs(self.a), np.abs(x))

    def _nearest(self, x: Array) -> Array:
        x = x.copy()
        for _ in range(4):  # further passes remove the rounding that a distant x leaves
            if self._contains(x, 0.0):
                break
            margin = ULPS / 4 * dot(np.abs(self.a), np.abs(x))
            x -= (dot(self.a, x) - self.b + margin) / dot(self.a, self.a) * self.a
        return x

    def _multiplier(self, v: Array) -> float:
        return max(dot(self.a, v), 0.0) / dot(self.a, self.a)

    def _conjugate_value(self, v: Array) -> float:
        multiplier = self._multiplier(v)
        along = norm(v - multiplier * self.a) <= ULPS * (1 + math.log(v.size)) * norm(v)
        return multiplier * self.b if along else math.inf

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return max(dot(self.a, v) - float(step) * self.b, 0.0) / dot(self.a, self.a) * self.a

    def _nearest_dual(self, v: Array) -> Array:
        return self._multiplier(v) * self.a

    def _piecewise(self) -> Piecewise | None:
        row = self.a.reshape(1, -1)
        return Piecewise(Entrywise((self._size,)), row, np.array([-math.inf]), np.array([self.b]))
