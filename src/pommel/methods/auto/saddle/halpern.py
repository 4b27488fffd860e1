"""The engine for a bilinear coupling: restarted Halpern iteration with reflection.

One primal-dual step T is

    x⁺ = prox of τ·x_cost at x − τKᵀy,    y⁺ = prox of σ·y_cost at y + σK(2x⁺ − x),

and the iterate is z ← k/(k+1)·(2Tz − z) + z₀/(k+1), with k counted from the anchor z₀. Only Tz is
feasible, so that is what is yielded, and what a restart anchors on.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from pommel._base import costs, work
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.saddle import three_operator
from pommel.methods.auto.saddle.primal_dual import PrimalDualStep
from pommel.methods.auto.scaling import saddle_scales, stretched_saddle
from pommel.methods.parts.restarts import RestartRule
from pommel.problems.forms import SaddleForm
from pommel.problems.iterate import Iterate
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
    x, y, scales = start.x, start.y, saddle_scales(form, pieces)
    del start
    if scales is not None:
        x, y = x / scales[0], y / scales[1]
        form, pieces = stretched_saddle(form, pieces, *scales)
    steps = _opened(form, PrimalDualStep(form, pieces, x, y))
    del x, y
    for each in steps:
        if scales is not None and each.y is not None:
            each = replace(each, x=each.x * scales[0], y=each.y * scales[1])
        yield each


def _opened(form: SaddleForm, step: PrimalDualStep) -> Iterator[Iterate]:
    """The anchored iteration, after the quicker opening where that suits."""
    x, y = step.x, step.y
    if three_operator.suits(form):
        best = yield from three_operator.attempt(form, step, x.point, y.point)
        x.restart(best[0])
        y.restart(best[1])
    # Cheap steps come in strides, since each yield costs about as much as one of them.
    entrywise = all(piece.function.separable for piece in (*x.pieces, *y.pieces))
    cheap = entrywise and not (form.x_smooth or form.y_smooth)
    rule, total, k, first = RestartRule(), 0, 0, 0.0
    while True:
        in_strides = cheap and k and total > _LOOK_EVERY
        stride = work.batch(_LOOK_EVERY - k % _LOOK_EVERY) if in_strides else 1
        for k in range(k + 1, k + stride + 1):  # noqa: B020
            step.advance(k / (k + 1))
        total += stride
        yield Iterate(x.proposal, y.proposal, stride)
        if k == 1:
            rule.begin(first := step.error())
        elif k % _LOOK_EVERY == 0:
            error = step.error()
            if step.is_stable(error / (first or math.inf)):
                if not rule.due(error, total):
                    continue
                step.rebalance()
            k = 0
            for half in (x, y):
                half.restart(half.proposal if error < 10 * first else half.anchor)
