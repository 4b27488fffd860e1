"""Small games: the simplex method on the whole tableau, in NumPy. A pivot is an iteration."""

import math
from collections.abc import Callable, Generator

import numpy as np

from pommel._base import work
from pommel.methods.auto.matrix_game.crossover import TOLERANCES, Crossover
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile, Stage, best_of
from pommel.methods.auto.matrix_game.scaling import Scaling, equilibrate

_PIVOTS_A_CHECK = 32
_EVEN = 16  # a ratio of two lines' ranges that needs no scaling


def solve(
    payoffs: Payoffs, start: Profile, accuracy: Callable[[], float]
) -> Generator[Stage, None, Profile]:
    """Pivot to an optimal basis and solve on its support, again if that was not enough."""
    scaling, profile = _exact_scaling(payoffs, start), _guess(payoffs, start)
    for tolerance in TOLERANCES:
        walk = Crossover(payoffs, scaling, profile, None, tolerance)
        for _ in range(payoffs.height + payoffs.width):
            pivots = walk.advance(work.batch(_PIVOTS_A_CHECK))
            if walk.ended:
                break
            profile = payoffs.judge(walk.weights())
            # The exact answer is near, so a point that is merely good enough is held back.
            yield Stage(profile.mixes, pivots, None if profile.gap > accuracy() else False)
        mixes = payoffs.normalised(walk.solve_on_support())
        yield Stage(mixes, max(pivots, 1), True)
        # The support may be too nearly singular for a solve, and the pivots' own answer better.
        profile = best_of(payoffs.judge(mixes), payoffs.judge(walk.weights()))
        yield Stage(profile.mixes, 1, True)
    return profile


def _guess(payoffs: Payoffs, start: Profile) -> Profile:
    """`start`, or in place of a cold start, each player's safest pure strategy."""
    for each, player in payoffs.sides:
        mix = start.mixes[player]
        if (mix != each.spread(mix[each.edges[:-1]])).any():
            return start
    return Profile(payoffs.safest(), start.value, start.losses - start.losses.min(), start.gap)


def _exact_scaling(payoffs: Payoffs, start: Profile) -> Scaling:
    """An equilibration by powers of two, which round nothing. Most games need only a unit."""
    matrix = payoffs.matrix
    ranges = np.concatenate([matrix.max(axis) - matrix.min(axis) for axis in (0, 1)])
    widest = float(ranges.max())
    if _EVEN * ranges.min() > widest:
        unit = _power_of_two(4 / widest)
        return Scaling(np.ones(ranges.size), unit, payoffs.sign * matrix[:, 0], unit * widest)
    rough = equilibrate(payoffs, start)
    scale, unit = np.exp2(np.log2(rough.scale).round()), _power_of_two(rough.unit)
    return Scaling(scale, unit, rough.shifts, 2 * math.sqrt(2) * rough.peak)


def _power_of_two(number: float) -> float:
    """The nearest one, by ratio, within the range of normal numbers."""
    return 2.0 ** round(math.log2(min(max(number, 2.0**-1022), 2.0**1023)))
