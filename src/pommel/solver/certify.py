"""`certify`: the certificate of any points, wherever they came from."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import norm
from pommel._base.errors import InputError
from pommel.operators.resources import reserved
from pommel.problems.certificates.certificate import Certificate, Proof
from pommel.problems.classes import Minimize, Nash, Problem, Saddle, costs_of
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, folded_model, structure_of
from pommel.problems.terms import Term
from pommel.solver.driver import prepare_operators
from pommel.solver.multipliers import from_best_replies, from_equilibrium
from pommel.solver.starts import from_points

# How far outside its set, relative to its norm, a point may lie and still stand for its projection.
_NEAR = 1e-6


def certify(problem: Problem, x: object, y: object = None) -> Certificate:
    """Bound the optimum from any points, another solver's too.

    An x within a relative 1e-6 of its set, as other solvers leave it, is judged by its projection,
    and the same holds for linear constraints. One that is further out has an upper bound of inf.
    A y outside its set is moved into it, so it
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
        given = model.certify(blocks)
        certificate = given if given.final else model.certify(blocks, sharp=True)
        point = given.point
        if lacking and point is not None and not math.isnan(certificate.value):
            certificate = _better(certificate, model, from_best_replies(model, point))
            # A player may have no best reply, and then a residual is all that can be had.
            if certificate.gap == math.inf and not isinstance(problem, Minimize):
                certificate = _better(certificate, model, from_equilibrium(model, point))
        return _of_given_points(model, blocks, given, certificate)


def _better(certificate: Proof, model: Model, blocks: Iterate) -> Proof:
    other = model.certify(blocks, sharp=True)
    return certificate if certificate.gap < other.gap or math.isnan(other.value) else other


def _of_given_points(model: Model, blocks: Iterate, given: Proof, proof: Proof) -> Certificate:
    """The certificate, with an upper bound that speaks of the points given.

    A sharp proof may be that of a better point nearby, or of a distant projection.
    """
    structure, nash = structure_of(model), isinstance(model.problem, Nash)
    points = structure.first.variable(blocks.x), structure.points(blocks)[1]
    pairs = list(zip(structure.costs, points, strict=False))[: 2 if nash else 1]
    if any(point is None or _outside(cost.simple, point) for cost, point in pairs):
        return Certificate(-math.inf if nash else proof.lower, *[math.inf] * 4)
    if not (given.point and proof.point) or np.array_equal(given.point.x, proof.point.x):
        return proof.published()
    if any(_outside(term, point) for cost, point in pairs for term in cost.rows):
        lower = -math.inf if nash else proof.lower
        return Certificate(lower, math.inf, given.value, given.residual, given.epsilon)
    rise = max(given.value - proof.value, 0.0)
    upper = proof.upper + rise
    return Certificate(proof.lower, upper, given.value, proof.residual, proof.epsilon + rise)


def _outside(term: Term, point: Any) -> bool:
    """Whether the point misses the term's domain by more than other solvers leave."""
    image = term.image(point)
    sizes = point if term.operator is None else term.operator.absolute(point) + np.abs(image)
    return not norm(term.function.nearest(image) - image) <= _NEAR * norm(sizes)
