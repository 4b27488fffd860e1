"""Algorithm 1: Nesterov's accelerated method with averaged gradients."""

import math

from pommel._base.arrays import Array
from pommel.methods.parts.inclusion import ScaledBlock


class Averaging:
    """Algorithm 1 on weight·g(u) + ψ(u) + convexity/2·‖u − centre‖², for g the block's prox part.

    An iteration is `advance()`, then `absorb` of the gradient of ψ at the point that it gave.

    Attributes:
        total: Γ, the sum of the weights.
        aim: w, the minimiser of the averaged model.
        mean: ũ, the answer so far.
    """

    def __init__(
        self, block: ScaledBlock, centre: Array, weight: float, lipschitz: float, convexity: float
    ) -> None:
        self._block, self._centre, self._weight = block, centre, weight
        self._lipschitz, self._convexity = lipschitz, convexity
        self._share = 1.0
        self._slope = 0 * centre
        self.total = 0.0
        self.aim = self.mean = block.project(centre)

    def advance(self) -> Array:
        """Raise Γ by (2.8), and return the point u of (2.9)."""
        base = (self.total * self._convexity + 1) / (2 * self._lipschitz)
        gain = base + math.sqrt(base) * math.sqrt(base + 2 * self.total)
        self.total += gain
        self._share = gain / self.total
        return self.blend(self.mean, self.aim)

    def absorb(self, gradient: Array) -> None:
        """Move w by (2.10) and ũ by (2.11)."""
        self._slope = self.blend(self._slope, gradient)
        reach = 1 / self.curvature
        self.aim = self._block.prox(self._centre - reach * self._slope, reach * self._weight)
        self.mean = self.blend(self.mean, self.aim)

    def blend(self, old: Array, new: Array) -> Array:
        """A running mean with this iteration's weight (Γⱼ − Γⱼ₋₁)/Γⱼ on `new`."""
        return (1 - self._share) * old + self._share * new

    @property
    def curvature(self) -> float:
        """c of (4.13): the weight of ½‖u − centre‖² in the averaged model."""
        return self._convexity + 1 / self.total
