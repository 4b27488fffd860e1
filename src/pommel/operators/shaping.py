"""An operator fitted to a variable of another shape."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel.operators.base import FEW_NULL_VECTORS, Compound, Operator, Outer


class Reshaped(Compound):
    """The same matrix, between arrays of other shapes with as many entries."""

    def __init__(self, inner: Operator, input_shape: Shape, output_shape: Shape) -> None:
        self.inner: Operator = inner.inner if isinstance(inner, Reshaped) else inner
        super().__init__([self.inner], input_shape, output_shape)
        self._cancels = inner._cancels
        self._known_norm = inner._known_norm
        self._norm_is_exact = inner._norm_is_exact

    def _apply(self, x: Array) -> Array:
        return self.inner._apply(x.reshape(self.inner.input_shape)).reshape(self.output_shape)

    def _adjoint(self, y: Array) -> Array:
        return self.inner._adjoint(y.reshape(self.inner.output_shape)).reshape(self.input_shape)

    def _gradient_through(
        self, outer: Outer, x: Array, offset: Array | None = None
    ) -> tuple[float, Array]:
        if self.output_shape != self.inner.output_shape:
            return super()._gradient_through(outer, x, offset)
        value, slope = self.inner._gradient_through(
            outer, x.reshape(self.inner.input_shape), offset
        )
        return value, slope.reshape(self.input_shape)

    def _explicit(self) -> Any:
        return self.inner._explicit()

    def _absolute(self, x: Array) -> Array:
        return self.inner._absolute(x.reshape(self.inner.input_shape)).reshape(self.output_shape)

    def _absolute_adjoint(self, y: Array) -> Array:
        bound = self.inner._absolute_adjoint(y.reshape(self.inner.output_shape))
        return bound.reshape(self.input_shape)

    @cached_property
    def _absolute_norm(self) -> float:
        return self.inner._absolute_norm

    def _solve_gram(self, r: Array) -> Array | None:
        solution = self.inner._solve_gram(r.reshape(self.inner.input_shape))
        return None if solution is None else solution.reshape(self.input_shape)

    def _null_basis(self) -> list[Array] | None:
        basis = self.inner._null_basis()
        return None if basis is None else [v.reshape(self.input_shape) for v in basis]


class Columns(Compound):
    """K applied to each slice along a last axis: the Kronecker product K ⊗ I."""

    def __init__(self, inner: Operator, count: int) -> None:
        super().__init__([inner], (*inner.input_shape, count), (*inner.output_shape, count))
        self.inner = inner
        self.count = count
        self._cost *= count
        self._known_norm = inner._known_norm
        self._norm_is_exact = inner._norm_is_exact
        # K ⊗ I repeats K's entries, which is no longer cheap once there are many of them.
        self._stored = inner._stored and self._cost <= 1e6

    def _each(self, function: Callable[[Array], Any], x: Array) -> Array:
        return np.stack([function(np.ascontiguousarray(x[..., k])) for k in range(self.count)], -1)

    def _apply(self, x: Array) -> Array:
        return self._each(self.inner._apply, x)

    def _adjoint(self, y: Array) -> Array:
        return self._each(self.inner._adjoint, y)

    def _explicit(self) -> Any:
        if not self._stored:
            return None
        from scipy import sparse

        return sparse.csr_array(sparse.kron(self.inner._explicit(), sparse.eye_array(self.count)))

    def _absolute(self, x: Array) -> Array:
        return self._each(self.inner._absolute, x)

    def _absolute_adjoint(self, y: Array) -> Array:
        return self._each(self.inner._absolute_adjoint, y)

    @cached_property
    def _absolute_norm(self) -> float:
        return self.inner._absolute_norm

    def _solve_gram(self, r: Array) -> Array | None:
        solutions = []
        for k in range(self.count):
            solution = self.inner._solve_gram(r[..., k])
            if solution is None:
                return None
            solutions.append(solution)
        return np.stack(solutions, -1)

    def _null_basis(self) -> list[Array] | None:
        basis = self.inner._null_basis()
        if basis is None or len(basis) * self.count > FEW_NULL_VECTORS:
            return None
        return [np.multiply.outer(v, unit) for v in basis for unit in np.eye(self.count)]
