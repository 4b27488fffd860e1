"""The multipliers of each term of an objective, from a result's x and y.

y holds those of the terms that have no joint prox. The others share what is left of the slope.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel._base.errors import InputError
from pommel.functions import Function, SquaredL2
from pommel.functions.base import Bound
from pommel.functions.calculus import Composition, usable_atoms
from pommel.functions.public.function import Composed, bind, holds_complex, summands
from pommel.methods.auto.plan import Auto
from pommel.operators.convert import as_map
from pommel.operators.resources import reserved
from pommel.problems.classes import Minimize, costs_of, minimum_of
from pommel.problems.layout import Layout
from pommel.problems.model import Model, structure_of
from pommel.problems.terms import Cost, Term
from pommel.solver.run import Run
from pommel.solver.starts import from_points
from pommel.solver.stopping import Limits

# A multiplier is right to about the square root of the gap.
_SHARING = Limits(rtol=1e-13, atol=0.0, max_iter=5000)


@reserved()
def term_multipliers(problem: object, x: Array, y: Array | None) -> dict[Function, Array]:
    """See `Result.multipliers`."""
    if isinstance(problem, Function):
        problem = Minimize(problem, x.shape or None)
    if not isinstance(problem, Minimize):
        raise InputError(f"multipliers needs the objective or Minimize, not {problem!r:.80}")
    cost, model = costs_of(problem)[0], Model(problem)
    if cost.composed and y is None:
        raise InputError("this result has no multipliers, so it is of another problem")
    blocks = from_points(model, x, y if cost.composed else None, "the result")
    x, second = blocks.x, structure_of(model).second
    known = defaultdict(list)
    for term, dual in zip(cost.composed, second.split(blocks.y)[1] if second else [], strict=True):
        known[term.label, term.function.label, term.operator is None].append(dual)

    owners, terms, duals = [], [], []
    for owner, term in _atoms(problem):
        waiting = known[term.label, term.function.label, term.operator is None]
        smooth = term.function.smooth
        owners.append(owner)
        terms.append(term)
        duals.append(term.function.gradient(term.image(x)) if smooth else None)
        if waiting:
            duals[-1] = waiting.pop(0)
    forces = [t.pull_back(u) for t, u in zip(terms, duals, strict=True) if u is not None]
    joined = [term for term, dual in zip(terms, duals, strict=True) if dual is None]
    shares = iter(_shares(joined, x, -sum(forces, np.zeros(x.shape))))
    parts = defaultdict(list)
    for owner, term, given in zip(owners, terms, duals, strict=True):
        if not term.function.smooth:
            parts[owner].append((term, next(shares) if given is None else given))
    return {owner: _as_written(owner, found, x) for owner, found in parts.items()}


def _atoms(problem: Minimize) -> list[tuple[Function, Term]]:
    """Each piece of each of the user's terms, labelled as `split` labels it."""
    if holds_complex(problem.objective):
        raise InputError("multipliers takes real problems only; result.y holds a complex one's")
    found, seen = [], Counter[str]()
    for owner in summands(problem.objective):
        bound = bind(owner, costs_of(problem)[0].shape)
        seen[bound.label] += 1
        label = bound.label + f" {seen[bound.label]}" * (seen[bound.label] > 1)
        for atom in usable_atoms(bound):
            if isinstance(atom, Composition):
                found.append((owner, Term(atom.outer, atom.operator, atom.offset, label)))
            else:
                found.append((owner, Term(atom, None, None, label)))
    return found


def _shares(terms: list[Term], x: Array, slope: Array) -> list[Array]:
    """A subgradient of each term at x, such that they add up to `slope`.

    They are the multipliers of the proximal step from x along that slope, which returns to x.
    """
    step = (norm(x) or 1.0) / (norm(slope) or 1.0)
    moved = x + step * slope
    if len(terms) < 2:
        return [(moved - term.function.prox(moved, step)) / step for term in terms]
    distance = Term(bind(SquaredL2(moved) / step, x.shape), None, None, "distance")
    problem = minimum_of(Cost(x.shape, (), distance, tuple(terms), 0.0))
    with np.errstate(all="ignore"):
        shares = Run(Model(problem), Auto(), _SHARING, work.clock()).go(None).y
    assert shares is not None
    return Layout([x.shape] * len(terms)).split(shares)


def _as_written(owner: Function, parts: list[tuple[Term, Array]], x: Array) -> Array:
    """The multipliers in the shape that the user's term suggests."""
    if len(parts) > 1:
        return sum((term.pull_back(dual) for term, dual in parts), np.zeros(x.shape))
    term, dual = parts[0]
    if (of_rows := _of_rows(term.function, term.image(x), dual)) is not None:
        return of_rows
    if term.operator is None and isinstance(owner, Composed):  # a diagonal, taken into the prox
        operator = as_map(owner.operator, "A").bind(x.shape)
        squares = operator.apply(operator.adjoint(np.ones(operator.output_shape)))
        return operator.apply(dual) / np.where(squares, squares, math.inf)
    return dual.copy()


def _of_rows(function: Bound, point: Array, dual: Array) -> Array | None:
    """One number for each row of a set such as a simplex, from the entries that are off a bound."""
    form = function.piecewise() if function.indicator else None
    if form is None or form.matrix is None or form.extra:
        return None
    point = point.ravel()
    room = np.minimum(point - form.entries.lower, form.entries.upper - point)
    weights = room.clip(0, np.abs(point).max() or 1.0)
    rows = form.matrix if isinstance(form.matrix, np.ndarray) else form.matrix.toarray()
    found: Array = np.linalg.lstsq((rows * weights).T, dual.ravel() * weights)[0]
    return found.squeeze()[()]
