"""The engine for norms of groups that overlap: proximal gradient, with a compiled inner solve.

Each prox starts from the multipliers of the last, so a few sweeps over the groups suffice. An ℓ₁
penalty or a sign constraint beside the groups is applied first, which is exact, since shrinking a
group keeps every sign.
"""

from collections.abc import Iterator

import numpy as np

from pommel._base import costs, work
from pommel._base.arrays import Array, norm
from pommel.functions.data import present
from pommel.functions.describe import entrywise_of
from pommel.kernels.overlapping import shrink_groups
from pommel.methods.auto.composite.proximal_gradient import TYPICAL_STEPS, descend
from pommel.methods.auto.engine import Estimate
from pommel.operators.select import Select
from pommel.problems.forms import CompositeForm
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "accelerated proximal gradient on overlapping groups"

# With fewer members than this, the general engines are done before a kernel could be loaded.
_FEWEST_MEMBERS = 500
# A prox ends when a sweep moves less than this share of the outer step.
_PRECISION = 0.1
_MOST_UNCHECKED = 100


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if the one composed term holds groups of selected entries."""
    cost = structure.objective
    if cost is None or not cost.smooth or len(cost.composed) != 1:
        return None
    term = cost.composed[0]
    if not isinstance(term.operator, Select) or term.offset is not None:
        return None
    groups, entries = term.function.groups(), entrywise_of(cost.simple.function)
    if groups is None or entries is None or len(groups.members) < _FEWEST_MEMBERS:
        return None
    beside = groups.entries
    if beside.boxed or beside.curved or beside.knotted or present(beside.linear):
        return None
    bounds = np.abs(np.append(entries.lower, entries.upper))
    if entries.curved or present(entries.knot) or present(entries.softness):
        return None
    if ((bounds > 0) & (bounds < np.inf)).any():
        return None
    step = costs.STEP + costs.PRODUCT * structure.first.smooth.cost
    return Estimate(step + 10 * costs.ENTRY * len(groups.members), TYPICAL_STEPS, decisive=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield each step, with the multipliers of its prox."""
    term, simple = structure.costs[0].composed[0], structure.first.simple
    groups = term.function.groups()
    assert groups is not None and isinstance(term.operator, Select) and start.y is not None
    members = term.operator.indices.ravel()[groups.members]
    edges, y = np.append(groups.starts, len(members)), np.zeros(start.y.shape)
    multipliers, error = start.y.ravel()[groups.members], 0.0

    def prox(base: Array, target: Array, step: float) -> Array:
        nonlocal error
        x, shares = np.ascontiguousarray(simple.prox(target, step)), step * multipliers
        work.record(term.label, "proxes")
        radii = step * groups.weights
        work.inner_step(
            shrink_groups(x.reshape(-1), members, edges, radii, shares, base.ravel(), _PRECISION)
        )
        np.divide(shares, step, out=multipliers)
        error = norm(x - base) / step * norm(x)
        return x

    steps = descend(CompositeForm(structure.first.smooth, simple), start.x, prox)
    for count, x in enumerate(steps, start=1):
        y.reshape(-1)[groups.members] = multipliers
        # The gap is about the prox-gradient residual times the length of x.
        worthwhile = error <= state.accuracy or count % _MOST_UNCHECKED == _MOST_UNCHECKED // 4
        yield Iterate(simple.nearest(x), y, due=None if worthwhile else False)
