"""The scaled payoffs among a working set of strategies, in the form that multiplies fastest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

from pommel._base.arrays import Array
from pommel._base.costs import BYTE_PRODUCT
from pommel.kernels import coarse, dense, sparse, submatrix
from pommel.methods.auto.matrix_game import costs
from pommel.methods.auto.matrix_game.payoffs import Payoffs
from pommel.methods.auto.matrix_game.scaling import Scaling
from pommel.methods.auto.matrix_game.strategy_set import Indices

Product: TypeAlias = Callable[[Array], Array]

_LARGEST_COPY = 0.55  # the share of a matrix above which a block of it is no saving
_TYPICAL_PRODUCTS = 100  # with one block
_BAND = 3_000_000  # stored entries of the matrix
_FEW_ENTRIES = 1 << 22  # which may be stored as bytes however sparse they are


@dataclass(frozen=True)
class Submatrix:
    """Products with the scaled game on `strategies`.

    Attributes:
        cost: That of one product.
        error: About the norm of the error in the block's entries, 0 if they are exact.
    """

    strategies: Indices
    shape: tuple[int, int]
    apply: Product
    adjoint: Product
    cost: float
    error: float = 0.0


def cut(payoffs: Payoffs, scaling: Scaling, strategies: Indices, rounded: bool) -> Submatrix:
    """A block that holds `strategies`: in bytes if `rounded` allows that and it is faster."""
    entries = math.prod(part.size for part in payoffs.split(strategies))
    price = costs.product(payoffs.matrix) / (payoffs.height * payoffs.width)
    share = entries / (payoffs.height * payoffs.width)
    fits = entries < max(_FEW_ENTRIES, 2.5 * payoffs.matrix.size)
    if rounded and price > BYTE_PRODUCT and fits and not coarse.spared(entries):
        return _in_bytes(payoffs, scaling, strategies)
    if share > _LARGEST_COPY:
        strategies, share = np.arange(scaling.scale.size), 1.0
    rows, columns = payoffs.split(strategies)
    down, across = scaling.unit * scaling.scale[payoffs.width + rows], scaling.scale[columns]
    apply: Product
    adjoint: Product
    if share == 1:
        apply, adjoint = payoffs.apply, payoffs.adjoint
    elif isinstance(payoffs.matrix, np.ndarray):
        block = np.empty((rows.size, columns.size))
        payoffs.fill(block, rows, columns, scaling.shifts[rows], *map(np.ones, block.shape))
        apply, adjoint = partial(dense.multiply, block), partial(dense.multiply_transposed, block)
    else:
        apply, adjoint = _sparse_products(payoffs.matrix, rows, columns)
        down *= payoffs.sign
    return Submatrix(
        strategies,
        (rows.size, columns.size),
        lambda x: down * apply(across * x),
        lambda y: across * adjoint(down * y),
        price * rows.size * columns.size,
    )


def _sparse_products(matrix: Any, rows: Indices, columns: Indices) -> tuple[Product, Product]:
    """Products with a block that is packed in bands of rows, so that it is never held twice."""
    if sparse.spared(matrix.size, products=_TYPICAL_PRODUCTS):
        block = submatrix.sparse_block(matrix, rows, columns)
        return block.dot, block.T.dot
    count = min(1 + matrix.size // _BAND, rows.size)
    bands = [
        sparse.pack(submatrix.sparse_block(matrix, band, columns))
        for band in np.array_split(rows, count)
    ]

    def apply(x: Array) -> Array:
        return np.concatenate([sparse.multiply(band, x) for band in bands])

    def adjoint(y: Array) -> Array:
        parts = zip(bands, np.array_split(y, count) if count > 1 else [y], strict=True)
        images = (sparse.multiply_transposed(band, part, columns.size) for band, part in parts)
        return reduce(np.add, images)

    return apply, adjoint


def _in_bytes(payoffs: Payoffs, scaling: Scaling, strategies: Indices) -> Submatrix:
    rows, columns = payoffs.split(strategies)
    quantum = (scaling.peak or 1.0) / coarse.LARGEST
    down = scaling.scale[payoffs.width + rows] * (scaling.unit / quantum)
    block = coarse.blank(rows.size, columns.size)
    payoffs.fill(block, rows, columns, scaling.shifts[rows], down, scaling.scale[columns])
    # Zeros are rounded exactly, and other entries with a variance of quantum²/12.
    density = payoffs.matrix.size / (payoffs.height * payoffs.width)
    return Submatrix(
        strategies,
        (rows.size, columns.size),
        coarse.product(block, rows.size, quantum),
        coarse.product(coarse.transposed(block), columns.size, quantum),
        BYTE_PRODUCT * block.size,
        quantum * math.sqrt(density / 12) * (math.sqrt(rows.size) + math.sqrt(columns.size)),
    )
