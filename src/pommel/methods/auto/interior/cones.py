"""The slacks and multipliers of second-order cones, under the scaling of Nesterov and Todd (1997).

All cones lie end to end in one vector, each with its head first. The slack s stands for the cones'
rows less their origin, and λ for their multipliers' negative. The scaling W has W·λ = W⁻¹·s = v.
"""

from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array, dot
from pommel.problems.conic import Cones


class Scaling(NamedTuple):
    """W is size·stretch along (1, axis), size/stretch along (1, −axis), and `size` across both.

    `axis` has a unit tail and a zero head in each cone. The others have one number for each cone.
    """

    size: Array
    stretch: Array
    axis: Array


class ConeStep(NamedTuple):
    """A direction, and the reciprocals of the longest steps of s and of λ along it."""

    slack: Array
    multiplier: Array
    primal: float
    dual: float


class ConePoint:
    """s and λ, inside their cones.

    Attributes:
        miss: The rows less their origin and s, as of the last `linearise`.
        scaling: W, likewise.
    """

    def __init__(
        self, cones: Cones, image: Array, y: Array, unit: Array, sizes: tuple[float, float]
    ) -> None:
        """Start well inside the cones, near the rows' `image` and their multipliers y.

        `sizes` are those expected of s and λ, in the rows' `unit`.
        """
        self._origin, self._heads = cones.origin, cones.starts
        self._cone = np.repeat(np.arange(len(self._heads)), np.diff(self._heads, append=len(image)))
        self._tail = np.ones(len(image))
        self._tail[self._heads] = 0.0
        self.slack, self.multiplier = image - cones.origin, -y
        for vector, own, size in (
            (self.slack, unit, sizes[0]),
            (self.multiplier, 1 / unit, sizes[1]),
        ):
            head, own = vector[self._heads], own[self._heads]
            outside = float(((self._spread(vector) - head) / own).max())
            vector[self._heads] += own * (1.5 * max(outside, 0.0) + size / 2)

    @property
    def gap(self) -> float:
        """s·λ."""
        return dot(self.slack, self.multiplier)

    def linearise(self, image: Array) -> None:
        """Take in the rows' image, and work out the scaling."""
        s, y, heads, cone = self.slack, self.multiplier, self._heads, self._cone
        self.miss = image - self._origin - s
        primal, dual = np.sqrt(self._determinant(s)), np.sqrt(self._determinant(y))
        s, y = s / primal[cone], y / dual[cone]
        twice = np.sqrt(2 + 2 * self._sums(s * y))
        tail = (s - y) * self._tail / twice[cone]
        spread = self._spread(tail)
        axis = tail / np.where(spread > 0, spread, 1.0)[cone]
        axis[heads[spread == 0] + 1] = 1.0
        self.scaling = Scaling(np.sqrt(primal / dual), np.hypot(1.0, spread) + spread, axis)
        self._scaled, self._volume = self._scale(self.multiplier, 1), primal * dual

    def right_side(self, target: float, earlier: ConeStep | None) -> Array:
        """The cones' part of the system's right side, for s∘λ = target past an `earlier` step."""
        if earlier is None:
            return -self.slack - self.miss
        a, b = self._scale(earlier.slack, -1), self._scale(earlier.multiplier, 1)
        v, heads, cone = self._scaled, self._heads, self._cone
        aim = -(a[heads][cone] * b + b[heads][cone] * a)
        aim[heads] = target - self._sums(a * b)
        head = self._sums(v * aim * (1 - 2 * self._tail)) / self._volume
        quotient = (aim - head[cone] * v) / v[heads][cone]  # v∘quotient = aim
        quotient[heads] = head
        return self._scale(quotient, 1) - self.slack - self.miss

    def step(self, moved: Array, dy: Array) -> ConeStep:
        """The direction in which the rows' image has `moved`, and their multipliers by dy."""
        ds = moved + self.miss
        return ConeStep(ds, -dy, self._pace(self._scale(ds, -1)), self._pace(self._scale(-dy, 1)))

    def after(self, step: ConeStep, primal: float, dual: float) -> tuple[Array, Array]:
        """s and λ after steps of these lengths."""
        return self.slack + primal * step.slack, self.multiplier + dual * step.multiplier

    def _pace(self, direction: Array) -> float:
        """The reciprocal of the longest step from v that stays in the cones."""
        root, heads, cone = np.sqrt(self._volume), self._heads, self._cone
        v = self._scaled / root[cone]
        along = self._sums(v * direction * (1 - 2 * self._tail))
        across = direction - ((along + direction[heads]) / (v[heads] + 1))[cone] * v
        return float(((self._spread(across) - along) / root).max())

    def _scale(self, vector: Array, power: int) -> Array:
        """W·vector, or W⁻¹·vector for the power −1."""
        size, stretch, axis = self.scaling
        head, along = vector[self._heads], self._sums(axis * vector)
        up, down = (head + along) * stretch**power / 2, (head - along) / stretch**power / 2
        scaled = vector + (up - down - along)[self._cone] * axis
        scaled[self._heads] = up + down
        return np.asarray(scaled * (size**power)[self._cone])

    def _determinant(self, vector: Array) -> Array:
        head, spread = vector[self._heads], self._spread(vector)
        return np.asarray((head - spread) * (head + spread))

    def _spread(self, vector: Array) -> Array:
        """The norm of each cone's tail."""
        return np.sqrt(self._sums(vector * vector * self._tail))

    def _sums(self, vector: Array) -> Array:
        return np.add.reduceat(vector, self._heads)
