"""The standard forms in which methods see a problem.

All forms of one problem share two blocks of variables, x and y. A term h(Kx − b) with no cheap
prox becomes ⟨Kx − b, u⟩ − h*(u), and its multiplier u joins the other block. Every oracle here
counts its own calls.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.problems.layout import Layout
from pommel.problems.parts import LinearPart, SimplePart, SmoothPart


@dataclass(frozen=True)
class CompositeForm:
    """min over x of smooth(x) + simple(x). There is no y."""

    smooth: SmoothPart
    simple: SimplePart


@dataclass(frozen=True)
class SaddleForm:
    """min over x, max over y of x_smooth(x) + x_simple(x) + ⟨Kx, y⟩ − y_smooth(y) − y_simple(y)."""

    coupling: LinearPart
    x_smooth: SmoothPart
    x_simple: SimplePart
    y_smooth: SmoothPart
    y_simple: SimplePart

    @property
    def step_time(self) -> float:
        """The time of a product each way and a prox on each side, in the units of `costs`."""
        proxes = costs.ENTRY * (self.x_simple.cost + self.y_simple.cost)
        return costs.STEP + 2 * costs.PRODUCT * self.coupling.cost + proxes


class Constants(NamedTuple):
    """Lipschitz constants of a game's gradients: `xy` is that of grad_x as y varies."""

    xx: float
    xy: float
    yx: float
    yy: float


@dataclass(frozen=True)
class GameForm:
    """x minimises x_smooth + x_simple + Ψ₁(·, y), and y minimises y_smooth + y_simple + Ψ₂(x, ·).

    `grad_x` is ∇ₓΨ₁ and `grad_y` is ∇ᵧΨ₂, without the smooth parts; Ψ₂ = −Ψ₁ in a saddle
    problem. If `bilinear`, `grad_x` is linear in y and ignores x, and `grad_y` the other way
    round. `constants()` gives those of `grad_x` and `grad_y`, stated or estimated.
    """

    grad_x: Callable[[Array, Array], Array]
    grad_y: Callable[[Array, Array], Array]
    x_smooth: SmoothPart
    x_simple: SimplePart
    y_smooth: SmoothPart
    y_simple: SimplePart
    bilinear: bool
    constants: Callable[[], Constants]


@dataclass(frozen=True)
class InclusionForm:
    """0 ∈ field(z) + ∂simple(z), where z is `layout.join([x, y])`, or x alone if there is no y.

    `lipschitz()` gives the constant of `field`, stated or estimated.
    """

    field: Callable[[Array], Array]
    simple: SimplePart
    layout: Layout
    lipschitz: Callable[[], float]

    def join(self, x: Array, y: Array | None) -> Array:
        """The point z of the pair (x, y)."""
        return self.layout.join([x] if y is None else [x, y])

    def split(self, z: Array) -> tuple[Array, Array | None]:
        """The pair (x, y) of the point z, as views."""
        x, *rest = self.layout.split(z)
        return x, rest[0] if rest else None
