"""Several arrays held as one."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from pommel._base.arrays import Array, Shape


class Layout:
    """How pieces of given shapes lie in one block: end to end, or unchanged if there is one."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.shapes = tuple(shapes)
        self.edges = [0, *accumulate(math.prod(shape) for shape in shapes)]
        self.shape: Shape = shapes[0] if len(shapes) == 1 else (self.edges[-1],)

    def split(self, block: Array) -> list[Array]:
        """The pieces, as views."""
        if len(self.shapes) == 1:
            return [block]
        spans = zip(self.edges, self.edges[1:], self.shapes, strict=False)
        return [block[begin:end].reshape(shape) for begin, end, shape in spans]

    def join(self, pieces: Sequence[Array]) -> Array:
        """The block."""
        if len(pieces) == 1:
            return pieces[0]
        return np.concatenate([piece.ravel() for piece in pieces])
