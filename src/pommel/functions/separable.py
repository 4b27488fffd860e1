"""A sum of functions, each of its own block of the variable."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, as_shape
from pommel._base.errors import InputError
from pommel.functions.base import Function
from pommel.functions.calculus import ORACLES, TRAITS, Zero, inherit
from pommel.functions.composed import Composed
from pommel.functions.entrywise import Entrywise
from pommel.functions.joint import merged
from pommel.functions.plain import Groups, Piecewise, joined_groups, joined_pieces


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
        self.functions = blocks = tuple(
            function._bind(shape) for function, shape in zip(functions, self.shapes, strict=True)
        )
        ends = list(accumulate((math.prod(shape) for shape in self.shapes), initial=0))
        slices = [slice(*pair) for pair in pairwise(ends)]
        self._blocks = list(zip(blocks, slices, self.shapes, strict=True))
        self._shape = (ends[-1],)
        self._label = ", ".join(dict.fromkeys(block._label for block in blocks))
        inherit(self, blocks, (*TRAITS, *ORACLES, "_homogeneous"))
        self._strong_convexity = min(block._strong_convexity for block in blocks)
        constants = [block._lipschitz for block in blocks if block._lipschitz is not None]
        if len(constants) == len(blocks):
            self._lipschitz = max(constants)

    def __repr__(self) -> str:
        return f"SeparableSum({list(self.functions)}, {list(self.shapes)})"

    def conjugate(self) -> Function:
        """The separable sum of the blocks' conjugates."""
        return SeparableSum([block.conjugate() for block in self.functions], self.shapes)

    def _bind(self, shape: Shape) -> Function:
        if shape != self._shape:
            raise InputError(
                f"the blocks of SeparableSum make a flat variable of shape {self._shape}, "
                f"not {shape}; mend shapes"
            )
        return self

    def _terms(self) -> list[Function]:
        from pommel.operators.select import Select

        direct, others = [], []
        for block, part, shape in self._blocks:
            atoms = merged(block._terms())
            direct.append(atoms.pop(0) if atoms and atoms[0]._proximable else Zero())
            for atom in atoms:
                select = Select(np.arange(part.start, part.stop), (self._size,))
                others += Composed(atom, select._reshaped(shape))._terms()
        if all(isinstance(block, Zero) for block in direct):
            return others
        return [SeparableSum(direct, self.shapes), *others]

    def _times(self, weight: float) -> Function:
        return SeparableSum([weight * block for block in self.functions], self.shapes)

    @property
    def _diameter(self) -> float:
        return math.hypot(*(block._diameter for block in self.functions))

    @property
    def _dual_diameter(self) -> float:
        return math.hypot(*(block._dual_diameter for block in self.functions))

    @property
    def _prox_cost(self) -> float:
        return sum(block._prox_cost for block in self.functions)

    @property
    def _gradient_cost(self) -> float:
        return sum(block._gradient_cost for block in self.functions)

    def _split(self, x: Array) -> list[tuple[Function, Array]]:
        return [(block, x[part].reshape(shape)) for block, part, shape in self._blocks]

    def _map(self, hook: Callable[[Function, Array], Array], x: Array) -> Array:
        return np.concatenate([hook(block, piece).ravel() for block, piece in self._split(x)])

    def _steps(self, x: Array, step: Any) -> list[tuple[Function, Array, Any]]:
        each = isinstance(step, np.ndarray) and step.ndim > 0
        return [
            (block, x[part].reshape(shape), step[part].reshape(shape) if each else step)
            for block, part, shape in self._blocks
        ]

    def _value(self, x: Array) -> float:
        return sum(block._value(piece) for block, piece in self._split(x))

    def _gradient(self, x: Array) -> Array:
        return self._map(lambda block, piece: block._gradient(piece), x)

    def _prox(self, x: Array, step: Any) -> Array:
        return np.concatenate([f._prox(piece, t).ravel() for f, piece, t in self._steps(x, step)])

    def _magnitude(self, x: Array) -> float:
        return sum(abs(f._value(piece)) + f._magnitude(piece) for f, piece in self._split(x))

    def _nearest(self, x: Array) -> Array:
        return self._map(lambda block, piece: block._nearest(piece), x)

    def _tangent(self, v: Array) -> Array:
        return self._map(lambda block, piece: block._tangent(piece), v)

    def _start(self) -> Array:
        return np.concatenate([block._start().ravel() for block in self.functions])

    def _conjugate_value(self, v: Array) -> float:
        return sum(block._conjugate_value(piece) for block, piece in self._split(v))

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        steps = self._steps(v, step)
        return np.concatenate([f._conjugate_prox(piece, t).ravel() for f, piece, t in steps])

    def _conjugate_gradient(self, v: Array) -> Array | None:
        pieces = [block._conjugate_gradient(piece) for block, piece in self._split(v)]
        found = [piece.ravel() for piece in pieces if piece is not None]
        return np.concatenate(found) if len(found) == len(pieces) else None

    def _nearest_dual(self, v: Array) -> Array:
        return self._map(lambda block, piece: block._nearest_dual(piece), v)

    def _dual_scale(self, v: Array) -> float:
        return min(block._dual_scale(piece) for block, piece in self._split(v))

    def _piecewise(self) -> Piecewise | None:
        forms = [form for block in self.functions if (form := block._piecewise())]
        return joined_pieces(forms) if len(forms) == len(self.functions) else None

    def _groups(self) -> Groups | None:
        parts: list[Groups | Entrywise] = []
        for block in self.functions:
            form = block._piecewise() if block._separable else None
            if (part := form.entries if form else block._groups()) is None:
                return None
            parts.append(part)
        return joined_groups(parts)

    def _second_derivative(self, z: Array) -> Array | None:
        pieces = [block._second_derivative(piece) for block, piece in self._split(z)]
        found = [piece.ravel() for piece in pieces if piece is not None]
        return np.concatenate(found) if len(found) == len(pieces) else None
