"""The protocol of a linear map, and the four maps that its own methods build from it."""

import math
from abc import ABC, abstractmethod
from enum import IntEnum
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pommel._base.arrays import Array, Shape, norm
from pommel._base.errors import InputError
from pommel.operators.norms import estimate_norm, rough_norm

FEW_NULL_VECTORS = 4


class Storage(IntEnum):
    """How a map is held. One made of others is held as the last of theirs in this order."""

    SPARSE = 0  # `explicit` gives a SciPy array
    DENSE = 1  # `explicit` gives a NumPy array
    TRANSFORM = 2  # a formula of the library's, such as a fast transform or a product of matrices
    MATRIX_FREE = 3  # the user's own products
    DISTRIBUTED = 4  # each product is a round trip to a cluster


class Outer(Protocol):
    """What an operator needs of a smooth function of its output."""

    @property
    def lipschitz(self) -> float | None: ...

    @property
    def strong_convexity(self) -> float: ...

    def value_and_gradient(self, x: Array) -> tuple[float, Array]: ...

    def rows(self, span: slice) -> "Outer | None":
        """The function's terms in x[span], if it is a sum over the first axis of x."""


class LinearMap(ABC):
    """A linear map K from arrays of `input_shape` to arrays of `output_shape`.

    Products check nothing, and return a new array that the caller may overwrite.
    """

    input_shape: Shape
    output_shape: Shape
    cost: float  # of one product, in multiply-adds
    storage = Storage.TRANSFORM
    parts: tuple["LinearMap", ...] = ()  # the maps that it is built from
    trusted = True  # holds no products of the user's, whose adjoint may be wrong
    noise = 0.0  # if it is the user's and coarser than float64, its products' error over ‖x‖
    cancels = True  # False if each entry of Kx is rounded relative to itself, not to larger terms
    known_norm: float | None = None  # ‖K‖ or a tight upper bound, where a formula gives it
    norm_is_exact = False  # `known_norm` is ‖K‖ itself

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """Kx."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Kᵀy."""

    def explicit(self) -> Any:
        """The matrix on flattened arrays, dense or SciPy sparse, or None. Never change it."""
        return None

    def absolute(self, x: Array) -> Array:
        """|K||x| entrywise, or an upper bound of it."""
        return np.full(self.output_shape, self.absolute_norm * norm(x))

    def absolute_adjoint(self, y: Array) -> Array:
        """|K|ᵀ|y| entrywise, or an upper bound of it."""
        return np.full(self.input_shape, self.absolute_norm * norm(y))

    @cached_property
    def absolute_norm(self) -> float:
        """A bound on ‖|K|‖₂, for rounding allowances; about ‖K‖ if the entries are unknown."""
        if self.known_norm is not None:
            return self.known_norm
        return rough_norm(self.apply, self.adjoint, self.input_shape)

    def solve_gram(self, r: Array) -> Array | None:
        """(KᵀK)⁺r, where that is fast and accurate."""
        return None

    def null_basis(self) -> list[Array] | None:
        """An orthonormal basis of the null space, if it is known and has few vectors."""
        return None

    def gradient_through(
        self, outer: Outer, x: Array, offset: Array | None = None
    ) -> tuple[float, Array]:
        """The value and the gradient of x ↦ outer(Kx − offset)."""
        image = self.apply(x)
        if offset is not None:
            image -= offset
        value, slope = outer.value_and_gradient(image)
        return value, self.adjoint(slope)

    def columns(self, count: int) -> "LinearMap":
        """The map applied to each of `count` slices along a new last axis."""
        return Columns(self, count)

    def refresh(self) -> None:
        """Forget what was worked out from entries that the user may since have changed in place."""
        for part in self.parts:
            part.refresh()
        if self.stored:
            vars(self).pop("absolute_norm", None)

    # What follows from the above

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the map as a matrix on flattened arrays."""
        return math.prod(self.output_shape), math.prod(self.input_shape)

    @property
    def stored(self) -> bool:
        """Whether `explicit` gives a matrix."""
        return self.storage <= Storage.DENSE

    @property
    def T(self) -> "LinearMap":
        """The adjoint map Kᵀ."""
        return self.parts[0] if isinstance(self, Transposed) else Transposed(self)

    __array_ufunc__ = None  # makes `np.float64(2) * K` come to `__rmul__`

    def __matmul__(self, x: Array) -> Array:
        return self.bind(x.shape).apply(x)

    def __rmul__(self, factor: float) -> "LinearMap":
        return Multiple(factor, self)

    def __neg__(self) -> "LinearMap":
        return Multiple(-1.0, self)

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        """One of the four products."""
        if absolute:
            return self.absolute_adjoint(x) if transposed else self.absolute(x)
        return self.adjoint(x) if transposed else self.apply(x)

    def norm(self) -> float:
        """‖K‖₂, the largest singular value: by formula, or else by Lanczos iteration."""
        if self.norm_is_exact and self.known_norm is not None:
            return self.known_norm
        return estimate_norm(self.apply, self.adjoint, self.input_shape, accurate=True)

    def bind(self, input_shape: Shape) -> "LinearMap":
        """The map for a variable of this shape.

        An extra last axis holds columns, each mapped on its own. Otherwise the variable is
        flattened for a map on vectors, and a flat variable is folded for a map on arrays.
        """
        if input_shape == self.input_shape:
            return self
        if input_shape[:-1] == self.input_shape:
            return self.columns(input_shape[-1])
        if _foldable(input_shape, self.input_shape):
            return self.between(input_shape, self.output_shape)
        raise InputError(
            f"an operator of shape {self.shape} takes x of shape {self.input_shape}, not "
            f"{input_shape}; check its columns against the variable, or transpose it"
        )

    def reshaped(self, output_shape: Shape) -> "LinearMap":
        """The same map with its output in another shape."""
        if output_shape == self.output_shape:
            return self
        if math.prod(output_shape) != self.shape[0]:
            raise self._wrong_output(output_shape)
        return self.between(self.input_shape, output_shape)

    def between(self, input_shape: Shape, output_shape: Shape) -> "LinearMap":
        """The same matrix between arrays of these shapes, which have as many entries as its own."""
        return Reshaped(self, input_shape, output_shape)

    def input_for(self, output_shape: Shape) -> Shape:
        """The shape of the variable whose image has this shape: the inverse of `bind`."""
        if output_shape[:-1] == self.output_shape:
            return (*self.input_shape, output_shape[-1])
        if output_shape == self.output_shape or _foldable(output_shape, self.output_shape):
            return self.input_shape
        raise self._wrong_output(output_shape)

    def _wrong_output(self, output_shape: Shape) -> InputError:
        return InputError(
            f"an operator of shape {self.shape} gives arrays of shape {self.output_shape}, not "
            f"{output_shape}; check its rows against the data, or transpose it"
        )


def _foldable(given: Shape, own: Shape) -> bool:
    """Whether two shapes order the same entries alike: (4, 6) is never read as (6, 4)."""
    lengths = [tuple(n for n in shape if n > 1) for shape in (given, own)]
    same_size = math.prod(given) == math.prod(own)
    return same_size and (lengths[0] == lengths[1] or min(map(len, lengths)) <= 1)


class Compound(LinearMap):
    """A map built from others, which inherits their traits. It defines `product` for all four."""

    def __init__(self, parts: list[LinearMap], input_shape: Shape, output_shape: Shape) -> None:
        self.parts, self.input_shape, self.output_shape = tuple(parts), input_shape, output_shape
        self.cost = sum(part.cost for part in parts)
        self.trusted = all(part.trusted for part in parts)
        self.storage = max((part.storage for part in parts), default=Storage.SPARSE)

    def apply(self, x: Array) -> Array:
        return self.product(x, False, False)

    def adjoint(self, y: Array) -> Array:
        return self.product(y, True, False)

    def absolute(self, x: Array) -> Array:
        return self.product(x, False, True)

    def absolute_adjoint(self, y: Array) -> Array:
        return self.product(y, True, True)


class _Around(Compound):
    """A map made from one other, whose norms are `gain` times that one's."""

    def __init__(self, inner: LinearMap, shapes: tuple[Shape, Shape], gain: float = 1.0) -> None:
        super().__init__([inner], *shapes)
        self.inner, self._gain, self.norm_is_exact = inner, gain, inner.norm_is_exact
        self.known_norm = inner.known_norm and gain * inner.known_norm

    @cached_property
    def absolute_norm(self) -> float:
        return self._gain * self.inner.absolute_norm


class Transposed(_Around):
    """The adjoint Kᵀ."""

    def __init__(self, inner: LinearMap) -> None:
        super().__init__(inner, (inner.output_shape, inner.input_shape))

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        return self.inner.product(x, not transposed, absolute)

    def columns(self, count: int) -> LinearMap:
        return self.inner.columns(count).T

    def explicit(self) -> Any:
        return self.inner.explicit().T if self.stored else None


class Multiple(_Around):
    """The map c·K."""

    def __init__(self, factor: float, inner: LinearMap) -> None:
        super().__init__(inner, (inner.input_shape, inner.output_shape), abs(factor))
        self.factor, self.cancels = factor, inner.cancels

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        image = self.inner.product(x, transposed, absolute)
        image *= self._gain if absolute else self.factor
        return image

    def columns(self, count: int) -> LinearMap:
        return Multiple(self.factor, self.inner.columns(count))

    def explicit(self) -> Any:
        return self.factor * self.inner.explicit() if self.stored else None

    def solve_gram(self, r: Array) -> Array | None:
        solution = self.inner.solve_gram(r) if self.factor else None
        return None if solution is None else solution / self.factor / self.factor

    def null_basis(self) -> list[Array] | None:
        return self.inner.null_basis() if self.factor else None


class Reshaped(_Around):
    """The same matrix, between arrays of other shapes with as many entries."""

    def __init__(self, inner: LinearMap, input_shape: Shape, output_shape: Shape) -> None:
        inner = inner.inner if isinstance(inner, Reshaped) else inner
        super().__init__(inner, (input_shape, output_shape))
        self.cancels = inner.cancels

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        x = x.reshape(self.inner.output_shape if transposed else self.inner.input_shape)
        image = self.inner.product(x, transposed, absolute)
        return image.reshape(self.input_shape if transposed else self.output_shape)

    def gradient_through(
        self, outer: Outer, x: Array, offset: Array | None = None
    ) -> tuple[float, Array]:
        if self.output_shape != self.inner.output_shape:
            return super().gradient_through(outer, x, offset)
        value, slope = self.inner.gradient_through(outer, x.reshape(self.inner.input_shape), offset)
        return value, slope.reshape(self.input_shape)

    def explicit(self) -> Any:
        return self.inner.explicit()

    def solve_gram(self, r: Array) -> Array | None:
        solution = self.inner.solve_gram(r.reshape(self.inner.input_shape))
        return None if solution is None else solution.reshape(self.input_shape)

    def null_basis(self) -> list[Array] | None:
        basis = self.inner.null_basis()
        return None if basis is None else [v.reshape(self.input_shape) for v in basis]


class Columns(_Around):
    """K applied to each slice along a last axis: the Kronecker product K ⊗ I."""

    def __init__(self, inner: LinearMap, count: int) -> None:
        super().__init__(inner, ((*inner.input_shape, count), (*inner.output_shape, count)))
        self.count, self.cost = count, count * inner.cost
        if inner.stored:  # K ⊗ I repeats K's entries, which is no longer cheap once they are many
            self.storage = Storage.SPARSE if self.cost <= 1e6 else Storage.TRANSFORM

    def product(self, x: Array, transposed: bool, absolute: bool) -> Array:
        slices = (np.ascontiguousarray(x[..., k]) for k in range(self.count))
        return np.stack([self.inner.product(each, transposed, absolute) for each in slices], -1)

    def explicit(self) -> Any:
        if not self.stored:
            return None
        from scipy import sparse

        return sparse.csr_array(sparse.kron(self.inner.explicit(), sparse.eye_array(self.count)))

    def solve_gram(self, r: Array) -> Array | None:
        solutions: list[Any] = [self.inner.solve_gram(r[..., k]) for k in range(self.count)]
        return None if solutions[0] is None else np.stack(solutions, -1)

    def null_basis(self) -> list[Array] | None:
        basis = self.inner.null_basis()
        if basis is None or len(basis) * self.count > FEW_NULL_VECTORS:
            return None
        return [np.multiply.outer(v, unit) for v in basis for unit in np.eye(self.count)]
