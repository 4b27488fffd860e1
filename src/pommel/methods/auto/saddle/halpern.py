"""The engine for a bilinear coupling: restarted Halpern iteration with reflection.

One primal-dual step T is

    x⁺ = prox of τ·x_cost at x − τKᵀy,    y⁺ = prox of σ·y_cost at y + σK(2x⁺ − x),

and the iterate is z ← k/(k+1)·(2Tz − z) + z₀/(k+1), with k counted from the anchor z₀. Only Tz is
feasible, so that is what is yielded, and what a restart anchors on.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.kernels.vectors import halpern
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.saddle import three_operator
from pommel.methods.auto.saddle.primal_dual import PrimalDualStep
from pommel.methods.auto.scaling import saddle_scales, stretched_saddle
from pommel.methods.parts.restarts import RestartRule
from pommel.problems.forms import SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.parts import SimplePart
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "restarted primal-dual steps"

TYPICAL_STEPS = 1000
_GRADIENTS_A_STEP = 2
_LOOK_EVERY = 10


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a problem that has the saddle form."""
    form = structure.saddle
    if form is None:
        return None
    gradients = _GRADIENTS_A_STEP * costs.PRODUCT * (form.x_smooth.cost + form.y_smooth.cost)
    return Estimate(form.step_time + gradients, TYPICAL_STEPS)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield the iterates, after evening out badly scaled rows and columns."""
    assert structure.saddle is not None and structure.second is not None and start.y is not None
    form, pieces = structure.saddle, structure.second.pieces
    scales = saddle_scales(form, pieces)
    if scales is None:
        yield from _opened(form, pieces, start.x, start.y)
        return
    x, y = start.x / scales[0], start.y / scales[1]
    for scaled in _opened(*stretched_saddle(form, pieces, *scales), x, y):
        assert scaled.y is not None
        yield replace(scaled, x=scaled.x * scales[0], y=scaled.y * scales[1])


def _opened(form: SaddleForm, pieces: list[SimplePart], x: Array, y: Array) -> Iterator[Iterate]:
    """The anchored iteration, after the quicker opening where that suits."""
    step = PrimalDualStep(form, pieces, x, y)
    if three_operator.suits(form):
        x, y = yield from three_operator.attempt(form, step, x, y)
    yield from _anchored(step, x, y)


def _anchored(step: PrimalDualStep, x: Array, y: Array) -> Iterator[Iterate]:
    rule, total = RestartRule(), 0
    while True:
        x_anchor, y_anchor, x, y = x, y, x.copy(), y.copy()
        for k in count(1):
            x_next, y_next = step(x, y)
            total += 1
            yield Iterate(x_next, y_next)
            if k == 1:
                first = step.error(x, y, x_next, y_next)
                rule.begin(first)
            elif k % _LOOK_EVERY == 0:
                error = step.error(x, y, x_next, y_next)
                if not step.is_stable(x, y, x_next, y_next, error / (first or math.inf)):
                    if not error < 10 * first:
                        x_next, y_next = x_anchor, y_anchor
                    break
                if rule.due(error, total):
                    step.rebalance(x_next - x_anchor, y_next - y_anchor)
                    break
            halpern(x, x_next, x_anchor, k)
            halpern(y, y_next, y_anchor, k)
        x, y = x_next, y_next
