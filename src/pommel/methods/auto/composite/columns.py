"""The engine for an ℓ₁ penalty on many columns: proximal gradient on a working set of them.

Each round takes one gradient of the whole problem, keeps the columns in use and those that most
want to enter, and runs the usual steps on a copy of these alone, which stays in the cache. If the
set outgrows a share of all columns, the steps go on with the whole matrix.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array, norm
from pommel.functions.base import Bound
from pommel.functions.describe import entrywise_of
from pommel.methods.auto.composite.proximal_gradient import descend_scaled
from pommel.methods.auto.engine import Estimate
from pommel.operators.convert import as_map
from pommel.operators.matrices import StoredMatrix
from pommel.problems.forms import CompositeForm
from pommel.problems.iterate import Iterate
from pommel.problems.parts import SimplePart, SmoothPart
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "accelerated steps on a working set"

_FEWEST_COLUMNS, _LARGEST_SHARE = 128, 0.25
# Below this many multiply-adds a whole gradient costs no more than a step's overhead.
_LEAST_COST = 1e6
# A round ends when its steps have shrunk by the first factor, or by the second if none entered.
_ROUGH, _FINE = 3e-2, 1e-4
# It also ends after this many steps, or as many as all rounds before it took.
_LEAST_PATIENCE = 100


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if a long vector pays ℓ₁ and smooth functions of large, wide, stored matrices.

    A tall matrix is mostly well conditioned, and its few steps do not repay copying columns.
    """
    form = structure.composite
    if form is None or not (
        _l1_weight(form.simple.function)
        and all(_is_wide(term.operator) for term in form.smooth.terms)
        and form.smooth.cost >= _LEAST_COST
        and form.simple.shape[0] * _LARGEST_SHARE >= 2 * _FEWEST_COLUMNS
    ):
        return None
    return Estimate(costs.STEP + costs.PRODUCT * _LARGEST_SHARE * form.smooth.cost, 200)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield every step, asking for a certificate where no column wants to enter."""
    form, x, taken = structure.composite, start.x, 0
    assert form is not None
    weight = _l1_weight(form.simple.function)
    while (size := max(2 * int(np.count_nonzero(x)), _FEWEST_COLUMNS)) <= _LARGEST_SHARE * x.size:
        pull = np.abs(form.smooth.gradient(x))
        settled = not (pull[x == 0] > weight).any()
        if taken:
            yield Iterate(x, due=True if settled else None)
        pull[x != 0] = np.inf
        working = np.sort(np.argpartition(pull, -size)[-size:])
        last, longest = x[working], 0.0
        steps = descend_scaled(_restricted(form, working), last)
        for point in islice(steps, max(taken, _LEAST_PATIENCE)):
            x, move = np.zeros(x.size), norm(point - last)
            x[working], last, longest, taken = point, point, max(longest, move), taken + 1
            if move <= (_FINE if settled else _ROUGH) * longest:
                break
            yield Iterate(x, due=False)
        del steps  # frees this round's columns before the next are copied
    yield from map(Iterate, descend_scaled(form, x))


def _l1_weight(function: Bound) -> float:
    """The w if the function is w·‖x‖₁, or else 0."""
    f = entrywise_of(function) if function.homogeneous else None
    return f.right if f and f.uniform and not f.tilted and f.left == -f.right else 0.0


def _is_wide(operator: object) -> bool:
    return isinstance(operator, StoredMatrix) and operator.shape[0] <= operator.shape[1]


def _restricted(form: CompositeForm, working: Any) -> CompositeForm:
    """The problem with the other entries held at zero."""
    shape, entries = (len(working),), entrywise_of(form.simple.function)
    assert entries is not None
    simple = SimplePart(replace(entries, shape=shape), shape, form.simple.labels)
    terms = []
    for term in form.smooth.terms:
        matrix: Array = term.operator_on(form.simple.shape).explicit()
        by_rows = isinstance(matrix, np.ndarray) and matrix.flags.c_contiguous
        kept = matrix.take(working, axis=1) if by_rows else matrix[:, working]
        terms.append(replace(term, operator=as_map(kept, term.label)))
    return CompositeForm(SmoothPart(terms, simple), simple)
