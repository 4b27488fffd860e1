"""Interior-point steps, for piecewise linear-quadratic problems whose matrices can be factored.

Their number hardly depends on the condition of the data. A knot needs no extra variable, so each
step factors a matrix no larger than the problem's own.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from pommel._base import costs
from pommel.kernels.runtime import quiet_blas
from pommel.methods.auto.engine import Estimate
from pommel.problems.iterate import Iterate
from pommel.problems.program import has_program, program_of
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

if TYPE_CHECKING:
    from pommel.methods.auto.interior.pieces import Pieces
    from pommel.operators.factor import System

NAME = "interior-point steps"

_TYPICAL_STEPS = 20
# A shorter factorisation loses more to BLAS's threads on a busy machine than it gains.
_THREADED_FROM = 2e7
# First-order steps seldom meet constraint rows to the default tolerance in fewer steps.
_CRAWL = 1e4
# A factorisation that costs more first-order steps than this would never be chosen.
_MOST_PRODUCTS = 2e4

_prepared: "WeakKeyDictionary[Structure, tuple[Pieces, System] | None]" = WeakKeyDictionary()


def estimate(structure: Structure) -> Estimate | None:
    """The cost. That of a sparse factorisation comes from a count of its fill."""
    cost = structure.objective
    if cost is None or not structure.stored or not (cost.smooth or cost.composed):
        return None
    if structure not in _prepared and not has_program(cost):
        return None
    prepared = _prepare(structure)
    if prepared is None:
        return None
    pieces, system = prepared
    step = 3 * costs.STEP + system.factor_time + 3 * system.solve_time
    step += 5 * pieces.rows.product_time + 60 * costs.ENTRY * pieces.count
    decisive = cost.constrained and _TYPICAL_STEPS * step < _CRAWL * _first_order_step(pieces)
    return Estimate(step, _TYPICAL_STEPS, 2 * step, system.memory, True, decisive)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield an iterate for each step, until the steps stop gaining from a cold start too."""
    if not np.array_equal(start.x, structure.start().x):
        yield from _follow(structure, start, state)
    yield from _follow(structure, None, state)


def _follow(structure: Structure, start: Iterate | None, state: RunState) -> Iterator[Iterate]:
    from pommel.methods.auto.interior.path import Path
    from pommel.methods.auto.interior.progress import Progress

    prepared = _prepare(structure)
    assert prepared is not None
    pieces, system = prepared
    if system.factor_time < _THREADED_FROM:
        quiet_blas()
    program, progress = pieces.program, Progress(state)
    with suppress(np.linalg.LinAlgError):
        path = Path(pieces, system)
        if start is not None:
            path.warm_up(*program.from_blocks(start.x, start.y))
        while not progress.ended:
            path.step()
            if not math.isfinite(path.gap + path.dual_error + path.primal_error):
                return
            x, y = program.to_blocks(path.z, path.multipliers)
            block = None if structure.second is None else y.reshape(structure.second.layout.shape)
            yield Iterate(x, block, due=progress.due(path))


def _prepare(structure: Structure) -> "tuple[Pieces, System] | None":
    """The pieces and the system, which the plan asks for more than once."""
    from pommel.methods.auto.interior.pieces import Pieces
    from pommel.operators.factor import cheapest_system

    if structure not in _prepared:
        _prepared[structure] = None
        if (program := program_of(structure.costs[0])) is not None:
            pieces = Pieces(program)
            longest = _MOST_PRODUCTS * _first_order_step(pieces)
            system = cheapest_system(pieces.hessian, pieces.rows, longest)
            _prepared[structure] = None if system is None else (pieces, system)
    return _prepared[structure]


def _first_order_step(pieces: "Pieces") -> float:
    return costs.STEP + 2 * pieces.rows.product_time + 10 * costs.ENTRY * pieces.count
