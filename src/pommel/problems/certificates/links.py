"""The sides of each problem class, joined by what the players do to each other."""

from collections.abc import Callable, Sequence

import numpy as np

from pommel._base.arrays import Array, dot
from pommel._base.work import record
from pommel.functions.base import Bound
from pommel.functions.entrywise import constant
from pommel.problems.certificates.minorants import Minorant, tangent
from pommel.problems.certificates.side import Side, strict_value
from pommel.problems.classes import Link, Minimize, Problem, Saddle, VariationalInequality
from pommel.problems.coupling import Coupling, call_user
from pommel.problems.terms import Term

# The outer function of a linear link's term, which is never evaluated.
_LINEAR = constant(())


class _Section(Bound):
    """A coupling as a smooth function of one player's variable."""

    smooth = True

    def __init__(self, value: Callable[[Array], float], gradient: Callable[[Array], Array]) -> None:
        super().__init__(())
        self._callables = value, gradient

    def value(self, x: Array) -> float:
        return self._callables[0](x)

    def gradient(self, x: Array) -> Array:
        return self._callables[1](x)


def sides_at(
    problem: Problem,
    x: Array,
    y: Array | None,
    x_multipliers: Sequence[Array],
    y_multipliers: Sequence[Array],
) -> list[Side]:
    """Each player's side. In a saddle problem, y's side minimises y_cost − coupling."""
    first = Side(problem._x, x, x_multipliers)
    if isinstance(problem, Minimize):
        return [first]
    if isinstance(problem, VariationalInequality):
        record("F", "gradients")
        field = call_user(problem.F, "F", x.shape, x)
        first.link(dot(field, x), Minorant(Term(_LINEAR, None, None, "F"), field, field, 0.0))
        return [first]
    assert y is not None
    second = Side(problem._y, y, y_multipliers)
    if isinstance(problem, Saddle):
        _link_x(first, problem._links[0], "A", second, shrinks=True)
        _link_y(second, problem._links[0], "A", x, sign=-1.0)
    else:
        _link_x(first, problem._links[0], "x_coupling", second, shrinks=False)
        _link_y(second, problem._links[1], "y_coupling", x, sign=1.0)
    return [first, second]


def _link_x(side: Side, link: Link, label: str, other: Side, *, shrinks: bool) -> None:
    """Add the link to x's side. If y `shrinks`, the bound is that of a shorter y."""
    y = other.point
    if isinstance(link, Coupling):
        section = _Section(lambda x: link._value(x, y), lambda x: link._grad_x(x, y))
        side.link(*tangent(Term(section, None, None, label), side.point), smooth=True)
        return

    def shrunk(scale: float) -> float:
        return strict_value(other.cost, scale * y) - other.value

    term = Term(_LINEAR, link, None, label)
    slope = term.pull_back(y)
    side.link(dot(slope, side.point), Minorant(term, y, slope, 0.0, shrunk if shrinks else None))


def _link_y(side: Side, link: Link, label: str, x: Array, sign: float) -> None:
    """Add `sign` times the link to y's side."""
    if isinstance(link, Coupling):
        section = _Section(lambda y: sign * link._value(x, y), lambda y: sign * link._grad_y(x, y))
        side.link(*tangent(Term(section, None, None, label), side.point), smooth=True)
        return
    term, dual = Term(_LINEAR, link.T, None, label), np.multiply(sign, x)
    slope = term.pull_back(dual)
    side.link(dot(slope, side.point), Minorant(term, dual, slope, 0.0))
