"""The default method: the engine that is expected to be quickest, with a finisher behind it."""

import importlib
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple, cast

from pommel._base import costs, work
from pommel.methods.auto.engine import Engine, Estimate
from pommel.methods.base import Method
from pommel.methods.parts.hand_over import HandOver
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, state_of, structure_of
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

# From the most special to the most general. An engine is imported only when it is reached.
_ENGINES = (
    "matrix_game",
    "tree",
    "strongly_convex.denoising",
    "strongly_convex.restoring",
    "chain",
    "newton.eigenvalue",
    "newton",
    "newton.dual",
    "composite.overlapping",
    "interior",
    "strongly_convex.sliding",
    "composite.proximal_gradient",
    "saddle.halpern",
    "matrix_game.rescaled",
    "monotone",
)

_NEVER = Estimate(math.inf, 1)
# A finisher may take this many times its expected steps before another is considered.
_OVERRUN = 4
# The most counted calls for each term in a step that has no inner loop.
_CALLS_A_TERM = 3


@dataclass(frozen=True)
class Auto(Method):
    """The default method. It needs no constants, and picks engines by the problem's structure."""

    name = "auto"
    takes = "every problem"

    def check(self, model: Model) -> None:
        """Accept every problem."""

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        """Yield the iterates of the engines that suit the problem."""
        return _follow(structure_of(model), start, state_of(model))


class Offer(NamedTuple):
    """An engine that takes the problem, and its price."""

    engine: Engine
    estimate: Estimate


def plan(
    structure: Structure, without: tuple[Engine, ...] = (), deadline: float = math.inf
) -> list[Offer]:
    """The engines that take the problem and fit in memory and time, the quickest first."""
    offers = []
    for name in _ENGINES:
        engine = cast(Engine, importlib.import_module(f"pommel.methods.auto.{name}"))
        estimate = None if engine in without else engine.estimate(structure)
        if estimate is not None and _fits(estimate, deadline):
            offers.append(Offer(engine, estimate))
            if estimate.decisive:
                break
    return sorted(offers, key=lambda offer: (offer.estimate.waits, offer.estimate.total))


def _follow(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Run one engine after another, each from the best point so far, until none is left."""
    given_up: tuple[Engine, ...] = ()
    called: Offer | None = None
    usual_calls = _CALLS_A_TERM * sum(len(cost.terms) for cost in structure.costs)
    while offers := plan(structure, given_up, state.deadline):
        current = called or offers[0]
        if current.estimate.closer is not None:
            current.estimate.closer()
            continue
        rivals: Callable[[], list[Offer]] = offers.copy
        if current.estimate.finisher:  # once only, or two finishers could take turns for ever
            others, first = (*given_up, current.engine), current.engine.NAME not in state.engines
            rivals = partial(plan, structure, others, state.deadline) if first else list
        state.engines.append(current.engine.NAME)
        steps = current.engine.iterate(structure, start, state)
        del start  # it may be as large as an image
        called = yield from _until_hand_over(steps, current.estimate, rivals, usual_calls, state)
        if called is None:
            given_up = (*given_up, current.engine)
        start = state.best() or structure.start()


def _until_hand_over(
    steps: Iterator[Iterate],
    estimate: Estimate,
    rivals: Callable[[], list[Offer]],
    usual_calls: int,
    state: RunState,
) -> Generator[Iterate, None, Offer | None]:
    """Pass an engine's iterates on. Return a finisher if one is due before the engine gives up.

    A finisher itself gives way only once it has taken several times the steps that it expected.
    """
    rule, calls = HandOver(), work.calls()
    for iterate in islice(steps, int(_OVERRUN * estimate.steps) if estimate.finisher else 0):
        rule.spent += iterate.steps * estimate.step
        yield iterate
    finisher: Offer | None = None
    for iterate in steps:
        finisher = finisher or next((offer for offer in rivals() if offer.estimate.finisher), None)
        if finisher is None:
            yield iterate
            yield from steps
            return None
        # A step with an inner loop counts by its calls.
        worth, calls = max(iterate.steps, (work.calls() - calls) / usual_calls), work.calls()
        rule.spent += worth * estimate.step
        while finisher.estimate.closer is not None and rule.due(finisher.estimate.total):
            finisher = Offer(finisher.engine, finisher.estimate.closer() or _NEVER)
        if rule.due(finisher.estimate.total) and _fits(finisher.estimate, state.deadline):
            yield replace(iterate, due=True)
            return finisher
        yield iterate
    return None


def _fits(estimate: Estimate, deadline: float) -> bool:
    """Whether there is the memory for an engine, and the time for half of a finisher's steps.

    A factorisation cannot be broken off, and a finisher's first few steps are of little use.
    """
    if estimate.memory and estimate.memory > costs.memory_budget():
        return False
    if not estimate.finisher or estimate.step <= costs.LONGEST_SILENCE:
        return True
    return 1e-9 * estimate.total / 2 <= deadline - work.clock()
