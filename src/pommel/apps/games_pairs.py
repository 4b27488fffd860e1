"""What a game needs when each player has payoffs of their own."""

import math
import sys
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array
from pommel._base.errors import InputError
from pommel.operators.base import LinearMap

# Two players' payoffs are compared as dense arrays, of which several are held at once.
_MOST_PAIRS = 10**8


def losses_and_gain(payoff: Array, own: Array, other: Array) -> tuple[Array, float]:
    """What each row loses to the best, and a bound on what the mix `own` does."""
    differences = payoff - payoff[own.argmax()]
    winnings = differences @ other
    losses = winnings.max() - winnings
    rounding = 2 * EPS * sum(payoff.shape) * float((np.abs(differences) @ other).max())
    return losses, float(own @ losses) + rounding


def dense(payoff: LinearMap, name: str) -> Array:
    """The entries of a stored matrix, which the user passed as `name`."""
    matrix = payoff.explicit()
    if matrix is None or math.prod(payoff.shape) > _MOST_PAIRS:
        raise InputError(
            f"{name} must be a stored matrix of at most {_MOST_PAIRS:,} entries, if both players' "
            "payoffs are given; for a zero-sum game, give the row player's alone"
        )
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, np.float64)


def aligned(table: Any, like: Any) -> object:
    """`table` in the order of `like`, if both are pandas tables with the same labels."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not all(isinstance(each, pandas.DataFrame) for each in (table, like)):
        return table
    for axis in ("index", "columns"):
        own, wanted = getattr(table, axis), getattr(like, axis)
        if not own.equals(wanted):
            if not own.is_unique or len(own) != len(wanted) or set(own) != set(wanted):
                raise InputError(f"column_payoff and payoff have different labels in their {axis}")
            table = table.reindex(**{axis: wanted})
    return table
