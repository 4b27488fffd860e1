"""The payoff matrix: exact products with the whole of it, and blocks cut from it.

Strategies are numbered through both players, the columns first and then the rows, so that one
vector holds a number for each.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array, dot
from pommel.kernels import submatrix
from pommel.problems.parts import LinearPart

Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

_SMALL_WORK, _SMALL_SIZE = 4e6, 200_000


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

    Attributes:
        small: Whether pivots in NumPy take a small part of the time that loading Numba would.
        players: The slices of the columns and of the rows among all strategies.
    """

    def __init__(self, coupling: LinearPart, matrix: Any) -> None:
        self.coupling = coupling
        self.small = matrix.shape[0] * matrix.shape[1] < min(
            _SMALL_WORK / min(matrix.shape), _SMALL_SIZE
        )
        dense = isinstance(matrix, np.ndarray)
        self.swapped = not matrix.flags.c_contiguous if dense else matrix.format == "csc"
        self.sign = -1.0 if self.swapped else 1.0
        matrix = matrix.T if self.swapped else matrix
        if not dense:
            matrix = matrix.toarray() if self.small else matrix.tocsr()
        self.matrix = matrix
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

    def block(
        self,
        rows: Indices,
        columns: Indices,
        shifts: Array,
        scales: tuple[Array, Array],
        dtype: Any = np.float64,
    ) -> NDArray[Any]:
        """The array of (A[rows[i], columns[j]] − shifts[i])·scales[0][i]·scales[1][j]."""
        down, across = scales
        if self.swapped:
            shifts, down = -shifts, -down
        if not self.small:
            return submatrix.dense_block(self.matrix, rows, columns, shifts, (down, across), dtype)
        entries = self.matrix.take(rows, 0).take(columns, 1) - shifts[:, None]
        block: NDArray[Any] = entries * down[:, None] * across
        return block
