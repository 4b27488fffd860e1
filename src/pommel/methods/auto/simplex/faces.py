"""A small dense quadratic program on a simplex, minimised over one face by linear solves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pommel._base import work
from pommel._base.arrays import EPS, Array, dot

# Added to the diagonal, relative to it, so that a singular matrix gives a long step to a bound.
_DAMPING = 1e-12


@dataclass(frozen=True)
class Face:
    """min ⟨gradient, d⟩ + ½⟨d, hessian·d⟩ over the points origin + d between the bounds, with
    Σd = lack and ⟨normal, d⟩ ≤ slack. The origin is feasible up to rounding."""

    origin: Array
    gradient: Array
    hessian: Array
    lower: Array
    upper: Array
    lack: float
    normal: Array
    slack: float

    def improve(self, guide: Array) -> Array | None:
        """A better point that is optimal on its own face, or None if there is no clear gain.

        `guide` is a feasible point downhill of the origin. The quick way usually works, and the
        careful one is sure to gain at least as much as the line to `guide`.
        """
        point = self._minimise(guide, careful=False)
        if point is not None and self._gains(point):
            return point
        direction = guide - self.origin
        fall = -dot(self.gradient - self.gradient.mean(), direction)
        curvature = dot(direction, self.hessian @ direction)
        if 0 < fall < curvature:
            guide = self.origin + fall / curvature * direction
        point = self._minimise(guide, careful=True)
        return point if point is not None and self._gains(point) else None

    def _minimise(self, point: Array, *, careful: bool) -> Array | None:
        """Solve for the free entries, and fix those that leave their bounds, until none does.

        The quick way fixes them all at once. The careful way stays feasible, so it goes only as
        far as the first.
        """
        free = (point > self.lower) & (point < self.upper)
        if not free.any():
            return point
        while free.any():
            target = self._solve(point, free)
            if target is None:
                return point if careful else None
            inside = np.minimum(np.maximum(target, self.lower), self.upper)
            outside = inside != target
            if not outside.any():
                return target
            if careful:
                shares = np.full(len(point), np.inf)
                shares[outside] = (inside - point)[outside] / (target - point)[outside]
                outside = shares == shares.min()
                point = np.clip(point + shares.min() * (target - point), self.lower, self.upper)
            point = np.where(outside, inside, point)
            free &= ~outside
        return point if careful else None

    def _solve(self, point: Array, free: NDArray[np.bool_]) -> Array | None:
        """The minimiser with the other entries held at `point`, and no bounds on the free ones."""
        work.record("working set", "solves")
        entries = np.flatnonzero(free)
        size, move = len(entries), point - self.origin
        rows = self.hessian[entries]
        diagonal = self.hessian.diagonal()[entries]
        unit = float(diagonal.max()) or float(np.ptp(self.gradient) / self.upper.max()) or 1.0
        normal = self.normal[entries] - self.normal[entries[0]]  # what the sum leaves free
        spread = float(np.abs(normal).max())
        lack = self.lack - float(move.sum())
        slack = self.slack - dot(self.normal, move) - self.normal[entries[0]] * lack

        # The last two rows hold the sum and the halfspace, in the matrix's own units.
        system = np.zeros((size + 2, size + 2))
        system[:size, :size] = rows[:, entries] + np.diag(_DAMPING * (diagonal + 1e-3 * unit))
        system[size, :size] = system[:size, size] = unit
        side = np.append(-(self.gradient[entries] + rows @ move), [unit * lack, 0.0])
        try:
            step = np.linalg.solve(system[:-1, :-1], side[:-1])[:size]
            if spread and dot(normal, step) > slack:
                system[-1, :size] = system[:size, -1] = unit / spread * normal
                side[-1] = unit / spread * slack
                step = np.linalg.solve(system, side)[:size]
        except np.linalg.LinAlgError:
            return None
        target = point.copy()
        target[entries] += step
        return target

    def _gains(self, point: Array) -> bool:
        """Whether `point` is feasible and lower than the origin, beyond rounding."""
        move, size = point - self.origin, float(np.abs(point).sum())
        room = 64 * EPS * size
        if not abs(move.sum() - self.lack) <= room:
            return False
        if dot(self.normal, move) > max(self.slack, 0.0) + room * np.abs(self.normal).max():
            return False
        slope = self.gradient - self.gradient.mean()
        change = dot(slope, move) + dot(move, self.hessian @ move) / 2
        return bool(change < 0 and np.abs(move).max() > room)
