"""Predictor-corrector steps along the central path (Mehrotra, 1992; Gondzio, 1996).

Each is one Newton step on a proximal subproblem around the current x and u. The proximal terms
make the system quasi-definite whatever the rank of K, and being centred anew at each step they
leave the solution where it is.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array, dot, norm
from pommel.kernels import interior as kernels
from pommel.kernels.plain import sized
from pommel.methods.auto.interior import losses
from pommel.methods.auto.interior.pieces import Pieces
from pommel.methods.auto.interior.start import Point, boundary_point, cold_start
from pommel.methods.auto.interior.units import Units
from pommel.operators.factor import System

# What the factors add to the proximal terms, and refinement takes out. It grows if they break down.
_FIRST_SHIFT, _LARGEST_SHIFT = 1e-9, 1e-5
# A Newton direction is refined until its residual is this share of the point's own error.
_REFINED = 1e-4
# The relative residual that shows the factors to be broken.
_BROKEN = 1e-4
# The share of the way to a bound that a step leaves: the less, the better the predictor did.
_MOST_LEFT, _LEAST_LEFT = 1e-2, 5e-4
_MOST_CORRECTORS = 3
# A warm start takes at least this share of the cold one, and is dropped if it needs the other.
_LEAST_COLD, _MOST_COLD = 1e-4, 0.5

PASS_TIME = 12 * costs.ENTRY
"""What one direction takes for each entry of z, beside its solve."""


class Direction(NamedTuple):
    """A Newton direction, the longest steps along it, and the gap that they would leave."""

    dx: Array
    duals: Array
    primal: float
    dual: float
    gap: float


class Path:
    """The current point, linearised.

    A path that is followed `again`, after one that failed, takes other units, and steps of one
    length in the primal and the dual variables.

    Attributes:
        z: [x, Kx].
        y: The slope of each entry's function. Those of the rows are their multipliers.
        sizes: Those of z and of y, in equilibrated units.
        gap: The sum of the complementary products.
        gap_error: The same, relative to the sizes of z and y.
        primal_error: The relative residual of the pieces' equations.
        dual_error: The relative residual of Hx + y[:n] + Kᵀy[n:] = 0.
    """

    def __init__(self, pieces: Pieces, system: System, again: bool = False) -> None:
        self._pieces, self._system, self._shift = pieces, system, _FIRST_SHIFT
        self._units, self._run = (
            Units(pieces, geometric=again),
            partial(sized, entries=pieces.count),
        )
        self._sides = np.count_nonzero(np.isfinite(pieces.data[2:]))
        self._newton, self._aims = np.empty((4, len(pieces.at))), np.zeros((2, len(pieces.at)))
        self._entry = np.empty((4, pieces.count))
        self.y = self._entry[0]
        self._together = again or bool(pieces.losses)
        another = costs.STEP + 2 * system.solve_time + PASS_TIME * pieces.count
        self._correctors = min(int(math.log2(1 + system.factor_time / another)), _MOST_CORRECTORS)
        slope, bend = losses.first_model(pieces)
        self._point = cold_start(pieces, system, self._units, slope, bend)
        self._linearise()

    @property
    def multipliers(self) -> Array:
        """Those of the program's rows."""
        return self._pieces.multipliers(self.z, self._point.duals[0], self.y)

    @property
    def error(self) -> float:
        """The largest of the three relative errors."""
        return max(self.primal_error, self.dual_error, self.gap_error)

    @property
    def level(self) -> float:
        """The objective, whether or not the constraints hold."""
        curved = losses.value(self._pieces, self.z, self._point.duals)
        return self._bent + self._pieces.level(self.z) + curved

    @property
    def doubt(self) -> float:
        """How far the objective may be from the optimum, to first order."""
        return float(self.gap + self._missed + np.abs(self._residual) @ np.abs(self._point.x))

    def warm_up(self, x: Array, y: Array) -> None:
        """Move towards x and the rows' multipliers y, the nearer the better they are.

        The blend is that of Skajaa, Andersen and Ye (2013). NaN stands for an unknown entry.
        """
        pieces, cold, size = self._pieces, self._point, self._pieces.size
        doubt = self.doubt
        x = np.where(np.isnan(x), cold.x, x)
        self._point = boundary_point(pieces, x, np.zeros(pieces.count))
        z = pieces.image(x)
        linear, curvature = losses.model(pieces, z, self._point.duals)
        slope = linear + curvature * z
        y = pieces.kept(y)
        y = np.where(np.isnan(y), slope[size:], y)
        force = pieces.rows.adjoint(y) + (0 if pieces.hessian is None else pieces.hessian @ x)
        warm = self._point = boundary_point(pieces, x, np.concatenate([-force, y]) - slope)
        self._linearise()
        share = max(math.sqrt(self.doubt / doubt) if doubt else 1.0, _LEAST_COLD)
        blend = (share * c + (1 - share) * w for c, w in zip(cold, warm, strict=True))
        self._point = Point(*blend) if share < _MOST_COLD else cold
        self._linearise()

    def step(self) -> None:
        """Take one step.

        Raises:
            LinAlgError: If no shift makes the factors usable.
        """
        while True:
            try:
                direction, left = self._predict_and_correct()
                break
            except np.linalg.LinAlgError:
                if self._shift >= _LARGEST_SHIFT:
                    raise
                self._shift *= 10
        primal, dual = (min(1.0, (1 - left) * a) for a in (direction.primal, direction.dual))
        x, duals = self._point
        if self._together:
            primal = dual = min(primal, dual)
        if self._pieces.losses:
            primal = dual = losses.trusted_length(self._pieces, self.z, duals, *direction[:2], dual)
        self._run(kernels.advance)(self._pieces.data, duals, direction.duals, primal, dual)
        self._point = Point(x + primal * direction.dx, duals)
        self._units.balance(*self.sizes)
        self._linearise()

    def _linearise(self) -> None:
        pieces, (x, duals), units = self._pieces, self._point, self._units
        size, unit = pieces.size, units.of_entries[: pieces.size]
        self.z = z = pieces.image(x)
        self.gap, self._missed, missed, length, force = self._run(kernels.linearise)(
            pieces.at, pieces.data, duals, z, *losses.model(pieces, z, duals), units.table,
            size, self._newton, self._entry,
        )  # fmt: skip
        self._residual = pieces.rows.adjoint(self.y[size:])
        self._residual += self.y[:size]
        length, force, self._bent = math.sqrt(length), math.sqrt(force), 0.0
        if pieces.hessian is not None:
            curved = pieces.hessian @ x
            self._residual += curved
            force, self._bent = max(force, norm(curved * unit)), 0.5 * dot(x, curved)
        # A size that the gap dwarfs is small by chance, as when the multipliers start at zero.
        root, ratio = math.sqrt(max(self.gap, 0.0)), math.sqrt(units.ratio)
        self.sizes = max(length, root / ratio), max(force, root * ratio)
        self.primal_error = math.sqrt(missed) / (length or 1.0)
        self.dual_error = norm(self._residual * unit) / (force or 1.0)
        self.gap_error = self.gap / (math.prod(self.sizes) or 1.0)

    def _predict_and_correct(self) -> tuple[Direction, float]:
        """The direction, and the share of the way to a bound that is to be left."""
        aims, system = self._aims, self._system
        system.scales = self._units.scales
        system.factor(self._entry[2], self._shift)
        if not self._sides:
            return self._direction(refine=True), 0.0
        aims[:] = 0.0
        predictor = self._direction(refine=False)
        gain = min(max(predictor.gap / self.gap, 1e-4), 1.0) if self.gap else 1.0
        target = gain**3 * self.gap / self._sides
        self._run(kernels.aim_past_curve)(predictor.duals, target, aims)
        best = self._direction(refine=True)
        for _ in range(self._correctors):
            primal, dual = min(best.primal, 1.0), min(best.dual, 1.0)
            if min(primal, dual) > 0.9:
                break
            hoped = (min(1.5 * length + 0.1, 1.0) for length in (primal, dual))
            self._run(kernels.aim_at_outliers)(
                self._point.duals, best.duals, *hoped, 0.1 * target, 10 * target, aims
            )
            trial = self._direction(refine=True)
            if not min(trial.primal, 1.0) + min(trial.dual, 1.0) > 1.01 * (primal + dual):
                break
            best = trial
        return best, min(max(gain / 10, _LEAST_LEFT), _MOST_LEFT)

    def _direction(self, refine: bool) -> Direction:
        """The Newton direction towards the products in `_aims`."""
        at, size = self._pieces.at, self._pieces.size
        rhs, duals = np.empty(self._pieces.count), np.empty((3, len(at)))
        self._run(kernels.right_side)(
            at, self._newton, self._aims, self._entry, self._residual, rhs
        )
        if refine:
            enough = _REFINED * min(self.error, 1.0) * math.sqrt(math.prod(self.sizes))
            solution = self._system.solve(rhs, enough=enough, broken=_BROKEN)[0]
        else:
            solution = self._system.solve_shifted(rhs)
        lengths = self._run(kernels.expand)(
            at, self._point.duals, self._newton, self._aims, self._entry, solution, size, duals
        )
        return Direction(solution[:size], duals, *lengths)
