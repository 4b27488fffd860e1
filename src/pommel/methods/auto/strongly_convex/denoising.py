"""The engine for a strongly convex x coupled through differences: accelerated primal-dual steps.

A signal is solved exactly, and a small image through the form's own oracles. A large image runs
in the compiled stencil: in float32 while rounding is far below the gap, and with a certificate
only when the stencil's own estimate of the gap says that it will pass.
"""

import math
from collections.abc import Iterator

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.functions.data import peak
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.strongly_convex.solver import Solver
from pommel.methods.auto.strongly_convex.stencil import SINGLE_EPS, left_readable
from pommel.methods.auto.strongly_convex.variation import Fused, solver_for
from pommel.problems.forms import SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure
from pommel.problems.variation import (
    COMPILED_FROM,
    Fit,
    Variation,
    differences_of,
    fit_of,
    variation_of,
)

NAME = "accelerated primal-dual steps"

# The gap falls about as steps^-3.3. A higher power predicts a little early, which is cheaper.
_DECAY = 3.5
_FIRST_STEPS, _TYPICAL_STEPS = 32, 200
# Pixels × steps between two certificates at most: about a tenth of a second.
_PATIENCE = 1 << 28
# The run keeps a copy of a point whose check fails. Unless it is saved, so many steps go unchecked.
_UNSAVED_STEPS = 2048


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if x has only a strongly convex prox part and meets a bounded y by differences."""
    form = structure.saddle
    if form is None or form.x_smooth or form.y_smooth or not form.y_simple.function.bounded:
        return None
    cost = form.x_simple.function
    # The steps shrink by the least curvature, which must therefore be typical.
    even = fit_of(cost).curvature or (cost.lipschitz or math.inf) < 30 * cost.strong_convexity
    if not even or differences_of(form.coupling.operator) is None:
        return None
    return Estimate(form.step_time, _TYPICAL_STEPS, decisive=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield the iterates. Only the start's y matters, since it determines the best x."""
    form = structure.saddle
    assert form is not None
    assert start.y is not None
    solver = solver_for(form, start.y, compiled=start.x.size >= COMPILED_FROM)
    variation = variation_of(form.coupling.operator, form.y_simple.function, cropped=True)
    fit = fit_of(form.x_simple.function)
    relative_weight = 2.0
    if variation is not None and fit.curvature and fit.center is not None and not solver.exact:
        relative_weight = _relative_weight(variation, fit.curvature, fit.center)
        if relative_weight > 30 and (flat := _flat_answer(form, variation, fit)) is not None:
            return iter([flat])
    # The heavier the weight, the wider the answer's flat regions, and the slower the waves in
    # them. A polyhedral problem gains little from short steps. The constants are measured.
    pace = 0.45 / math.sqrt(relative_weight) / (4 if form.y_simple.function.separable else 1)
    solver.pace = min(max(pace, 0.02), 0.5)
    if not isinstance(solver, Fused):
        solver.aim(start.x)
        return _steadily(solver)
    size = 0.0 if fit.center is None or fit.linear is not None else peak(fit.center)
    solver.single = solver.fits_single(size)
    solver.aim(start.x)
    return left_readable(_in_stages(state, solver, size), lambda: (solver.x, solver.y))


def _relative_weight(variation: Variation, curvature: float, center: Array) -> float:
    """The weight over the mean difference of neighbours, on some tens of the image's lines."""
    axis = max(variation.axes, key=lambda axis: variation.shape[axis])
    some = [
        slice(None, None, 1 if a == axis else 1 + n // 32) for a, n in enumerate(variation.shape)
    ]
    lines = center.reshape(variation.shape)[tuple(some)]
    roughness = float(np.abs(np.diff(lines, axis=axis)).mean()) if lines.shape[axis] > 1 else 0.0
    return variation.weight / curvature / roughness if roughness else math.inf


def _flat_answer(form: SaddleForm, variation: Variation, fit: Fit) -> Iterate | None:
    """The image's mean, if the shortest dual point that flattens the image is feasible."""
    assert fit.center is not None
    if fit.linear is not None or fit.box is None:
        return None
    image, differences = fit.center.reshape(variation.shape), variation.differences
    level = image.mean(axis=variation.axes, keepdims=True)
    work.record(form.coupling.label, "solves")
    y = differences.apply(differences.solve_gram(image - level)).reshape(form.y_simple.shape)
    y *= fit.curvature / variation.factor
    if form.y_simple.value(y) > 0:
        return None
    x = np.clip(np.broadcast_to(level, image.shape), *fit.box)
    return Iterate(x.reshape(form.x_simple.shape), y)


def _steadily(solver: Solver) -> Iterator[Iterate]:
    while True:
        count = 1 if solver.exact else work.batch(4)
        solver.advance(count)
        yield Iterate(solver.x, solver.y, steps=count)
        if solver.exact:
            return


def _in_stages(state: RunState, solver: Fused, size: float) -> Iterator[Iterate]:
    """Run to where the gap should meet the tolerance, estimate it there, and go on."""
    pixels = math.prod(solver.variation.shape)
    # What rounding each pixel to float32 adds to the variation and to the fit.
    grain = SINGLE_EPS * size
    noise = pixels * grain * (0.1 * solver.variation.weight + solver.fit.curvature * grain)
    patience = max(2 * _FIRST_STEPS if state.saved else _UNSAVED_STEPS, _PATIENCE // pixels)
    wanted, last_gap, checked_at, shown_at = _FIRST_STEPS, math.inf, 0, 0
    while True:
        unshown = solver.taken - shown_at
        count = work.batch(unshown + wanted) - unshown
        solver.advance(count)
        gap, fit, penalty = solver.estimate()
        goal = (
            state.accuracy if checked_at else min(state.accuracy, state.allowed_at(fit + penalty))
        )
        due = gap <= goal or solver.taken >= checked_at + patience
        checked_at = solver.taken if due else checked_at
        # Showing a point costs some steps, but a run that is broken off ends at the last one shown.
        if due or count < wanted or solver.taken >= 4 * shown_at:
            yield Iterate(solver.x, solver.y, steps=solver.taken - shown_at, due=due)
            shown_at = solver.taken

        goal = state.accuracy if due else goal
        floor = noise + 6 * SINGLE_EPS * penalty
        # Rounding shows as a gap that falls more slowly than 1/steps², even if not foreseen.
        lagging = gap > last_gap * (1 - count / solver.taken) ** 2 and gap < 16 * floor
        foreseen = goal < floor and gap < 3 * floor
        if solver.single and (foreseen or lagging or not math.isfinite(gap)):
            solver.promote()
        elif solver.single and goal < floor:
            goal = 2 * floor
        last_gap = gap
        growth = (gap / goal) ** (1 / _DECAY) if gap > goal > 0 else 1.0
        wanted = round(min(solver.taken * (1.01 * growth - 1), max(128, solver.taken / 4)))
        wanted = min(max(wanted, 8, solver.taken // 32), patience)
