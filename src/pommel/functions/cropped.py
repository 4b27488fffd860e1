"""The norm of a total variation that leaves out an image's last row and column."""

import math

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel.functions.kinds import Norm
from pommel.functions.norms import AxisNorm


class CroppedNorm(Norm):
    """Σ ‖x[:, i, j]‖₂ over all but the last i and the last j."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        self._whole = AxisNorm(shape, (0,))
        self.dual_diameter = self._whole.dual_diameter

    def value(self, x: Array) -> float:
        return self._whole.value(x[:, :-1, :-1])

    def dual_norm(self, v: Array) -> float:
        return math.inf if np.any(v[:, -1]) or np.any(v[:, :, -1]) else self._whole.dual_norm(v)

    def project_dual(self, v: Array, radius: float) -> Array:
        inside = self._whole.project_dual(v, radius)
        inside[:, -1] = inside[:, :, -1] = 0.0
        return inside
