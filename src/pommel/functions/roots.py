"""Roots and searches along a line."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pommel._base.arrays import EPS, Array

T = TypeVar("T")


def falling_root(
    evaluate: Callable[[float], tuple[float, float, T]],
    guess: float,
    reach: float,
    low: float = -math.inf,
    high: float = math.inf,
) -> tuple[float, T]:
    """The root of a non-increasing function, by Newton's method inside a shrinking bracket.

    It ends in finitely many steps on a piecewise linear function.

    Args:
        evaluate: Gives the value at t (0 if near enough), minus the slope, and a by-product.
        guess: The first t.
        reach: The first stride across a flat stretch, while the bracket is open.
        low: A bound below the root.
        high: A bound above it.

    Returns:
        The root, and the by-product there.
    """
    t = guess
    excess, fall, product = evaluate(t)
    for _ in range(200):
        if excess > 0:
            low = t
        elif excess < 0:
            high = t
        else:
            break
        following = t + excess / fall if fall > 0 else math.nan
        if abs(following - t) <= 2 * EPS * abs(t):
            break
        if not low < following < high:
            if high - low < math.inf:
                following = 0.5 * (low + high)
            else:
                following = t + math.copysign(max(reach, 4 * EPS * abs(t)), excess)
                reach *= 4
            if not low < following < high:
                break
        t = following
        excess, fall, product = evaluate(t)
    return t, product


def rising_roots(
    evaluate: Callable[[Array], tuple[Array, Array]], low: Array, high: Array
) -> Array:
    """Many roots at once, each of a function that is negative below it and positive above.

    `evaluate` gives the values and the slopes. Newton's step is taken where it stays in the
    bracket and is at most half the one before; elsewhere the bracket is halved.
    """
    t, last = 0.5 * (low + high), high - low
    for _ in range(200):
        value, slope = evaluate(t)
        low, high = np.where(value < 0, t, low), np.where(value > 0, t, high)
        step = np.where(value == 0, 0.0, -value / slope)
        near = 4 * EPS * np.maximum(np.abs(t), 1)
        done = (np.abs(step) <= near) | (last <= near)
        fast = (t + step >= low) & (t + step <= high) & (np.abs(step) <= 0.5 * last)
        step = np.where(fast, step, np.where(done, 0.0, 0.5 * (low + high) - t))
        t, last = t + step, np.abs(step)
        if (done | np.isnan(value)).all():
            break
    return t


def positive_root(b: Array, c: Array) -> Array:
    """The r ≥ 0 with r² − b·r = c, for c ≥ 0, without cancellation."""
    larger = 0.5 * np.abs(b) + np.hypot(0.5 * b, np.sqrt(c))
    root: Array = np.divide(c, larger, out=larger, where=b < 0)
    return root


def largest_scale(allowed: Callable[[float], bool]) -> float:
    """Nearly the largest s in [0, 1] that is allowed, if those form an interval from 0; else 0.

    It bisects on log(s / (1 − s)), so that both s and 1 − s are right to a tenth of a percent.
    """
    if allowed(1.0):
        return 1.0

    def scale(odds: float) -> float:
        return 1 / (1 + math.exp(-odds))

    low, high = math.log(EPS) / 2, -math.log(EPS)
    if not allowed(scale(low)):
        return 0.0
    while high - low > 1e-3:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if allowed(scale(middle)) else (low, middle)
    return scale(low)
