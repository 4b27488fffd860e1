"""The units of a program's entries.

Interior-point steps are the same in any units, so no matrix is ever rescaled. Units enter only the
first point, the proximal terms and the measures of error.
"""

import math

import numpy as np

from pommel.methods.auto.interior.pieces import Pieces
from pommel.operators.factor import equilibrate

# The weight of the proximal terms, in balanced units: just clear of rounding.
_PROXIMAL = 1e-14
# The balance is kept until the iterates call for one that is this many times larger or smaller.
_SLACK = 3.0


class Units:
    """Ruiz's equilibration, and the balance between the primal and the dual variables.

    Attributes:
        of_entries: The unit of each entry of z. Its multiplier has the reciprocal.
        ratio: The size of the multipliers over that of z, in those units.
        first_sizes: Those two sizes, as they were first guessed.
        stiffness: For each entry, the curvature that is 1 in these units.
        scales: The same units, as a `System` takes them.
        table: The same, as `kernels.interior` takes them.
    """

    def __init__(self, pieces: Pieces, geometric: bool) -> None:
        self._size, self.ratio = pieces.size, 0.0
        self.of_entries = equilibrate(pieces.hessian, pieces.rows, geometric=geometric)
        self.of_entries[self._size :] **= -1
        if (cones := pieces.cones) is not None:  # a cone can only be scaled as a whole
            rows = self._size + cones.rows
            largest = np.maximum.reduceat(self.of_entries[rows], cones.starts)
            self.of_entries[rows] = largest.repeat(np.diff(cones.starts, append=len(rows)))
        self.table = np.empty((4, pieces.count))
        self.table[0], self.table[1] = self.of_entries, 1 / self.of_entries

    def balance(self, length: float, force: float) -> None:
        """Take in the sizes of z and of the multipliers."""
        ratio = force / length if length else 0.0
        if not 0 < ratio < math.inf or 1 / _SLACK < self.ratio / ratio < _SLACK:
            return
        if not self.ratio:
            self.first_sizes = length, force
        self.ratio, self.stiffness = ratio, ratio / self.of_entries**2
        self.scales = np.sqrt(self.stiffness)
        self.scales[: self._size] **= -1
        self.table[2], self.table[3] = _PROXIMAL * self.stiffness, _PROXIMAL / self.stiffness
