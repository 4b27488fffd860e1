"""Large games: first-order epochs, and a crossover as soon as it promises to pay.

All costs are static estimates in one unit, the time that a dense float32 product spends on one
entry. So the choices never depend on the clock.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pommel._base import work
from pommel.methods.auto.matrix_game.crossover import (
    Crossover,
    pivot_cost,
    round_cost,
    support_size,
)
from pommel.methods.auto.matrix_game.descent import LONGEST_SILENCE, Descent
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile, Stage

_LEAST_EDGE = 10
_LEAST_STEPS = 20  # before these, a support that stands still has not yet begun to move
_PRODUCTS_A_CHECK = 300
_NEGLIGIBLE = 1e8  # a cost of a few milliseconds
_LEAST_MEMORY = 1 << 23  # float64 numbers that a crossover may use, however small the matrix


def solve(payoffs: Payoffs, start: Profile, accuracy: Callable[[], float]) -> Iterator[Stage]:
    """Yield a stage after each epoch, and within long ones."""
    descent = Descent(payoffs, start)
    spacing = _PRODUCTS_A_CHECK * descent.whole.cost + _NEGLIGIBLE
    next_try, checked_at, polished = 0.0, 0.0, False
    while True:
        steps = descent.advance()
        ripe = descent.restarting and descent.steps >= _LEAST_STEPS and descent.spent > next_try
        if ripe or (descent.profile.gap <= accuracy() and not polished):
            polished = descent.profile.gap <= accuracy()
            plan = _plan(payoffs, descent, accuracy())
            if plan is not None:
                yield Stage(descent.profile.mixes, steps, False)
                descent.profile, spent = _cross_over(payoffs, descent, *plan, accuracy())
                steps, next_try = 1, 2 * descent.spent + spent
        due = descent.profile.gap <= accuracy() or descent.spent - checked_at > spacing
        checked_at = descent.spent if due else checked_at
        yield Stage(descent.profile.mixes, steps, due)


def _plan(payoffs: Payoffs, descent: Descent, accuracy: float) -> tuple[int, float] | None:
    """The edge and the budget for a crossover now, or None if more steps are the better buy.

    The strategies that changed sides in the last epoch tell how many still will: on random games
    the wrong ones lie within twice that number of the edge, and take as many pivots.
    """
    profile, spent = descent.profile, descent.spent
    size = support_size(payoffs, profile)
    changed = np.count_nonzero((profile.mixes > 0) != (descent.anchor.mixes > 0))
    edge = int(min(2 * changed, size / 2)) + _LEAST_EDGE
    lines = [min(edge, size) + min(edge, side - size) for side in (payoffs.height, payoffs.width)]
    if (size + max(lines)) ** 2 > max(payoffs.matrix.size, _LEAST_MEMORY):
        return None
    cost = round_cost(size, max(lines)) + edge * pivot_cost(lines[0] * lines[1])
    if profile.gap <= accuracy:  # only for the sake of true zeros
        worthwhile = cost <= spent + _NEGLIGIBLE
    else:
        # Further steps shrink the part of the cost that the edge causes, and the gap about as
        # the square of their number.
        avoidable = cost - round_cost(size, _LEAST_EDGE)
        remaining = spent * (profile.gap / accuracy) ** 0.5 if accuracy else np.inf
        worthwhile = avoidable <= 0.6 * spent and cost <= max(spent, min(remaining, 16 * spent))
    return (edge, 2 * cost + spent) if worthwhile else None


def _cross_over(
    payoffs: Payoffs, descent: Descent, edge: int, budget: float, accuracy: float
) -> tuple[Profile, float]:
    """The best profile that crossovers reach within the budget, and their cost.

    Pivots count as inner iterations. A walk from a nearly singular basis can end short of the
    accuracy, and another then starts from its end.
    """
    best, spent = descent.profile, 0.0
    while spent < budget:
        walk = Crossover(payoffs, descent.scaling, best, edge)
        while not walk.ended and spent + walk.spent < budget:
            work.inner_step(walk.advance(10**9, min(budget - spent, walk.spent + LONGEST_SILENCE)))
        before, spent = best, spent + walk.spent
        best = min(payoffs.judge(walk.weights()), before, key=lambda profile: profile.gap)
        if not accuracy < best.gap < before.gap / 2:
            break
    return best, spent
