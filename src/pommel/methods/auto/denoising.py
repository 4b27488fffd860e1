"""The engine for a strongly convex x coupled through differences: accelerated primal-dual steps.

A signal is solved exactly, and a small image through the form's own oracles. A large image runs
in the compiled stencil: in float32 while rounding is far below the gap, and with a certificate
only when the stencil's own estimate of the gap says that it will pass.
"""

import math
from collections.abc import Iterator

import numpy as np

from pommel._base import work
from pommel.functions.data import peak
from pommel.methods.auto.strongly_convex import Solver
from pommel.methods.auto.variation import Fused, solver_for
from pommel.problems.forms import SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model
from pommel.problems.variation import COMPILED_FROM, differences_of, fit_of, variation_of

# The gap falls about as steps^-3.3. A higher power predicts a little early, which is cheaper.
_DECAY = 3.5
_FIRST_STEPS = 32
_SINGLE_EPS = float(np.finfo(np.float32).eps)
# Pixels × steps between two certificates at most: about a tenth of a second.
_PATIENCE = 1 << 28


def applies(model: Model) -> bool:
    """Whether x has only a strongly convex prox part, and meets a bounded y through differences."""
    if not model._has("saddle"):
        return False
    form = model.saddle()
    cost = form.x_simple.function
    # The steps shrink by the least curvature, which must therefore be typical.
    even = fit_of(cost).curvature or (cost._lipschitz or math.inf) < 30 * cost._strong_convexity
    return (
        bool(even)
        and not (form.x_smooth or form.y_smooth)
        and form.y_simple.function._bounded
        and differences_of(form.coupling.operator) is not None
    )


def iterate(model: Model, start: Iterate) -> Iterator[Iterate]:
    """Yield the iterates. Only the start's y matters, since it determines the best x."""
    assert start.y is not None
    solver = solver_for(model.saddle(), start.y, compiled=start.x.size >= COMPILED_FROM)
    solver.pace = _pace(model.saddle())
    if not isinstance(solver, Fused):
        solver.aim(start.x)
        return _steadily(solver)
    size = _size_in_single_precision(solver)
    solver.single = size > 0
    solver.aim(start.x)
    return _in_stages(model, solver, size)


def _pace(form: SaddleForm) -> float:
    """How fast the primal step should shrink.

    The more the weight exceeds the image's own differences, the wider the flat regions of the
    answer, and the longer the waves in them take to die down. The constants are measured.
    """
    variation = variation_of(form.coupling.operator, form.y_simple.function)
    fit = fit_of(form.x_simple.function)
    pace = 0.3
    if variation is not None and fit.curvature and fit.center is not None:
        axis = max(variation.axes, key=lambda axis: variation.shape[axis])
        image = fit.center.reshape(variation.shape)
        some = tuple(slice(None, None, 1 + n // 32) for n in image.shape)
        lines = image[(*some[:axis], slice(None), *some[axis + 1 :])]
        roughness = float(np.abs(np.diff(lines, axis=axis)).sum()) / lines.size
        weight = abs(variation.factor) * variation.radius / fit.curvature
        pace = 0.45 * math.sqrt(roughness / weight)
    if form.y_simple.function._separable:  # a polyhedral problem gains little from short steps
        pace /= 4
    return min(max(pace, 0.02), 0.5)


def _steadily(solver: Solver) -> Iterator[Iterate]:
    while True:
        count = 1 if solver.exact else work.batch(4)
        solver.advance(count)
        yield Iterate(solver.x, solver.y, steps=count)
        if solver.exact:
            return


def _in_stages(model: Model, solver: Fused, size: float) -> Iterator[Iterate]:
    """Run to where the gap should meet the tolerance, estimate it there, and go on."""
    pixels = math.prod(solver.variation.shape)
    weight = abs(solver.variation.factor) * solver.variation.radius
    # What rounding each pixel to float32 adds to the variation and to the fit.
    grain = _SINGLE_EPS * size
    noise = pixels * grain * (0.1 * weight + solver.fit.curvature * grain)
    patience = max(2 * _FIRST_STEPS, _PATIENCE // pixels)
    wanted, last_gap, checked_at = _FIRST_STEPS, math.inf, 0
    while True:
        count = work.batch(wanted)
        solver.advance(count)
        gap, fit, penalty = solver.estimate()
        goal = model.accuracy if checked_at else min(model.accuracy, model._allowed(fit + penalty))
        due = gap <= goal or solver.taken >= checked_at + patience
        checked_at = solver.taken if due else checked_at
        yield Iterate(solver.x, solver.y, steps=count, due=due)

        goal = model.accuracy if due else goal
        floor = noise + 6 * _SINGLE_EPS * penalty
        if solver.single and goal < floor:
            if gap <= 2 * floor:
                solver.promote()
            else:
                goal = floor
        if solver.single and not gap < last_gap:  # rounding tells sooner than was foreseen
            solver.promote()
        last_gap = gap
        growth = (gap / goal) ** (1 / _DECAY) if gap > goal > 0 else 1.0
        wanted = round(solver.taken * min(1.01 * growth - 1, 3.0))
        wanted = min(max(wanted, 8, solver.taken // 32), patience)


def _size_in_single_precision(solver: Fused) -> float:
    """The size of the pixels, or 0 if float32 could not hold or resolve the problem's numbers."""
    variation, fit = solver.variation, solver.fit
    if fit.center is None or fit.linear is not None:
        return 0.0
    size = max([peak(fit.center), *(abs(end) for end in fit.box or () if math.isfinite(end))])
    reach = abs(variation.factor) / fit.curvature
    room = math.sqrt(np.finfo(np.float32).max) * _SINGLE_EPS  # squares and steps must fit too
    numbers = (size, variation.radius, reach, size / reach)
    held = all(1 / room < number < room for number in numbers)
    return size if held and reach * variation.radius > 1e3 * _SINGLE_EPS * size else 0.0
