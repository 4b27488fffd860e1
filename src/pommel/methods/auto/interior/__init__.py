"""Interior-point steps, for piecewise linear-quadratic problems whose matrices can be factored.

Their number hardly depends on the condition of the data. A knot needs no extra variable, so each
step factors a matrix no larger than the problem's own.
"""

from collections.abc import Iterator

import numpy as np

from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.interior.forms import form_of
from pommel.methods.auto.interior.pricing import prepare, price
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "interior-point steps"


def estimate(structure: Structure) -> Estimate | None:
    """The cost, unless the problem is one prox."""
    cost = structure.costs[0]
    return price(structure) if structure.links or cost.smooth or cost.composed else None


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield an iterate for each step, until the steps stop gaining."""
    from pommel.methods.auto.interior.follow import follow
    from pommel.methods.auto.interior.settled import settle

    prepared, form = prepare(structure, patient=True), form_of(structure)
    if prepared is None or prepared.system is None or form is None:
        return
    warm = None if np.array_equal(start.x, structure.start().x) else form.point(start)
    for x, y, due in settle(prepared.pieces, warm, state):
        yield form.iterate(x, y, due)
    for path, due in follow(prepared.pieces, prepared.system, warm, state):
        yield form.iterate(path.z, path.multipliers, due)
