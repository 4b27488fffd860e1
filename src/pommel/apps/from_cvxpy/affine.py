"""Affine functions of several variables. Every array is flattened in C order."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pommel._base.arrays import Array
from pommel.functions.data import Numbers, compact, present
from pommel.operators.base import LinearMap

Indices: TypeAlias = NDArray[np.intp]
#: The rows, columns and values of a matrix's entries.
Entries: TypeAlias = tuple[Indices, Indices, Array]

#: A matrix with this share of nonzeros is better held dense.
DENSE_SHARE = 0.25
# A dense matrix with this many entries is not worth copying to stack it with others.
_LARGE = 10_000


@dataclass(frozen=True)
class Block:
    """diag(factor)·(matrix ⊗ I), on `width` entries. Nothing is multiplied out until it must be.

    Attributes:
        matrix: A dense or CSR array, a stored map, or None for the identity.
        copies: The order of I: how many columns the matrix is applied to.
    """

    width: int
    matrix: Any = None
    factor: Numbers = 1.0
    copies: int = 1

    @property
    def large(self) -> bool:
        """Whether it should stay as it is held."""
        if isinstance(self.matrix, np.ndarray):
            return len(self.matrix) > 1 and self.matrix.size * self.copies >= _LARGE
        return isinstance(self.matrix, LinearMap)

    def explicit(self) -> Any:
        """The dense or CSR array."""
        if self.matrix is None:
            return sparse.diags_array(np.full(self.width, self.factor), format="csr")
        matrix = self.matrix.explicit() if isinstance(self.matrix, LinearMap) else self.matrix
        if self.copies > 1:
            matrix = sparse.kron(sparse.csr_array(matrix), sparse.eye_array(self.copies), "csr")
        if isinstance(self.factor, float):
            return matrix if self.factor == 1 else self.factor * matrix
        column = self.factor[:, None]
        return column * matrix if isinstance(matrix, np.ndarray) else (matrix * column).tocsr()

    def entries(self) -> Entries:
        """The entries that are held, by rows."""
        if self.matrix is None:
            return np.arange(self.width), np.arange(self.width), np.full(self.width, self.factor)
        matrix = replace(self, factor=1.0).explicit()
        if isinstance(matrix, np.ndarray):
            rows, columns = matrix.nonzero()
            values = matrix[rows, columns]
        else:
            rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
            columns, values = matrix.indices, matrix.data
        return rows, columns, values * _at(self.factor, rows)

    def take(self, rows: Indices) -> "Block":
        """These rows."""
        if self.matrix is None:
            held = np.ones(len(rows)), rows, np.arange(len(rows) + 1)
            matrix = sparse.csr_array(held, shape=(len(rows), self.width))
        else:
            matrix = replace(self, factor=1.0).explicit()[rows]
        return Block(self.width, matrix, compact(_at(self.factor, rows)))

    def after(self, outer: "Block") -> "Block":
        """The product outer·self, for an `outer` whose factor is 1."""
        if self.matrix is None and isinstance(self.factor, float):
            return replace(outer, factor=self.factor)
        if self.matrix is None and np.count_nonzero(self.factor) < DENSE_SHARE * self.width:
            used = np.flatnonzero(self.factor)
            inner = assembled([(used, used, _at(self.factor, used))], (self.width, self.width))
        else:
            inner = self.explicit()
        left = outer.explicit()
        if sparse.issparse(inner) and inner.nnz < DENSE_SHARE * self.width:
            left = sparse.csr_array(left)  # or most columns of the product would hold zeros
        product = left @ inner
        return Block(self.width, product.tocsr() if sparse.issparse(product) else product)


@dataclass(frozen=True)
class Affine:
    """Σ blocks[key]·(the unknown with that key) + constant."""

    blocks: Mapping[int, Block]
    constant: Array

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.constant.size

    @property
    def large(self) -> bool:
        """Whether some block should stay as it is held."""
        return any(block.large for block in self.blocks.values())

    @property
    def lone(self) -> tuple[int, Block] | None:
        """The key and the block, if there is just one."""
        return next(iter(self.blocks.items())) if len(self.blocks) == 1 else None

    @property
    def whole(self) -> tuple[int, Numbers] | None:
        """The key and the factor, if this is one unknown times a factor without zeros, shifted."""
        if self.lone is None or self.lone[1].matrix is not None or not np.all(self.lone[1].factor):
            return None
        return self.lone[0], self.lone[1].factor

    def times(self, factor: Any) -> "Affine":
        """Each row times one number, or times its own."""
        factor = compact(factor)
        if not present(factor, 1.0):
            return self
        blocks = {
            key: replace(b, factor=compact(b.factor * factor)) for key, b in self.blocks.items()
        }
        return Affine(blocks, self.constant * factor)

    def take(self, rows: Any) -> "Affine":
        """These rows, which may repeat."""
        rows = np.ravel(rows)
        if len(rows) == self.size and np.array_equal(rows, np.arange(self.size)):
            return self
        return Affine({key: b.take(rows) for key, b in self.blocks.items()}, self.constant[rows])

    def mapped(self, matrix: Any, copies: int = 1) -> "Affine":
        """(matrix ⊗ I)·self, for a dense or sparse matrix."""
        matrix = matrix if isinstance(matrix, np.ndarray) else sparse.csr_array(matrix)
        outer, constant = Block(self.size, matrix, 1.0, copies), np.zeros(matrix.shape[0] * copies)
        if self.constant.any():
            constant = np.ravel(matrix @ self.constant.reshape(-1, copies))
        return Affine({key: block.after(outer) for key, block in self.blocks.items()}, constant)

    def at(self, values: Mapping[int, Array]) -> Array:
        """The value, given that of each unknown."""
        products = (block.explicit() @ values[key].ravel() for key, block in self.blocks.items())
        return sum(products, self.constant)


def unknown(key: int, size: int) -> Affine:
    """The unknown itself."""
    return Affine({key: Block(size)}, np.zeros(size))


def added(parts: Sequence[Affine]) -> Affine:
    """The sum of forms with equally many rows."""
    size, blocks = parts[0].size, {}
    for key, found in _by_key(parts).items():
        same = [block for _, block in found]
        if len(same) == 1:
            blocks[key] = same[0]
        elif all(block.matrix is None for block in same):
            blocks[key] = Block(size, None, compact(sum(block.factor for block in same)))
        elif any(block.large and block.copies == 1 for block in same):
            blocks[key] = Block(same[0].width, sum(block.explicit() for block in same))
        else:
            blocks[key] = _block([block.entries() for block in same], size, same[0].width)
    return Affine(blocks, sum((part.constant for part in parts[1:]), parts[0].constant))


def stacked(parts: Sequence[Affine]) -> Affine:
    """The forms, one below the other."""
    if len(parts) == 1:
        return parts[0]
    starts, blocks = np.cumsum([0, *(part.size for part in parts)]), {}
    for key, found in _by_key(parts).items():
        entries = [(starts[index], *block.entries()) for index, block in found]
        moved = [(rows + start, columns, values) for start, rows, columns, values in entries]
        blocks[key] = _block(moved, int(starts[-1]), found[0][1].width)
    return Affine(blocks, np.concatenate([part.constant for part in parts]))


def assembled(entries: Iterable[Entries], shape: tuple[int, int]) -> Any:
    """The CSR array of the sum of these entries, without zeros."""
    if not (listed := list(entries)):
        return sparse.csr_array(shape)
    rows, columns, values = map(np.concatenate, zip(*listed, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _block(entries: list[Entries], height: int, width: int) -> Block:
    return Block(width, assembled(entries, (height, width)))


def _by_key(parts: Sequence[Affine]) -> dict[int, list[tuple[int, Block]]]:
    found = defaultdict(list)
    for index, part in enumerate(parts):
        for key, block in part.blocks.items():
            found[key].append((index, block))
    return found


def _at(numbers: Numbers, indices: Indices) -> Any:
    return numbers[indices] if isinstance(numbers, np.ndarray) else numbers
