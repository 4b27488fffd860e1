"""When an interior point is worth a certificate, and when the steps have stopped gaining."""

import math
from operator import truediv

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
_ROUNDING = 1e-15, 1e-15, 1e-22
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
        self._least = [math.inf] * 3
        self._first = self._largest = [math.inf] * 2

    def due(self, path: Path) -> bool:
        """Take in a step, and say whether its point is to be certified."""
        sizes = path.sizes
        if not self._steps:
            self._first = self._largest = [size or math.inf for size in sizes]
        if grown := max(map(truediv, sizes, self._largest)) > 10:  # earlier errors were elsewhere
            self._largest = list(map(max, sizes, self._largest))
            self._least, self._refused = [math.inf] * 3, math.inf
        errors = list(map(max, (path.primal_error, path.dual_error, path.gap_error), _ROUNDING))
        self._steps, self._idle = self._steps + 1, self._idle + 1
        for kind, error in enumerate(errors):
            if error < _GAIN * self._least[kind]:
                self._least[kind], self._idle = error, 0
        growth, worst = max(map(truediv, sizes, self._first)), max(errors)
        patience = _LAST_PATIENCE if max(self._least) < _SMALL else _PATIENCE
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
