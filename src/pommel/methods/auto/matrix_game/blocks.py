"""The payoffs among a working set of strategies, in the form that multiplies fastest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.kernels import dense, sparse, submatrix
from pommel.methods.auto.matrix_game.payoffs import Indices, Payoffs

Product: TypeAlias = Callable[[Array], Array]

_SPARSE_PRICE = 7  # the time of one stored entry, in dense float32 entries
_BEYOND_CACHE = 1 << 22  # entries


@dataclass(frozen=True)
class Block:
    """Products with A on `strategies`, but for a constant in each row.

    No difference of two mixes feels those constants, or only by a shift common to all columns.

    Attributes:
        apply, adjoint: The products, divided by `factor`.
        cost: The time of one product, in dense float32 entries.
    """

    strategies: Indices
    shape: tuple[int, int]
    apply: Product
    adjoint: Product
    factor: float
    cost: float


class Cutter:
    """Cuts blocks from one matrix.

    A dense block is in float32, less its rows' means, so that no offset eats its digits, and
    divided by `size`, the rough size of the payoffs, so that nothing leaves float32's range.
    """

    def __init__(self, payoffs: Payoffs, size: float) -> None:
        self._payoffs, self._size = payoffs, size
        self._density = payoffs.matrix.size / (payoffs.height * payoffs.width)
        self._means = payoffs.apply(np.full(payoffs.width, 1 / payoffs.width))

    def whole(self) -> tuple[Block, Block]:
        """The block of all strategies, and that of its squared entries."""
        payoffs = self._payoffs
        shape = payoffs.height, payoffs.width
        everything = np.arange(sum(shape))
        if self._fills(*shape):
            entries = self._singles(*payoffs.split(everything))
            return (
                self._dense(everything, entries, self._size),
                self._dense(everything, entries * entries, 1.0),
            )
        matrix = payoffs.matrix
        data = matrix.data / self._size
        squares = type(matrix)((np.square(data, data), matrix.indices, matrix.indptr), shape=shape)
        cost = _SPARSE_PRICE * matrix.size
        return (
            Block(everything, shape, payoffs.apply, payoffs.adjoint, 1.0, cost),
            Block(everything, shape, squares.dot, squares.T.dot, 1.0, cost),
        )

    def cut(self, strategies: Indices) -> Block:
        """The block of `strategies`, which are in rising order."""
        payoffs = self._payoffs
        rows, columns = payoffs.split(strategies)
        shape = rows.size, columns.size
        if self._fills(*shape):
            return self._dense(strategies, self._singles(rows, columns), self._size)
        packed = sparse.pack(submatrix.sparse_block(payoffs.matrix, rows, columns))
        return Block(
            strategies,
            shape,
            self._counted(partial(sparse.multiply, packed)),
            self._counted(partial(sparse.multiply_transposed, packed, columns=columns.size)),
            payoffs.sign,
            _SPARSE_PRICE * packed.values.size,
        )

    def _fills(self, height: int, width: int) -> bool:
        """Whether to store zeros: if that is faster, and for a large block also smaller."""
        return bool(self._density * (_SPARSE_PRICE if height * width < _BEYOND_CACHE else 3) >= 1)

    def _singles(self, rows: Indices, columns: Indices) -> Any:
        scales = np.full(rows.size, 1 / self._size), np.ones(columns.size)
        return self._payoffs.block(rows, columns, self._means[rows], scales, np.float32)

    def _dense(self, strategies: Indices, entries: Any, factor: float) -> Block:
        products: list[Product] = [partial(_times, entries), partial(_times, entries.T)]
        if entries.size >= _BEYOND_CACHE:
            products = [partial(f, entries) for f in (dense.multiply, dense.multiply_transposed)]
        apply, adjoint = map(self._counted, products)
        return Block(strategies, entries.shape, apply, adjoint, factor, entries.size)

    def _counted(self, product: Product) -> Product:
        label = self._payoffs.coupling.label

        def counted(vector: Array) -> Array:
            work.record(label, "products")
            return product(vector)

        return counted


def _times(entries: Any, vector: Array) -> Array:
    image: Array = entries.dot(vector.astype(np.float32)).astype(np.float64)
    return image
