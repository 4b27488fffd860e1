"""The exact fit of a sequence whose neighbours are ordered, or pay for their difference.

That is isotonic regression, the fused lasso of a signal, and any mix of them, with weights.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pommel._base import costs, work
from pommel._base.arrays import Array
from pommel.functions.describe import entrywise_of
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.interior.forms import form_of
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "dynamic programming along a chain"


class _Chain(NamedTuple):
    """Row `rows[k]` is factors[k]·(x[i+1] − x[i]) for i = links[k]. Any other row is empty."""

    rows: Any
    links: Any
    factors: Array


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a diagonal quadratic plus corners or signs of first differences."""
    cost = structure.objective
    if cost is None or len(cost.composed) != 1 or entrywise_of(cost.composed[0].function) is None:
        return None
    operator = cost.composed[0].operator
    if operator is None or not 1 < operator.shape[0] <= cost.size:
        return None
    if any(op.cost > 2 * cost.size for _, op in structure.operators) or not _chain(structure):
        return None
    return Estimate(50 * costs.ENTRY * cost.size, 1, finisher=True, decisive=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield the answer."""
    from pommel.kernels.signal import fit_chain

    form, chain = form_of(structure), _chain(structure)
    assert form is not None and chain is not None
    entries, size = form.program.entries, form.program.rows.shape[1]
    fit, link = entries.take(slice(size)), entries.take(size + chain.rows)
    link = link.shifted(chain.factors, 0.0)
    below, above = link.lower > -math.inf, link.upper < math.inf
    gaps, lows, highs = np.zeros((3, size))
    gaps[chain.links + 1] = np.where(below, link.lower, np.where(above, link.upper, link.knot))
    lows[chain.links] = link.linear + np.where(below, -math.inf, link.left)
    highs[chain.links] = link.linear + np.where(above, math.inf, link.right)
    stairs = np.cumsum(gaps)
    signal = fit.center - fit.linear / fit.curvature - stairs
    work.record("Chain", "solves")
    x, duals = fit_chain(signal, np.broadcast_to(fit.curvature, size), lows, highs)
    y = entries.take(slice(size, None)).gradient(np.zeros(entries.size - size))
    y[chain.rows] = duals[chain.links] / chain.factors
    # Bounds that are the same for all entries only clip the answer.
    yield form.iterate(fit.nearest(x + stairs), y, True)


def _chain(structure: Structure) -> _Chain | None:
    form = form_of(structure)
    if form is None or form.program.hessian is not None or form.program.losses:
        return None
    matrix, entries = form.program.rows.sparse, form.program.entries
    if matrix is None or form.program.cones is not None or len(form.program.rows.dense):
        return None
    size, lengths = matrix.shape[1], np.diff(matrix.indptr)
    rows = np.flatnonzero(lengths)
    if not rows.size or (lengths[rows] != 2).any():
        return None
    (here, there), (first, second) = (a.reshape(-1, 2).T for a in (matrix.indices, matrix.data))
    links = np.minimum(here, there)
    if (abs(there - here) != 1).any() or (first != -second).any() or not first.all():
        return None
    fit, link = entries.take(slice(size)), entries.take(size + rows)
    if np.bincount(links).max() > 1 or fit.knotted or np.min(fit.curvature) <= 0 or link.curved:
        return None
    below, above = link.lower > -math.inf, link.upper < math.inf
    two_corners = (below & above) | ((below | above) & (link.left < link.right))
    if np.any(two_corners) or np.any(link.softness):
        return None
    shifted = np.any(np.where(below, link.lower, np.where(above, link.upper, link.knot)))
    if (
        np.ndim(fit.lower)
        or np.ndim(fit.upper)
        or (shifted and max(fit.lower, -fit.upper) > -math.inf)
    ):
        return None
    return _Chain(rows, links, np.where(there > here, second, first))
