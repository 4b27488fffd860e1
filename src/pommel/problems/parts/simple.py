"""The part of a block that is met through its prox."""

from collections.abc import Sequence

from pommel._base.arrays import Array, Shape
from pommel._base.work import record
from pommel.functions.base import Bound


class SimplePart:
    """A function with a direct prox. `labels` name the terms that it is made of."""

    def __init__(self, function: Bound, shape: Shape, labels: Sequence[str]) -> None:
        self.function = function
        self.shape = shape
        self.labels = tuple(labels)
        self.label = self.labels[0]

    def value(self, x: Array) -> float:
        """g(x)."""
        return self.function.value(x)

    def prox(self, x: Array, step: float) -> Array:
        """The minimiser over u of step·g(u) + ½‖u − x‖²."""
        for label in self.labels:
            record(label, "proxes")
        return self.function.prox(x, step)

    def tangent(self, direction: Array) -> Array:
        """`direction` projected along the affine hull of the domain."""
        return self.function.tangent(direction)

    def nearest(self, x: Array) -> Array:
        """The point of the domain nearest to x."""
        return self.function.nearest(x)

    @property
    def diameter(self) -> float:
        """The diameter of the domain, `inf` if it is unbounded."""
        return self.function.diameter

    @property
    def strong_convexity(self) -> float:
        """A proved modulus of strong convexity."""
        return self.function.strong_convexity

    @property
    def cost(self) -> float:
        """The multiply-adds of one prox."""
        return self.function.prox_cost
