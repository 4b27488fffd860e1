"""The block-decomposition HPE (BD-HPE) framework of Monteiro and Svaiter, for two players."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array, as_positive, norm
from pommel._base.errors import InputError
from pommel.methods.parts.hpe import Extragradient
from pommel.methods.parts.inclusion import Inclusion, ScaledBlock
from pommel.methods.parts.lipschitz import Lipschitz, Map
from pommel.methods.parts.triples import Triple, first_passing
from pommel.problems.model import Model
from pommel.problems.parts import SmoothPart

# A weaker coupling than this, beside the players' own constants, lengthens the step no further.
_WEAKEST_COUPLING = 1e-4


class Player:
    """One player's problem while the other stands still: the minimum of f̃(u) + h̃(u).

    Attributes:
        sigma: The relative error allowed in this player's proximal step.
    """

    def __init__(
        self,
        block: ScaledBlock,
        smooth: SmoothPart,
        coupling: Map,
        constant: Lipschitz,
        sigma: float,
    ) -> None:
        def gradient(point: Array) -> Array:
            point = block.divided(point)
            force = coupling(point)
            return block.divided(force + smooth.gradient(point) if smooth else force)

        self.sigma = sigma
        self._block, self._constant = block, constant
        constant.forget()
        self._field = constant.watch(gradient, block.simple.tangent)

    def field(self, point: Array) -> Array:
        """∇f̃(point), for a point from `prox` or `project`, or a mean of such."""
        return self._field(point)

    def prox(self, point: Array, step: float) -> Array:
        """The minimiser over u of step·h̃(u) + ½‖u − point‖²."""
        return self._block.prox(point, step)

    def project(self, point: Array) -> Array:
        """The nearest point at which ∇f̃ is known to be defined."""
        return self._block.project(point)

    @property
    def lipschitz(self) -> float:
        """A Lipschitz constant of ∇f̃, which may be zero."""
        return self._constant.lipschitz


@dataclass(frozen=True, kw_only=True)
class BlockHPE(Extragradient):
    """The BD-HPE framework for two players. A subclass supplies `candidates`.

    An iteration takes an inexact proximal step for x against the old y, then one for y against
    the new x, then the extragradient step of `HPE` on the pair. This is the CNE-BD-HPE framework
    of He and Monteiro (2015). Each player's step is the first candidate that passes the error
    test with σx or σy, (2.8) and (2.9), and the pair then passes it with σ.

    Attributes:
        sigma: σ in (0, 1], the relative error allowed in the pair's step.
        sigma_x: σx in (0, σ), the relative error allowed in x's step.
        sigma_y: σy in (0, σ), that in y's step. The other attributes are those of `HPE`.
    """

    takes: ClassVar[str] = "Saddle, monotone Nash, Minimize with composed terms"

    sigma: float = 0.9
    sigma_x: float = 0.5
    sigma_y: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("sigma_x", "sigma_y"):
            if as_positive(getattr(self, name), name) >= self.sigma:
                raise InputError(f"{name} must be below sigma, which is {self.sigma:g}")

    @abstractmethod
    def candidates(self, player: Player, anchor: Array, step: float) -> Iterator[Triple]:
        """Yield ever better approximations to the minimiser of step·(f̃ + h̃) + ½‖· − anchor‖².

        `player` has `field(u)`, `prox(u, step)`, `project(u)`, `lipschitz` and `sigma`. A
        candidate's residual is ∇f̃ at its point plus an ε-subgradient of h̃ there.
        """

    def check(self, model: Model) -> None:
        """Accept problems with two coupled blocks."""
        model.game()

    def _step(self, inclusion: Inclusion) -> float:
        """λ: the longest that the framework allows, (2.7)."""
        room = (self.sigma**2 - self.sigma_x**2) * (self.sigma**2 - self.sigma_y**2)
        own = max(inclusion._xx.lipschitz, inclusion._yy.lipschitz)
        coupling = max(inclusion._xy.lipschitz, _WEAKEST_COUPLING * own) or inclusion._fallback
        return math.sqrt(room) / (self.sigma * coupling)

    def _proximal_point(self, inclusion: Inclusion, anchor: Array) -> Triple:
        game, step = inclusion._model.game(), self._step(inclusion)
        (x_block, y_block), (x, y) = inclusion._blocks, inclusion.split(anchor)

        # Step 1. A bilinear coupling pulls on x in the same way wherever x is.
        old_y = y_block.project(y)
        held_y = y_block.divided(old_y)
        pull = game.grad_x(x, held_y) if game.bilinear else None
        on_x: Map = (lambda u: game.grad_x(u, held_y)) if pull is None else (lambda u: pull)
        player = Player(x_block, game.x_smooth, on_x, inclusion._xx, self.sigma_x)
        first = first_passing(self.candidates(player, x, step), x, self.sigma_x)

        # Step 2.
        held_x = x_block.divided(first.point)
        push = game.grad_y(held_x, y) if game.bilinear else None
        on_y: Map = (lambda v: game.grad_y(held_x, v)) if push is None else (lambda v: push)
        player = Player(y_block, game.y_smooth, on_y, inclusion._yy, self.sigma_y)
        second = first_passing(self.candidates(player, y, step), y, self.sigma_y)

        # Step 3. The residual of x must be taken against the new y.
        before = on_x(held_x)
        after = game.grad_x(held_x, y_block.divided(second.point))
        change = x_block.divided(x_block.simple.tangent(after - before))
        size = (norm(before) + norm(after)) / x_block.scale + inclusion._xy.lipschitz * norm(old_y)
        inclusion._xy.check(norm(second.point - old_y), norm(change), size)
        return Triple(
            inclusion.join(first.point, second.point),
            inclusion.join(first.residual + change, second.residual),
            first.epsilon + second.epsilon,
            step,
        )
