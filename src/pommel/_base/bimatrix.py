"""Two players' payoffs as one zero-sum game with the same equilibria.

A player's best replies do not change with the unit of their payoffs, nor with a term that
depends on the other player's choice alone. So (A, B) has the equilibria of the zero-sum game Z if

    A = Z + 1·uᵀ  and  B = −c·Z + v·1ᵀ  for some u, v and c > 0.

Taking the means out of both rows and columns removes u and v, and leaves c to be read off.
"""

from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import EPS, Array
from pommel._base.errors import UnsupportedError

# Of a range: a misfit this small is the rounding of the arithmetic below, whatever the tolerance.
_ROUNDING = 1e-12
# Of a range: up to this misfit, the likely cause is payoffs that were written with few digits.
_FEW_DIGITS = 1e-2


class GeneralSumError(UnsupportedError):
    """No zero-sum game has the best replies of the given one."""


@dataclass(frozen=True)
class ZeroSumGame:
    """The zero-sum game that stands for a pair of payoffs.

    Attributes:
        payoff: Z, in the row player's units.
        allowed: The gap in Z at which both players are within the tolerance in the given game.
    """

    payoff: Array
    allowed: float


def as_zero_sum(first: Array, second: Array, rtol: float, atol: float = 0.0) -> ZeroSumGame:
    """The zero-sum game of the payoffs `first` and `second`, which both players maximise.

    Each player may gain `atol` plus `rtol` times the range of the payoffs that they can affect.
    Half of that may go on payoffs that fit the form above only nearly.

    Raises:
        GeneralSumError: If there is no such game.
    """
    (own, row_unit), (other, column_unit) = _affected(first), _affected(second.T)
    other = other.T
    row_effect, column_effect = own.mean(axis=1)[:, None], other.mean(axis=0)
    own_joint, other_joint = own - row_effect, other - column_effect
    ranges = float(np.ptp(own)), float(np.ptp(other))
    sizes = float(np.linalg.norm(own_joint)), float(np.linalg.norm(other_joint))
    if min(np.ptp(own_joint), np.ptp(other_joint)) > 16 * EPS:
        rate = sizes[1] / sizes[0]
    else:  # one player's best reply is always the same, so the units are free
        rate = ranges[1] / ranges[0] if min(ranges) > 0 else 1.0
    spread = min((size for size in (ranges[0], ranges[1] / rate) if size), default=1.0)
    allowed = rtol * spread + atol / max(row_unit, rate * column_unit)
    misfit = float(np.ptp(own_joint + other_joint / rate))
    if misfit > max(allowed / 2, _ROUNDING * spread):
        raise GeneralSumError(_refusal(misfit / spread))
    return ZeroSumGame(
        row_unit * (own - column_effect / rate),
        row_unit * max(allowed - misfit, allowed / 2),
    )


def _affected(payoff: Array) -> tuple[Array, float]:
    """The row player's payoffs less each column's mean, in a unit that prevents overflow."""
    unit = float(np.ldexp(0.5, np.frexp(np.abs(payoff).max())[1]))
    scaled = payoff / unit
    scaled -= scaled[0].copy()  # exact for a large common term, as taking out a mean is not
    return scaled - scaled.mean(axis=0), unit


def _refusal(misfit: float) -> str:
    cause = (
        "not a two-player constant-sum game, even after rescaling each player's payoffs and "
        "taking out those that they cannot affect. "
    )
    if misfit < _FEW_DIGITS:
        cause += (
            f"It misses by {misfit:.2g} of the payoffs' range; if they were rounded, "
            f"an rtol of {3 * misfit:.1e} allows for that. "
        )
    return cause + (
        "Pommel solves strategically zero-sum games only; for the equilibria of a general-sum "
        "game, use Lemke-Howson or support enumeration in Gambit or Nashpy"
    )
