"""Maps one after the other, or laid out in a grid that acts on flat concatenations."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from operator import matmul
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.operators.base import Compound, LinearMap, Storage


class Chain(Compound):
    """The product of maps, never multiplied out. The last is applied first."""

    def __init__(self, *maps: LinearMap) -> None:
        chain = list(maps)
        for i in reversed(range(len(chain) - 1)):
            try:
                chain[i] = chain[i].bind(chain[i + 1].output_shape)
            except InputError as error:
                raise InputError(f"operators[{i}] cannot follow the next one: {error}") from None
        super().__init__(chain, chain[-1].input_shape, chain[0].output_shape)
        # Multiplying out fills in, unless all factors but one have about one entry a row.
        wide = sum(part.cost > max(part.shape) for part in chain)
        small = max(part.shape[0] for part in chain) * self.shape[1] <= 1e5
        if wide > 1 and not small:
            self.storage = max(self.storage, Storage.TRANSFORM)

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        for part in self.parts if transposed else reversed(self.parts):
            x = part.product(x, transposed, absolute)
        return x

    def columns(self, count: int) -> LinearMap:
        return Chain(*(part.columns(count) for part in self.parts))

    def explicit(self) -> Any:
        if not self.stored:
            return None
        factors = [part.explicit() for part in reversed(self.parts)]
        return reduce(lambda right, left: matmul(left, right), factors)

    @cached_property
    def absolute_norm(self) -> float:
        return math.prod(part.absolute_norm for part in self.parts)

    def null_basis(self) -> list[Array] | None:
        injective = all(part.null_basis() == [] for part in self.parts[:-1])
        return self.parts[-1].null_basis() if injective else None


class BlockOperator(Compound):
    """The block matrix `grid`, in which None is a zero block.

    Block (i, j) maps arrays of `input_shapes[j]` to arrays of `output_shapes[i]`.
    """

    def __init__(
        self,
        grid: Sequence[Sequence[LinearMap | None]],
        input_shapes: Sequence[Shape],
        output_shapes: Sequence[Shape],
    ) -> None:
        self.row_spans, self._column_spans = _spans(output_shapes), _spans(input_shapes)
        self._blocks = {
            (i, j): block.bind(input_shapes[j]).reshaped(output_shapes[i])
            for i, row in enumerate(grid)
            for j, block in enumerate(row)
            if block is not None
        }
        parts = list(self._blocks.values())
        super().__init__(parts, (self._column_spans[-1].stop,), (self.row_spans[-1].stop,))
        full = len(parts) == len(self.row_spans) * len(self._column_spans)
        if self.stored and not (full and all(part.storage is Storage.DENSE for part in parts)):
            self.storage = Storage.SPARSE

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        x, out = x.reshape(-1), np.zeros(self.shape[transposed])
        for (i, j), block in self._blocks.items():
            rows, columns = self.row_spans[i], self._column_spans[j]
            source, target = (rows, columns) if transposed else (columns, rows)
            piece = x[source].reshape(block.output_shape if transposed else block.input_shape)
            out[target] += block.product(piece, transposed, absolute).ravel()
        return out.reshape(self.input_shape) if transposed else out

    @cached_property
    def absolute_norm(self) -> float:
        return math.hypot(*(block.absolute_norm for block in self.parts))

    def explicit(self) -> Any:
        if not self.stored:
            return None
        matrices = {place: block.explicit() for place, block in self._blocks.items()}
        if self.storage is Storage.DENSE:
            rows, columns = range(len(self.row_spans)), range(len(self._column_spans))
            return np.block([[matrices[i, j] for j in columns] for i in rows])
        from scipy import sparse

        # SciPy joins blocks several times faster if all are CSR.
        grid = [
            [
                sparse.csr_array((row.stop - row.start, col.stop - col.start))
                for col in self._column_spans
            ]
            for row in self.row_spans
        ]
        for (i, j), matrix in matrices.items():
            grid[i][j] = sparse.csr_array(matrix)
        return sparse.block_array(grid, format="csr")


class Stacked(BlockOperator):
    """Maps of one variable, one above the other."""

    def __init__(self, parts: Sequence[LinearMap]) -> None:
        widths = [part.shape[1] for part in parts]
        if len(set(widths)) > 1:
            raise InputError(f"operators have {widths} columns; to be stacked they must agree")
        shape = max((part.input_shape for part in parts), key=len)
        parts = [part.bind(shape) for part in parts]
        super().__init__([[part] for part in parts], [shape], [p.output_shape for p in parts])
        self.input_shape = shape

    def null_basis(self) -> list[Array] | None:
        return [] if any(part.null_basis() == [] for part in self.parts) else None


def _spans(shapes: Sequence[Shape]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(map(math.prod, shapes), initial=0))]
