"""The search along a Newton step of a cost that is not quadratic."""

import math

import numpy as np

from pommel._base.arrays import EPS, Array
from pommel.methods.auto.newton.objective import Objective, Place

_MOST_TRIALS = 40
# The share of the predicted fall that a step must achieve.
_SUFFICIENT = 1e-4
# A Hessian serves again if it foretold the last fall this closely, as a share of that fall.
_AGREEMENT = 0.015
# A fall that exceeds the forecast by this share shows a loss that flattens: a longer step may pay.
_FLATTENING = 0.055


class Search:
    """Searches, and what the last one showed.

    Attributes:
        whole: Whether it took the whole step.
        foretold: Whether the Hessian foretold its fall closely.
        caution: The share of a secant's curvature that a loss is given where it is linear. It
            shrinks with each whole step, which turns reweighted least squares into Newton's method.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective, self.whole, self.foretold, self.caution = objective, True, True, 1.0

    def along(self, place: Place, target: Array, fall: float, feasible: bool) -> Place:
        """The first place on the way back from `target` that is low enough.

        `fall` is what the slope at `place` predicts. If that is not `feasible`, any value will do.
        """
        objective = self._objective
        if objective.constant:
            return objective.at(target)
        rounding = 16 * EPS * sum(abs(reading.value) for reading in place.readings)
        share, trial = 1.0, objective.at(target, self.caution / 10)
        for _ in range(_MOST_TRIALS):
            rise = trial.value - place.value
            if rise <= rounding - _SUFFICIENT * share * fall or (rise < math.inf and not feasible):
                break
            curve = 2 * (rise + share * fall)  # of the parabola through the two values
            share *= min(max(share * fall / curve, 0.1), 0.5) if curve > 0 else 0.1
            x = objective.corners.nearest(place.x + share * (target - place.x))
            trial = objective.at(x, self.caution)
        else:
            share, trial = 0.0, place
        self.whole = share == 1
        self.caution = self.caution / 10 if self.whole else min(10 * self.caution, 1.0)
        # A quadratic falls by half of what its slope predicts.
        surplus = (place.value - trial.value) / fall - 0.5 if fall > rounding else 0.0
        self.foretold = self.whole and abs(surplus) <= _AGREEMENT
        if self.whole and surplus > _FLATTENING and objective.rows is None:
            further = self._beyond(place.x, target, 1 + 8 * surplus)
            return further if further.value < trial.value else trial
        return trial

    def _beyond(self, x: Array, target: Array, length: float) -> Place:
        """The place at `length` times the step, with each entry kept in the piece of `target`."""
        corners = self._objective.corners
        low, high, _ = corners.pieces(target, target > x)
        moving = corners.free(target) & (target != 0)
        further = np.where(moving, np.clip(x + length * (target - x), low, high), target)
        return self._objective.at(further, self.caution)
