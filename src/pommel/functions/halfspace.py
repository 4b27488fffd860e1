"""A halfspace."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.functions.base import ULPS
from pommel.functions.entrywise import Entrywise
from pommel.functions.kinds import ConvexSet
from pommel.functions.plain import Piecewise


class HalfspaceSet(ConvexSet):
    """The set ⟨a, x⟩ ≤ b, for an a that is not zero."""

    label, origins = "Halfspace", frozenset({"halfspace"})

    def __init__(self, a: Array, b: float) -> None:
        super().__init__(a.shape)
        self.a, self.b = a, b

    def contains(self, x: Array, room: float) -> bool:
        excess = dot(self.a, x) - self.b
        return excess <= 0 or excess <= room * dot(np.abs(self.a), np.abs(x))

    def nearest(self, x: Array) -> Array:
        x = x.copy()
        for _ in range(4):  # further passes remove the rounding that a distant x leaves
            if self.contains(x, 0.0):
                break
            margin = ULPS / 4 * dot(np.abs(self.a), np.abs(x))
            x -= (dot(self.a, x) - self.b + margin) / dot(self.a, self.a) * self.a
        return x

    def _multiplier(self, v: Array) -> float:
        return max(dot(self.a, v), 0.0) / dot(self.a, self.a)

    def conjugate_value(self, v: Array) -> float:
        multiplier = self._multiplier(v)
        along = norm(v - multiplier * self.a) <= ULPS * (1 + math.log(v.size)) * norm(v)
        return multiplier * self.b if along else math.inf

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return max(dot(self.a, v) - float(step) * self.b, 0.0) / dot(self.a, self.a) * self.a

    def nearest_dual(self, v: Array) -> Array:
        return self._multiplier(v) * self.a

    def piecewise(self) -> Piecewise | None:
        row = self.a.reshape(1, -1)
        return Piecewise(Entrywise((self.size,)), row, np.array([-math.inf]), np.array([self.b]))
