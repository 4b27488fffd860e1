"""The engine for monotone inclusions: Nash games, general couplings, variational inequalities.

It alternates two kinds of stretch. Extragradient steps with a restart at their mean converge on
every monotone problem, and find a step for each piece of the variable. Anderson's
extrapolation is far faster wherever the problem is nearly affine, as it is once the active
constraints are known; its answer is kept only if it beats every earlier one.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

from pommel._base import costs
from pommel._base.arrays import Array, norm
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


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a problem that has no more special form."""
    if structure.composite is not None or structure.saddle is not None:
        return None
    products = sum(operator.cost for _, operator in structure.operators)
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
    mixer = Anderson(sampler.units, _PROGRESS, _PATIENCE)
    best = start
    target: Array | None = sampler.forward(start)
    while target is not None:
        sample = sampler.backward(target)
        residual = sampler.residual(sample, target)
        if best is start and not norm(residual) <= ceiling:
            break
        target = mixer.advance(sampler.forward(sample), residual)
        best = sample if mixer.improved else best
        yield replace(sampler.iterate(best), due=mixer.due or None)
    return best
