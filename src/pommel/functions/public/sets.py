"""Boxes and halfspaces."""

import math

import numpy as np

from pommel._base.arrays import Shape, as_number
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.data import broadcast, fitted, owned
from pommel.functions.entries import refuse_empty
from pommel.functions.entrywise import box
from pommel.functions.halfspace import HalfspaceSet
from pommel.functions.public.function import Function


class Box(Function):
    """The set lower ≤ x ≤ upper.

    The bounds broadcast against x. They may be infinite or equal, and None is no bound.
    """

    _indicator = True

    def __init__(self, lower: object, upper: object) -> None:
        low = owned(-math.inf if lower is None else lower, "lower", infinite=True)
        high = owned(math.inf if upper is None else upper, "upper", infinite=True)
        try:
            self._shape = np.broadcast_shapes(low.shape, high.shape) or None
        except ValueError:
            raise InputError(
                f"lower has shape {low.shape} and upper {high.shape}; give them one shape"
            ) from None
        refuse_empty(low, high)
        self.lower, self.upper = low, high

    def _bind(self, shape: Shape) -> Bound:
        return box(
            shape, broadcast(self.lower, shape, "lower"), broadcast(self.upper, shape, "upper")
        )


class NonNegative(Box):
    """The set x ≥ 0."""

    def __init__(self) -> None:
        super().__init__(0.0, math.inf)

    def __repr__(self) -> str:
        return "NonNegative()"


class Halfspace(Function):
    """The set ⟨a, x⟩ ≤ b."""

    _indicator = True

    def __init__(self, a: object, b: float) -> None:
        self.a, self.b = owned(a, "a"), as_number(b, "b")
        if not self.a.any() and self.b < 0:
            raise InputError("the halfspace is empty: a is zero and b negative; mend a or b")
        self._shape = self.a.shape or None

    def _bind(self, shape: Shape) -> Bound:
        a = fitted(self.a, shape, "a")
        return HalfspaceSet(a, self.b) if a.any() else box(shape)
