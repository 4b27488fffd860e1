"""Functions as plain data, for engines and certificates that work on arrays."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.functions.data import Numbers

if TYPE_CHECKING:
    from pommel.functions.entrywise import Entrywise

_NO_ROWS = np.zeros(0)


class Piecewise(NamedTuple):
    """The least entries([x, t]) over `extra` variables t, with lower ≤ matrix·[x, t] ≤ upper.

    x is flattened. `matrix` is a dense array, a CSR array, or None if there are no rows.
    """

    entries: "Entrywise"
    matrix: Any = None
    lower: Array = _NO_ROWS
    upper: Array = _NO_ROWS
    extra: int = 0

    def times(self, weight: float) -> "Piecewise":
        """weight·f, for a positive weight."""
        return self._replace(entries=self.entries.times(weight))

    def plus(self, term: "Entrywise") -> "Piecewise | None":
        """f + term, unless some entry would have two different knots."""
        entries = self.entries.plus(term.placed(slice(term.size), self.entries.size))
        return None if entries is None else self._replace(entries=entries)

    def shifted(self, factor: Numbers, shift: Array) -> "Piecewise":
        """x ↦ f(factor·x − shift), for a factor without zeros."""
        factor = np.append(np.broadcast_to(factor, shift.shape), np.ones(self.extra))
        shift = np.append(shift, np.zeros(self.extra))
        entries = self.entries.shifted(factor, shift)
        if self.matrix is None:
            return Piecewise(entries)
        matrix, moved = self.matrix * factor, self.matrix @ shift
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()
        return Piecewise(entries, matrix, self.lower + moved, self.upper + moved, self.extra)


class Groups(NamedTuple):
    """entries(x) + Σ weights[g]·‖x[members[starts[g]:starts[g + 1]]]‖₂, on the flattened x.

    The groups are disjoint, and the last one ends with `members`. The weights are positive.
    """

    members: NDArray[np.intp]
    starts: NDArray[np.intp]
    weights: Array
    entries: "Entrywise"

    def times(self, weight: float) -> "Groups":
        """weight·f, for a positive weight."""
        return self._replace(weights=weight * self.weights, entries=self.entries.times(weight))

    def plus(self, term: "Entrywise") -> "Groups | None":
        """f + term, unless some entry would have two different knots."""
        entries = self.entries.plus(term.reshaped(self.entries.shape))
        return None if entries is None else self._replace(entries=entries)

    def shifted(self, factor: Numbers, shift: Array) -> "Groups | None":
        """x ↦ f(factor·x − shift), if there is no shift and the factor is one number."""
        if isinstance(factor, np.ndarray) or shift.any():
            return None
        entries = self.entries.shifted(factor, 0.0)
        return self._replace(weights=abs(factor) * self.weights, entries=entries)
