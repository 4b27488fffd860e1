"""Equilibration: a scale for each strategy, so that all rows and columns vary alike."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import Array

_PASSES = 2
_EVEN = 4.0  # a ratio of variances that needs no further pass
_WIDEST = 1e-24  # the least ratio of two variances
_ROUNDING = 1e-5  # of a variance in float32, against the mean square


@dataclass(frozen=True)
class Scaling:
    """The scaled payoffs, unit·scale[row]·A·scale[column], have variance near 1 along each line.

    In the scaled game a probability is divided by its strategy's scale, and a loss is multiplied
    by that scale and by `unit`. Each player's largest scale is 1.
    """

    scale: Array
    unit: float


def equilibrate(
    moments: Callable[[bool, Array], tuple[Array, Array]], width: int, size: float
) -> Scaling:
    """Weight each row, then each column, by 1/its variance under the other player's weights.

    Variances, unlike norms, ignore a constant added to a line, as the players do.

    Args:
        moments: Gives the mean and the mean square of each row of A/size under a mix of columns,
            or those of each column under a mix of rows if its first argument is true.
        width: The number of columns.
        size: The rough size of the payoffs, which keeps their squares in range.
    """
    weights, least = [np.ones(width), np.ones(1)], 1.0
    for of_columns in (False, True) * _PASSES:
        given = weights[of_columns]
        mean, square = moments(of_columns, given / given.sum())
        variance = square - mean * mean
        varies = variance > np.maximum(_ROUNDING * square, _WIDEST * variance.max())
        if not varies.all():
            # A constant line says nothing of its scale, so it gets the typical one.
            variance[~varies] = np.exp(np.log(variance[varies]).mean()) if varies.any() else 1.0
        weights[not of_columns] = variance.min() / variance
        least = variance.min() * given.mean()
        if of_columns and weights[0].min() * _EVEN > 1:
            break
    return Scaling(np.sqrt(np.concatenate(weights)), 1 / (size * math.sqrt(least)))
