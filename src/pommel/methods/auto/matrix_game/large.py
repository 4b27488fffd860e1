"""Large games: first-order epochs, and a crossover as soon as it promises to pay."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel._base.costs import LONGEST_SILENCE, NEGLIGIBLE
from pommel.methods.auto.matrix_game import costs, lifting
from pommel.methods.auto.matrix_game.crossover import TOLERANCES, Crossover, support_size
from pommel.methods.auto.matrix_game.descent import Descent
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile, Stage, best_of
from pommel.methods.parts.hand_over import HandOver

_LEAST_STEPS = 20  # before these, a support that stands still has not yet begun to move
_MANY_STEPS = 200
_LEAST_EDGE = 10
_PRODUCTS_A_CHECK = 100
# How many numbers a crossover may hold: as many as the matrix, within these limits. The upper one
# keeps a factorisation, which nothing can interrupt, to about a second.
_MEMORY = 8e6, 2e7
_AVOIDABLE = 0.6  # the share of the work so far that another epoch adds


def solve(payoffs: Payoffs, start: Profile, accuracy: Callable[[], float]) -> Iterator[Stage]:
    """Yield a stage after each epoch, within long ones, and after each crossover."""
    descent = Descent(payoffs, start)
    bilinear = may_lift = may_be_pure = may_polish = not any(payoffs.free)
    rule, checked_at = HandOver(), 0.0
    while True:
        steps = descent.advance()
        guess = _guess(payoffs, descent)
        if may_be_pure and descent.steps > _MANY_STEPS:
            # Very sparse games often have a saddle point, amid ties that slow the steps down.
            may_be_pure, guess = False, best_of(guess, payoffs.judge(payoffs.safest()))
        close = guess.gap <= accuracy()
        moved = descent.steps >= _LEAST_STEPS and descent.profile is not descent.anchor
        ripe = bilinear and moved and descent.restarting and not close
        if ripe and may_lift:
            may_lift, lifted = False, _lifted(payoffs, descent)
            if lifted is not None:
                descent, ripe = lifted, False
        plan, rule.spent = None, descent.spent
        if (ripe and rule.due(0.0)) or (close and may_polish):
            may_polish &= not close
            plan = _plan(payoffs, descent, guess, accuracy())
        if plan is not None:
            yield Stage(guess.mixes, steps, False)
            guess, spent = _cross_over(payoffs, descent, guess, *plan, accuracy())
            steps = 1
            rule.failed(spent)
        spacing = _PRODUCTS_A_CHECK * costs.product(payoffs.matrix) + LONGEST_SILENCE / 2
        due = plan is not None or close or descent.spent > checked_at + spacing
        checked_at = descent.spent if due else checked_at
        yield Stage(guess.mixes, steps, due)


def _lifted(payoffs: Payoffs, descent: Descent) -> Descent | None:
    """A descent on the lifted game, if a few singular values hold this one back."""
    if not (descent.working_set.dominated and isinstance(payoffs.matrix, np.ndarray)):
        return None
    lifted = lifting.lift(payoffs, descent.scaling, descent.profile)
    return None if lifted is None else Descent(*lifted)


def _strategies(descent: Descent, vector: Array) -> Array:
    """The entries of `vector` that do not belong to free variables."""
    return np.concatenate([vector[player] for player in descent.payoffs.players])


def _guess(payoffs: Payoffs, descent: Descent) -> Profile:
    """The descent's profile in the given game. A lifted game's losses are the more telling."""
    if descent.payoffs is payoffs:
        return descent.profile
    judged = payoffs.judge(_strategies(descent, descent.profile.mixes))
    return replace(judged, losses=_strategies(descent, descent.profile.losses))


def _plan(
    payoffs: Payoffs, descent: Descent, guess: Profile, accuracy: float
) -> tuple[int, float] | None:
    """The edge and the budget for a crossover now, or None if more steps are the better buy.

    The strategies that changed sides in the last epoch tell how many still will: on random games
    the wrong ones lie within twice that number of the edge, and take as many pivots.
    """
    size, spent = support_size(payoffs, guess), descent.spent
    before = payoffs.in_play(_strategies(descent, descent.anchor.mixes))
    changed = np.count_nonzero(payoffs.in_play(guess.mixes) != before)
    edge = min(2 * int(changed), size // 2) + _LEAST_EDGE
    lines = [min(edge, size) + min(edge, side - size) for side in (payoffs.height, payoffs.width)]
    if (size + max(lines)) ** 2 > np.clip(payoffs.matrix.size, *_MEMORY):
        return None
    cost = costs.tableau(size, max(lines)) + edge * costs.pivot(lines[0] * lines[1])
    if guess.gap <= accuracy:  # only for the sake of true zeros
        worthwhile = cost <= spent + NEGLIGIBLE
    else:
        # Further steps shrink the part of the cost that the edge causes, and they shrink the gap
        # about as the square of their number.
        avoidable = cost - costs.tableau(size, _LEAST_EDGE)
        remaining = spent * math.sqrt(guess.gap / accuracy) if accuracy else math.inf
        # Short steps leave a support unchanged although it is far from right.
        stake = spent if descent.working_set.dominated else max(spent, min(remaining, 16 * spent))
        worthwhile = avoidable <= _AVOIDABLE * spent and cost <= stake
    return (edge, 2 * cost + spent + NEGLIGIBLE) if worthwhile else None


def _cross_over(
    payoffs: Payoffs, descent: Descent, guess: Profile, edge: int, budget: float, accuracy: float
) -> tuple[Profile, float]:
    """The best profile that crossovers reach within the budget, and their cost.

    Pivots count as inner iterations.
    """
    scaling = replace(descent.scaling, scale=_strategies(descent, descent.scaling.scale))
    best, spent = guess, 0.0
    for tolerance in TOLERANCES:
        walk = Crossover(payoffs, scaling, best, edge, tolerance)
        while not walk.ended and spent + walk.spent < budget:
            until = min(budget - spent, walk.spent + LONGEST_SILENCE)
            work.inner_step(walk.advance(until=until))
            best = best_of(payoffs.judge(walk.weights()), best)
        spent += walk.spent
        if best.gap <= accuracy or spent >= budget:
            break
    return best, spent
