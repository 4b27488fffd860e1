"""A lower bound over a cone, from constraints that bound its trace.

Rounding and rough iterates leave the slope a little outside the dual cone. If the rows can add up
to a direction inside the cone, as Σ Xᵢᵢ = n gives the identity, the multipliers are moved along it
until the slope is inside. That costs the trace times the distance moved.
"""

import math
from functools import cached_property

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.functions.base import ROOM, Bound
from pommel.functions.data import peak
from pommel.functions.describe import blocks_of
from pommel.problems.certificates.bounds import LowerBound, add_up
from pommel.problems.certificates.minorants import from_dual, total_slope
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost

_FITTING_STEPS = 30
# The moves that are tried, in units of the slope's distance from the dual cone. That distance is a
# norm of all the offending eigenvalues, so it is more than the largest of them.
_MOVES = (0.4, 1.01, 3.0, 10.0, 100.0)


class Shifter:
    """Moves one cost's multipliers along a direction whose slope lies inside the cone."""

    def __init__(self, cost: Cost) -> None:
        self._cost = cost

    def bound(self, side: Side) -> LowerBound:
        """The bound from the shortest move that the simple term admits, or −inf."""
        cost, function = self._cost, self._cost.simple.function
        slope = np.negative(side.slope)
        distance = norm(slope - function.nearest_dual(slope)) + ROOM * norm(slope)
        for move in _MOVES if self._direction else ():
            moved = [
                from_dual(term, term.function.nearest_dual(old.dual + move * distance * change))
                for term, old, change in zip(
                    cost.composed, side.fixed, self._direction, strict=False
                )
            ]
            minorants = [*side.smooth, *moved, *side.fixed[len(moved) :]]
            own = from_dual(cost.simple, np.negative(total_slope(minorants, side.point)))
            if own.conjugate < math.inf:
                return add_up(side, [*minorants, own], side.point)[0]
        return LowerBound(-math.inf, side.minorants, side.point)

    @cached_property
    def _direction(self) -> list[Array]:
        """The multipliers whose slope is nearest to the cone's axis, by conjugate gradients."""
        cost, simple = self._cost, self._cost.simple.function
        if not all(term.function.has_conjugate for term in cost.terms if not term.function.smooth):
            return []
        axis = np.concatenate([_axis(block) for block in blocks_of(simple) or [simple]], axis=None)
        operators = [term.operator_on(cost.shape) for term in cost.composed]
        # A loss's multiplier is bounded, and stays where it is.
        weights = [float(not term.function.finite) for term in cost.composed]
        found = heading = [np.zeros(shape) for shape in cost.multiplier_shapes]
        left, before, first = axis.reshape(cost.shape), math.inf, 0.0
        for _ in range(_FITTING_STEPS):
            pulls = [
                w * operator.apply(left) for w, operator in zip(weights, operators, strict=True)
            ]
            size = sum(dot(pull, pull) for pull in pulls)
            first = first or size
            if not size > ROOM * first:
                break
            heading = [p + size / before * h for p, h in zip(pulls, heading, strict=True)]
            slope = sum(op.adjoint(h) for op, h in zip(operators, heading, strict=True))
            step, before = size / norm(np.asarray(slope)) ** 2, size
            found = [f + step * h for f, h in zip(found, heading, strict=True)]
            left = left - step * slope
        return found if first else []


def _axis(block: Bound) -> Array:
    """A direction deep inside the block's cone, with entries up to 1; zero if it is no cone."""
    if block.conjugate_finite:
        return np.zeros(block.shape)
    square = len(block.shape) == 2 and block.shape[0] == block.shape[1]
    if square and not block.separable:
        identity = np.eye(block.shape[0])
        if norm(block.nearest(identity) - identity) <= ROOM:
            return identity
    # What the dual cone lacks of a slope lies in the cone. Opposite slopes lack opposite sides.
    probe = (
        np.ones(block.shape)
        if block.separable
        else np.random.default_rng(0).normal(size=block.shape)
    )
    far = 2.0**100 * probe
    axis = -block.nearest_dual(far) - block.nearest_dual(-far)
    return axis / (peak(axis) or 1.0)
