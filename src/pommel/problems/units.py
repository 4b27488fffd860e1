"""Multipliers put in the units of the player whose block they share.

A block has one step size. So h(Kx − b) is restated as h((cKx − cb)/c), with c such that cK acts
on x as strongly as the coupling does. c is a power of two, which changes no digit.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pommel._base.arrays import Array, norm
from pommel.functions.wrappers import shifted
from pommel.problems.classes import Link, Nash, Problem, Saddle, costs_of, links_of, with_costs
from pommel.problems.coupling import Coupling
from pommel.problems.terms import Cost


def in_like_units(problem: Problem) -> Problem:
    """The same problem, with the composed terms of two players restated."""
    if not isinstance(problem, Saddle | Nash) or not (problem._x.composed or problem._y.composed):
        return problem
    (first, second), links = costs_of(problem), links_of(problem)
    x, y = first.simple.function.start(), second.simple.function.start()
    on_x, on_y = _on_x(links[0], x, y), _on_y(links[-1], x, y)
    return with_costs(problem, [_restated(first, second, on_x), _restated(second, first, on_y)])


def _on_x(link: Link, x: Array, y: Array) -> Callable[[Array], Array]:
    if isinstance(link, Coupling):
        return lambda move: link._grad_x(x, y + move) - link._grad_x(x, y)
    return link.adjoint


def _on_y(link: Link, x: Array, y: Array) -> Callable[[Array], Array]:
    if isinstance(link, Coupling):
        return lambda move: link._grad_y(x + move, y) - link._grad_y(x, y)
    return link.apply


def _restated(cost: Cost, other: Cost, force: Callable[[Array], Array]) -> Cost:
    """`force` maps a move of the other player to the change in this player's gradient."""
    if not cost.composed:
        return cost
    generator = np.random.default_rng(0)
    domain = other.simple.function
    reach = 1e-3 * min(norm(domain.start()) or math.inf, domain.diameter)
    move = domain.tangent(generator.standard_normal(other.shape))
    move = move * ((reach if 0 < reach < math.inf else 1.0) / (norm(move) or 1.0))
    strength = norm(cost.simple.function.tangent(force(move))) / (norm(move) or 1.0)
    terms = []
    for term, shape in zip(cost.composed, cost.multiplier_shapes, strict=True):
        operator, probe = term.operator_on(cost.shape), generator.standard_normal(shape)
        ratio = strength * norm(probe) / (norm(operator.adjoint(probe)) or math.inf)
        if 0 < ratio < math.inf and not 0.5 < ratio < 2:
            factor = 2.0 ** round(math.log2(ratio))
            function = shifted(term.function, 1 / factor)
            offset = None if term.offset is None else factor * term.offset
            term = replace(term, function=function, operator=factor * operator, offset=offset)
        terms.append(term)
    return replace(cost, composed=tuple(terms))
