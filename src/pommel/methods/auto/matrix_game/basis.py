"""A basis of the game's linear program, from which any part of its tableau can be had.

Each strategy is measured from its nearer bound, inwards. In those variables let M be the scaled
game less a guess of its value, let E and F hold the sums over the columns' and the rows' simplices,
and let a and b be the players' losses when every strategy is at that bound. The program is

    minimise ⟨a, x⟩ + ⟨s, v⟩  subject to  Mx − Fᵀv + slack = b,  Ex = t,  x ≥ 0,  slack ≥ 0,

where t and s are what the sums then lack. Each strategy has a primal value (a column's probability,
a row's loss) and a dual value (a column's loss, a row's probability). A support with one strategy
for each simplex, and k more for each player, is a basis, in which its columns and all other rows
are basic. Its matrix is K = [[0, −E], [−Fᵀ, M]] on the support.
"""

from typing import NamedTuple, Protocol

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.methods.auto.matrix_game.payoffs import Payoffs
from pommel.methods.auto.matrix_game.strategy_set import Flags, Indices, StrategySet


class Factors(Protocol):
    """A factorised square matrix K."""

    def __init__(self, matrix: Array) -> None: ...

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """K⁻¹·rhs, or K⁻ᵀ·rhs."""

    def independent(self, border: tuple[int, int]) -> tuple[Indices, Indices] | None:
        """None if K is regular. Else the rows and columns of a part of it that probably is."""


class Coordinates(NamedTuple):
    """The variables of the program: a strategy's probability is corner + scale·variable.

    A scale is negative where the corner is a cap. M's entries are multiplied by `unit`.
    """

    corner: Array
    scale: Array
    unit: float
    value: float


class Basis:
    """The basis of `support`, or of a part of it if its matrix is singular.

    Attributes:
        played: Which strategies are in the support.
        basic: Which are basic.
    """

    def __init__(
        self, payoffs: Payoffs, coordinates: Coordinates, support: Indices, kind: type[Factors]
    ) -> None:
        self._payoffs, self._unit, self._value = payoffs, coordinates.unit, coordinates.value
        self._across, self._down = (coordinates.scale[player] for player in payoffs.players)
        self._x_set, self._y_set = x_set, y_set = payoffs.sets
        losses = payoffs.corner_losses(coordinates.corner) * coordinates.scale * self._unit
        self._a, self._b = (losses[player] for player in payoffs.players)
        self._t, self._s = (
            each.totals - each.sums(coordinates.corner[player])
            for each, player in zip(payoffs.sets, payoffs.players, strict=True)
        )
        p, q = self._t.size, self._s.size
        rows, columns = payoffs.split(support)
        most = rows.size + columns.size
        while True:
            spare = max(min(rows.size - q, columns.size - p, most), 0)
            rows, columns = _trimmed(y_set, rows, spare), _trimmed(x_set, columns, spare)
            work.record(payoffs.labels[0], "solves")
            self._factors = kind(self._bordered(rows, columns, top=True))
            part = self._factors.independent((p, q))
            if part is None or not spare:
                break
            rows, columns = rows[part[0][part[0] >= p] - p], columns[part[1][part[1] >= q] - q]
            most = spare - 1
        self._rows, self._columns, self.size = rows, columns, spare + p + q - 1
        self._place = np.full(coordinates.scale.size, -1)
        self._place[columns] = q + np.arange(columns.size)
        self._place[payoffs.width + rows] = p + np.arange(rows.size)
        self.played: Flags = self._place >= 0
        self.basic = self.played.copy()
        self.basic[payoffs.width :] ^= True

    def tableau(self, basic: Indices, nonbasic: Indices) -> Array:
        """The tableau on these strategies, laid out as in `kernels.tableau`, with no μ terms.

        It is L·K⁻¹·R − D. A played strategy's line of L or R is a unit vector; an idle one's holds
        its payoffs against the support; and D holds the payoffs among the idle ones.
        """
        width, place, size = self._payoffs.width, self._place, self.size + 1
        idle_rows, played_columns = self._payoffs.split(basic)
        played_rows, idle_columns = self._payoffs.split(nonbasic)
        played, idle = played_columns.size, idle_columns.size

        right = np.zeros((size, nonbasic.size + 2), order="F")
        right[self._x_set.owners[idle_columns], np.arange(idle)] = -self._across[idle_columns]
        right[self._t.size :, :idle] = self._block(self._rows, idle_columns)
        right[place[width + played_rows], np.arange(idle, nonbasic.size)] = 1.0
        right[:, -2] = self._limits
        solved = self._factors.solve(right)

        left = self._bordered(idle_rows, np.concatenate([self._columns, idle_columns]), top=False)
        tableau = np.zeros((basic.size + 2, nonbasic.size + 2))
        tableau[:played], tableau[-2] = -solved[place[played_columns]], -(self._prices @ solved)
        np.matmul(left[:, :size], solved, out=tableau[played:-2])
        tableau[played:-2, :idle] -= left[:, size:]
        tableau[played:-2, -2] += self._b[idle_rows]
        tableau[-2, :idle] += self._a[idle_columns]
        self._last = basic.copy(), nonbasic.copy(), played, left[:, :size], solved
        return tableau

    def complete(self, primal: Array, dual: Array) -> Array:
        """The variables that follow from the values of the strategies in the last tableau."""
        basic, nonbasic, played, left, solved = self._last
        width, p, q = self._payoffs.width, self._t.size, self._s.size
        mixes = np.concatenate([primal[:width], dual[width:]])
        mixes[self._columns] = -(solved[q:, :-2] @ primal[nonbasic] + solved[q:, -2])
        rhs = -(dual[basic[played:]] @ left) - self._prices
        rhs[self._place[basic[:played]]] += dual[basic[:played]]
        mixes[width + self._rows] = self._factors.solve(rhs, transposed=True)[p:]
        return mixes

    def vertex(self) -> Array:
        """The variables on the support that leave the other player indifferent on it."""
        mixes, rows = np.zeros(self._place.size), self._payoffs.width + self._rows
        mixes[self._columns] = self._factors.solve(-self._limits)[self._s.size :]
        mixes[rows] = self._factors.solve(-self._prices, transposed=True)[self._t.size :]
        return mixes

    @property
    def _limits(self) -> Array:
        return np.concatenate([self._t, -self._b[self._rows]])

    @property
    def _prices(self) -> Array:
        return np.concatenate([self._s, self._a[self._columns]])

    def _bordered(self, rows: Indices, columns: Indices, top: bool) -> Array:
        """[−Fᵀ, M] on these lines, below [0, −E] if `top`."""
        p, q = self._t.size * top, self._s.size
        # The first row and column are repeated, to make room for the border.
        matrix = self._block(
            np.concatenate([rows[:1].repeat(p), rows]),
            np.concatenate([columns[:1].repeat(q), columns]),
        )
        matrix[:p], matrix[:, :q] = 0.0, 0.0
        matrix[np.arange(p, len(matrix)), self._y_set.owners[rows]] = -self._down[rows]
        if top:
            places = np.arange(q, len(matrix))
            matrix[self._x_set.owners[columns], places] = -self._across[columns]
        return matrix

    def _block(self, rows: Indices, columns: Indices) -> Array:
        """A block of M."""
        block, shifts = np.empty((rows.size, columns.size)), np.full(rows.size, self._value)
        down = self._unit * self._down[rows]
        self._payoffs.fill(block, rows, columns, shifts, down, self._across[columns])
        return block


def _trimmed(strategies: StrategySet, kept: Indices, spare: int) -> Indices:
    """One strategy of each simplex, from among `kept` if it can, and `spare` more of those."""
    chosen = np.zeros(strategies.owners.size)
    chosen[kept] = 1.0
    leaders = strategies.leaders(chosen)
    chosen[leaders] = 0.0
    return np.sort(np.concatenate([leaders, chosen.nonzero()[0][:spare]]))
