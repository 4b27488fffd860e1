"""`certify`: the certificate of any points, wherever they came from."""

import math
import time
from dataclasses import replace

import numpy as np

from pommel._base.errors import InputError
from pommel.methods.auto.choice import Auto
from pommel.operators.resources import reserved
from pommel.problems.certificates.certificate import Certificate
from pommel.problems.classes import Nash, Problem, Saddle
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model
from pommel.solver.driver import prepare_operators
from pommel.solver.limits import Limits
from pommel.solver.run import Run
from pommel.solver.starts import from_points

# The run that looks for multipliers that the caller did not give.
_SEARCH = Limits(rtol=1e-9, atol=0.0, max_iter=3000)


def certify(problem: Problem, x: object, y: object = None) -> Certificate:
    """Bound the optimum from any points, another solver's too.

    An x outside its set by more than rounding has an upper bound of inf. A y outside its set is
    moved into it, so it still gives a lower bound.

    Args:
        problem: The problem.
        x: The minimising point.
        y: The other player's point, which `Saddle` and `Nash` need. For `Minimize` it holds
            multipliers as in `Result.y`. Multipliers not given are sought by a short run.

    Returns:
        The `Certificate`, with `lower`, `upper` and `gap`.
    """
    model = Model(problem)
    two_players = isinstance(problem, Saddle | Nash)
    if two_players and y is None:
        raise InputError(f"y is missing; a {type(problem).__name__} problem has two points")
    blocks = from_points(model, x, y)
    lacking = len(model._first.pieces) > 1 or (
        bool(problem._x.composed) and (two_players or y is None)
    )
    with reserved(), np.errstate(all="ignore"):
        prepare_operators(model)
        certificate = model.certify(blocks, sharp=True)
        if lacking and certificate._point is not None:
            other = model.certify(_with_multipliers(model, certificate._point), sharp=True)
            if not certificate.gap < other.gap:
                certificate = other
        return _heeding_domains(model, blocks, certificate)


def _with_multipliers(model: Model, blocks: Iterate) -> Iterate:
    """The same points, with the multipliers that a short run from them ends on."""
    found = Run(model, Auto(), _SEARCH, time.perf_counter()).go(blocks)._blocks
    assert found is not None
    model._first.variable(found.x)[...] = model._first.variable(blocks.x)
    second = model._second
    if second is not None and second.own is not None:
        assert found.y is not None and blocks.y is not None
        second.variable(found.y)[...] = second.variable(blocks.y)
    return found


def _heeding_domains(model: Model, blocks: Iterate, certificate: Certificate) -> Certificate:
    """Withdraw the upper bound if it is that of a projection rather than of the points given."""
    problem = model.problem
    x, y = model._first.variable(blocks.x), model._points(blocks)[1]
    outside = problem._x.simple.function._value(x) == math.inf
    if isinstance(problem, Nash) and y is not None:
        outside = outside or problem._y.simple.function._value(y) == math.inf
    if not outside:
        return replace(certificate, _point=None)
    lower = -math.inf if isinstance(problem, Nash) else certificate.lower
    return Certificate(lower, math.inf, math.inf, math.inf, math.inf)
