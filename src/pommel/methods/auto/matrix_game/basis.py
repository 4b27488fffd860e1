"""A basis of the game's linear program, from which any part of its tableau can be had.

Let M be the scaled game less a guess of its value, with scales s for the rows and t for the
columns. The program is

    minimise v  subject to  Mx − s·v + slack = 0,  ⟨t, x⟩ = 1,  x ≥ 0,  slack ≥ 0.

Each strategy has a primal value (a column's probability, a row's loss) and a dual value (a
column's loss, a row's probability). A support of k rows and k columns is a basis, in which its
columns and all other rows are basic. Its matrix is K = [[0, −tᵀ], [−s, M on the support]].
"""

from typing import Protocol

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.methods.auto.matrix_game.payoffs import Flags, Indices, Payoffs
from pommel.methods.auto.matrix_game.scaling import Scaling


class Factors(Protocol):
    """A factorised square matrix K."""

    def __init__(self, matrix: Array) -> None: ...

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """K⁻¹·rhs, or K⁻ᵀ·rhs."""

    def independent(self) -> tuple[Indices, Indices] | None:
        """None if K is regular. Else the rows and columns of a part of it that probably is."""


class Basis:
    """The basis of `support`, or of a part of it if its matrix is singular.

    Attributes:
        played: Which strategies are in the support.
        basic: Which are basic.
    """

    def __init__(
        self,
        payoffs: Payoffs,
        scaling: Scaling,
        value: float,
        support: Indices,
        kind: type[Factors],
    ) -> None:
        self._payoffs, self._unit, self._value = payoffs, scaling.unit, value
        self._t, self._s = (scaling.scale[player] for player in payoffs.players)
        rows, columns = payoffs.split(support)
        while True:
            # The first row and column are there twice, to make room for the border.
            matrix = self._block(*(np.concatenate([a[:1], a]) for a in (rows, columns)))
            matrix[0, 0], matrix[0, 1:], matrix[1:, 0] = 0.0, -self._t[columns], -self._s[rows]
            work.record(payoffs.labels[0], "solves")
            self._factors = kind(matrix)
            part = self._factors.independent()
            if part is None or rows.size == 1:
                break
            kept_rows, kept_columns = (lines[lines > 0] - 1 for lines in part)
            size = min(kept_rows.size, kept_columns.size, rows.size - 1)
            rows = rows[kept_rows[:size]] if size else rows[:1]
            columns = columns[kept_columns[:size]] if size else columns[:1]
        self._rows, self._columns = rows, columns
        self._place = np.zeros(scaling.scale.size, dtype=np.intp)
        self._place[columns] = self._place[payoffs.width + rows] = np.arange(1, rows.size + 1)
        self.size = rows.size
        self.played: Flags = self._place > 0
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
        right[0, :idle], right[0, -2] = -self._t[idle_columns], 1.0
        right[1:, :idle] = self._block(self._rows, idle_columns)
        right[place[width + played_rows], np.arange(idle, nonbasic.size)] = 1.0
        solved = self._factors.solve(right)
        left = self._block(
            idle_rows, np.concatenate([self._columns[:1], self._columns, idle_columns])
        )
        left[:, 0] = -self._s[idle_rows]

        tableau = np.zeros((basic.size + 2, nonbasic.size + 2))
        tableau[:played], tableau[-2] = -solved[place[played_columns]], -solved[0]
        np.matmul(left[:, :size], solved, out=tableau[played:-2])
        tableau[played:-2, :idle] -= left[:, size:]
        self._last = basic.copy(), nonbasic.copy(), played, left[:, :size], solved
        return tableau

    def complete(self, primal: Array, dual: Array) -> Array:
        """The scaled mixes that follow from values of the strategies in the last tableau."""
        basic, nonbasic, played, left, solved = self._last
        width = self._payoffs.width
        mixes = np.concatenate([primal[:width], dual[width:]])
        mixes[self._columns] = -(solved[1:, :-2] @ primal[nonbasic] + solved[1:, -2])
        rhs = -(dual[basic[played:]] @ left)
        rhs[0] -= 1.0
        rhs[self._place[basic[:played]]] += dual[basic[:played]]
        mixes[width + self._rows] = self._factors.solve(rhs, transposed=True)[1:]
        return mixes

    def vertex(self) -> Array:
        """The scaled mixes on the support that leave the other player indifferent on it."""
        mixes, rhs = np.zeros(self._place.size), -np.eye(1, self.size + 1)[0]
        mixes[self._columns] = self._factors.solve(rhs)[1:]
        mixes[self._payoffs.width + self._rows] = self._factors.solve(rhs, transposed=True)[1:]
        return mixes

    def _block(self, rows: Indices, columns: Indices) -> Array:
        """A block of M."""
        block, shifts = np.empty((rows.size, columns.size)), np.full(rows.size, self._value)
        self._payoffs.fill(
            block, rows, columns, shifts, self._unit * self._s[rows], self._t[columns]
        )
        return block
