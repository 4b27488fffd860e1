"""The engine for a costly gradient and a cheap coupling: gradient sliding.

Outside runs restarted accelerated proximal gradient on x_smooth. Its prox covers all the rest,
coupling included, and is found by warm-started primal-dual steps that never call the gradient.
This is the structure of Lan and Ouyang's AGS, with no smoothing, and with an inner count that
follows a relative error test in place of a schedule.
"""

import math
from collections.abc import Iterator

from pommel._base import costs, work
from pommel._base.arrays import EPS, Array, dot, norm, reuse_freed_memory
from pommel.functions.data import peak
from pommel.kernels.vectors import distance_squared
from pommel.methods.auto.composite.proximal_gradient import TYPICAL_STEPS, descend
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.strongly_convex.solver import Solver
from pommel.methods.auto.strongly_convex.stencil import SINGLE_EPS, left_readable
from pommel.methods.auto.strongly_convex.variation import Fused, solver_for, specialised
from pommel.problems.forms import CompositeForm, SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.restoration import RESTORED_FROM
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "gradient sliding"

# The inner steps of a typical outer step. Constraints make the inner problem far harder.
_STENCIL_STEPS, _INNER_STEPS, _STEPS_WITH_CONSTRAINTS = 24, 64, 1600
_MOST_INNER_STEPS = 1024
_MOST_UNCHECKED = 60
# A large image's certificate costs as much as five outer steps or so, and seldom passes early.
_LARGE, _FEWEST_UNCHECKED = 1 << 16, 40
# The stencil works in float32 until an outer step is as short as this many of its roundings.
_ROUNDINGS = 4.0


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a saddle form in which x alone has a smooth part."""
    form = structure.saddle
    if form is None or not form.x_smooth or form.y_smooth:
        return None
    variation = specialised(form, _is_large(form))[0]
    if variation is not None:
        inner = _STENCIL_STEPS if variation.signal_layer is None else 1
    else:
        inner = _INNER_STEPS if form.y_simple.function.bounded else _STEPS_WITH_CONSTRAINTS
    gradient = costs.PRODUCT * form.x_smooth.cost
    return Estimate(costs.STEP + gradient + inner * _inner_time(form), TYPICAL_STEPS)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield one iterate for each outer step."""
    form = structure.saddle
    assert form is not None
    assert start.y is not None
    reuse_freed_memory()
    solver = solver_for(form, start.y, _is_large(form))
    return left_readable(_slide(form, solver, start.x, state), lambda: solver.y)


def _slide(form: SaddleForm, solver: Solver, start: Array, state: RunState) -> Iterator[Iterate]:
    """A certificate costs a gradient or two. The gap shrinks with the prox-gradient residual, so
    their ratio at one check tells when the next will pass."""
    prox = _Prox(solver, _fewest_steps(form))
    steps = descend(CompositeForm(form.x_smooth, form.x_simple), start, prox)
    ratio, checked_at = math.inf, 0
    shortest = _FEWEST_UNCHECKED if start.size >= _LARGE and isinstance(solver, Fused) else 0
    for count, x in enumerate(steps, start=1):
        waited = count - checked_at
        may_pass = ratio * prox.residual <= state.accuracy and waited > count / 32
        # With no gap to go by, checks take a share of the run that falls as 1/√count.
        longest = 6 + (checked_at if ratio < math.inf else math.sqrt(checked_at))
        due = may_pass or waited >= min(max(longest, shortest), _MOST_UNCHECKED)
        yield Iterate(x, solver.y, due=due)
        if due:
            checked_at = count
            ratio = state.last_gap / prox.residual if prox.residual else math.inf


class _Prox:
    """The prox of all but the smooth part, to a small share of the length of the outer step.

    The inner steps grow by half until their last third moves x by less than that share. It
    shrinks as the run goes on, because momentum adds up the errors.

    Attributes:
        residual: The length of the last outer step, divided by its step size.
    """

    def __init__(self, solver: Solver, fewest: int) -> None:
        self._solver, self._fewest, self._calls = solver, fewest, 0
        self.residual = self._length = math.inf

    def __call__(self, base: Array, target: Array, step: float) -> Array:
        solver = self._solver
        self._calls += 1
        share = 0.1 / math.sqrt(1 + self._calls / 300)
        if isinstance(solver, Fused):
            self._choose_precision(solver, target, step)
        single = isinstance(solver, Fused) and solver.single
        rounding = (SINGLE_EPS / 2 if single else 16 * EPS) ** 2 * dot(base, base)
        solver.aim(base, 1 / step, target)
        x = self._advance(1 if solver.exact else 2 * self._fewest // 3)
        while not solver.exact and solver.taken < _MOST_INNER_STEPS:
            earlier, x = x, self._advance(solver.taken // 2)
            if not distance_squared(x, earlier) > share**2 * distance_squared(x, base) + rounding:
                break
        self._length = math.sqrt(distance_squared(x, base))
        self.residual = self._length / step
        return x

    def _choose_precision(self, solver: Fused, target: Array, step: float) -> None:
        if self._calls == 1:
            solver.single = solver.fits_single(peak(target), 1 / step)
        elif solver.single:
            # The threshold rises, so that rounding can never hold a run in float32.
            roundings = _ROUNDINGS * (1 + (self._calls / 200) ** 2)
            coarse = self._length > roundings * SINGLE_EPS * norm(target)
            if not (coarse and solver.fits_single(peak(target), 1 / step)):
                solver.promote()

    def _advance(self, count: int) -> Array:
        self._solver.advance(count)
        work.inner_step(count)
        return self._solver.x.copy()


def _is_large(form: SaddleForm) -> bool:
    return math.prod(form.x_simple.shape) >= RESTORED_FROM


def _inner_time(form: SaddleForm) -> float:
    """The time of one inner step."""
    if specialised(form, _is_large(form))[0] is not None:
        return 2 * costs.PRODUCT * form.coupling.cost
    return form.step_time


def _fewest_steps(form: SaddleForm) -> int:
    """Inner steps that cost little beside a gradient are worth taking in any case."""
    affordable = costs.PRODUCT * form.x_smooth.cost / (4 * _inner_time(form))
    return round(min(max(affordable, 16), 64))
