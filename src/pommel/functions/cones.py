"""Second-order, exponential and power cones, many at once along one axis."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, Shape
from pommel.functions.data import Numbers
from pommel.functions.kinds import ConvexSet
from pommel.functions.roots import positive_root, rising_roots

# exp(−60) is far below the rounding of a unit vector, so no search for an exponent goes further.
_FAR = 60.0
# Nor does a ratio of two entries matter beyond this.
_STEEPEST = 1e18


class Cones(ConvexSet):
    """A product of cones, each of which takes one line of x along `axis`.

    A subclass works on columns, one a cone, whose largest entries are about 1.
    """

    homogeneous = True
    inward: tuple[Array, Array]  # columns well inside the cone and its polar

    def __init__(self, shape: Shape, axis: int, prox_work: float) -> None:
        super().__init__(shape, prox_work)
        self.axis = axis

    @abstractmethod
    def holds(self, columns: Array) -> Any:
        """Whether each column is in the cone."""

    @abstractmethod
    def polar_holds(self, columns: Array) -> Any:
        """Whether each is in the polar cone, the domain of the support function."""

    @abstractmethod
    def decompose(self, columns: Array, chosen: Any) -> tuple[Array, Array]:
        """The projections on the cone and on its polar of the `chosen` columns, in neither."""

    def _columns(self, x: Array) -> tuple[Array, Array]:
        """The columns, and the powers of two that they were divided by."""
        columns = np.moveaxis(x, self.axis, 0).reshape(self.shape[self.axis], -1)
        units = np.ldexp(1.0, np.frexp(np.abs(columns).max(axis=0))[1] - 1)
        return columns / units, units

    def _projected(self, x: Array, polar: bool, strictly: bool = False) -> Array:
        columns, units = self._columns(x)
        own, other = (self.polar_holds, self.holds) if polar else (self.holds, self.polar_holds)
        with np.errstate(all="ignore"):
            kept = own(columns)
            chosen = ~(kept | other(columns))
            moved = columns * kept
            if chosen.any():
                moved[:, chosen] = self.decompose(columns[:, chosen], chosen)[polar]
            if strictly:
                _push_inside(moved, chosen, own, self.inward[polar])
        moved *= units
        lines = moved.reshape(np.moveaxis(x, self.axis, 0).shape)
        return np.ascontiguousarray(np.moveaxis(lines, 0, self.axis))

    def contains(self, x: Array, room: float) -> bool:
        with np.errstate(all="ignore"):
            return bool(self.holds(self._columns(x)[0] + room * self.inward[0]).all())

    def prox(self, x: Array, step: Any) -> Array:
        return self._projected(x, polar=False)

    def nearest(self, x: Array) -> Array:
        return self._projected(x, polar=False, strictly=True)

    def conjugate_value(self, v: Array) -> float:
        with np.errstate(all="ignore"):
            inside = self.polar_holds(self._columns(v)[0] + 2 * EPS * self.inward[1])
        return 0.0 if inside.all() else math.inf

    def conjugate_prox(self, v: Array, step: Any) -> Array:
        return self._projected(v, polar=True)

    def nearest_dual(self, v: Array) -> Array:
        return self._projected(v, polar=True, strictly=True)

    def allowed_scales(self, scales: Array) -> Array:
        shared = np.exp(np.log(scales).mean(axis=self.axis, keepdims=True))
        return np.broadcast_to(shared, self.shape).copy()


def _push_inside(columns: Array, chosen: Any, holds: Callable[[Array], Any], inward: Array) -> None:
    """Move the chosen columns inward, until they pass the exact test with a rounding to spare."""
    push = spare = 4 * EPS * np.abs(columns).max(axis=0) * chosen
    for _ in range(8):
        if (inside := holds(columns)).all():
            break
        columns += inward * (push * ~inside)
        push = 4 * push
    columns += inward * spare


class SecondOrderCones(Cones):
    """‖x[1:]‖₂ ≤ x[0]."""

    def __init__(self, shape: Shape, axis: int) -> None:
        super().__init__(shape, axis, prox_work=20.0)
        tip = np.eye(shape[axis], 1)
        self.inward = tip, -tip

    def holds(self, columns: Array) -> Any:
        return np.linalg.norm(columns[1:], axis=0) <= columns[0]

    def polar_holds(self, columns: Array) -> Any:
        return np.linalg.norm(columns[1:], axis=0) <= -columns[0]

    def decompose(self, columns: Array, chosen: Any) -> tuple[Array, Array]:
        length = np.linalg.norm(columns[1:], axis=0)
        up, down, edge = (length + columns[0]) / 2, (length - columns[0]) / 2, columns[1:] / length
        return np.vstack([up, up * edge]), np.vstack([-down, down * edge])


class ExponentialCones(Cones):
    """The closure of the (x, y, z) with y > 0 and y·exp(x/y) ≤ z."""

    inward = np.array([[-1.0], [1.0], [1.0]]), np.array([[1.0], [-1.0], [-1.0]])

    def __init__(self, shape: Shape, axis: int) -> None:
        super().__init__(shape, axis, prox_work=400.0)

    def holds(self, columns: Array) -> Any:
        x, y, z = columns
        return np.where(y > 0, x <= y * (np.log(z) - np.log(y)), (y == 0) & (x <= 0) & (z >= 0))

    def polar_holds(self, columns: Array) -> Any:
        u, v, w = columns
        return self.holds(np.array([v - u, u, -w]))

    def decompose(self, columns: Array, chosen: Any) -> tuple[Array, Array]:
        # The two projections lie on the orthogonal rays (r, 1, eʳ) and (1, 1 − r, −e⁻ʳ), for one r
        # (Friberg, 2023). x and y fix both lengths, which must be positive, and z then fixes r.
        x, y, z = columns
        low = np.clip(np.where(x > 0, 1 - y / x, -np.inf), -_STEEPEST, _STEEPEST)
        high = np.clip(np.where(y > 0, x / y, np.inf), -_STEEPEST, _STEEPEST)
        low = np.maximum(low, np.minimum(high, 0) - _FAR)
        high = np.minimum(high, np.maximum(low, 0) + _FAR)
        corner = (x <= 0) & (y <= 0)

        def weights(r: Array) -> tuple[Array, Array]:
            """min(eʳ, 1) and min(e⁻ʳ, 1), which keep the rays from overflowing."""
            return np.exp(np.minimum(r, 0)), np.exp(-np.maximum(r, 0))

        def miss(r: Array) -> tuple[Array, Array]:
            up, down = weights(r)
            first, second, third = (r - 1) * x + y, x - r * y, z * up * down
            value = first * up**2 - second * down**2 - third * (r * r - r + 1)
            return value, (first + x) * up**2 + (second + y) * down**2 - third * (2 * r - 1)

        r = rising_roots(miss, np.where(corner, 0.0, low), np.where(corner, 0.0, high))
        up, down = weights(r)
        own, polar = (
            ray * (np.maximum((ray * columns).sum(axis=0), 0) / (ray * ray).sum(axis=0))
            for ray in (np.array([r * down, down, up]), np.array([up, (1 - r) * up, -down]))
        )
        face = np.array([x, np.zeros_like(y), np.maximum(z, 0)])
        return np.where(corner, face, own), np.where(corner, columns - face, polar)


class PowerCones(Cones):
    """x, y ≥ 0 and x^α·y^(1 − α) ≥ |z|. α is one number, or one for each column."""

    inward = np.array([[1.0], [1.0], [0.0]]), np.array([[-1.0], [-1.0], [0.0]])

    def __init__(self, shape: Shape, axis: int, alpha: Numbers) -> None:
        super().__init__(shape, axis, prox_work=600.0)
        alpha = np.broadcast_to(alpha, self.size // 3)
        self.powers = np.array([alpha, 1 - alpha])

    def holds(self, columns: Array) -> Any:
        return (columns[:2] ** self.powers).prod(axis=0) >= np.abs(columns[2])

    def polar_holds(self, columns: Array) -> Any:
        return self.holds(np.vstack([-columns[:2] / self.powers, columns[2]]))

    def decompose(self, columns: Array, chosen: Any) -> tuple[Array, Array]:
        # |z| splits into r + s between the two projections. Each of x and y then moves to the
        # positive root of t² − x·t = α·r·s (Hien, 2015). The search is on log(r / s).
        pair, powers = columns[:2], self.powers[:, chosen]
        size = np.maximum(np.abs(columns[2]), math.exp(-_FAR))

        def split(odds: Array) -> tuple[Array, Array, Array, Array]:
            r, s = size / (1 + np.exp(-odds)), size / (1 + np.exp(odds))
            return r, s, positive_root(pair, powers * r * s), positive_root(-pair, powers * r * s)

        def miss(odds: Array) -> tuple[Array, Array]:
            r, s, own, polar = split(odds)
            growth = (powers * polar / (own + polar)).sum(axis=0)
            return np.log(r) - (powers * np.log(own)).sum(axis=0), (s - growth * (s - r)) / size

        far = np.full(size.shape, _FAR)
        r, s, own, polar = split(rising_roots(miss, -far, far))
        sign = np.sign(columns[2])
        return np.vstack([own, sign * r]), np.vstack([-polar, sign * s])
