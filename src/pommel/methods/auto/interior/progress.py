"""When an interior point is worth a certificate, and when the steps have stopped gaining."""

import math

import numpy as np

from pommel.methods.auto.interior.path import Path
from pommel.problems.state import RunState

_MOST_STEPS = 300
# The steps that may pass without a gain: far from the solution, and once the errors are small.
_PATIENCE, _LAST_PATIENCE = 24, 4
# An error gains when it falls to this share of its least so far.
_GAIN = 0.8
# Below the first relative error the objective means something, and the second passes most tests.
_NEAR, _SMALL = 1e-3, 1e-10
# No other path would end with a relative error much below this.
_ARRIVED = 1e-13
# The primal error, the dual error and the gap gain nothing below these.
_ROUNDING = np.array([1e-15, 1e-15, 1e-22])
# A certificate guesses the active set, so it is asked for once this share of the tolerance is met.
_MARGIN = 0.1
# After it has refused a point, the next must have this share of that one's doubt.
_BETTER = 0.1
# While the gap is this many times the tolerance, that is seldom worked out anew.
_FAR = 100
# The growth of z or y from which it may follow a ray, and that at which the data no longer count.
_RUNNING_AWAY, _GONE = 1e7, 1e24


class Progress:
    """Follows a path step by step.

    Attributes:
        ended: Whether no further step is to be taken.
        arrived: Whether some step came so near that a new start would do no better.
    """

    def __init__(self, state: RunState) -> None:
        self._state, self.ended, self.arrived = state, False, False
        self._steps = self._idle = 0
        self._allowed = self._refused = math.inf
        self._least = np.full(3, math.inf)
        self._first = self._largest = np.zeros(2)

    def due(self, path: Path) -> bool:
        """Take in a step, and say whether its point is to be certified."""
        sizes = np.array(path.sizes)
        if not self._steps:
            self._first = self._largest = np.where(sizes > 0, sizes, math.inf)
        if grown := bool((sizes > 10 * self._largest).any()):  # the errors were those of elsewhere
            self._largest, self._least = np.maximum(sizes, self._largest), np.full(3, math.inf)
            self._refused = math.inf
        errors = np.maximum([path.primal_error, path.dual_error, path.gap_error], _ROUNDING)
        gained = errors < _GAIN * self._least
        self._least[gained] = errors[gained]
        self._steps, self._idle = self._steps + 1, 0 if gained.any() else self._idle + 1
        growth, worst = (sizes / self._first).max(), errors.max()
        patience = _LAST_PATIENCE if self._least.max() < _SMALL else _PATIENCE
        self.ended = self._idle >= patience or self._steps >= _MOST_STEPS or growth > _GONE
        if self.ended or (grown and growth > _RUNNING_AWAY) or self._idle == _PATIENCE // 2:
            return True
        if max(path.primal_error, path.gap_error) > _NEAR:
            return False
        if not path.gap > _FAR * self._allowed or self._steps % 4 == 0:
            self._allowed = self._state.allowed_at(path.level)
        if path.gap > self._allowed > 0:
            return False
        doubt = path.doubt
        near = doubt <= _MARGIN * self._allowed
        self.arrived |= near and worst < _ARRIVED
        if not (near or worst < _SMALL) or doubt > _BETTER * self._refused:
            return False
        self._refused = doubt
        return True
