"""The engine for many strongly convex entries that only a few rows tie together.

A factor model with limits is such a problem, and so is a projection on a few inequalities. For
given multipliers y of the rows, each entry has its best value in closed form. So the dual problem
has few variables and a piecewise quadratic smooth part, and takes proximal Newton steps.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from pommel._base import costs
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.interior.forms import form_of
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

if TYPE_CHECKING:
    from pommel.methods.auto.newton.dual_steps import Dual

NAME = "Newton steps on the multipliers"

# Where the squares are faint beside the corners, many steps each find one face. Interior-point
# steps suit that better.
_TYPICAL_STEPS, _MOST_STEPS = 15, 50
_MOST_ROWS = 500
# The calls of one step, in those of a first-order step, and its passes over each entry.
_CALLS, _PASSES = 5, 20

_duals: WeakKeyDictionary[Structure, "Dual | None"] = WeakKeyDictionary()


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if the problem is a minimisation of that form."""
    cost = structure.objective
    if cost is None or not (cost.composed or cost.smooth):
        return None
    heights = (each.shape[0] for _, each in structure.operators if each.cost > cost.size)
    if sum(heights) > _most_rows(cost.size) or (dual := _dual(structure)) is None:
        return None
    step = _CALLS * costs.STEP + _PASSES * costs.ENTRY * cost.size + dual.step_time
    return Estimate(step, _TYPICAL_STEPS, finisher=True, decisive=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield each step, asking for a certificate where little is left to gain."""
    from pommel.methods.auto.newton.dual_steps import ascend

    form, dual = form_of(structure), _dual(structure)
    assert form is not None and dual is not None
    steps = ascend(dual, form.point(start), state)
    with suppress(np.linalg.LinAlgError):
        for left, (x, y, due) in zip(range(_MOST_STEPS, 0, -1), steps, strict=False):
            if not math.isfinite(y.sum()):
                return
            yield form.iterate(x, y, due or left == 1)


def _most_rows(size: int) -> int:
    return min(_MOST_ROWS, size // 4)


def _dual(structure: Structure) -> "Dual | None":
    if (form := form_of(structure)) is None:
        return None
    from pommel.methods.auto.newton.dual_steps import dual_of

    if structure not in _duals:
        _duals[structure] = dual_of(form.program, _most_rows(form.program.cost.size))
    return _duals[structure]
