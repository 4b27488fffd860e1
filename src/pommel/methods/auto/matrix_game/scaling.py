"""Equilibration: a scale for each strategy, so that all rows and columns vary alike."""

import math
from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.moments import moments, moments_in_numpy
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile

_PASSES = 2
_EVEN = 16.0  # a ratio of the columns' variances that needs no further pass
_WIDEST = 1e-24  # the least ratio of two variances
_ROUNDING = 1e-13  # of a variance, against the mean square


@dataclass(frozen=True)
class Scaling:
    """The scaled game M[i, j] = unit·scale[row i]·(A[i, j] − shifts[i])·scale[column j].

    Each line of M has a variance near 1. In the scaled game a probability is divided by its
    strategy's scale, and a loss is multiplied by that scale and by `unit`. The shifts keep the
    entries small; no difference of two mixes feels them, but for a shift common to all columns.

    Attributes:
        peak: The largest entry of M in size.
    """

    scale: Array
    unit: float
    shifts: Array
    peak: float


def equilibrate(payoffs: Payoffs, start: Profile) -> Scaling:
    """Weight each row, then each column, by 1/its variance under the other player's weights.

    Variances, unlike norms, ignore a constant added to a line, as the players do.
    """
    measure = moments_in_numpy if payoffs.small else moments
    # Dividing by the rough size of the payoffs keeps their squares in range.
    mass = max(each.totals.sum() for each in payoffs.sets)
    size = float(np.abs(start.losses).max() / mass) or abs(start.value) or 1.0
    centred = isinstance(payoffs.matrix, np.ndarray) and not payoffs.free[0]
    shifts = np.full(payoffs.height, payoffs.sign * start.value * centred)
    across = np.ones(payoffs.width)
    for _ in range(_PASSES):
        mean, square, _ = measure(payoffs.matrix, shifts, 1 / size, across / across.sum(), False)
        down, _ = _weights(mean, square)
        shifts += centred * size * mean
        mean, square, peaks = measure(payoffs.matrix, shifts, 1 / size, down / down.size, True)
        across, least = _weights(mean / math.sqrt(down.mean()), square)
        if across.min() * _EVEN > 1:
            break
    scale = np.sqrt(np.concatenate([across, down]))
    peak = math.sqrt((peaks * across).max() * down.size / least)
    return Scaling(scale, 1 / (size * math.sqrt(least)), payoffs.sign * shifts, peak)


def _weights(mean: Array, square: Array) -> tuple[Array, float]:
    """Weights up to 1 in inverse proportion to the variances, and the least variance."""
    variance = square - mean * mean
    varies = variance > np.maximum(_ROUNDING * square, _WIDEST * variance.max())
    if not varies.all():
        # A constant line says nothing of its scale, so it gets the typical one.
        variance[~varies] = np.exp(np.log(variance[varies]).mean()) if varies.any() else 1.0
    least = float(variance.min())
    return least / variance, least
