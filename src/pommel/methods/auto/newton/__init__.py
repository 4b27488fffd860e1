"""The engine for smooth losses of stored matrices under an entrywise or group penalty, with a few
rows: proximal Newton steps on a working set. Their number does not grow with the condition number.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.newton.parts import Parts, operator_of, parts_of
from pommel.methods.parts.working_set import working_set
from pommel.operators.base import Storage
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure
from pommel.problems.terms import Cost, Term

if TYPE_CHECKING:
    from pommel.methods.auto.newton.objective import Objective, Place

NAME = "Newton steps on a working set"

_TYPICAL_STEPS = 8
# A sparse answer is expected to need a working set of this size at most.
_TYPICAL_SIZE = 400
# No step is expected to cost more than this many gradients: conjugate gradients would take over.
_MOST_GRADIENTS = 12
# The calls of one step, in those of a first-order step.
_CALLS = 5
# The bytes for each entry of a dense Hessian, with its copies and factors.
_BYTES = 40.0
# The constant points that are tried where the start lies outside a loss's domain.
_SIZES = 10.0 ** np.arange(-12, 13, 2)
# Such a point is first tried with this many entries in use.
_FEWEST_INSIDE = 16


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if the problem is a minimisation of that form."""
    cost = structure.objective
    parts = None if cost is None else parts_of(cost)
    if cost is None or parts is None or not parts.smooth:
        return None
    size = _expected_size(cost, parts)
    gradient = 20 * costs.ENTRY * cost.size
    hessian, memory, iterative = costs.FACTORING * size**3 / 3, 0.0, parts.groups is None
    if parts.groups is not None:  # each of their rounds factors an array
        hessian, memory = 3 * hessian, _BYTES * size**2
    remote = 0.0
    for term in parts.smooth:
        operator = operator_of(term)
        products = 0.0 if operator is None else 2 * operator.cost
        own = costs.PRODUCT * (products + term.function.gradient_cost)
        gradient += own
        if _is_opaque(term, cost):
            hessian += cost.size * (own + costs.STEP / 4)
            memory, iterative = _BYTES * cost.size**2, False
        elif operator is not None and operator.storage is Storage.DISTRIBUTED:
            remote += costs.FACTORING * math.prod(operator.shape) * cost.size / 2
            memory, iterative = _BYTES * cost.size**2, False
        elif term.operator is not None:
            hessian += costs.FACTORING * products / cost.size * size**2 / 4
    hessian += remote  # of all columns, however few are in use
    if iterative:
        hessian = min(hessian, _MOST_GRADIENTS * gradient)
    step = _CALLS * costs.STEP + gradient
    setup = 2 * hessian if all(term.function.quadratic for term in parts.smooth) else 0.0
    step += 0.0 if setup else hessian
    # Each row that an entry can trade against adds faces to pass, and work on each of them.
    steps = _TYPICAL_STEPS * (1 + (parts.row_count - (parts.own_rows is not None)) / 4) ** 2
    if not all(term.function.finite for term in parts.smooth):  # steps stop short of the edge
        steps, iterative = 3 * steps, False
    decisive = iterative and not _may_factor_better(cost, parts, setup + steps * step)
    waits = remote > _MOST_GRADIENTS * gradient
    return Estimate(step, steps, setup, memory, True, decisive, waits=waits)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield each step, asking for a certificate where little is left to gain."""
    from pommel.methods.auto.newton.objective import Objective
    from pommel.methods.auto.newton.steps import descend

    cost = structure.objective
    assert cost is not None
    parts = parts_of(cost)
    assert parts is not None
    objective = Objective(cost, parts)
    x = _first_point(objective, parts, start.x.ravel())
    if x is not None:
        yield from descend(objective, x, state)


def _expected_size(cost: Cost, parts: Parts) -> int:
    """That of the last working set. Groups come whole, and many may be in use."""
    if parts.groups is None:
        sparse = parts.entries.knotted or parts.entries.boxed
        return min(cost.size, _TYPICAL_SIZE) if sparse else cost.size
    members, starts = parts.groups.members, parts.groups.starts
    least = cost.size - len(members) + int(np.diff(starts, append=len(members)).max(initial=0))
    height = sum(term.function.size for term in parts.smooth)
    return min(cost.size, max(_TYPICAL_SIZE, least, min(cost.size // 4, 2 * height)))


def _may_factor_better(cost: Cost, parts: Parts, time: float) -> bool:
    """Whether factoring the whole problem a dozen times may take less than `time`.

    It may for a large sparse problem without corners, and for few dense rows beside constraints.
    """
    operators = filter(None, map(operator_of, parts.smooth))
    heights = [each.shape[0] for each in operators if each.storage is Storage.DENSE]
    if not heights and not parts.entries.knotted and cost.size > _TYPICAL_SIZE:
        return True
    side = min(cost.size, sum(heights))
    return bool(parts.boxed) and 12 * (_CALLS * costs.STEP + costs.FACTORING * side**3) < time


def _is_opaque(term: Term, cost: Cost) -> bool:
    """Whether its Hessian is expected to take a gradient for each variable.

    A user's function of a tall matrix's image is mostly a sum over the rows, which takes two.
    """
    if term.function.separable or (term.operator is None and operator_of(term) is not None):
        return False
    return term.function.trusted or term.operator is None or term.operator.shape[0] < cost.size


def _first_point(objective: "Objective", parts: Parts, x: Array) -> Array | None:
    """The start, unless it lies outside a loss's domain or is the centre of a large simplex."""
    cost, corners = objective.cost, objective.corners
    penalty, x = cost.simple.function, corners.nearest(x)
    if not all(term.function.finite for term in parts.smooth):
        if not math.isfinite(objective.at(x).value):
            return _inside(objective, parts)
    elif parts.own_rows is not None and x.size > 64 and np.array_equal(x, penalty.start().ravel()):
        gradient = objective.at(x).gradient
        if 0 < (spread := float(np.ptp(gradient))) < math.inf:
            # A step that is longer than the simplex is wide leaves few entries in use.
            step = float(np.abs(x).sum()) / spread
            moved = penalty.prox((x - step * gradient).reshape(cost.shape), step)
            return corners.nearest(moved.ravel())
    return x


def _inside(objective: "Objective", parts: Parts) -> Array | None:
    """A point in the losses' domain, unless steps from the one found would cost far too much.

    Every entry in use is in the working set. So where the answer is expected to be sparse, only
    the entries that most want to grow are used, if the domain allows it.
    """
    cost = objective.cost

    def best_along(direction: Array) -> "Place":
        ray = (
            cost.simple.function.nearest(size * direction.reshape(cost.shape)) for size in _SIZES
        )
        places = (objective.at(point.ravel()) for point in ray)
        return min(places, key=lambda place: np.nan_to_num(place.value, nan=np.inf))

    whole = best_along(np.ones(cost.size))
    most = max(_expected_size(cost, parts), 2 * sum(term.function.size for term in parts.smooth))
    if most >= cost.size or not math.isfinite(whole.value):
        return whole.x
    unused, count = np.zeros(cost.size, bool), _FEWEST_INSIDE
    while count <= most:
        chosen = working_set(unused, -whole.gradient, count)
        few = best_along(np.bincount(chosen, minlength=cost.size).astype(float))
        if math.isfinite(few.value):
            return few.x
        count *= 4
    return whole.x if parts.groups is None else None  # each round of theirs would factor it all
