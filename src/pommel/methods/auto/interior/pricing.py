"""What the steps would cost, found with no more work than the choice of an engine is worth."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

from pommel._base import costs
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.interior.forms import form_of, has_form
from pommel.problems.structure import Structure

if TYPE_CHECKING:
    from pommel.methods.auto.interior.pieces import Newton, Pieces

TYPICAL_STEPS = 20

# The calls of one step, and its passes over each entry of z.
_CALLS, _PASSES = 3 * costs.STEP, 60 * costs.ENTRY
# What it takes to stack and order sparse matrices, and at least to factor them, for each entry.
_ORDERING, _LEAST_FACTORING = 300 * costs.ENTRY, 100 * costs.ENTRY
# With more entries than this, the fill is not counted before first-order steps have had a turn.
_LARGE = 2e5
# The rest are in first-order steps. Their turn; and what they need to meet constraint rows.
_TURN, _CRAWL = 1500, 1e4
# The most for a count of the fill, before and after that turn, and for one factorisation.
_FIRST_PATIENCE, _LAST_PATIENCE, _LONGEST = 500, 3000, 1e5


class Prepared(NamedTuple):
    """A program's pieces, and its system if one that fits has been found."""

    pieces: "Pieces"
    system: "Newton | None"

    @property
    def step(self) -> float:
        """The time of one step."""
        assert self.system is not None
        solving = self.system.factor_time + 3 * self.system.solve_time
        solving += 0 if self.pieces.cones is None else 2 * (_CALLS + _PASSES * self.pieces.count)
        return _CALLS + solving + 4 * self.pieces.rows.product_time + _PASSES * self.pieces.count

    @property
    def first_order_step(self) -> float:
        """The time of a step that only multiplies."""
        hessian = 0 if self.pieces.hessian is None else self.pieces.hessian.size
        products = 2 * self.pieces.rows.product_time + costs.PRODUCT * hessian
        return float(costs.STEP + products + 10 * costs.ENTRY * self.pieces.count)


# For each problem, what has been found, and whether the search was the patient one.
_found: WeakKeyDictionary[Structure, tuple[Prepared | None, bool]] = WeakKeyDictionary()


def price(structure: Structure) -> Estimate | None:
    """The estimate. Where the fill is not known yet, it lets first-order steps go first."""
    constrained = any(cost.constrained for cost in structure.costs)
    if structure not in _found:
        if not has_form(structure):
            return None
        if not constrained and _ORDERING * _stored(structure) > costs.NEGLIGIBLE:
            return _guess(structure)._replace(closer=partial(_closer, structure, False))
    prepared = prepare(structure, patient=False)
    if prepared is None or (prepared.system is None and _is_known(structure)):
        return None
    if prepared.system is None:
        step = _TURN / TYPICAL_STEPS * prepared.first_order_step
        return Estimate(
            step, TYPICAL_STEPS, finisher=True, closer=partial(_closer, structure, True)
        )
    step = prepared.step
    decisive = constrained and TYPICAL_STEPS * step < _CRAWL * prepared.first_order_step
    return Estimate(step, TYPICAL_STEPS, 2 * step, prepared.system.memory, True, decisive)


def prepare(structure: Structure, patient: bool) -> Prepared | None:
    """The pieces and the cheapest system, or None for a problem without a program."""
    from pommel.methods.auto.interior.pieces import Pieces

    if structure not in _found:
        form = form_of(structure)
        _found[structure] = form and _search(structure, Pieces(form.program), patient), patient
    elif patient and (found := _found[structure][0]) and found.system is None:
        _found[structure] = _search(structure, found.pieces, patient), patient
    return _found[structure][0]


def _closer(structure: Structure, patient: bool) -> Estimate | None:
    prepare(structure, patient)
    return price(structure)


def _search(structure: Structure, pieces: "Pieces", patient: bool) -> Prepared:
    step = Prepared(pieces, None).first_order_step
    longest, patience = _LONGEST * step, (_LAST_PATIENCE if patient else _FIRST_PATIENCE) * step
    if not patient:  # a dear dense way may hide a cheap sparse one that there was no time to count
        longest = _CRAWL / TYPICAL_STEPS * step
        patience *= _stored(structure) <= _LARGE
    return Prepared(pieces, pieces.system(longest, TYPICAL_STEPS, patience))


def _is_known(structure: Structure) -> bool:
    """Whether a patient search has been made, or would be hopeless for want of memory."""
    return _found[structure][1] or 16 * _stored(structure) > costs.memory_budget()


def _guess(structure: Structure) -> Estimate:
    """The cost of a dense factorisation or, if that is less, of a sparse one with little fill."""
    size, stored = structure.costs[0].size, _stored(structure)
    rows = sum(op.shape[0] for _, op in structure.operators if op.cost > max(op.shape))
    short, step = min(size, rows), _CALLS + _PASSES * (size + rows) + 10 * costs.PRODUCT * stored
    dense = short * (costs.ENTRY + costs.FACTORING / 2 * short) * (size + rows)
    if stored > size * rows / 10 or dense < _LEAST_FACTORING * stored:
        return Estimate(step + dense, TYPICAL_STEPS, 0.0, 48.0 * short**2, True)
    return Estimate(step + _LEAST_FACTORING * stored, TYPICAL_STEPS, _ORDERING * stored, 0.0, True)


def _stored(structure: Structure) -> float:
    return sum(operator.cost for _, operator in structure.operators)
