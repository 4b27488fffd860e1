"""The payoff matrix: exact products with the whole of it, and blocks cut from it.

Strategies are numbered through both players, the columns first and then the rows, so that one
vector holds a number for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pommel._base import work
from pommel._base.arrays import Array, dot
from pommel.kernels import submatrix
from pommel.kernels.moments import column_peaks
from pommel.operators.base import Operator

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
            value − Ax. None is negative at an equilibrium. A free variable has its gradient here.
        gap: What the two players could gain on their simplices: max(Ax) − min(Aᵀy).
    """

    mixes: Array
    value: float
    losses: Array
    gap: float


def best_of(*profiles: Profile) -> Profile:
    """The first of the profiles with the least gap."""
    return min(profiles, key=lambda profile: profile.gap)


class Stage(NamedTuple):
    """Mixes for the driver. `steps` and `due` are those of an `Iterate`."""

    mixes: Array
    steps: int
    due: bool | None


class Payoffs:
    """The matrix A of min over x, max over y of ⟨Ax, y⟩, both on unit simplices.

    If the operator's matrix is stored by columns, the players swap roles, which needs no copy:
    A is then minus its transpose.

    Args:
        labels: The terms under which products are counted.
        free: How many of the last columns, and of the last rows, are no strategies but variables
            with no constraint. Only the first-order steps take a game that has some.

    Attributes:
        matrix: sign·A, stored by rows.
        small: Whether pivots in NumPy take a small part of the time that loading Numba would.
        players: The slices of the two simplices among all strategies.
        curvature: That of a cost ½·curvature·u² on each free row's variable u.
    """

    curvature = 0.0

    def __init__(
        self, operator: Operator, labels: Sequence[str], free: tuple[int, int] = (0, 0)
    ) -> None:
        self.operator, self.labels, self.free = operator, labels, free
        matrix: Any = operator._explicit()
        height, width = matrix.shape
        self.small = height * width < min(_SMALL_WORK / min(height, width), _SMALL_SIZE)
        self.small &= not any(free)
        dense = isinstance(matrix, np.ndarray)
        by_columns = not matrix.flags.c_contiguous if dense else matrix.format == "csc"
        self.swapped = by_columns and not any(free)
        self.sign = -1.0 if self.swapped else 1.0
        matrix = matrix.T if self.swapped else matrix
        if dense:
            self.matrix = np.ascontiguousarray(matrix)
        else:
            self.matrix = matrix.toarray() if self.small else matrix.tocsr()
        self.height, self.width = matrix.shape
        self.players = (
            slice(0, self.width - free[0]),
            slice(self.width, self.width + self.height - free[1]),
        )

    def apply(self, x: Array) -> Array:
        """Ax."""
        return self._product(x, self.swapped)

    def adjoint(self, y: Array) -> Array:
        """Aᵀy."""
        return self._product(y, not self.swapped)

    def count(self, products: int) -> None:
        """Record products with A or with a block of it."""
        for label in self.labels:
            work.record(label, "products", products)

    def normalised(self, weights: Array) -> Array:
        """The mixes in proportion to the positive `weights`, or even ones if there are none."""
        mixes = weights.copy()
        for player in self.players:
            mix = np.maximum(weights[player], 0.0)
            total = mix.sum()
            mixes[player] = mix / total if 0 < total < np.inf else 1 / mix.size
        return mixes

    def judge(self, weights: Array) -> Profile:
        """The profile that plays in proportion to `weights`."""
        mixes = self.normalised(weights)
        self.count(2)
        losses = self._gradients(mixes)
        gap = value = 0.0
        for player in self.players[::-1]:
            value = dot(losses[player], mixes[player])
            losses[player] -= value
            gap -= losses[player].min()
        return Profile(mixes, value, losses, float(gap))

    def safest(self) -> Array:
        """Each player's pure strategy with the best worst case. At a saddle point they meet."""
        matrix, pure = self.matrix, np.zeros(self.width + self.height)
        high, low = (matrix.min, matrix.max) if self.swapped else (matrix.max, matrix.min)
        dense = isinstance(matrix, np.ndarray)
        column = (self.sign * high(axis=0) if dense else column_peaks(matrix, self.sign)).argmin()
        row = (self.sign * low(axis=1)).argmax()
        pure[[column, self.width + row]] = 1.0
        return pure

    def split(self, strategies: Indices) -> tuple[Indices, Indices]:
        """The rows and the columns among `strategies`, which are in rising order."""
        first_row = strategies.searchsorted(self.width)
        return strategies[first_row:] - self.width, strategies[:first_row]

    def fill(
        self, out: NDArray[Any], rows: Indices, columns: Indices, shifts: Array, *scales: Array
    ) -> None:
        """Set out[i, j] to (A[rows[i], columns[j]] − shifts[i])·scales[0][i]·scales[1][j]."""
        down, across = scales
        if self.swapped:
            shifts, down = -shifts, -down
        if self.small:
            entries = self.matrix.take(rows, 0).take(columns, 1) - shifts[:, None]
            np.multiply(entries * down[:, None], across, out=out)
        else:
            submatrix.fill(out, self.matrix, rows, columns, shifts, down, across)

    def _gradients(self, mixes: Array) -> Array:
        """The gradient of what each player pays."""
        x, y = mixes[: self.width], mixes[self.width :]
        return np.concatenate([self.adjoint(y), -self.apply(x)])

    def _product(self, vector: Array, transposed: bool) -> Array:
        operator = self.operator
        if transposed:
            image = operator._adjoint(vector.reshape(operator.output_shape))
        else:
            image = operator._apply(vector.reshape(operator.input_shape))
        return -image.ravel() if self.swapped else image.ravel()
