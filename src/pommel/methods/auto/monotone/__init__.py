"""The engine for monotone inclusions: Nash games, general couplings, variational inequalities.

It alternates two kinds of stretch. Extragradient steps with a restart at their mean converge on
every monotone problem, and find a step for each piece of the variable. Anderson's
extrapolation is far faster wherever the problem is nearly affine, as it is once the active
constraints are known; its answer is kept only if it beats every earlier one.
"""

import math
from collections.abc import Generator, Iterator

from pommel._base import costs
from pommel._base.arrays import norm
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.monotone.sampler import Sample, Sampler
from pommel.methods.parts.anderson import Anderson
from pommel.methods.parts.restarts import RestartRule
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "extragradient steps with extrapolation"

_TYPICAL_STEPS = 500
# Extragradient steps between two looks at their mean.
_PERIOD = 10
# An error has fallen once it is this share of the last; it has blown up at this multiple.
_PROGRESS, _BLOW_UP = 0.9, 10.0
# Extrapolation is given up after this many steps without progress.
_PATIENCE = 30
# It needs no stable step, and finds the active constraints sooner with one this much longer.
_STRETCH = 2.5
# A certificate is asked for whenever extrapolation has cut the error by this factor.
_LEAP = 10.0


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a problem that has no more special form."""
    if structure.composite is not None or structure.saddle is not None:
        return None
    products = sum(operator._cost for _, operator in structure.operators)
    return Estimate(2 * (costs.STEP + costs.PRODUCT * products), _TYPICAL_STEPS)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield one iterate for each extragradient or extrapolated step."""
    sampler = Sampler(structure, start)
    rule, steps = RestartRule(), 0
    current = record = sampler.first
    while True:
        base = current
        current, steps = yield from _averaged(sampler, current, rule, steps)
        sampler.rebalance(base, current)
        record = min(record, current, key=sampler.error)
        ceiling = _BLOW_UP * sampler.error(current)
        with sampler.stretched(_STRETCH):
            best = yield from _extrapolated(sampler, current, ceiling)
        if sampler.error(best) < _PROGRESS * sampler.error(record):
            current = record = best


def _averaged(
    sampler: Sampler, current: Sample, rule: RestartRule, steps: int
) -> Generator[Iterate, None, tuple[Sample, int]]:
    """Extragradient steps until a restart is due. Return the better of the last and their mean."""
    rule.begin(sampler.error(current))
    mean, total = current.point, 0.0
    while True:
        for _ in range(_PERIOD if steps else 2):
            step, middle, current = sampler.extragradient(current, eager=steps < _PERIOD)
            steps, total = steps + 1, total + step
            mean = mean + step / total * (middle.point - mean)
            yield sampler.iterate(current)
        centre = sampler.at(mean)
        error, best = min((sampler.error(centre), 0), (sampler.error(current), 1))
        if rule.due(error, steps):
            return (centre, current)[best], steps


def _extrapolated(
    sampler: Sampler, start: Sample, ceiling: float
) -> Generator[Iterate, None, Sample]:
    """Anderson's method on the forward-backward step, for as long as its residual falls.

    It is not tried if the first residual is above `ceiling`.
    """
    history = Anderson(start.point.size)
    best, target = start, sampler.forward(start)
    least = milestone = checked = math.inf
    idle = 0
    while idle < _PATIENCE:
        sample = sampler.backward(target)
        residual = sampler.residual(sample, target)
        error = norm(residual)
        if best is start and not error <= ceiling:
            break
        idle += 1
        if error < _PROGRESS * milestone:
            milestone, idle = error, 0
        if error < least:
            best, least, best_residual = sample, error, residual
        if error < _BLOW_UP * least:
            target = history.extrapolate(sampler.forward(sample), residual)
        elif least == 0:
            break
        else:
            history.clear()
            target = history.extrapolate(sampler.forward(best), best_residual)
        answer = sampler.iterate(best)
        if least < checked / _LEAP:  # the driver's own spacing would overshoot so fast a fall
            answer.due, checked = checked < math.inf or None, least
        yield answer
    return best
