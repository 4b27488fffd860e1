"""The four problem classes. Each checks and splits its input when it is made."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from pommel._base.arrays import Array, Shape, as_number, as_shape
from pommel._base.errors import InputError
from pommel.functions import Function
from pommel.functions.public.function import Zero, implied_shape
from pommel.functions.public.pairing import on_pairs
from pommel.operators.base import LinearMap
from pommel.operators.convert import as_map
from pommel.problems.coupling import Coupling
from pommel.problems.splitting import as_function, split
from pommel.problems.terms import Cost

Link: TypeAlias = LinearMap | Coupling


class Minimize:
    """min over x of objective(x).

    Args:
        objective: Any sum of functions. Complex data or operators make x complex.
        shape: The shape of x, needed only where no term fixes it.
    """

    def __init__(self, objective: Function, shape: int | Sequence[int] | None = None) -> None:
        if objective is None:
            raise InputError("objective is None; give a sum of Pommel functions")
        self.objective = as_function(objective, "objective")
        found = implied_shape(self.objective) if shape is None else as_shape(shape)
        if found is None:
            raise InputError("no term of objective fixes the shape of x; pass shape=")
        self.shape: Shape = found
        # The solvers see a complex x as pairs of real numbers, along an extra last axis.
        self._complex, inner = self.objective._complex, found or (1,)
        self._real = on_pairs(self.objective, inner) if self._complex else self.objective
        self._x = split(self._real, (*inner, 2) if self._complex else inner, "objective")

    def __repr__(self) -> str:
        return f"Minimize({self.objective!r}, shape={self.shape})"


class _TwoPlayers:
    """Two costs and the links between them, bound to shapes that suit them all."""

    def __init__(self, links: dict[str, object], x_cost: Function, y_cost: Function) -> None:
        self.x_cost = as_function(x_cost, "x_cost")
        self.y_cost = as_function(y_cost, "y_cost")
        given = {
            name: link if isinstance(link, Coupling) else as_map(link, name)
            for name, link in links.items()
        }
        x_shape, y_shape = _shapes(
            list(given.values()), implied_shape(self.x_cost), implied_shape(self.y_cost)
        )
        self.shapes: tuple[Shape, Shape] = x_shape, y_shape
        self._links = [_bind(link, name, x_shape, y_shape) for name, link in given.items()]
        self._x: Cost = split(self.x_cost, x_shape, "x_cost", "x: ")
        self._y: Cost = split(self.y_cost, y_shape, "y_cost", "y: ")

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"{name}(x_cost={self.x_cost!r}, y_cost={self.y_cost!r}, shapes={self.shapes})"


class Saddle(_TwoPlayers):
    """min over x, max over y of x_cost(x) + ⟨Ax, y⟩ − y_cost(y).

    Args:
        A: A matrix or an operator, or a `Coupling` Ψ(x, y) in place of ⟨Ax, y⟩.
        x_cost: Any sum of functions of x.
        y_cost: Any sum of functions of y.
    """

    def __init__(self, A: object, x_cost: Function, y_cost: Function) -> None:
        super().__init__({"A": A}, x_cost, y_cost)


class Nash(_TwoPlayers):
    """x minimises x_cost(x) + ⟨x_coupling·x, y⟩, and y minimises y_cost(y) + ⟨y_coupling·x, y⟩.

    Methods converge where the game is monotone. The gap is true whether it is or not.

    Args:
        x_coupling: A matrix or an operator from x to y, or a `Coupling` that x pays.
        y_coupling: A matrix or an operator from x to y, or a `Coupling` that y pays.
        x_cost: Any sum of functions of x.
        y_cost: Any sum of functions of y.
    """

    def __init__(
        self, x_coupling: object, y_coupling: object, x_cost: Function, y_cost: Function
    ) -> None:
        super().__init__({"x_coupling": x_coupling, "y_coupling": y_coupling}, x_cost, y_cost)


class VariationalInequality:
    """Find z with 0 ∈ F(z) + ∂g(z).

    Args:
        F: A monotone function from arrays of `shape` to arrays of `shape`.
        g: Any sum of functions of z, or None.
        shape: The shape of z, needed only where no term of g fixes it.
        lipschitz: The Lipschitz constant of F. Methods with a fixed step estimate it otherwise.
    """

    def __init__(
        self,
        F: Callable[[Array], Any],
        g: Function | None = None,
        shape: int | Sequence[int] | None = None,
        *,
        lipschitz: float | None = None,
    ) -> None:
        if not callable(F):
            raise InputError(f"F must be a function of z, not {type(F).__name__}")
        self.F = F
        self.g = as_function(g, "g")
        found = implied_shape(self.g) if shape is None else as_shape(shape)
        if found is None:
            raise InputError("no term of g fixes the shape of z; pass shape=")
        self.shape: Shape = found or (1,)
        self._lipschitz = lipschitz
        if lipschitz is not None:
            self._lipschitz = as_number(lipschitz, "lipschitz", at_least=0)
        self._x = split(self.g, self.shape, "g")

    def __repr__(self) -> str:
        return f"VariationalInequality(g={self.g!r}, shape={self.shape})"


Problem: TypeAlias = Minimize | Saddle | Nash | VariationalInequality


def costs_of(problem: Problem) -> list[Cost]:
    """Each player's cost."""
    return [problem._x, problem._y] if isinstance(problem, Saddle | Nash) else [problem._x]


def with_costs(problem: Problem, costs: Sequence[Cost]) -> Problem:
    """A copy of the problem, with each player's cost restated."""
    restated = copy.copy(problem)
    restated._x = costs[0]
    if isinstance(restated, Saddle | Nash):
        restated._y = costs[1]
    return restated


def minimum_of(cost: Cost) -> Minimize:
    """The problem of minimising a cost that is bound already."""
    problem = Minimize(Zero(), cost.shape)
    problem._x = cost
    return problem


def real_objective(problem: Minimize) -> Function:
    """The objective itself or, if x is complex, its restatement on pairs of real numbers."""
    return problem._real


def links_of(problem: Problem) -> list[Link]:
    """What joins two players: one link in a saddle problem, and one for each in a Nash game."""
    return problem._links if isinstance(problem, Saddle | Nash) else []


def constants_of(problem: Problem) -> list[float]:
    """The constants in the problem's value, with their signs."""
    if isinstance(problem, Saddle):
        return [problem._x.constant, -problem._y.constant]
    has_value = not isinstance(problem, VariationalInequality)
    return [cost.constant for cost in costs_of(problem) if has_value]


def _shapes(links: list[Link], x_shape: Shape | None, y_shape: Shape | None) -> tuple[Shape, Shape]:
    """The shapes of x and y, from the links and from what the costs imply."""
    for link in links:
        if isinstance(link, Coupling) and link._shapes is not None:
            return link._shapes
    operator = next((link for link in links if isinstance(link, LinearMap)), None)
    if operator is None:
        if x_shape is None or y_shape is None:
            raise InputError(
                "the costs do not fix the shapes of x and y; give the Coupling shapes="
            )
        return x_shape, y_shape
    candidates = [x_shape, operator.input_shape]
    if y_shape is not None and len(y_shape) > 1:
        candidates.append(operator.input_for(y_shape))
    fitting = [s for s in candidates if s is not None and math.prod(s) % operator.shape[1] == 0]
    x_shape = max(fitting, key=len)
    image_shape = operator.bind(x_shape).output_shape
    if y_shape is None or math.prod(y_shape) != math.prod(image_shape):
        return x_shape, image_shape
    return x_shape, max(image_shape, y_shape, key=len)


def _bind(link: Link, name: str, x_shape: Shape, y_shape: Shape) -> Link:
    if isinstance(link, Coupling):
        if link._shapes not in (None, (x_shape, y_shape)):
            raise InputError(f"{name} has shapes {link._shapes}; it needs {(x_shape, y_shape)}")
        return link
    rows, columns = math.prod(y_shape), math.prod(x_shape)
    mismatch = f"{name} has shape {link.shape}; x and y need {(rows, columns)}"
    try:
        bound = link.bind(x_shape)
    except InputError:
        raise InputError(mismatch) from None
    if bound.shape[0] != rows:
        raise InputError(mismatch)
    return bound if bound.output_shape == y_shape else bound.reshaped(y_shape)
