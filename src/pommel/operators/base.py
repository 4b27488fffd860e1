"""The base class of linear maps."""

import math
from abc import ABC, abstractmethod

from pommel._base.arrays import Array, Shape


class Operator(ABC):
    """A linear map from arrays of `input_shape` to arrays of `output_shape`."""

    input_shape: Shape
    output_shape: Shape

    @abstractmethod
    def _apply(self, x: Array) -> Array:
        """Kx, unchecked. The result is a new array that the caller may overwrite."""

    @abstractmethod
    def _adjoint(self, y: Array) -> Array:
        """Kᵀy, unchecked. The result is a new array that the caller may overwrite."""

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the map as a matrix on flattened arrays."""
        return math.prod(self.output_shape), math.prod(self.input_shape)
