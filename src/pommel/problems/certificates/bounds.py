"""The lower bound on a side's minimum: minorants whose slopes add up to zero."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel._base.work import record
from pommel.problems.certificates.absorption import StructuredAbsorber
from pommel.problems.certificates.minorants import Minorant, from_dual, tangent, total_slope
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost

_SHARPENING_STEPS = 12


@dataclass(frozen=True)
class LowerBound:
    """A lower bound before the allowance for rounding, and what that allowance depends on.

    Attributes:
        value: The bound on cost + link, without the constant, or −inf.
        minorants: The minorants behind it.
        point: The best guess at where the minimum is reached.
        size: The sum of the magnitudes of the numbers that were added up.
        charge: What has been taken off already for the rounding of the slopes.
        final: Whether sharpening could do no more.
    """

    value: float
    minorants: list[Minorant]
    point: Array
    size: float = 0.0
    charge: float = 0.0
    final: bool = True

    def multipliers(self, cost: Cost) -> list[Array]:
        """The dual point of each composed term."""
        return [next(m.dual for m in self.minorants if m.term is term) for term in cost.composed]


def plain_bound(side: Side, absorber: StructuredAbsorber, sharp: bool, enough: float) -> LowerBound:
    """Bound the side's minimum from below, with no factorisation.

    The simple term takes up the other terms' slope through its conjugate: a support function
    for a set, a Huber-like function under strong convexity. Where that conjugate is infinite,
    all dual points shrink until it is finite. Where shrinking cannot help, a term whose operator
    can be inverted fast absorbs the slope.
    """
    bound, scale = _through_simple(side, side.minorants, side.slope, side.point)
    # Where every term vanishes, only slopes that cancel exactly can prove an optimum of zero.
    absorb = scale == 0 or (not side.size and bound.value < 0)
    if absorb and (balanced := absorber.balanced(side)) is not None:
        bound = higher(bound, _absorbed(side, balanced, side.point))
    can_move = bool(side.smooth) and (bool(side.fixed) or len(side.smooth) > len(side.cost.smooth))
    if not (side.takes_any_slope and can_move) or side.total - bound.value <= enough:
        return bound
    return _sharpen(side, bound) if sharp else replace(bound, final=False)


def add_up(side: Side, minorants: list[Minorant], point: Array) -> tuple[LowerBound, float]:
    """The bound from minorants whose slopes cancel, and the factor by which they were shrunk."""
    scale = min(minorant.limit() for minorant in minorants)
    if scale > 0:
        intercepts = [minorant.intercept(scale) for minorant in minorants]
        value = sum(intercepts)
        if math.isfinite(value):
            return LowerBound(value, minorants, point, sum(map(abs, intercepts))), scale
    return LowerBound(-math.inf, side.minorants, side.point), 0.0


def least_values(side: Side) -> LowerBound:
    """The sum of each term's own least value, which is the bound of dual points of zero."""
    simple = side.cost.simple
    least = [minorant.intercept(0.0) for minorant in side.minorants]
    least.append(-simple.function.conjugate_value(np.zeros(side.point.shape)))
    value = sum(least) if math.isfinite(sum(least)) else -math.inf
    return LowerBound(value, side.minorants, side.point, sum(map(abs, least)))


def higher(bound: LowerBound, other: LowerBound) -> LowerBound:
    """The better of two bounds."""
    return other if other.value > bound.value else bound


def _through_simple(
    side: Side, minorants: list[Minorant], slope: Array, point: Array
) -> tuple[LowerBound, float]:
    simple = side.cost.simple
    if not simple.function.has_conjugate or side.loose:
        return LowerBound(-math.inf, minorants, point), 0.0
    return add_up(side, [*minorants, from_dual(simple, np.negative(slope))], point)


def _absorbed(side: Side, minorants: list[Minorant], point: Array) -> LowerBound:
    """The bound from slopes that cancel up to rounding. What is left of them counts at `point`.

    The slopes were shifted from the side's own, and keep their rounding errors however small they
    have become. So the allowance covers both.
    """
    bound, scale = add_up(side, minorants, point)
    value = bound.value + scale * dot(total_slope(minorants, point), point)
    return replace(bound, value=value, minorants=[*bound.minorants, *side.minorants])


def _sharpen(side: Side, bound: LowerBound) -> LowerBound:
    """Take the tangents nearer to the side's minimiser, found by a few spectral steps.

    Any point gives a true bound, so the steps need no safeguard.
    """
    simple = side.cost.simple
    fixed_slope = total_slope(side.fixed, side.point)
    constant = sum(minorant.intercept() for minorant in side.fixed)
    reached = side.total
    point, slope = side.point, side.slope
    reach = norm(point) or simple.function.diameter
    step = 1e-3 * reach / (norm(simple.function.tangent(slope)) or math.inf)
    for _ in range(_SHARPENING_STEPS):
        if not 0 < step < math.inf:
            break
        record(simple.label, "proxes")
        moved = simple.function.prox(point - step * slope, step)
        tangents = [tangent(minorant.term, moved) for minorant in side.smooth]
        minorants = [minorant for _, minorant in tangents]
        moved_slope = total_slope(minorants, moved) + fixed_slope
        trial = _through_simple(side, minorants + side.fixed, moved_slope, moved)[0]
        bound = higher(bound, trial)
        ceiling = sum(value for value, _ in tangents) + dot(fixed_slope, moved) + constant
        if ceiling + simple.function.value(moved) - bound.value <= 0.1 * (reached - bound.value):
            break
        move = moved - point
        curvature = dot(moved_slope - slope, move)
        step = dot(move, move) / curvature if curvature > 0 else 10 * step
        point, slope = moved, moved_slope
    return bound
