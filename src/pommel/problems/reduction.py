"""The reduction of each problem class to the standard forms."""

from collections.abc import Callable

import numpy as np

from pommel._base.arrays import Array
from pommel._base.work import record
from pommel.operators.base import LinearMap
from pommel.operators.blocks import BlockOperator
from pommel.problems.block import VariableBlock, side_by_side
from pommel.problems.classes import Link, Nash, Saddle, VariationalInequality
from pommel.problems.coupling import Coupling, call_user
from pommel.problems.forms import Constants, GameForm, InclusionForm, SaddleForm
from pommel.problems.layout import Layout
from pommel.problems.parts import LinearPart, SimplePart, secant_norm

Gradient = Callable[[Array, Array], Array]


def linear_part(
    first: VariableBlock, second: VariableBlock, link: LinearMap | None
) -> LinearPart | None:
    """The operator [[link, −K₂ᵀ], [K₁, 0]] from the first block to the second, unless it is zero.

    K₁ and K₂ stack the operators of the composed terms of the two players.
    """
    shapes = first.layout.shapes, second.layout.shapes
    grid: list[list[LinearMap | None]] = [[None] * len(shapes[0]) for _ in shapes[1]]
    grid[0][0] = link
    labels = [] if link is None else ["A"]
    if first.own is not None:
        for row, term in enumerate(first.own.composed, start=second.own is not None):
            grid[row][0] = term.operator_on(first.own.shape)
            labels.append(term.label)
    if second.own is not None:
        for column, term in enumerate(second.own.composed, start=1):
            grid[0][column] = -1.0 * term.operator_on(second.own.shape).T
            labels.append(term.label)
    if not labels:
        return None
    operator = grid[0][0]
    if operator is None or len(labels) > 1:
        operator = BlockOperator(grid, *shapes).bind(first.layout.shape)
        if operator.output_shape != second.layout.shape:
            operator = operator.reshaped(second.layout.shape)
    return LinearPart(operator, labels, first.simple, second.simple)


def game_of_saddle(form: SaddleForm) -> GameForm:
    """A bilinear saddle problem as a zero-sum game."""
    coupling = form.coupling
    return GameForm(
        lambda x, y: coupling.adjoint(y),
        lambda x, y: -coupling.apply(x),
        form.x_smooth,
        form.x_simple,
        form.y_smooth,
        form.y_simple,
        bilinear=True,
        constants=lambda: Constants(0.0, coupling.norm, coupling.norm, 0.0),
    )


def game_of_links(problem: Saddle | Nash, first: VariableBlock, second: VariableBlock) -> GameForm:
    """A Nash problem, or a saddle problem with a `Coupling`, as a game."""
    zero_sum = isinstance(problem, Saddle)
    x_link, y_link = problem._links[0], problem._links[-1]
    x_name, y_name = ("A", "A") if zero_sum else ("x_coupling", "y_coupling")
    players = first.pieces[0], second.pieces[0]
    x_gradient, x_constants = _link_gradient(x_link, x_name, players, on_x=True)
    y_gradient, y_constants = _link_gradient(y_link, y_name, players, on_x=False)
    skew = linear_part(first, second, None)

    def grad_x(x: Array, y: Array) -> Array:
        if skew is None:
            return x_gradient(x, y)
        return first.padded(x_gradient(first.variable(x), second.variable(y))) + skew.adjoint(y)

    def grad_y(x: Array, y: Array) -> Array:
        gradient = y_gradient(first.variable(x), second.variable(y))
        if zero_sum:
            gradient = -gradient
        return gradient if skew is None else second.padded(gradient) - skew.apply(x)

    def constants() -> Constants:
        (xx, xy), (yy, yx) = x_constants(), y_constants()
        extra = 0.0 if skew is None else skew.norm
        return Constants(xx, xy + extra, yx + extra, yy)

    bilinear = not any(isinstance(link, Coupling) for link in problem._links)
    parts = first.smooth, first.simple, second.smooth, second.simple
    return GameForm(grad_x, grad_y, *parts, bilinear, constants)


def inclusion_of_game(form: GameForm) -> InclusionForm:
    """A game as an inclusion in the pair of its players' gradients."""
    layout = Layout([form.x_simple.shape, form.y_simple.shape])

    def field(z: Array) -> Array:
        x, y = layout.split(z)
        along_x, along_y = form.grad_x(x, y), form.grad_y(x, y)
        if form.x_smooth:
            along_x = along_x + form.x_smooth.gradient(x)
        if form.y_smooth:
            along_y = along_y + form.y_smooth.gradient(y)
        return layout.join([along_x, along_y])

    def lipschitz() -> float:
        xx, xy, yx, yy = form.constants()
        bounds = [[xx + form.x_smooth.lipschitz, xy], [yx, yy + form.y_smooth.lipschitz]]
        return float(np.linalg.norm(bounds, 2))

    return InclusionForm(field, side_by_side([form.x_simple, form.y_simple]), layout, lipschitz)


def inclusion_of_field(
    problem: VariationalInequality, first: VariableBlock, second: VariableBlock | None
) -> InclusionForm:
    """A variational inequality as an inclusion, with multipliers for g's composed terms."""

    def user_field(z: Array) -> Array:
        record("F", "gradients")
        return call_user(problem.F, "F", problem.shape, z)

    def own_constant() -> float:
        if problem._lipschitz is not None:
            return problem._lipschitz
        return secant_norm(user_field, first.pieces[0].function.start(), problem.shape)

    skew = None if second is None else linear_part(first, second, None)
    if second is None or skew is None:
        smooth = first.smooth
        return InclusionForm(
            (lambda z: user_field(z) + smooth.gradient(z)) if smooth else user_field,
            first.simple,
            first.layout,
            lambda: own_constant() + smooth.lipschitz,
        )
    game = GameForm(
        lambda x, y: user_field(x) + skew.adjoint(y),
        lambda x, y: -skew.apply(x),
        first.smooth,
        first.simple,
        second.smooth,
        second.simple,
        bilinear=False,
        constants=lambda: Constants(own_constant(), skew.norm, skew.norm, 0.0),
    )
    return inclusion_of_game(game)


def _link_gradient(
    link: Link, name: str, players: tuple[SimplePart, SimplePart], *, on_x: bool
) -> tuple[Gradient, Callable[[], tuple[float, float]]]:
    """A link's gradient in x or in y, and its constants in that variable and in the other."""
    if not isinstance(link, Coupling):
        part = LinearPart(link, [name], *players)
        return (
            lambda x, y: part.adjoint(y) if on_x else part.apply(x),
            lambda: (0.0, part.norm),
        )

    def gradient(x: Array, y: Array) -> Array:
        record(name, "gradients")
        return link._grad_x(x, y) if on_x else link._grad_y(x, y)

    def constants() -> tuple[float, float]:
        x, y = (player.function.start() for player in players)

        def constant(name: str, in_x: bool) -> float:
            if name in link._constants:
                return link._constants[name]
            if in_x:
                return secant_norm(lambda u: gradient(u, y), x, x.shape)
            return secant_norm(lambda v: gradient(x, v), y, y.shape)

        return constant("xx" if on_x else "yy", on_x), constant("xy", not on_x)

    return gradient, constants
