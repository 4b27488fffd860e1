"""The payoff matrix: exact products with the whole of it, and blocks cut from it.

Strategies are numbered through both players, the columns first and then the rows, so that one
vector holds a number for each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pommel._base import work
from pommel._base.arrays import Array, dot
from pommel.kernels import submatrix
from pommel.kernels.moments import column_peaks
from pommel.methods.auto.matrix_game.strategy_set import Flags, Indices, StrategySet
from pommel.operators.base import LinearMap

_SMALL_WORK, _SMALL_SIZE = 4e6, 200_000


@dataclass(frozen=True)
class Profile:
    """A mix for each player, judged on the whole game.

    Attributes:
        mixes: x, then y.
        value: The mean payoff: ⟨Ax, y⟩ if each mix added up to 1.
        losses: How much worse each strategy does than those in play on its simplex. At an
            equilibrium only one at its cap has a negative loss. A free variable has its gradient.
        gap: What the two players could gain by their best replies.
    """

    mixes: Array
    value: float
    losses: Array
    gap: float


def best_of(*profiles: Profile) -> Profile:
    """The first of the profiles with the least gap."""
    return min(profiles, key=lambda profile: profile.gap)


def is_small(operator: LinearMap) -> bool:
    """Whether pivots in NumPy take a small part of the time that loading Numba would."""
    height, width = operator.shape
    return height * width < min(_SMALL_WORK / min(height, width), _SMALL_SIZE)


class Stage(NamedTuple):
    """Mixes for the driver. `steps` and `due` are those of an `Iterate`."""

    mixes: Array
    steps: int
    due: bool | None


class Payoffs:
    """The matrix A of min over x, max over y of ⟨Ax, y⟩, with the players' sets.

    If the operator's matrix is stored by columns, the players swap roles, which needs no copy:
    A is then minus its transpose.

    Args:
        labels: The terms under which products are counted.
        sets: Those of x and y. Columns and rows beyond them are no strategies but free variables,
            and only the first-order steps take a game that has some.

    Attributes:
        matrix: sign·A, stored by rows.
        small: Whether NumPy alone works on it.
        free: How many free columns and rows there are.
        players: The slices of the two sets among all strategies.
        curvature: That of a cost ½·curvature·u² on each free row's variable u.
    """

    curvature = 0.0

    def __init__(
        self, operator: LinearMap, labels: Sequence[str], sets: Sequence[StrategySet]
    ) -> None:
        self.operator, self.labels = operator, labels
        matrix: Any = operator.explicit()
        height, width = matrix.shape
        self.free = free = width - int(sets[0].edges[-1]), height - int(sets[1].edges[-1])
        self.small = is_small(operator) and not any(free)
        dense = isinstance(matrix, np.ndarray)
        by_columns = not matrix.flags.c_contiguous if dense else matrix.format == "csc"
        self.swapped = by_columns and not any(free)
        self.sign = -1.0 if self.swapped else 1.0
        matrix, self.sets = (matrix.T, sets[::-1]) if self.swapped else (matrix, sets)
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

    @property
    def sides(self) -> Iterator[tuple[StrategySet, slice]]:
        """Each player's set, with its place among all strategies."""
        return zip(self.sets, self.players, strict=True)

    @cached_property
    def caps(self) -> Array:
        """The cap of every strategy and free variable, which may be infinite."""
        caps = np.full(self.width + self.height, np.inf)
        for each, player in self.sides:
            caps[player] = np.inf if each.caps is None else each.caps
        return caps

    def in_play(self, mixes: Array) -> Flags:
        """Which strategies are at neither bound."""
        return (mixes > 0) & (mixes < self.caps)

    def normalised(self, weights: Array) -> Array:
        """The mixes in proportion to the positive `weights`, or even ones if there are none."""
        mixes = weights.copy()
        for each, player in self.sides:
            mixes[player] = each.normalised(weights[player])
        return mixes

    def variables(self, mixes: Array) -> Array:
        """The user's variables, which start from the sets' floors. It may be `mixes` itself."""
        for each, player in self.sides:
            if each.floor is not None:
                mixes = mixes.copy()
                mixes[player] += each.floor
        return mixes

    def judge(self, weights: Array) -> Profile:
        """The profile that plays in proportion to `weights`."""
        mixes, gap = self.normalised(weights), 0.0
        losses, value = self.gradients(mixes)
        for each, player in self.sides:
            losses[player] = each.centred(losses[player], mixes[player])
            gap += each.regret(losses[player], mixes[player])
        return Profile(mixes, value, losses, gap)

    def gradients(self, mixes: Array) -> tuple[Array, float]:
        """The gradient of what each player pays, and the mean payoff."""
        self.count(2)
        gradients, variables, columns = self._forces(mixes), self.variables(mixes), self.players[0]
        masses = [np.abs(variables[player]).sum() for player in self.players]
        value = dot(gradients[columns], variables[columns]) / (masses[0] * masses[1] or 1.0)
        for each, player in self.sides:
            if each.linear is not None:
                gradients[player] += each.linear
        return gradients, float(value)

    def corner_losses(self, corner: Array) -> Array:
        """The gradients at a point where each strategy is at a bound, less each simplex's mean."""
        plain = all(each.floor is None and each.linear is None for each in self.sets)
        if plain and not corner.any():
            return corner
        losses = self.gradients(corner)[0]
        for each, player in self.sides:
            losses[player] -= each.spread(each.sums(losses[player]) / np.diff(each.edges))
        return losses

    def safest(self) -> Array:
        """Each simplex's pure strategy with the best worst case. At a saddle point they meet."""
        matrix, pure = self.matrix, np.zeros(self.width + self.height)
        high, low = (matrix.min, matrix.max) if self.swapped else (matrix.max, matrix.min)
        dense = isinstance(matrix, np.ndarray)
        columns = self.sign * high(axis=0) if dense else column_peaks(matrix, self.sign)
        rows = self.sign * (low(axis=1) if dense else low(axis=1).toarray().ravel())
        for (each, player), scores in zip(self.sides, (-columns, rows), strict=True):
            pure[player.start + each.leaders(scores)] = each.totals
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

    def _forces(self, mixes: Array) -> Array:
        """The gradient of what each player pays the other."""
        variables = self.variables(mixes)
        x, y = variables[: self.width], variables[self.width :]
        return np.concatenate([self.adjoint(y), -self.apply(x)])

    def _product(self, vector: Array, transposed: bool) -> Array:
        operator = self.operator
        if transposed:
            image = operator.adjoint(vector.reshape(operator.output_shape))
        else:
            image = operator.apply(vector.reshape(operator.input_shape))
        return -image.ravel() if self.swapped else image.ravel()
