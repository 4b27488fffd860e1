"""The payoff matrix: exact products with the whole of it, and blocks cut from it.

Strategies are numbered through both players, the columns first and then the rows, so that one
vector holds a number for each.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array, dot
from pommel.kernels import submatrix
from pommel.problems.parts import LinearPart

Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

_BAND = 1 << 15  # entries that stay in cache while they are shifted and scaled


@dataclass(frozen=True)
class Profile:
    """A mix for each player, judged on the whole game.

    Attributes:
        mixes: x, then y.
        value: ⟨Ax, y⟩.
        losses: How much worse each strategy does than its player's mix: Aᵀy − value, then
            value − Ax. None is negative at an equilibrium.
        gap: max(Ax) − min(Aᵀy).
    """

    mixes: Array
    value: float
    losses: Array
    gap: float


class Stage(NamedTuple):
    """Mixes for the driver. `steps` and `due` are those of an `Iterate`."""

    mixes: Array
    steps: int
    due: bool | None


class Payoffs:
    """The matrix A of min over x, max over y of ⟨Ax, y⟩, both on unit simplices.

    A = sign·matrix, and `matrix` is stored by rows. If the user's matrix is stored by columns,
    the players swap roles, which needs no copy: A is then minus its transpose.
    """

    def __init__(self, coupling: LinearPart, matrix: Any) -> None:
        self.coupling = coupling
        self.dense = isinstance(matrix, np.ndarray)
        self.swapped = not matrix.flags.c_contiguous if self.dense else matrix.format == "csc"
        self.sign = -1.0 if self.swapped else 1.0
        matrix = matrix.T if self.swapped else matrix
        self.matrix = matrix if self.dense else matrix.tocsr()
        self.height, self.width = matrix.shape
        self.players = slice(0, self.width), slice(self.width, None)

    def apply(self, x: Array) -> Array:
        """Ax."""
        return -self.coupling.adjoint(x) if self.swapped else self.coupling.apply(x)

    def adjoint(self, y: Array) -> Array:
        """Aᵀy."""
        return -self.coupling.apply(y) if self.swapped else self.coupling.adjoint(y)

    def normalised(self, weights: Array) -> Array:
        """The mixes in proportion to the positive `weights`, or even ones if there are none."""
        mixes: Array = np.maximum(weights, 0.0)
        for player in self.players:
            total = mixes[player].sum()
            mixes[player] = mixes[player] / total if 0 < total < np.inf else 1 / mixes[player].size
        return mixes

    def judge(self, weights: Array) -> Profile:
        """The profile that plays in proportion to `weights`."""
        mixes = self.normalised(weights)
        x, y = mixes[: self.width], mixes[self.width :]
        paid, won = self.adjoint(y), self.apply(x)
        value = dot(won, y)
        losses = np.concatenate([paid - value, value - won])
        return Profile(mixes, value, losses, float(won.max() - paid.min()))

    def split(self, strategies: Indices) -> tuple[Indices, Indices]:
        """The rows and the columns among `strategies`, which are in rising order."""
        first_row = strategies.searchsorted(self.width)
        return strategies[first_row:] - self.width, strategies[:first_row]

    def bands(self, rows: Indices, columns: Indices) -> Iterator[tuple[slice, Array]]:
        """A block of `matrix` as new dense bands of rows, each with its place in the block."""
        place = None if self.dense else submatrix.places(columns, self.width)
        stride = max(1, _BAND // (self.width if self.dense else columns.size + 1))
        for first in range(0, rows.size, stride):
            band = slice(first, first + stride)
            if not self.dense:
                yield band, submatrix.dense_block(self.matrix, rows[band], place, columns.size)
            elif columns.size == self.width and (columns[1:] > columns[:-1]).all():
                yield band, self.matrix.take(rows[band], 0)
            else:
                yield band, self.matrix.take(rows[band], 0).take(columns, 1)
