"""What a problem is made of, however it was written. The plan and the engines read this."""

from functools import cached_property

from pommel._base.arrays import Array
from pommel._base.pairs import as_complex
from pommel.operators.base import LinearMap
from pommel.problems import reduction
from pommel.problems.block import VariableBlock
from pommel.problems.classes import (
    Minimize,
    Problem,
    Saddle,
    VariationalInequality,
    costs_of,
    links_of,
)
from pommel.problems.folding import unfolded_multipliers
from pommel.problems.forms import CompositeForm, GameForm, InclusionForm, SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.layout import Layout
from pommel.problems.terms import Cost, matrix_of


class Structure:
    """The pieces of a problem, and the standard forms that they make. A form it lacks is None.

    Attributes:
        problem: The problem.
        costs: Each player's cost: a quadratic part, losses, one penalty and constraint rows.
        links: What joins two players: an operator or a `Coupling` for each who pays one.
        first: The block x: the first player's variable, and the multipliers of the second.
        second: The block y, likewise, or None where there is neither.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.costs, self.links = problem, costs_of(problem), links_of(problem)
        own, other = self.costs[0], self.costs[1] if self.links else None
        self.first = VariableBlock(own, other)
        self.second = VariableBlock(other, own) if other or own.composed else None

    @property
    def objective(self) -> Cost | None:
        """The one cost of a minimisation."""
        return self.costs[0] if isinstance(self.problem, Minimize) else None

    @property
    def complex(self) -> bool:
        """Whether the user's x is complex. Blocks hold it as pairs of real numbers."""
        return isinstance(self.problem, Minimize) and self.problem._complex

    @property
    def blocks(self) -> list[VariableBlock]:
        """The one or two blocks."""
        return [self.first] if self.second is None else [self.first, self.second]

    @cached_property
    def operators(self) -> list[tuple[str, LinearMap]]:
        """Every operator in the problem, with the name of its term."""
        found: list[tuple[str, object]] = []
        for term in (term for cost in self.costs for term in cost.terms):
            form = matrix_of(term.function)
            found += [(term.label, term.operator), (term.label, form and form[1])]
        found += [("the coupling", link) for link in self.links]
        return [(name, each) for name, each in found if isinstance(each, LinearMap)]

    @property
    def stored(self) -> bool:
        """Whether the entries of every operator are at hand."""
        return all(operator.stored for _, operator in self.operators)

    def start(self) -> Iterate:
        """The cold start: the centre of each domain, or its point nearest to zero."""
        y = None if self.second is None else self.second.simple.function.start()
        return Iterate(self.first.simple.function.start(), y)

    def points(self, iterate: Iterate) -> tuple[Array, Array | None]:
        """The players' points. With one player, y holds the multipliers."""
        y = iterate.y
        if self.second is not None and self.second.own is not None and y is not None:
            y = self.second.variable(y)
        return self.as_given(self.first.variable(iterate.x)), y

    def as_given(self, x: Array) -> Array:
        """A point or a direction of the first player, in the user's shape and kind of number."""
        x = as_complex(x) if self.complex else x
        # A scalar is solved for as a vector of one entry.
        return x.reshape(self.problem.shape) if isinstance(self.problem, Minimize) else x

    def answer(self, iterate: Iterate) -> tuple[Array, Array | None]:
        """The same, with a multiplier for each composed term that the user wrote."""
        x, y = self.points(iterate)
        return x, self.as_written(y, iterate.x)

    def as_written(self, y: Array | None, x: Array | None) -> Array | None:
        """A minimisation's multipliers at x, or its ray, with those of the folded terms."""
        cost = self.objective
        if cost is None or cost.written is None:
            return y
        kept = [] if self.second is None or y is None else self.second.layout.split(y)
        whole = unfolded_multipliers(cost, x, kept)
        return Layout(cost.written.multiplier_shapes).join(whole) if whole else None

    @cached_property
    def composite(self) -> CompositeForm | None:
        """A minimisation as a smooth part plus a part with a prox."""
        if self.objective is None or self.second is not None:
            return None
        return CompositeForm(self.first.smooth, self.first.simple)

    @cached_property
    def saddle(self) -> SaddleForm | None:
        """The problem as a saddle problem with a bilinear coupling."""
        first, second, link = self.first, self.second, self.links[0] if self.links else None
        if second is None or not isinstance(self.problem, Minimize | Saddle):
            return None
        if link is not None and not isinstance(link, LinearMap):
            return None
        coupling = reduction.linear_part(first, second, link)
        assert coupling is not None
        return SaddleForm(coupling, first.smooth, first.simple, second.smooth, second.simple)

    @cached_property
    def game(self) -> GameForm | None:
        """The problem as a game of two players."""
        if self.saddle is not None:
            return reduction.game_of_saddle(self.saddle)
        if self.second is None or isinstance(self.problem, Minimize | VariationalInequality):
            return None
        return reduction.game_of_links(self.problem, self.first, self.second)

    @cached_property
    def inclusion(self) -> InclusionForm:
        """The problem as a monotone inclusion, which every problem is."""
        if isinstance(self.problem, VariationalInequality):
            return reduction.inclusion_of_field(self.problem, self.first, self.second)
        if self.game is not None:
            return reduction.inclusion_of_game(self.game)
        smooth, simple = self.first.smooth, self.first.simple
        return InclusionForm(smooth.gradient, simple, self.first.layout, lambda: smooth.lipschitz)
