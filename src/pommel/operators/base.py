"""The base class of linear maps."""

import math
import numbers
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Array, Shape, as_array, as_number, norm
from pommel._base.errors import InputError
from pommel.operators.norms import estimate_norm, rough_norm

FEW_NULL_VECTORS = 4


class Outer(Protocol):
    """What an operator needs of a smooth function of its output."""

    @property
    def lipschitz(self) -> float | None: ...

    @property
    def strong_convexity(self) -> float: ...

    def value_and_gradient(self, x: Array) -> tuple[float, Array]: ...

    def rows(self, span: slice) -> "Outer | None":
        """The function's terms in x[span], if it is a sum over the first axis of x."""


class Operator(ABC):
    """A linear map K from arrays of `input_shape` to arrays of `output_shape`.

    ``K @ x`` applies it, ``K @ L`` composes, ``c * K`` scales and ``K.T`` is the adjoint.
    """

    input_shape: Shape
    output_shape: Shape

    _cost: float
    """The cost of one product, in multiply-adds."""
    _trusted: bool = True
    """False if the map holds a user's own products, whose adjoint may be wrong."""
    _stored: bool = False
    """Whether `_explicit` gives a matrix."""
    _cancels: bool = True
    """False if each entry of Kx is rounded relative to itself, and not to larger terms."""
    _remote: bool = False
    """Whether a product is a round trip to a cluster."""
    _known_norm: float | None = None
    """‖K‖ or a tight upper bound, where a formula gives it."""
    _norm_is_exact: bool = False
    """Whether `_known_norm` is ‖K‖ itself."""

    # NumPy then leaves ``array @ K`` and ``np.float64(2) * K`` to this class.
    __array_ufunc__ = None

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the map as a matrix on flattened arrays."""
        return math.prod(self.output_shape), math.prod(self.input_shape)

    @property
    def T(self) -> "Operator":
        """The adjoint map Kᵀ."""
        from pommel.operators.algebra import Transposed

        return Transposed(self)

    def matvec(self, x: ArrayLike) -> Array:
        """Kx. A flat `x` gives a flat result, as in SciPy; ``K @ x`` keeps `output_shape`."""
        array = as_array(x, "x")
        image = self._bind(array.shape)._apply(array)
        return image.reshape(-1) if array.ndim == 1 else image

    def rmatvec(self, y: ArrayLike) -> Array:
        """Kᵀy. A flat `y` gives a flat result, as in SciPy."""
        return self.T.matvec(as_array(y, "y"))

    def norm(self) -> float:
        """‖K‖₂, the largest singular value: by formula, or else by Lanczos iteration."""
        if self._norm_is_exact and self._known_norm is not None:
            return self._known_norm
        return estimate_norm(self._apply, self._adjoint, self.input_shape, accurate=True)

    def __matmul__(self, other: Any) -> Any:
        from pommel.operators.algebra import Product

        if any(hasattr(other, mark) for mark in ("matvec", "tocsr")):
            return Product(self, other)
        array = as_array(other, "x")
        return self._bind(array.shape)._apply(array)

    def __rmatmul__(self, other: Any) -> Any:
        from pommel.operators.algebra import Product

        return self.T @ other if np.ndim(other) == 1 else Product(other, self)

    def __mul__(self, factor: float) -> "Operator":
        from pommel.operators.algebra import Multiple

        if not isinstance(factor, numbers.Number):
            return NotImplemented
        return Multiple(as_number(factor, "the operator's factor"), self)

    __rmul__ = __mul__

    def __neg__(self) -> "Operator":
        return self * -1.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.input_shape} -> {self.output_shape})"

    @abstractmethod
    def _apply(self, x: Array) -> Array:
        """Kx, unchecked. The result is a new array that the caller may overwrite."""

    @abstractmethod
    def _adjoint(self, y: Array) -> Array:
        """Kᵀy, unchecked. The result is a new array that the caller may overwrite."""

    def _gradient_through(
        self, outer: Outer, x: Array, offset: Array | None = None
    ) -> tuple[float, Array]:
        """The value and the gradient of x ↦ outer(Kx − offset)."""
        image = self._apply(x)
        if offset is not None:
            image -= offset
        value, slope = outer.value_and_gradient(image)
        return value, self._adjoint(slope)

    def _bind(self, input_shape: Shape) -> "Operator":
        """The map for a variable of this shape.

        An extra last axis holds columns, each mapped on its own. Otherwise the variable is
        flattened for a map on vectors, and a flat variable is folded for a map on arrays.
        """
        from pommel.operators.shaping import Reshaped

        if input_shape == self.input_shape:
            return self
        if input_shape[:-1] == self.input_shape:
            return self._columns(input_shape[-1])
        if _foldable(input_shape, self.input_shape):
            return Reshaped(self, input_shape, self.output_shape)
        raise InputError(
            f"an operator of shape {self.shape} takes x of shape {self.input_shape}, not "
            f"{input_shape}; check its columns against the variable, or transpose it"
        )

    def _columns(self, count: int) -> "Operator":
        """The map applied to each of `count` slices along a new last axis."""
        from pommel.operators.shaping import Columns

        return Columns(self, count)

    def _reshaped(self, output_shape: Shape) -> "Operator":
        """The same map with its output in another shape."""
        from pommel.operators.shaping import Reshaped

        if output_shape == self.output_shape:
            return self
        if math.prod(output_shape) != self.shape[0]:
            raise self._wrong_output(output_shape)
        return Reshaped(self, self.input_shape, output_shape)

    def _input_for(self, output_shape: Shape) -> Shape:
        """The shape of the variable whose image has this shape: the inverse of `_bind`."""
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

    def _explicit(self) -> Any:
        """The matrix on flattened arrays, dense or SciPy sparse, or None. Never change it."""
        return None

    def _absolute(self, x: Array) -> Array:
        """|K||x| entrywise, or an upper bound of it."""
        return np.full(self.output_shape, self._absolute_norm * norm(x))

    def _absolute_adjoint(self, y: Array) -> Array:
        """|K|ᵀ|y| entrywise, or an upper bound of it."""
        return np.full(self.input_shape, self._absolute_norm * norm(y))

    @cached_property
    def _absolute_norm(self) -> float:
        """A bound on ‖|K|‖₂, for rounding allowances; about ‖K‖ if the entries are unknown."""
        if self._known_norm is not None:
            return self._known_norm
        return rough_norm(self._apply, self._adjoint, self.input_shape)

    def _solve_gram(self, r: Array) -> Array | None:
        """(KᵀK)⁺r, where that is fast and accurate."""
        return None

    def _null_basis(self) -> list[Array] | None:
        """An orthonormal basis of the null space, if it is known and has few vectors."""
        return None

    def _parts(self) -> tuple["Operator", ...]:
        """The operators that this one is built from."""
        return ()

    def _refresh(self) -> None:
        """Forget what was worked out from entries that the user may since have changed in place."""
        for part in self._parts():
            part._refresh()
        if self._stored:
            vars(self).pop("_absolute_norm", None)


def _foldable(given: Shape, own: Shape) -> bool:
    """Whether two shapes order the same entries alike: (4, 6) is never read as (6, 4)."""
    lengths = [tuple(n for n in shape if n > 1) for shape in (given, own)]
    same_size = math.prod(given) == math.prod(own)
    return same_size and (lengths[0] == lengths[1] or min(map(len, lengths)) <= 1)


class Compound(Operator):
    """An operator built from others, which inherits their traits."""

    def __init__(self, parts: list[Operator], input_shape: Shape, output_shape: Shape) -> None:
        self._operators = tuple(parts)
        self.input_shape = input_shape
        self.output_shape = output_shape
        self._cost = sum(part._cost for part in parts)
        self._trusted = all(part._trusted for part in parts)
        self._stored = all(part._stored for part in parts)
        self._remote = any(part._remote for part in parts)

    def _parts(self) -> tuple[Operator, ...]:
        return self._operators
