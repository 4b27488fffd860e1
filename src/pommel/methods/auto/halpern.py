"""The engine for a bilinear coupling: restarted Halpern iteration with reflection.

One primal-dual step T is

    x⁺ = prox of τ·x_cost at x − τKᵀy,    y⁺ = prox of σ·y_cost at y + σK(2x⁺ − x),

and the iterate is z ← k/(k+1)·(2Tz − z) + z₀/(k+1), with k counted from the anchor z₀. Only Tz is
feasible, so that is what is yielded, and what a restart anchors on.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from pommel._base.arrays import Array, norm
from pommel.kernels.vectors import halpern
from pommel.methods.auto.primal_dual import PrimalDualStep
from pommel.methods.auto.scaling import saddle_scales, stretched_saddle
from pommel.methods.parts.restarts import RestartRule
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

_LOOK_EVERY = 10


def applies(model: Model) -> bool:
    """Whether the problem has the saddle form."""
    return model._has("saddle")


def iterate(model: Model, start: Iterate) -> Iterator[Iterate]:
    """Yield the iterates, after evening out badly scaled rows and columns."""
    assert model._second is not None and start.y is not None
    form, pieces = model.saddle(), model._second.pieces
    scales = saddle_scales(form, pieces)
    if scales is None:
        yield from _anchored(PrimalDualStep(form, pieces, start.x, start.y), start.x, start.y)
        return
    x, y = start.x / scales[0], start.y / scales[1]
    step = PrimalDualStep(*stretched_saddle(form, pieces, *scales), x, y)
    for scaled in _anchored(step, x, y):
        for each in filter(None, (scaled, scaled.alternative)):
            each.x, each.y = each.x * scales[0], scales[1] * each.y
        yield scaled


def _anchored(step: PrimalDualStep, x: Array, y: Array) -> Iterator[Iterate]:
    rule, total = RestartRule(), 0
    largest, vanished = (norm(x), norm(y)), (False, False)
    while True:
        x_anchor, y_anchor, x, y = x, y, x.copy(), y.copy()
        for k in count(1):
            x_next, y_next = step(x, y)
            total += 1
            yield Iterate(x_next, y_next, alternative=_snapped(x_next, y_next, vanished))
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
        sizes = norm(x), norm(y)
        largest = max(largest[0], sizes[0]), max(largest[1], sizes[1])
        vanished = (0 < sizes[0] < 1e-10 * largest[0], 0 < sizes[1] < 1e-10 * largest[1])


def _snapped(x: Array, y: Array, vanished: tuple[bool, bool]) -> Iterate | None:
    """The pair with a vanishing block set to zero: no relative residual passes short of that."""
    if not any(vanished):
        return None
    return Iterate(np.zeros_like(x) if vanished[0] else x, np.zeros_like(y) if vanished[1] else y)
