"""The engine for a quadratic plus a largest eigenvalue on a simplex: Newton steps.

It takes proximal steps in y, each of which minimises over the simplex

    Φ(x) = x_cost(x) + max over the spectraplex of ⟨Kx, u⟩ − ‖u − y‖²/(2σ).

The maximiser u is the projection of y + σKx. It has low rank, and x is mostly sparse, so Φ's
Hessian on a working set costs about one eigendecomposition. A relative error test ends each inner
solve, and σ then grows. That takes tens of eigendecompositions where first-order steps take
hundreds. If Newton's steps stop gaining, the first-order engine goes on from their point.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from pommel._base.arrays import dot
from pommel.functions.describe import simplex_of, spectraplex_of
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.newton.parts import parts_of
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure
from pommel.problems.variation import fit_of

NAME = "Newton steps on the largest eigenvalue"

_TYPICAL_STEPS, _MOST_STEPS, _MOST_IDLE = 20, 150, 3
# The growth of σ is capped, since y + σKx loses y's digits.
_GROWTH, _MOST_GROWTH = 3.0, 1e4


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if the problem has that form, with few enough matrices for dense linear algebra."""
    form = structure.saddle
    if form is None:
        return None
    x_set, y_fit = fit_of(form.x_simple.function).core, fit_of(form.y_simple.function)
    simplex, trace = simplex_of(x_set), spectraplex_of(y_fit.core)
    if not (simplex and simplex.plain and simplex.total and trace):
        return None
    count, order = math.prod(form.x_simple.shape), form.y_simple.shape[0]
    fits = (
        not (form.y_smooth or y_fit.curvature)
        and form.x_simple.shape == (count,)
        and form.x_smooth.quadratic
        and structure.stored
        and parts_of(replace(structure.costs[0], composed=())) is not None
        and form.coupling.operator.stored
        and 1 < count <= max(200, 10 * order)
        and order > 1
        # The working set's matrices are held dense.
        and count * order**2 <= max(1 << 23, 4 * form.coupling.cost)
    )
    return Estimate(3 * form.step_time, _TYPICAL_STEPS, finisher=True) if fits else None


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield one iterate for each Newton step."""
    from pommel.methods.auto.newton.smoothed import Smoothed

    assert structure.saddle is not None and start.y is not None
    inner = Smoothed(structure.saddle, replace(structure.costs[0], composed=()), start.x, start.y)
    latest, idle = start, 0
    if 0 < inner.sigma < math.inf:
        largest = _MOST_GROWTH * inner.sigma
        point = inner.first_point()
        for count in range(1, _MOST_STEPS):
            point, fall, whole = inner.newton_step(point)
            near = fall <= 1e3 * state.accuracy and inner.is_within(point, state.accuracy)
            due = near or count % 16 == 0
            yield (latest := Iterate(point.x, point.u, due=due))
            idle = 0 if fall > 0 else idle + 1
            if idle > _MOST_IDLE:
                break
            move = point.u - inner.centre
            if whole and fall * inner.sigma <= 10 * dot(move, move):
                inner.centre, inner.sigma = point.u, min(_GROWTH * inner.sigma, largest)
                point = inner.at(point.x, point.image)
    yield Iterate(latest.x, latest.y, steps=0, due=True)
