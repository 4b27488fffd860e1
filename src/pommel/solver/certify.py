"""`certify`: the certificate of any points, wherever they came from."""

import math

import numpy as np

from pommel._base.arrays import Array, norm
from pommel._base.errors import InputError
from pommel.operators.resources import reserved
from pommel.problems.certificates.certificate import Certificate, Proof
from pommel.problems.classes import Minimize, Nash, Problem, Saddle, costs_of
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, folded_model, structure_of
from pommel.problems.terms import Cost
from pommel.solver.driver import prepare_operators
from pommel.solver.multipliers import from_best_replies, from_equilibrium
from pommel.solver.starts import from_points

# How far outside its set, relative to its norm, a point may lie and still stand for its projection.
_NEAR = 1e-6


def certify(problem: Problem, x: object, y: object = None) -> Certificate:
    """Bound the optimum from any points, another solver's too.

    An x within a relative 1e-6 of its set, as other solvers leave it, is judged by its projection.
    One that is further out has an upper bound of inf. A y outside its set is moved into it, so it
    still gives a lower bound.

    Args:
        problem: The problem.
        x: The minimising point.
        y: The other player's point, which `Saddle` and `Nash` need. For `Minimize` it holds
            multipliers as in `Result.y`. Multipliers not given are sought by a short run.

    Returns:
        The `Certificate`, with `lower`, `upper` and `gap`.
    """
    model = folded_model(Model(problem))
    two_players = isinstance(problem, Saddle | Nash)
    if two_players and y is None:
        raise InputError(f"y is missing; a {type(problem).__name__} problem has two points")
    blocks = from_points(model, x, y)
    lacking = any(cost.composed for cost in costs_of(model.problem)) and (two_players or y is None)
    with reserved(), np.errstate(all="ignore"):
        prepare_operators(model)
        certificate = model.certify(blocks, sharp=True)
        point = certificate.point
        if lacking and point is not None and not math.isnan(certificate.value):
            certificate = _better(certificate, model, from_best_replies(model, point))
            # A player may have no best reply, and then a residual is all that can be had.
            if certificate.gap == math.inf and not isinstance(problem, Minimize):
                certificate = _better(certificate, model, from_equilibrium(model, point))
        return _heeding_domains(model, blocks, certificate)


def _better(certificate: Proof, model: Model, blocks: Iterate) -> Proof:
    other = model.certify(blocks, sharp=True)
    return certificate if certificate.gap < other.gap or math.isnan(other.value) else other


def _heeding_domains(model: Model, blocks: Iterate, certificate: Proof) -> Certificate:
    """Withdraw the upper bound if it is that of a distant projection of the points given."""
    problem = model.problem
    outside = _outside(problem._x, structure_of(model).first.variable(blocks.x))
    if isinstance(problem, Nash) and (y := structure_of(model).points(blocks)[1]) is not None:
        outside = outside or _outside(problem._y, y)
    if not outside:
        return certificate.published()
    lower = -math.inf if isinstance(problem, Nash) else certificate.lower
    return Certificate(lower, math.inf, math.inf, math.inf, math.inf)


def _outside(cost: Cost, point: Array) -> bool:
    return not norm(cost.simple.function.nearest(point) - point) <= _NEAR * norm(point)
