"""The nonsmooth part of an entrywise penalty: its bounds, and a corner between two slopes."""

from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array, dot
from pommel.functions.entrywise import Entrywise
from pommel.methods.parts.working_set import Mask


class Corners(NamedTuple):
    """Σ indicator(lower ≤ x ≤ upper) + (x − knot)·(`right` above the knot, `left` below it).

    An entry is free while it lies strictly inside one of its one or two linear pieces.

    Attributes:
        corner: The knot, or −inf where both slopes are zero.
    """

    lower: Array
    upper: Array
    knot: Array
    corner: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, entries: Entrywise) -> "Corners":
        """The bounds of a flat function, and those of its knots that are not softened."""
        sharp = entries.softness == 0
        left, right = entries.left * sharp, entries.right * sharp
        corner = np.where(left != right, entries.knot, -np.inf)
        numbers = entries.lower, entries.upper, entries.knot, corner, left, right
        return cls(*(np.full(entries.size, each, np.float64) for each in numbers))

    def take(self, indices: Any) -> "Corners":
        """The function of these entries."""
        return Corners(*(numbers[indices] for numbers in self))

    def beside(self, other: "Corners") -> "Corners":
        """The function of these entries followed by the other's."""
        return Corners(*map(np.concatenate, zip(self, other, strict=True)))

    def nearest(self, x: Array) -> Array:
        """The nearest point within the bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def value(self, x: Array) -> float:
        """The value within the bounds."""
        return dot(np.where(x > self.corner, self.right, self.left), x - self.knot)

    def change(self, x: Array, moved: Array) -> float:
        """value(moved) − value(x), without their rounding."""
        before, after = (np.where(z > self.corner, self.right, self.left) for z in (x, moved))
        return dot(after, moved - x) + dot(after - before, x - self.knot)

    def free(self, x: Array) -> Mask:
        """Which entries are at no bound and no corner."""
        free: Mask = (x > self.lower) & (x < self.upper) & (x != self.corner)
        return free

    def falls(self, x: Array, gradient: Array) -> tuple[Array, Array]:
        """How fast this function plus ⟨gradient, ·⟩ falls as each entry goes up, and down."""
        up = -gradient - np.where(x >= self.corner, self.right, self.left)
        down = gradient + np.where(x > self.corner, self.right, self.left)
        up[x >= self.upper] = down[x <= self.lower] = -np.inf
        return up, down

    def pieces(self, x: Array, upward: Mask) -> tuple[Array, Array, Array]:
        """The ends and the slope of each entry's piece. At a corner, `upward` picks the piece."""
        above = (x > self.corner) | ((x == self.corner) & upward)
        low = np.where(above, np.maximum(self.corner, self.lower), self.lower)
        high = np.where(above, self.upper, np.minimum(self.corner, self.upper))
        return low, high, np.where(above, self.right, self.left)
