"""Predictor-corrector steps along the central path (Mehrotra, 1992; Gondzio, 1996).

Each is one Newton step on a proximal subproblem around the current x and u. The proximal terms
make the system quasi-definite whatever the rank of K, and being centred anew at each step they
leave the solution where it is.
"""

import math

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.kernels import interior as kernels
from pommel.methods.auto.interior import losses
from pommel.methods.auto.interior.pieces import Newton, Pieces
from pommel.methods.auto.interior.point import Direction, InteriorPoint
from pommel.methods.auto.interior.start import Point, boundary_point
from pommel.methods.auto.interior.units import Units

# What the factors add to the proximal terms, and refinement takes out. It grows if they break down.
_FIRST_SHIFT, _LARGEST_SHIFT = 1e-9, 1e-5
# The share of the way to a bound that a step leaves: the less, the better the predictor did.
_MOST_LEFT, _LEAST_LEFT = 1e-2, 5e-4
# There is one more of Gondzio's correctors each time a factorisation's price in solves doubles.
_MOST_CORRECTORS = 3
# What one direction takes for each entry of z, beside its solve.
_PASSES = 12 * costs.ENTRY
# A warm start takes at least this share of the cold one, and is dropped if it needs the other.
_LEAST_COLD, _MOST_COLD = 1e-4, 0.5


class Path(InteriorPoint):
    """A point that moves.

    A path that is followed `again`, after one that failed, takes other units, and steps of one
    length in the primal and the dual variables.
    """

    def __init__(self, pieces: Pieces, system: Newton, again: bool = False) -> None:
        super().__init__(pieces, system, Units(pieces, geometric=again))
        self._shift, self._together = _FIRST_SHIFT, again or bool(pieces.losses)
        another = costs.STEP + 2 * system.solve_time + _PASSES * pieces.count
        most = _MOST_CORRECTORS if pieces.cones is None else 0
        self._correctors = min(int(math.log2(1 + system.factor_time / another)), most)

    def warm_up(self, x: Array, y: Array) -> None:
        """Move towards x and the rows' multipliers y, the nearer the better they are.

        The blend is that of Skajaa, Andersen and Ye (2013). NaN stands for an unknown entry.
        """
        pieces, cold, doubt = self._pieces, self._point, self.doubt
        x, y = np.where(np.isnan(x), cold.x, x), pieces.kept(y)
        z, duals = pieces.image(x), boundary_point(pieces, x, np.zeros(pieces.count)).duals
        linear, curvature = losses.model(pieces, z, duals)
        slope = linear + curvature * z
        y = np.where(np.isnan(y), slope[pieces.size :], y)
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
        pieces, (x, duals), cones = self._pieces, self._point, self._cones
        if self._together:
            primal = dual = min(primal, dual)
        if pieces.losses:
            primal = dual = losses.trusted_length(pieces, self.z, duals, *direction[:2], dual)
        self._run(kernels.advance, pieces.data, duals, direction.duals, primal, dual)
        if cones is not None and direction.cones is not None:
            cones.slack, cones.multiplier = cones.after(direction.cones, primal, dual)
        self._point = Point(x + primal * direction.dx, duals)
        self._units.balance(*self.sizes)
        self._linearise()

    def _predict_and_correct(self) -> tuple[Direction, float]:
        """The direction, and the share of the way to a bound that is to be left."""
        self._factor(self._shift)
        if not self._sides:
            return self._direction(refine=True), 0.0
        self._aims[:] = 0.0
        predictor = self._direction(refine=False)
        gain = min(max(predictor.gap / self.gap, 1e-4), 1.0) if self.gap else 1.0
        target = gain**3 * self.gap / self._sides
        self._run(kernels.aim_past_curve, predictor.duals, target, self._aims)
        best = self._centred(self._direction(True, target, predictor.cones), target)
        least = _LEAST_LEFT if self._cones is None else _MOST_LEFT
        return best, min(max(gain / 10, least), _MOST_LEFT)

    def _centred(self, best: Direction, target: float) -> Direction:
        """The direction, corrected while that lengthens it, with Gondzio's usual numbers."""
        for _ in range(self._correctors):
            primal, dual = min(best.primal, 1.0), min(best.dual, 1.0)
            if min(primal, dual) > 0.9:
                break
            hoped = (min(1.5 * length + 0.1, 1.0) for length in (primal, dual))
            self._run(
                kernels.aim_at_outliers, self._point.duals, best.duals, *hoped,
                0.1 * target, 10 * target, self._aims,
            )  # fmt: skip
            trial = self._direction(refine=True)
            if not min(trial.primal, 1.0) + min(trial.dual, 1.0) > 1.01 * (primal + dual):
                break
            best = trial
        return best
