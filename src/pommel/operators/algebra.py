"""Multiples, adjoints and products of operators."""

import math
from functools import cached_property, reduce
from operator import matmul
from typing import Any

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.operators.base import Compound, Operator
from pommel.operators.convert import as_operator


class Transposed(Compound):
    """The adjoint Kᵀ."""

    def __init__(self, inner: Operator) -> None:
        super().__init__([inner], inner.output_shape, inner.input_shape)
        self.inner = inner
        self._known_norm = inner._known_norm
        self._norm_is_exact = inner._norm_is_exact

    @property
    def T(self) -> Operator:
        return self.inner

    def _apply(self, x: Array) -> Array:
        return self.inner._adjoint(x)

    def _adjoint(self, y: Array) -> Array:
        return self.inner._apply(y)

    def _columns(self, count: int) -> Operator:
        return self.inner._columns(count).T

    def _explicit(self) -> Any:
        return self.inner._explicit().T if self._stored else None

    def _absolute(self, x: Array) -> Array:
        return self.inner._absolute_adjoint(x)

    def _absolute_adjoint(self, y: Array) -> Array:
        return self.inner._absolute(y)

    @cached_property
    def _absolute_norm(self) -> float:
        return self.inner._absolute_norm


class Multiple(Compound):
    """The map c·K."""

    def __init__(self, factor: float, inner: Operator) -> None:
        super().__init__([inner], inner.input_shape, inner.output_shape)
        self.factor = factor
        self._cancels = inner._cancels
        self.inner = inner
        if inner._known_norm is not None:
            self._known_norm = abs(factor) * inner._known_norm
            self._norm_is_exact = inner._norm_is_exact

    def _apply(self, x: Array) -> Array:
        image = self.inner._apply(x)
        image *= self.factor
        return image

    def _adjoint(self, y: Array) -> Array:
        image = self.inner._adjoint(y)
        image *= self.factor
        return image

    def _columns(self, count: int) -> Operator:
        return Multiple(self.factor, self.inner._columns(count))

    def _explicit(self) -> Any:
        return self.factor * self.inner._explicit() if self._stored else None

    def _absolute(self, x: Array) -> Array:
        return abs(self.factor) * self.inner._absolute(x)

    def _absolute_adjoint(self, y: Array) -> Array:
        return abs(self.factor) * self.inner._absolute_adjoint(y)

    @cached_property
    def _absolute_norm(self) -> float:
        return abs(self.factor) * self.inner._absolute_norm

    def _solve_gram(self, r: Array) -> Array | None:
        solution = self.inner._solve_gram(r) if self.factor else None
        return None if solution is None else solution / self.factor / self.factor

    def _null_basis(self) -> list[Array] | None:
        return self.inner._null_basis() if self.factor else None


class Product(Compound):
    """The composition ``Product(A, B)``: x ↦ A(Bx), never multiplied out.

    Args:
        *operators: Matrices or operators of any kind. The last is applied first.
    """

    def __init__(self, *operators: object) -> None:
        if len(operators) == 1 and _is_list_of_operators(operators[0]):
            raise InputError("Product takes its operators one by one; write Product(*operators)")
        if not operators:
            raise InputError("operators is empty; give Product at least one")
        chain = [as_operator(thing, f"operators[{i}]") for i, thing in enumerate(operators)]
        for i in reversed(range(len(chain) - 1)):
            try:
                chain[i] = chain[i]._bind(chain[i + 1].output_shape)
            except InputError as error:
                raise InputError(f"operators[{i}] cannot follow the next one: {error}") from None
        super().__init__(chain, chain[-1].input_shape, chain[0].output_shape)
        # Multiplying out fills in, unless all factors but one have about one entry a row.
        wide = sum(part._cost > max(part.shape) for part in chain)
        self._stored &= wide <= 1 or max(part.shape[0] for part in chain) * self.shape[1] <= 1e5

    def _apply(self, x: Array) -> Array:
        for part in reversed(self._operators):
            x = part._apply(x)
        return x

    def _adjoint(self, y: Array) -> Array:
        for part in self._operators:
            y = part._adjoint(y)
        return y

    def _columns(self, count: int) -> Operator:
        return Product(*(part._columns(count) for part in self._operators))

    def _explicit(self) -> Any:
        if not self._stored:
            return None
        factors = [part._explicit() for part in reversed(self._operators)]
        return reduce(lambda right, left: matmul(left, right), factors)

    def _absolute(self, x: Array) -> Array:
        for part in reversed(self._operators):
            x = part._absolute(x)
        return x

    def _absolute_adjoint(self, y: Array) -> Array:
        for part in self._operators:
            y = part._absolute_adjoint(y)
        return y

    @cached_property
    def _absolute_norm(self) -> float:
        return math.prod(part._absolute_norm for part in self._operators)

    def _null_basis(self) -> list[Array] | None:
        injective = all(part._null_basis() == [] for part in self._operators[:-1])
        return self._operators[-1]._null_basis() if injective else None


def _is_list_of_operators(thing: object) -> bool:
    return isinstance(thing, list | tuple) and any(len(getattr(t, "shape", ())) > 1 for t in thing)
