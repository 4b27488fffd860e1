"""The search for a clearly better point, which disproves a small residual's promise.

A residual is small along a direction of faint curvature, however much is to be gained there. A few
conjugate-gradient steps find such a direction once the steep ones are settled.
"""

import math

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel.problems.certificates.side import Side
from pommel.problems.parts import SimplePart, SmoothPart
from pommel.problems.terms import Cost

_GRADIENTS = 24
# The search is over once the residual has fallen to this share.
_SETTLED = 1e-5
# The first trial's length, the most by which a trial lengthens, and the longest, relative to ‖x‖.
_FIRST, _GROWTH, _FARTHEST = 1e-4, 1e4, 1e9


def found_gain(cost: Cost, x: Array, enough: float) -> float:
    """How much lower than at x the cost was seen to be; the search ends once that is `enough`.

    The cost must have no composed terms. Entries that the simple term holds in place stay there.
    """
    side, simple = Side(cost, x, []), cost.simple.function
    smooth = SmoothPart(cost.smooth, SimplePart(simple, cost.shape, [cost.simple.label]))
    held = side.support.slope
    first = side.slope + held
    free = np.abs(first) > 64 * EPS * np.abs(held)
    first = first * free
    point, slope, direction = x, first, -first
    reach = norm(x) or 1.0
    length, gain = _FIRST * reach, 0.0
    for _ in range(_GRADIENTS):
        descent = dot(slope, direction)
        if not descent < 0 or not length <= _FARTHEST * reach:
            break
        trial = simple.nearest(point + length / norm(direction) * direction)
        value, gradient = smooth.value_and_gradient(trial)
        value += simple.value(trial)
        if not math.isfinite(value):
            break
        # Convexity allows no more than the residual promises, so any more is rounding.
        gain = max(gain, min(side.value - value, dot(first, x - trial)))
        reached = (gradient + held) * free
        if gain > enough or norm(reached) <= _SETTLED * norm(first):
            break
        left = dot(reached, direction) / descent
        if abs(left) > 0.01:  # the line's minimum is elsewhere: take a secant step to it
            length /= max(1 - left, 1 / _GROWTH)
            continue
        bend = max(dot(reached, reached - slope), 0.0) / dot(slope, slope)
        point, slope, direction = trial, reached, bend * direction - reached
    return gain
