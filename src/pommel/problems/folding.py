"""Terms that join the penalty for the default method, and the multipliers that they would have had.

Which terms get a multiplier in `Result.y` is fixed by how a sum is written. But a norm behind a
diagonal with zeros, say, is a weighted norm, and has a direct prox like any other. So the default
method and the certificates work on a folded cost, and results are unfolded again.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pommel._base.arrays import EPS, Array, norm
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.data import peak
from pommel.functions.describe import domain_of, is_zero
from pommel.functions.joint import join
from pommel.functions.selection import on_entries, selection_of
from pommel.problems.classes import Problem, costs_of, with_costs
from pommel.problems.terms import Cost, Term

# A point that is this near a corner, relative to its size, has the corner's subgradients.
_NEAR = 1e-8
_MOST_SWEEPS = 200


def folded(problem: Problem) -> Problem:
    """The same problem, with every term that can join a penalty joined to it."""
    costs = [_folded(cost) for cost in costs_of(problem)]
    changed = any(cost.written is not None for cost in costs)
    return with_costs(problem, costs) if changed else problem


def kept_multipliers(cost: Cost, multipliers: Sequence[Array]) -> list[Array]:
    """Those of the written cost's multipliers that the folded one has too."""
    pairs = zip((cost.written or cost).composed, multipliers, strict=True)
    return [multiplier for term, multiplier in pairs if _place(term, cost) is not None]


def unfolded_multipliers(cost: Cost, x: Array | None, multipliers: Sequence[Array]) -> list[Array]:
    """The written cost's multipliers at x, or with no x, those of a proof of infeasibility.

    The penalty's parts share out the slope of the other terms, each within its own subgradients.
    """
    written = cost.written or cost
    gone = [term for term in written.composed if _place(term, cost) is None]
    if not gone:
        return list(multipliers)
    excess = np.zeros(cost.shape)
    for term, multiplier in zip(cost.composed, multipliers, strict=True):
        excess += term.pull_back(multiplier)
    if x is not None:
        excess += sum(t.pull_back(t.function.gradient(t.image(x))) for t in written.smooth)
    parts = [written.simple.function, *(_as_penalty(term) for term in gone)]
    nearest = [_subgradient_map(part, x, peak(excess)) for part in parts if part is not None]
    shares, least = [np.zeros(cost.shape) for _ in nearest], np.inf
    for _ in range(_MOST_SWEEPS):
        for index, project in enumerate(nearest):
            share = project(shares[index] - excess)
            excess, shares[index] = excess + share - shares[index], share
        if not EPS * norm(shares[-1]) < norm(excess) < 0.999 * least:
            break
        least = norm(excess)
    own = (_multiplier(term, share, x) for term, share in zip(gone, shares[1:], strict=True))
    places = (_place(term, cost) for term in written.composed)
    return [next(own) if place is None else multipliers[place] for place in places]


def _folded(cost: Cost) -> Cost:
    simple, kept = cost.simple, []
    for term in (*cost.composed, *cost.smooth):
        # A lone smooth term is the fit to the data, and its gradient is what the engines want.
        movable = not term.function.smooth or (term.operator is not None and len(cost.smooth) > 1)
        joint = _joined(simple.function, term) if movable else None
        if joint is None:
            kept.append(term)
        else:
            label = term.label if is_zero(simple.function) else f"{simple.label} + {term.label}"
            simple = replace(simple, function=joint, label=label)
    if simple is cost.simple:
        return cost
    smooth = tuple(term for term in kept if term.function.smooth)
    composed = tuple(term for term in kept if not term.function.smooth)
    return replace(cost, smooth=smooth, simple=simple, composed=composed, written=cost)


def _joined(penalty: Bound, term: Term) -> Bound | None:
    try:
        other = _as_penalty(term)
        return None if other is None else join(penalty, other)
    except InputError:  # the domains do not meet, which the run will prove with a ray
        return None


def _as_penalty(term: Term) -> Bound | None:
    """The term as a function of x with a direct prox, if it is one."""
    if term.operator is None:
        return term.function
    return on_entries(term.function, term.operator, term.offset)


def _place(term: Term, cost: Cost) -> int | None:
    return next((index for index, each in enumerate(cost.composed) if each is term), None)


def _subgradient_map(function: Bound, x: Array | None, size: float) -> Callable[[Array], Array]:
    """The projection on the subgradients at x, of about `size`; with no x, on the normals."""
    if x is None:
        domain = domain_of(function)
        return np.zeros_like if domain is None else domain.nearest_dual
    step = (size or 1.0) / (_NEAR * (peak(x) or 1.0))
    return lambda slope: function.conjugate_prox(slope + step * x, step)


def _multiplier(term: Term, slope: Array, x: Array | None) -> Array:
    """The term's multiplier u with Kᵀu = slope. Rows of zeros get a subgradient of their own."""
    selection = None if term.operator is None else selection_of(term.operator)
    if term.operator is None or selection is None:
        return slope
    multiplier = np.zeros(term.operator.output_shape)
    if x is not None:
        multiplier = _subgradient_map(term.function, term.image(x), peak(slope))(multiplier)
    multiplier.flat[selection.rows] = slope.flat[selection.columns] / selection.factors
    return multiplier
