"""A sum of functions, each of its own block of the variable."""

from collections.abc import Sequence

import numpy as np

from pommel._base.arrays import Array, Shape, as_shape
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.blocks import side_by_side
from pommel.functions.calculus import atoms_of, composed, total
from pommel.functions.entrywise import constant
from pommel.functions.joint import merged
from pommel.functions.public.function import Function, bind
from pommel.operators.select import Select


class SeparableSum(Function):
    """f₁(x₁) + f₂(x₂) + …, where x is the flat concatenation of the blocks x₁, x₂, ….

    Args:
        functions: One function for each block.
        shapes: The length or shape of each block.
    """

    def __init__(self, functions: Sequence[Function], shapes: Sequence[int | Shape]) -> None:
        if not isinstance(functions, Sequence) or not functions:
            raise InputError("functions must be a list with one function for each block")
        if not all(isinstance(function, Function) for function in functions):
            raise InputError("functions must all be Pommel functions, such as L1() or Smooth(...)")
        if not isinstance(shapes, Sequence | np.ndarray) or len(shapes) != len(functions):
            raise InputError(f"shapes must list {len(functions)} shapes, one for each function")
        self.shapes = tuple(as_shape(shape, "each of shapes") for shape in shapes)
        self.functions = tuple(functions)
        self._label = ", ".join(dict.fromkeys(function._label for function in functions))
        self._indicator = all(function._indicator for function in functions)
        self._homogeneous = all(function._homogeneous for function in functions)
        self._blocks = [bind(*pair) for pair in zip(functions, self.shapes, strict=True)]
        self._ends = np.cumsum([block.size for block in self._blocks])
        self._shape = (int(self._ends[-1]),)
        self._bound = self._as_atoms(self._shape)

    def __repr__(self) -> str:
        return f"SeparableSum({list(self.functions)}, {list(self.shapes)})"

    def conjugate(self) -> Function:
        """The separable sum of the blocks' conjugates."""
        return SeparableSum([block.conjugate() for block in self.functions], self.shapes)

    def _as_atoms(self, shape: Shape) -> Bound:
        """One atom for what has a prox in each block, and the rest behind selections."""
        direct, others = [], []
        for block, end in zip(self._blocks, self._ends, strict=True):
            atoms = merged(atoms_of(block))
            direct.append(atoms.pop(0) if atoms and atoms[0].proximable else constant(block.shape))
            for atom in atoms:
                select = Select(np.arange(end - block.size, end), shape)
                others.append(composed(atom, select.reshaped(block.shape)))
        return total(
            [side_by_side(direct), *others] if any(map(atoms_of, direct)) else others, shape
        )

    def _bind(self, shape: Shape) -> Bound:
        if shape != self._shape:
            raise InputError(
                f"the blocks of SeparableSum make a flat variable of shape {self._shape}, "
                f"not {shape}; mend shapes"
            )
        return self._bound

    def _prox(self, bound: Bound, x: Array, step: float) -> Array:
        pieces = zip(self._blocks, np.split(x, self._ends[:-1]), strict=True)
        moved = [Function._prox(self, f, piece.reshape(f.shape), step) for f, piece in pieces]
        return np.concatenate(moved, axis=None)

    def _times(self, weight: float) -> Function:
        return SeparableSum([weight * block for block in self.functions], self.shapes)
