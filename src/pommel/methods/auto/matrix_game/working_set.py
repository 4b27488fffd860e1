"""The strategies still in play, and a float32 copy of the payoffs among them."""

import copy

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.kernels import submatrix
from pommel.kernels.submatrix import Singles
from pommel.methods.auto.matrix_game.payoffs import Indices, Payoffs, Profile

SPARSE_PRICE = 8  # a stored entry of a sparse block costs as much as this many dense ones
_DENSE_UP_TO = 1 << 22
_THREADED_FROM = 1 << 19
LEAST_SPARE = 16


class Block:
    """unit·A on `strategies`, up to a constant in each row, which no difference of mixes feels.

    Attributes:
        cost: The time of one product, in dense entries.
    """

    def __init__(self, payoffs: Payoffs, strategies: Indices, unit: float, shifts: Array) -> None:
        self.strategies = strategies
        self.unit = unit
        self._label = payoffs.coupling.label
        rows, columns = payoffs.split(strategies)
        self.shape = rows.size, columns.size
        entries = rows.size * columns.size
        density = payoffs.matrix.size / (payoffs.height * payoffs.width)
        if density * (SPARSE_PRICE if entries <= _DENSE_UP_TO else 3) >= 1:
            self._data = np.empty(self.shape, dtype=np.float32)
            payoffs.fill(self._data, rows, columns, shifts[rows], np.full(rows.size, unit))
            self.cost = entries
        else:
            matrix = payoffs.matrix
            room = int(np.diff(matrix.indptr)[rows].sum()) + 1
            out = (
                np.empty(rows.size + 1, dtype=np.uintp),
                np.empty(room, dtype=np.uint32),
                np.empty(room, dtype=np.float32),
            )
            csr = matrix.indptr, matrix.indices, matrix.data
            submatrix.take_sparse(*csr, rows, payoffs.places(columns), columns.size, unit, out)
            self._pattern, self._data = out[:2], out[2][: int(out[0][-1])]
            self.cost = SPARSE_PRICE * self._data.size

    def apply(self, x: Singles) -> Singles:
        """The block times x."""
        self._count()
        if self._data.ndim == 2:
            return self._data @ x
        out = np.empty(self.shape[0], dtype=np.float32)
        run = submatrix.gather if self._data.size >= _THREADED_FROM else submatrix.gather.serial
        run(*self._pattern, self._data, x, out)
        return out

    def adjoint(self, y: Singles) -> Singles:
        """The block's transpose times y."""
        self._count()
        if self._data.ndim == 2:
            return y @ self._data
        threaded = self._data.size >= _THREADED_FROM
        out = np.zeros((2 if threaded else 1, self.shape[1]), dtype=np.float32)
        run = submatrix.scatter if threaded else submatrix.scatter.serial
        run(*self._pattern, self._data, y, out)
        total: Singles = out.sum(axis=0) if threaded else out[0]
        return total

    def squared(self) -> "Block":
        """The block of squared entries."""
        squares = copy.copy(self)
        squares._data = self._data * self._data
        return squares

    def _count(self) -> None:
        work.record(self._label, "products")


def choose(payoffs: Payoffs, profile: Profile, scale: Array, spare: float) -> Indices:
    """Each player's support, and a margin of the other strategies that lose least."""
    chosen = profile.mixes > 0
    losses = np.where(chosen, -1.0, profile.losses * scale)
    for player in payoffs.players:
        wanted = int((1 + spare) * np.count_nonzero(chosen[player])) + LEAST_SPARE
        if wanted >= chosen[player].size:
            chosen[player] = True
        else:
            chosen[player][np.argpartition(losses[player], wanted)[:wanted]] = True
    return np.flatnonzero(chosen)
