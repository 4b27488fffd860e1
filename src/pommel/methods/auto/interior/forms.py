"""A minimisation or a bilinear saddle problem as one program, with the way to and from iterates."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.entrywise import Entrywise, end_to_end
from pommel.operators.base import LinearMap
from pommel.operators.factor.stacking import added, explicit, side_by_side, stacked, widened
from pommel.problems.classes import Saddle
from pommel.problems.iterate import Iterate
from pommel.problems.program import Program, has_program, program_of
from pommel.problems.structure import Structure


class Form(NamedTuple):
    """A program, the iterate of its x and its rows' multipliers, and the way back."""

    program: Program
    iterate: Callable[[Array, Array, bool], Iterate]
    point: Callable[[Iterate], tuple[Array, Array]]


_MOST_IN_NORMS = 30_000

_forms: WeakKeyDictionary[Structure, Form | None] = WeakKeyDictionary()


def has_form(structure: Structure) -> bool:
    """Whether the problem is of a kind that has one, which is told without touching a matrix."""
    bilinear = isinstance(structure.problem, Saddle) and isinstance(structure.links[0], LinearMap)
    if not (bilinear or structure.objective is not None) or not structure.stored:
        return False
    return all(has_program(cost, cones=_may_have_cones(structure)) for cost in structure.costs)


def form_of(structure: Structure) -> Form | None:
    """The problem's form, if it has one."""
    if structure not in _forms:
        build = _of_saddle if structure.links else _of_minimisation
        _forms[structure] = build(structure) if has_form(structure) else None
    return _forms[structure]


def _may_have_cones(structure: Structure) -> bool:
    """Whether it is a minimisation, and not a large one of mere norms, such as an image's."""
    cost = structure.objective
    if cost is None or cost.constrained:
        return cost is not None
    return (
        sum(math.prod(shape) for shape in (cost.shape, *cost.multiplier_shapes)) <= _MOST_IN_NORMS
    )


def _of_minimisation(structure: Structure) -> Form | None:
    program, second = program_of(structure.costs[0], cones=True), structure.second
    if program is None:
        return None

    def iterate(x: Array, y: Array, due: bool) -> Iterate:
        x, y = program.to_blocks(x, y)
        return Iterate(x, None if second is None else y.reshape(second.layout.shape), due=due)

    return Form(program, iterate, lambda given: program.from_blocks(given.x, given.y))


def _of_saddle(structure: Structure) -> Form | None:
    """The second player's best reply is replaced by its dual, whose multipliers are that reply:

    max over y of ⟨Ax, y⟩ − ½yᵀGy − e(y) − r(Ky)
        = min over w and v of e*(Ax − Kᵀw − Gv) + r*(w) + ½vᵀGv.
    """
    link, first, second = structure.links[0], structure.first, structure.second
    assert isinstance(link, LinearMap) and second is not None
    mine, theirs = map(program_of, structure.costs)
    coupling = explicit(link)
    if mine is None or theirs is None or coupling is None or theirs.losses:
        return None
    (height, size), (count, length) = mine.rows.shape, theirs.rows.shape
    own, limits = theirs.entries.take(slice(length)), theirs.entries.take(slice(length, None))
    hessian, pulls, costs = theirs.hessian, [part.T for _, part in theirs.rows.parts], [limits]
    if own.dual is None:  # curvature goes to G and knots to rows, which leaves a tilted box
        from scipy import sparse

        if own.curved:
            diagonal = sparse.diags_array(np.broadcast_to(own.curvature, length), format="csr")
            hessian = added([diagonal] if hessian is None else [hessian, diagonal], length)
        if own.knotted:
            pulls.append(sparse.eye_array(length, format="csr"))
            costs.append(replace(own, lower=-math.inf, upper=math.inf, curvature=0.0, linear=0.0))
        centre = own.curvature * np.broadcast_to(own.center, length)
        constant = 0.5 * float(np.sum(centre * own.center))
        own = Entrywise(
            (length,), own.lower, own.upper, linear=own.linear - centre, constant=constant
        )
    duals = [part.dual for part in (*costs, own) if part.size]
    if any(dual is None for dual in duals):
        return None
    *paid, reply = filter(None, duals)
    unit = (coupling.size and float(abs(coupling).max())) or 1.0  # of w, as it is held
    pulls, paid = [unit * pull for pull in pulls], [part.shifted(unit, 0.0) for part in paid]
    if hessian is not None:
        pulls, paid = [*pulls, hessian], [*paid, Entrywise((length,))]
    width = size + sum(part.size for part in paid)
    block = side_by_side([_padded(coupling, length, size), *(-pull for pull in pulls)])
    rows, spans = stacked([*(widened(p, width) for _, p in mine.rows.parts), block], width)
    bands = [*(mine.entries.take(size + np.arange(height)[s]) for s, _ in mine.rows.parts), reply]
    order = sorted(range(len(bands)), key=lambda i: spans[i].start)
    entries = end_to_end([mine.entries.take(slice(size)), *paid, *(bands[i] for i in order)])
    entries = replace(
        entries, constant=entries.constant + mine.entries.constant - theirs.entries.constant
    )
    places = np.concatenate([np.arange(span.start, span.stop) for span in spans])
    kept, replies = places[:height], places[height:]
    sites = np.concatenate([np.arange(size), width + kept])
    losses = [
        loss._replace(span=slice(sites[loss.span.start], sites[loss.span.stop - 1] + 1))
        for loss in mine.losses
    ]
    if any(loss.span.stop - loss.span.start != loss.offset.size for loss in losses):
        return None

    def iterate(x: Array, y: Array, due: bool) -> Iterate:
        own_x, for_x = mine.to_blocks(x, y[kept])
        own_y, for_y = theirs.to_blocks(y[replies], unit * x[size : size + count])
        blocks = ((first, own_x, for_y), (second, own_y, for_x))
        one, other = (np.append(a, b).reshape(block.layout.shape) for block, a, b in blocks)
        return Iterate(one, other, due=due)

    def point(given: Iterate) -> tuple[Array, Array]:
        assert given.y is not None
        own_x, for_y = np.split(given.x.ravel(), [mine.cost.size])
        own_y, for_x = np.split(given.y.ravel(), [theirs.cost.size])
        x, y = np.full(width, np.nan), np.empty(rows.shape[0])
        x[:size], y[kept] = mine.from_blocks(own_x, for_x)
        y[replies], x[size : size + count] = theirs.from_blocks(own_y, for_y / unit)
        if hessian is not None:
            x[-length:] = y[replies]
        return x, y

    whole = _diagonal_blocks(mine.hessian, hessian, width)
    return Form(
        replace(mine, hessian=whole, rows=rows, entries=entries, losses=losses), iterate, point
    )


def _padded(matrix: Any, height: int, width: int) -> Any:
    """The matrix with zeros for both players' extra variables."""
    matrix = widened(matrix, width)
    if matrix.shape[0] == height:
        return matrix
    return widened(matrix.T if isinstance(matrix, np.ndarray) else matrix.T.tocsr(), height).T


def _diagonal_blocks(first: Any, last: Any, order: int) -> Any:
    """A matrix of this order with one block in each corner. Either may be None."""
    blocks = [] if first is None else [added([first], order)]
    if last is not None:
        blocks.append(added([last[::-1, ::-1]], order)[::-1, ::-1])
    return added(blocks, order)
