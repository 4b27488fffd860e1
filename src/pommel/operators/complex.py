"""Complex operators. Each is held as a real map on pairs of real and imaginary parts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.pairs import as_complex, as_pairs
from pommel.operators.base import Compound, LinearMap, Reshaped
from pommel.operators.blocks import Chain, Stacked


class ComplexMap(LinearMap):
    """A map of complex arrays, which only describes a problem: solvers get its `pairs`."""

    def __init__(self, pairs: LinearMap) -> None:
        self.pairs, self.cost = pairs, pairs.cost
        self.input_shape, self.output_shape = pairs.input_shape[:-1], pairs.output_shape[:-1]

    def apply(self, x: Any) -> Any:
        return as_complex(self.pairs.apply(as_pairs(x)))

    def adjoint(self, y: Any) -> Any:
        return as_complex(self.pairs.adjoint(as_pairs(y)))

    def norm(self) -> float:
        return self.pairs.norm()

    @property
    def T(self) -> LinearMap:
        return ComplexMap(self.pairs.T)

    def __rmul__(self, factor: float) -> LinearMap:
        return ComplexMap(factor * self.pairs)

    def columns(self, count: int) -> LinearMap:
        return ComplexMap(_PairColumns(self.pairs, count))

    def between(self, input_shape: Shape, output_shape: Shape) -> LinearMap:
        return ComplexMap(Reshaped(self.pairs, (*input_shape, 2), (*output_shape, 2)))


def on_pairs(operator: LinearMap) -> LinearMap:
    """What a real or complex map does to pairs."""
    return operator.pairs if isinstance(operator, ComplexMap) else operator.columns(2)


def from_parts(build: Callable[[Any], LinearMap], entries: Any) -> LinearMap:
    """The map of complex `entries`, where `build` gives that of real ones."""
    return ComplexMap(_Parts(build(entries.real.copy()), build(entries.imag.copy())))


def chained(maps: Sequence[LinearMap]) -> LinearMap:
    """The product of real or complex maps."""
    chain = Chain(*maps)  # binds each to the next
    if not any(isinstance(each, ComplexMap) for each in maps):
        return chain
    return ComplexMap(Chain(*map(on_pairs, chain.parts)))


def stacked(maps: Sequence[LinearMap]) -> LinearMap:
    """Real or complex maps, one above the other."""
    stack = Stacked(maps)
    if not any(isinstance(each, ComplexMap) for each in maps):
        return stack
    pairs = Stacked([on_pairs(each.bind(stack.input_shape)) for each in maps])
    return ComplexMap(pairs.reshaped((*stack.output_shape, 2)))


class _Parts(Compound):
    """real + i·imaginary, on pairs."""

    def __init__(self, real: LinearMap, imaginary: LinearMap) -> None:
        both = [real.columns(2), imaginary.columns(2)]
        super().__init__(both, both[0].input_shape, both[0].output_shape)

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        image, turned = (part.product(x, transposed, absolute) for part in self.parts)
        signs = (1, 1) if absolute else (1, -1) if transposed else (-1, 1)
        image[..., 0] += signs[0] * turned[..., 1]
        image[..., 1] += signs[1] * turned[..., 0]
        return image

    def explicit(self) -> Any:
        if not self.stored:
            return None
        from scipy import sparse

        real, imaginary = (part.explicit() for part in self.parts)
        times_i = sparse.kron(sparse.eye_array(self.shape[0] // 2), [[0.0, -1.0], [1.0, 0.0]])
        return real + sparse.csr_array(times_i) @ imaginary


class _PairColumns(Compound):
    """A map on pairs, applied to each slice along a new axis before the pairs' own."""

    def __init__(self, inner: LinearMap, count: int) -> None:
        shapes = ((*shape[:-1], count, 2) for shape in (inner.input_shape, inner.output_shape))
        super().__init__([inner], *shapes)
        self.cost, self.known_norm = count * inner.cost, inner.known_norm
        self.storage = max(self.storage, LinearMap.storage)

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        slices = map(np.ascontiguousarray, np.moveaxis(x, -2, 0))
        return np.stack([self.parts[0].product(each, transposed, absolute) for each in slices], -2)
