"""Interior-point steps, for piecewise linear-quadratic problems whose matrices can be factored.

Their number hardly depends on the condition of the data. A knot needs no extra variable, so each
step factors a matrix no larger than the problem's own.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from pommel._base import costs
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.interior.forms import form_of, has_form
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

if TYPE_CHECKING:
    from pommel.methods.auto.interior.pieces import Pieces
    from pommel.operators.factor import System

NAME = "interior-point steps"

_TYPICAL_STEPS = 20
# The calls of one step, and its passes over each entry of z.
_CALLS, _PASSES = 3 * costs.STEP, 60 * costs.ENTRY
# What it takes to stack and order sparse matrices, and at least to factor them, for each entry.
_ORDERING, _LEAST_FACTORING = 300 * costs.ENTRY, 100 * costs.ENTRY
# First-order steps seldom meet constraint rows to the default tolerance in fewer steps.
_CRAWL = 1e4
# A factorisation that costs more first-order steps than this would never be chosen.
_MOST_PRODUCTS = 2e4

_prepared: "WeakKeyDictionary[Structure, tuple[Pieces, System] | None]" = WeakKeyDictionary()


def estimate(structure: Structure) -> Estimate | None:
    """The cost. That of a sparse factorisation comes from a count of its fill.

    Where first-order steps may well end before that count would, the shapes alone give a guess.
    """
    if not structure.links and not (structure.costs[0].smooth or structure.costs[0].composed):
        return None
    constrained = any(cost.constrained for cost in structure.costs)
    if structure not in _prepared:
        if not has_form(structure):
            return None
        if not constrained and _ORDERING * _stored(structure) > costs.NEGLIGIBLE:
            return _guess(structure)
    if (prepared := _prepare(structure)) is None:
        return None
    step = _step_time(*prepared)
    decisive = constrained and _TYPICAL_STEPS * step < _CRAWL * _first_order_step(prepared[0])
    return Estimate(step, _TYPICAL_STEPS, 2 * step, prepared[1].memory, True, decisive)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield an iterate for each step, until the steps stop gaining."""
    from pommel.methods.auto.interior.follow import follow
    from pommel.methods.auto.interior.settled import settle

    promised, prepared, form = estimate(structure), _prepare(structure), form_of(structure)
    if promised is None or prepared is None or form is None:
        return
    if _step_time(*prepared) > max(10 * promised.step, costs.LONGEST_SILENCE):
        return  # the guess was far out
    warm = None if np.array_equal(start.x, structure.start().x) else form.point(start)
    for x, y, due in settle(prepared[0], warm, state):
        yield form.iterate(x, y, due)
    for path, due in follow(*prepared, warm, state):
        yield form.iterate(path.z, path.multipliers, due)


def _prepare(structure: Structure) -> "tuple[Pieces, System] | None":
    """The pieces and the system, which the plan asks for more than once."""
    from pommel.methods.auto.interior.pieces import Pieces
    from pommel.operators.factor import cheapest_system

    if structure not in _prepared:
        _prepared[structure] = None
        if (form := form_of(structure)) is not None:
            pieces = Pieces(form.program)
            longest = _MOST_PRODUCTS * _first_order_step(pieces)
            system = cheapest_system(pieces.hessian, pieces.rows, longest, _TYPICAL_STEPS)
            _prepared[structure] = None if system is None else (pieces, system)
    return _prepared[structure]


def _guess(structure: Structure) -> Estimate:
    """The cost of a dense factorisation or, if that is less, of a sparse one with little fill."""
    size, stored = structure.costs[0].size, _stored(structure)
    rows = sum(op.shape[0] for _, op in structure.operators if op.cost > max(op.shape))
    short, step = min(size, rows), _CALLS + _PASSES * (size + rows) + 10 * costs.PRODUCT * stored
    dense = short * (costs.ENTRY + costs.FACTORING / 2 * short) * (size + rows)
    if stored > size * rows / 10 or dense < _LEAST_FACTORING * stored:
        return Estimate(step + dense, _TYPICAL_STEPS, 0.0, 40.0 * short**2, True)
    return Estimate(step + _LEAST_FACTORING * stored, _TYPICAL_STEPS, _ORDERING * stored, 0.0, True)


def _stored(structure: Structure) -> float:
    return sum(operator.cost for _, operator in structure.operators)


def _step_time(pieces: "Pieces", system: "System") -> float:
    solving = system.factor_time + 3 * system.solve_time + 4 * pieces.rows.product_time
    return _CALLS + solving + _PASSES * pieces.count


def _first_order_step(pieces: "Pieces") -> float:
    return costs.STEP + 2 * pieces.rows.product_time + 10 * costs.ENTRY * pieces.count
