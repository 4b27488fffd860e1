"""Bringing a dual point nearer to its domain without changing its slope.

A dual point that has taken up an excess slope lies a little outside its domain, and shrinking it
back costs a share of the whole term: that of its worst entry. Where K has more rows than columns,
as an image's differences do, many dual points have the same slope Kᵀu. A few Douglas-Rachford steps
between those and the domain spread the worst entry's excess over its neighbours.
"""

from pommel._base.arrays import Array
from pommel._base.work import record
from pommel.problems.terms import Term

_ROUNDS = 5
# The steps are spent only on a bound that is nearly useful, and on a problem that is large
# enough for its iterations to cost more than they do.
_NEARLY = 0.98
_FEWEST_VARIABLES = 1000


def nearer_domain(term: Term, dual: Array, change: Array) -> Array:
    """A change with the slope of `change`, after which `dual` needs to shrink no more than it."""
    function, operator = term.function, term.operator
    if operator is None or not _FEWEST_VARIABLES <= operator.shape[1] < operator.shape[0]:
        return change
    best = point = dual + change
    best_scale, shadow = function.dual_scale(point), dual
    if not _NEARLY < best_scale < 1:
        return change
    for _ in range(_ROUNDS):
        step = function.nearest_dual(2 * point - shadow) - point
        record(term.label, "solves")
        potential = operator.solve_gram(term.pull_back(step))
        assert potential is not None  # it gave `change`
        shadow, point = shadow + step, point + step - operator.apply(potential)
        if (scale := function.dual_scale(point)) > best_scale:
            best, best_scale = point, scale
    return best - dual
