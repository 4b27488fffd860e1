"""Operators laid out in a grid, acting on flat concatenations."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.operators.base import Compound, Operator
from pommel.operators.convert import as_operator


class BlockOperator(Compound):
    """The block matrix `grid`, in which None is a zero block.

    Block (i, j) maps arrays of `input_shapes[j]` to arrays of `output_shapes[i]`.
    """

    def __init__(
        self,
        grid: Sequence[Sequence[Operator | None]],
        input_shapes: Sequence[Shape],
        output_shapes: Sequence[Shape],
    ) -> None:
        self._rows, self._cols = _spans(output_shapes), _spans(input_shapes)
        self._blocks = {
            (i, j): block._bind(input_shapes[j])._reshaped(output_shapes[i])
            for i, row in enumerate(grid)
            for j, block in enumerate(row)
            if block is not None
        }
        parts = list(self._blocks.values())
        super().__init__(parts, (self._cols[-1].stop,), (self._rows[-1].stop,))

    def _across(self, product: Callable[[Operator, Array], Array], x: Array) -> Array:
        x, out = x.reshape(-1), np.zeros(self.output_shape)
        for (i, j), block in self._blocks.items():
            out[self._rows[i]] += product(
                block, x[self._cols[j]].reshape(block.input_shape)
            ).ravel()
        return out

    def _down(self, product: Callable[[Operator, Array], Array], y: Array) -> Array:
        out = np.zeros(self.shape[1])
        for (i, j), block in self._blocks.items():
            piece = y[self._rows[i]].reshape(block.output_shape)
            out[self._cols[j]] += product(block, piece).ravel()
        return out.reshape(self.input_shape)

    def _apply(self, x: Array) -> Array:
        return self._across(lambda block, piece: block._apply(piece), x)

    def _adjoint(self, y: Array) -> Array:
        return self._down(lambda block, piece: block._adjoint(piece), y)

    def _absolute(self, x: Array) -> Array:
        return self._across(lambda block, piece: block._absolute(piece), x)

    def _absolute_adjoint(self, y: Array) -> Array:
        return self._down(lambda block, piece: block._absolute_adjoint(piece), y)

    @cached_property
    def _absolute_norm(self) -> float:
        return math.hypot(*(block._absolute_norm for block in self._operators))

    def _explicit(self) -> Any:
        if not self._stored:
            return None
        matrices = {place: block._explicit() for place, block in self._blocks.items()}
        full = len(matrices) == len(self._rows) * len(self._cols)
        if full and all(isinstance(matrix, np.ndarray) for matrix in matrices.values()):
            rows, columns = range(len(self._rows)), range(len(self._cols))
            return np.block([[matrices[i, j] for j in columns] for i in rows])
        from scipy import sparse

        # SciPy joins blocks several times faster if all are CSR.
        grid = [
            [sparse.csr_array((row.stop - row.start, col.stop - col.start)) for col in self._cols]
            for row in self._rows
        ]
        for (i, j), matrix in matrices.items():
            grid[i][j] = sparse.csr_array(matrix)
        return sparse.block_array(grid, format="csr")


class Stack(BlockOperator):
    """Operators on one variable, one above the other: x ↦ (A₁x, A₂x, …), flattened and joined.

    Args:
        operators: Matrices or operators of any kind, with equally many columns.
    """

    def __init__(self, operators: Iterable[object]) -> None:
        if not isinstance(operators, Iterable):
            raise InputError("operators must be a list of matrices or operators")
        parts = [as_operator(thing, f"operators[{i}]") for i, thing in enumerate(operators)]
        if not parts:
            raise InputError("operators is empty; give Stack at least one")
        widths = [part.shape[1] for part in parts]
        if len(set(widths)) > 1:
            raise InputError(f"operators have {widths} columns; to be stacked they must agree")
        shape = max((part.input_shape for part in parts), key=len)
        parts = [part._bind(shape) for part in parts]
        super().__init__([[part] for part in parts], [shape], [p.output_shape for p in parts])
        self.input_shape = shape

    def _null_basis(self) -> list[Array] | None:
        return [] if any(part._null_basis() == [] for part in self._operators) else None


def _spans(shapes: Sequence[Shape]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(map(math.prod, shapes), initial=0))]
