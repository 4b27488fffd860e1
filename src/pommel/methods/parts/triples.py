"""Inexact proximal points: their error test, their longest step and their ergodic mean."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from pommel._base import work
from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.errors import InputError


@dataclass(frozen=True, slots=True)
class Triple:
    """A point z̃ with a residual r ∈ T^ε(z̃), offered for a proximal step of length λ.

    Attributes:
        point: z̃, in the domain of the problem.
        residual: r. With ε = 0 it is F(z̃) plus a subgradient of g at z̃.
        epsilon: ε ≥ 0.
        step: λ > 0.
    """

    point: Array
    residual: Array
    epsilon: float
    step: float


def excess(triple: Triple, anchor: Array, sigma: float) -> float:
    """By how much the error test fails: √(‖λr + z̃ − z‖² + 2λε) − σ‖z̃ − z‖, with z the anchor."""
    move = triple.point - anchor
    error = triple.step * triple.residual + move
    squared = dot(error, error) + 2 * triple.step * max(triple.epsilon, 0.0)
    return math.sqrt(squared) - sigma * norm(move)


def first_passing(candidates: Iterable[Triple], anchor: Array, sigma: float) -> Triple:
    """The first candidate that passes the error test, or else the last. Each is an inner step."""
    rounding = 8 * EPS * norm(anchor)
    triple = None
    for triple in candidates:
        work.inner_step()
        if excess(triple, anchor, sigma) <= rounding:
            break
    if triple is None:
        raise InputError("the method's `candidates` yielded nothing; it must yield a Triple")
    return triple


def lengthened(triple: Triple, anchor: Array, sigma: float) -> Triple:
    """The triple with the largest λ that passes the error test, which is quadratic in λ."""
    move = triple.point - anchor
    squared = dot(triple.residual, triple.residual)
    slope = -dot(triple.residual, move) - triple.epsilon
    discriminant = slope**2 - squared * (1 - sigma**2) * dot(move, move)
    if squared == 0 or discriminant < 0:
        return triple
    return replace(triple, step=max(triple.step, (slope + math.sqrt(discriminant)) / squared))


def ergodic_mean(mean: Triple | None, triple: Triple) -> Triple:
    """The λ-weighted mean with one more triple in it. Its `step` is the sum Λ of the weights.

    Its ε is Σλᵢ(εᵢ + ⟨z̃ᵢ − z̃ᵃ, rᵢ − rᵃ⟩)/Λ, (2.21) of He and Monteiro (2016), updated as a
    running covariance so that nothing cancels.
    """
    if mean is None:
        return triple
    total = mean.step + triple.step
    share = triple.step / total
    move, change = triple.point - mean.point, triple.residual - mean.residual
    epsilon = (1 - share) * (mean.epsilon + share * dot(move, change)) + share * triple.epsilon
    return Triple(mean.point + share * move, mean.residual + share * change, epsilon, total)
