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
_NEGLIGIBLE = 1e8  # a cost of a few milliseconds
_LEAST_MEMORY = 1 << 23  # float64 numbers that a crossover may use, however small the matrix


def solve(payoffs: Payoffs, start: Profile, accuracy: Callable[[], float]) -> Iterator[Stage]:
    """Yield a stage after each epoch, and within long ones."""
    descent = Descent(payoffs, start)
    tried_at = 0.0
    while True:
        steps = descent.advance()
        may_cross = descent.restarting and descent.spent > 2 * tried_at
        plan = _plan(payoffs, descent, accuracy()) if may_cross else None
        if plan is not None:
            yield Stage(descent.profile.mixes, steps, False)
            exact = _cross_over(payoffs, descent, *plan)
            steps, tried_at = 1, descent.spent
            if exact is not None and exact.gap < descent.profile.gap:
                descent.profile = exact
        profile = descent.profile
        yield Stage(profile.mixes, steps, True if profile.gap <= accuracy() else None)


def _plan(payoffs: Payoffs, descent: Descent, accuracy: float) -> tuple[int, float] | None:
    """The edge and the budget for a crossover now, or None if more steps are the better buy.

    The strategies that changed sides in the last epoch tell how many still will: on random games
    the wrong ones lie within twice that number of the edge, and take as many pivots.
    """
    profile, spent = descent.profile, descent.spent
    size = support_size(payoffs, profile)
    changed = np.count_nonzero((profile.mixes > 0) != (descent.anchor.mixes > 0))
    edge = int(2 * changed) + _LEAST_EDGE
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
    return (edge, 3 * cost + spent) if worthwhile else None


def _cross_over(payoffs: Payoffs, descent: Descent, edge: int, budget: float) -> Profile | None:
    """The end of a crossover, or None if it overruns its budget. Pivots are inner iterations."""
    walk = Crossover(payoffs, descent.scaling, descent.profile, edge)
    while not walk.ended and walk.spent < budget:
        work.inner_step(walk.advance(10**9, min(budget, walk.spent + LONGEST_SILENCE)))
    return payoffs.judge(walk.weights()) if walk.ended else None
