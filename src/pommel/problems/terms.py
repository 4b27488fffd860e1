"""A sum of functions, held term by term."""

import math
from dataclasses import dataclass

from pommel._base.arrays import Array, Shape
from pommel._base.work import record
from pommel.functions.base import Bound
from pommel.functions.describe import quadratic_of
from pommel.operators.base import LinearMap
from pommel.operators.diagonal import IdentityMap


@dataclass(frozen=True)
class Term:
    """function(Kx − offset), with K the identity where `operator` is None."""

    function: Bound
    operator: LinearMap | None
    offset: Array | None
    label: str

    def image(self, x: Array) -> Array:
        """Kx − offset. It is x itself if there is no operator."""
        if self.operator is None:
            return x
        record(self.label, "products")
        image = self.operator.apply(x)
        if self.offset is not None:
            image -= self.offset
        return image

    def pull_back(self, dual: Array) -> Array:
        """Kᵀ·dual. It is `dual` itself if there is no operator."""
        if self.operator is None:
            return dual
        record(self.label, "products")
        return self.operator.adjoint(dual)

    def operator_on(self, shape: Shape) -> LinearMap:
        """K, as an operator even where it is the identity on arrays of `shape`."""
        return IdentityMap(shape) if self.operator is None else self.operator


@dataclass(frozen=True)
class Cost:
    """A sum as Σ smooth + simple + Σ composed + constant.

    `simple`, the penalty, has a direct prox. So has each composed term's function, but not
    through its operator: such a term is met through a multiplier. If terms were folded into the
    penalty, `written` is the cost before that.
    """

    shape: Shape
    smooth: tuple[Term, ...]
    simple: Term
    composed: tuple[Term, ...]
    constant: float
    written: "Cost | None" = None

    @property
    def quadratic(self) -> tuple[Term, ...]:
        """The smooth terms with a constant Hessian: quadratic forms and least squares."""
        return tuple(term for term in self.smooth if term.function.quadratic)

    @property
    def losses(self) -> tuple[Term, ...]:
        """The other terms that are finite everywhere, the smooth ones first."""
        curved = (term for term in self.smooth if not term.function.quadratic)
        return (*curved, *(term for term in self.composed if term.function.finite))

    @property
    def rows(self) -> tuple[Term, ...]:
        """The composed terms that rule some points out."""
        return tuple(term for term in self.composed if not term.function.finite)

    @property
    def size(self) -> int:
        """The number of variables."""
        return math.prod(self.shape)

    @property
    def multiplier_shapes(self) -> list[Shape]:
        """The shape of each composed term's multiplier."""
        return [term.operator_on(self.shape).output_shape for term in self.composed]

    @property
    def constrained(self) -> bool:
        """Whether a composed term rules some points out."""
        return bool(self.rows)

    @property
    def terms(self) -> tuple[Term, ...]:
        """Every term but the constant."""
        return (*self.smooth, self.simple, *self.composed)


def matrix_of(function: Bound) -> tuple[float, LinearMap] | None:
    """The weight w and the operator Q if `function` is w·½xᵀQx."""
    return quadratic_of(function)
