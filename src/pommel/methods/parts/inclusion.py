"""A problem as 0 ∈ F(z) + ∂g(z), in variables that weigh one block against the other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pommel._base.arrays import Array, as_number
from pommel.methods.base import Method
from pommel.methods.parts.constants import states_constants
from pommel.methods.parts.lipschitz import Lipschitz, Map
from pommel.methods.parts.triples import Triple
from pommel.problems.classes import Minimize
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of
from pommel.problems.parts import SimplePart


@dataclass(frozen=True, kw_only=True)
class FixedStepMethod(Method):
    """A method whose steps follow from Lipschitz constants. Those not given are estimated.

    A given constant that the iterates contradict ends the run with a message. An estimate that
    they contradict is doubled.

    Attributes:
        lipschitz_xx: That of x's gradient in x (L_xx, or L_f); with one block, that of F.
        lipschitz_xy: That of either player's gradient in the other's variable (L_xy, or ‖A‖).
        lipschitz_yy: That of y's gradient in y (L_yy).
    """

    lipschitz_xx: float | None = None
    lipschitz_xy: float | None = None
    lipschitz_yy: float | None = None

    def __post_init__(self) -> None:
        for name in ("lipschitz_xx", "lipschitz_xy", "lipschitz_yy"):
            if getattr(self, name) is not None:
                as_number(getattr(self, name), name, at_least=0)


@dataclass(frozen=True)
class ScaledBlock:
    """One block of variables, in the units u = scale·x.

    `anywhere` says that the gradients are known to be defined outside the block's domain.
    """

    simple: SimplePart
    anywhere: bool
    scale: float = 1.0

    def prox(self, point: Array, step: float) -> Array:
        """The minimiser over u of step·g(u/scale) + ½‖u − point‖²."""
        return self.scaled(self.simple.prox(self.divided(point), step / self.scale**2))

    def project(self, point: Array) -> Array:
        """The nearest point at which gradients may be taken: P_Ω in He and Monteiro's papers."""
        return point if self.anywhere else self.scaled(self.simple.nearest(self.divided(point)))

    def scaled(self, array: Array) -> Array:
        """The array times the scale."""
        return array if self.scale == 1 else array * self.scale

    def divided(self, array: Array) -> Array:
        """The array over the scale: a point in the problem's units, or a gradient in these."""
        return array if self.scale == 1 else array / self.scale


def blocks_of(model: Model, weight: float = 1.0) -> list[ScaledBlock]:
    """The blocks of `model.inclusion()`, such that ‖z‖² = weight·‖x‖² + ‖y‖²/weight."""
    game = structure_of(model).game
    linear = isinstance(model.problem, Minimize) if game is None else game.bilinear
    sides = structure_of(model).blocks
    scales = math.sqrt(weight), 1 / math.sqrt(weight)
    return [
        ScaledBlock(side.simple, linear and side.smooth.quadratic, scale)
        for side, scale in zip(sides, scales, strict=False)
    ]


class Inclusion:
    """The problem 0 ∈ F(z) + ∂g(z), as an inner step sees it.

    A point z holds x and then y, or x alone. It lives in the affine hull of the domain of g,
    where Lipschitz constants are smallest: the part of F across the hull is left to ∂g.

    Attributes:
        previous: The triple accepted last, or None at first and after a change of θ.
    """

    def __init__(self, model: Model, method: FixedStepMethod, weight: float = 1.0) -> None:
        self._model, self._method, self._weight = model, method, weight
        self._form = model.inclusion()
        self._blocks = blocks_of(model, weight)
        self._watched: Map | None = None
        self.previous: Triple | None = None

    def field(self, z: Array) -> Array:
        """F(z), for a z from `prox` or `project`."""
        return self._watched(z) if self._watched else self._tangent(self._force(z))

    def prox(self, z: Array, step: float) -> Array:
        """The minimiser over u of step·g(u) + ½‖u − z‖²."""
        return self._each(z, lambda block, piece: block.prox(piece, step))

    def project(self, z: Array) -> Array:
        """The nearest point at which F is known to be defined."""
        if all(block.anywhere for block in self._blocks):
            return z
        return self._each(z, ScaledBlock.project)

    @property
    def lipschitz(self) -> float:
        """A Lipschitz constant of F, above zero. Once it is read, `field` checks it."""
        self._watched = self._watched or self._whole.watch(self._force, self._tangent)
        return self._whole.lipschitz

    def split(self, z: Array) -> list[Array]:
        """The blocks x and y of z, or x alone, as views."""
        return self._form.layout.split(z)

    def join(self, *blocks: Array) -> Array:
        """The point z of these blocks."""
        return self._form.layout.join(blocks)

    def _point(self, iterate: Iterate) -> Array:
        return self._each(self._form.join(iterate.x, iterate.y), ScaledBlock.scaled)

    def _iterate(self, z: Array) -> Iterate:
        return Iterate(*self._form.split(self._divided(z)))

    def _each(self, z: Array, action: Callable[[ScaledBlock, Array], Array]) -> Array:
        return self.join(*map(action, self._blocks, self.split(z)))

    def _divided(self, z: Array) -> Array:
        return z if self._weight == 1 else self._each(z, ScaledBlock.divided)

    def _force(self, z: Array) -> Array:
        return self._divided(self._form.field(self._divided(z)))

    def _tangent(self, force: Array) -> Array:
        return self._each(force, lambda block, piece: block.simple.tangent(piece))

    @cached_property
    def _whole(self) -> Lipschitz:
        """The constant of F: the norm of the 2×2 matrix of the blocks' constants."""
        method, model = self._method, self._model
        if structure_of(model).game is None:
            whole = self._constant(method.lipschitz_xx, self._form.lipschitz, "F")
            whole.lipschitz *= max(self._weight, 1 / self._weight)
        else:
            bounds = [
                [self._xx.lipschitz, self._xy.lipschitz],
                [self._yx.lipschitz, self._yy.lipschitz],
            ]
            given = method.lipschitz_xx, method.lipschitz_xy, method.lipschitz_yy
            stated = states_constants(model) or any(constant is not None for constant in given)
            whole = Lipschitz(float(np.linalg.norm(bounds, 2)), "the players' gradients", stated)
        whole.lipschitz = whole.lipschitz or self._fallback
        return whole

    @cached_property
    def _xx(self) -> Lipschitz:
        def estimate() -> float:
            game = self._model.game()
            return game.x_smooth.lipschitz + (0.0 if game.bilinear else game.constants().xx)

        return self._constant(self._method.lipschitz_xx, estimate, "x's gradient", 1 / self._weight)

    @cached_property
    def _yy(self) -> Lipschitz:
        def estimate() -> float:
            game = self._model.game()
            return game.y_smooth.lipschitz + (0.0 if game.bilinear else game.constants().yy)

        return self._constant(self._method.lipschitz_yy, estimate, "y's gradient", self._weight)

    @cached_property
    def _xy(self) -> Lipschitz:
        return self._cross(lambda: self._model.game().constants().xy)

    @cached_property
    def _yx(self) -> Lipschitz:
        return self._cross(lambda: self._model.game().constants().yx)

    def _cross(self, estimate: Callable[[], float]) -> Lipschitz:
        given = self._method.lipschitz_xy
        if given is None and self._model.game().bilinear:
            return Lipschitz(estimate(), "the coupling", stated=False)
        return self._constant(given, estimate, "the coupling")

    def _constant(
        self, given: float | None, estimate: Callable[[], float], name: str, unit: float = 1.0
    ) -> Lipschitz:
        value = estimate() if given is None else given
        return Lipschitz(value * unit, name, given is not None or states_constants(self._model))

    @cached_property
    def _fallback(self) -> float:
        """A constant in the problem's own units for a field that is constant, where any holds."""
        start = self._model.start()
        z = self._form.join(start.x, start.y)
        force, size = np.linalg.norm(self._form.field(z)), np.linalg.norm(z)
        return float(force / (size or 1.0)) or 1.0
