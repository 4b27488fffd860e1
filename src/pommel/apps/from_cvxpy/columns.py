"""Where each of CVXPY's variables lies in Pommel's one variable x."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel.apps.from_cvxpy.affine import DENSE_SHARE, Affine, Block, Indices, assembled
from pommel.apps.from_cvxpy.expressions import places
from pommel.operators.base import LinearMap, Reshaped
from pommel.operators.blocks import BlockOperator, Chain
from pommel.operators.convert import as_map
from pommel.operators.diagonal import DiagonalMap, IdentityMap

_NAME = "a constant matrix of the problem"


class Columns:
    """The variables end to end, each without the entries that its attributes make redundant.

    Attributes:
        spans: The stretch of x that each variable has.
        plain: The variables that have all their entries there, in order.
    """

    def __init__(self, variables: Mapping[int, Any], in_full: Collection[int]) -> None:
        """Those `in_full` keep both triangles, since a set of theirs keeps them symmetric."""
        self.variables, self.size = variables, 0
        self.spans: dict[int, slice] = {}
        self._places: dict[int, Indices] = {}
        for key, variable in variables.items():
            own = None if key in in_full else own_places(variable)
            count = variable.size if own is None else int(own.max()) + 1
            if own is not None:
                self._places[key] = np.where(own < 0, -1, own + self.size)
            self.spans[key] = slice(self.size, self.size + count)
            self.size += count
        self.plain = variables.keys() - self._places.keys()
        self.size = self.size or 1  # x cannot be empty

    def values(self, x: Array) -> dict[int, Array]:
        """The value of each variable."""
        padded, found = np.append(x, 0.0), {}
        for key, variable in self.variables.items():
            found[key] = padded[self._places.get(key, self.spans[key])].reshape(variable.shape)
        return found

    def point(self, values: Mapping[int, Array]) -> Array:
        """The flat x with these values, and zeros for the variables that have none."""
        padded = np.zeros(self.size + 1)
        for key in values.keys() & self.spans.keys():
            padded[self._places.get(key, self.spans[key])] = np.ravel(values[key])
        return padded[:-1]

    def sparse(self, form: Affine) -> Any:
        """The linear part as a CSR array on the flat x."""
        entries = []
        for key, block in form.blocks.items():
            rows, columns, values = block.entries()
            if key in self.plain:
                entries.append((rows, columns + self.spans[key].start, values))
            else:
                kept = (columns := self._places[key][columns]) >= 0
                entries.append((rows[kept], columns[kept], values[kept]))
        return assembled(entries, (form.size, self.size))

    def operator(self, form: Affine, shape: Shape) -> LinearMap:
        """The linear part as a map of an x of this shape."""
        blocks, plain = form.blocks, form.blocks.keys() <= self.plain
        dense = sum(b.matrix.size * b.copies for b in blocks.values() if _is_dense(b))
        operator: LinearMap
        if plain and form.lone is not None and form.lone[1].width == self.size:
            operator = _held(form.lone[1], shape)
        elif plain and dense >= DENSE_SHARE * form.size * self.size:
            matrix = np.zeros((form.size, self.size))
            for key, block in blocks.items():
                part = block.explicit()
                matrix[:, self.spans[key]] = (
                    part if isinstance(part, np.ndarray) else part.toarray()
                )
            operator = as_map(matrix, _NAME)
        elif plain and form.large:
            widths = {key: (s.stop - s.start,) for key, s in self.spans.items() if s.stop > s.start}
            row = [_flat(blocks[key]) if key in blocks else None for key in widths]
            operator = BlockOperator([row], list(widths.values()), [(form.size,)])
        else:
            operator = stored(self.sparse(form))
        return taking(operator, shape)


def taking(operator: LinearMap, shape: Shape) -> LinearMap:
    """The same map, of an array of this shape with the same entries."""
    if operator.input_shape == shape:
        return operator
    return Reshaped(operator, shape, operator.output_shape)


def stored(matrix: Any) -> LinearMap:
    """A dense or CSR array as a map, which is dense if enough of its entries are not zero."""
    full = not isinstance(matrix, np.ndarray) and matrix.nnz > max(
        DENSE_SHARE * math.prod(matrix.shape), 2 * max(matrix.shape)
    )
    return as_map(matrix.toarray() if full else matrix, _NAME)


def own_places(variable: Any) -> Indices | None:
    """For each entry, which of the variable's free numbers it is, or −1 where it is always 0."""
    own = np.full(variable.shape, -1)
    if variable.attributes["diag"]:
        np.fill_diagonal(own, np.arange(len(own)))
    elif variable.sparse_idx is not None:
        own[variable.sparse_idx] = np.arange(len(variable.sparse_idx[0]))
    elif any(variable.attributes[name] for name in ("symmetric", "PSD", "NSD")):
        rows, columns = np.triu_indices(variable.shape[-1])
        triangles = places((*variable.shape[:-2], len(rows)))
        own[..., rows, columns] = own[..., columns, rows] = triangles
    else:
        return None
    return own.ravel()


def _is_dense(block: Block) -> bool:
    return isinstance(block.matrix, np.ndarray)


def _held(block: Block, shape: Shape) -> LinearMap:
    """The block as a map that shares its matrix."""
    factor = block.factor
    if block.matrix is None:
        if isinstance(factor, float) and factor == 1:
            return IdentityMap(shape)
        return DiagonalMap(np.full(block.width, factor).reshape(shape))
    if not block.large:
        return stored(block.explicit())
    operator = as_map(block.matrix, _NAME)
    operator = operator.columns(block.copies) if block.copies > 1 else operator
    if isinstance(factor, float):
        return operator if factor == 1 else factor * operator
    if block.copies == 1:  # the engines would multiply it out anyway, and more than once
        return stored(block.explicit())
    return Chain(DiagonalMap(factor.reshape(operator.output_shape)), operator)


def _flat(block: Block) -> LinearMap:
    operator = _held(block, (block.width,))
    return Reshaped(operator, (block.width,), (operator.shape[0],))
