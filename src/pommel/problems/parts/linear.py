"""The operator between two blocks."""

from collections.abc import Sequence
from functools import cached_property

from pommel._base.arrays import Array
from pommel._base.work import record
from pommel.operators.base import LinearMap
from pommel.operators.norms import estimate_norm
from pommel.problems.parts.simple import SimplePart


class LinearPart:
    """The operator that couples the blocks `x_part` and `y_part`."""

    def __init__(
        self, operator: LinearMap, labels: Sequence[str], x_part: SimplePart, y_part: SimplePart
    ) -> None:
        self.operator = operator
        self.labels = tuple(labels)
        self.label = self.labels[0]
        self._x_part, self._y_part = x_part, y_part

    def apply(self, x: Array) -> Array:
        """Kx."""
        for label in self.labels:
            record(label, "products")
        return self.operator.apply(x)

    def adjoint(self, y: Array) -> Array:
        """Kᵀy."""
        for label in self.labels:
            record(label, "products")
        return self.operator.adjoint(y)

    @cached_property
    def norm(self) -> float:
        """‖K‖ between the affine hulls of the two domains: an estimate."""
        if self.operator.known_norm is not None:
            return self.operator.known_norm
        along_x, along_y = self._x_part.tangent, self._y_part.tangent
        return estimate_norm(
            lambda x: along_y(self.apply(along_x(x))),
            lambda y: along_x(self.adjoint(along_y(y))),
            self.operator.input_shape,
        )

    @cached_property
    def full_norm(self) -> float:
        """‖K‖: an estimate."""
        if self.operator.known_norm is not None:
            return self.operator.known_norm
        return estimate_norm(self.apply, self.adjoint, self.operator.input_shape)

    @property
    def cost(self) -> float:
        """The multiply-adds of one product."""
        return self.operator.cost
