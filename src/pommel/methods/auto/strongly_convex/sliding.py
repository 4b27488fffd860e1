"""The engine for a costly gradient and a cheap coupling: gradient sliding.

Outside runs restarted accelerated proximal gradient on x_smooth. Its prox covers all the rest,
coupling included, and is found by warm-started primal-dual steps that never call the gradient.
This is the structure of Lan and Ouyang's AGS, with no smoothing, and with an inner count that
follows a relative error test in place of a schedule.
"""

import math
from collections.abc import Iterator

from pommel._base import work
from pommel._base.arrays import EPS, Array, dot, norm
from pommel.functions.data import peak
from pommel.kernels.vectors import distance_squared
from pommel.methods.auto.composite.proximal_gradient import descend
from pommel.methods.auto.strongly_convex.solver import Solver
from pommel.methods.auto.strongly_convex.variation import SINGLE_EPS, Fused, solver_for, specialised
from pommel.problems.forms import CompositeForm, SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

# A run takes thousands of inner steps, so the compiled ones repay their loading early.
_COMPILED_FROM = 1 << 11
# An inner step through the oracles, in multiply-adds of a matrix product: each of its own runs
# this much slower, and the calls add this many.
_SLOWDOWN, _OVERHEAD = 4.0, 1e5
# Sliding pays if a gradient costs this many inner steps. Constraints make the inner problem
# harder, and need far more.
_RATIO, _RATIO_WITH_CONSTRAINTS = 8.0, 200.0
_MOST_INNER_STEPS = 1024
_MOST_UNCHECKED = 60
# The stencil works in float32 until an outer step is as short as this many of its roundings.
_ROUNDINGS = 4.0


def applies(model: Model) -> bool:
    """Whether a gradient of x_smooth costs much more than a step on the rest of a saddle form."""
    if not model._has("saddle"):
        return False
    form = model.saddle()
    if not form.x_smooth or form.y_smooth:
        return False
    if specialised(form, _is_large(form))[0] is not None:
        return True
    ratio = _RATIO if form.y_simple.function._bounded else _RATIO_WITH_CONSTRAINTS
    return form.x_smooth.cost >= ratio * _inner_cost(form)


def iterate(model: Model, start: Iterate) -> Iterator[Iterate]:
    """Yield one iterate for each outer step.

    A certificate costs a gradient or two. The gap shrinks with the prox-gradient residual, so
    their ratio at one check tells when the next will pass.
    """
    form = model.saddle()
    assert start.y is not None
    solver = solver_for(form, start.y, _is_large(form))
    prox = _Prox(solver, _fewest_steps(form))
    steps = descend(CompositeForm(form.x_smooth, form.x_simple), start.x, prox)
    ratio, checked_at = math.inf, 0
    for count, x in enumerate(steps, start=1):
        waited = count - checked_at
        hopeful = ratio * prox.residual <= model.accuracy and waited > count / 32
        # With no gap to go by, checks take a share of the run that falls as 1/√count.
        longest = 6 + (checked_at if ratio < math.inf else math.sqrt(checked_at))
        due = hopeful or waited >= min(longest, _MOST_UNCHECKED)
        yield Iterate(x, solver.y, due=due)
        if due:
            checked_at = count
            ratio = model._last_gap / prox.residual if prox.residual else math.inf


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
    return math.prod(form.x_simple.shape) >= _COMPILED_FROM


def _inner_cost(form: SaddleForm) -> float:
    """The cost of one inner step, in the units of `x_smooth.cost`."""
    if specialised(form, _is_large(form))[0] is not None:
        return 2 * form.coupling.cost
    return (
        _SLOWDOWN * (2 * form.coupling.cost + form.x_simple.cost + form.y_simple.cost) + _OVERHEAD
    )


def _fewest_steps(form: SaddleForm) -> int:
    """Inner steps that cost little beside a gradient are worth taking in any case."""
    affordable = form.x_smooth.cost / (4 * _inner_cost(form))
    return round(min(max(affordable, 16), 64))
