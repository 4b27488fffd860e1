"""The part of a block that is met through its gradient."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pommel._base.arrays import Array, dot
from pommel._base.work import record
from pommel.operators.base import LinearMap
from pommel.operators.norms import largest_eigenvalue
from pommel.problems.parts.curvature import hessian_bound
from pommel.problems.parts.simple import SimplePart
from pommel.problems.parts.squares import TallSquares
from pommel.problems.terms import Term, matrix_of


class SmoothPart:
    """A sum of smooth terms, falsy if there are none. `domain` is the block's prox part."""

    def __init__(self, terms: Sequence[Term], domain: SimplePart) -> None:
        self.terms = tuple(terms)
        self.domain = domain
        self.shape = domain.shape
        self.quadratic = all(term.function.quadratic for term in terms)
        # A quadratic form's gradient is linear in x, so it serves as the term's image.
        self._forms = [t.operator is None and matrix_of(t.function) is not None for t in terms]

    def __bool__(self) -> bool:
        return bool(self.terms)

    def select(self, indices: Sequence[int]) -> "SmoothPart":
        """The sum of some of the terms."""
        return SmoothPart([self.terms[i] for i in indices], self.domain)

    def images(self, x: Array) -> list[Array]:
        """Each term's costly image of x. They are affine in x, and may be combined likewise."""
        images = []
        for term, form in zip(self.terms, self._forms, strict=True):
            if form:
                record(term.label, "products")
            images.append(term.function.gradient(x) if form else term.image(x))
        return images

    def value_at(self, x: Array, images: Sequence[Array]) -> float:
        """f(x), from `images(x)`."""
        total = 0.0
        for term, form, image in zip(self.terms, self._forms, images, strict=True):
            record(term.label, "values")
            total += dot(x, image) / 2 if form else term.function.value(image)
        return total

    def gradient_at(self, x: Array, images: Sequence[Array]) -> Array:
        """∇f(x), from `images(x)`."""
        slopes = []
        for term, form, image in zip(self.terms, self._forms, images, strict=True):
            record(term.label, "gradients")
            slopes.append(image.copy() if form else term.pull_back(term.function.gradient(image)))
        return self._total(slopes)

    def value(self, x: Array) -> float:
        """f(x)."""
        return self.value_at(x, self.images(x))

    def gradient(self, x: Array) -> Array:
        """∇f(x), as a new array."""
        slopes = []
        for term, form in zip(self.terms, self._forms, strict=True):
            if term.operator is None:
                record(term.label, "gradients")
                if form:
                    record(term.label, "products")
                slopes.append(term.function.gradient(x))
            else:
                slopes.append(self._through_operator(term, term.operator, x)[1])
        return self._total(slopes)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        """f(x) and ∇f(x), for the products of the gradient alone."""
        total, slopes = 0.0, []
        for term, form in zip(self.terms, self._forms, strict=True):
            if term.operator is None:
                record(term.label, "gradients")
                if form:
                    record(term.label, "products")
                value, slope = term.function.value_and_gradient(x)
            else:
                value, slope = self._through_operator(term, term.operator, x)
            total += value
            slopes.append(slope)
        return total, self._total(slopes)

    def _through_operator(self, term: Term, operator: LinearMap, x: Array) -> tuple[float, Array]:
        record(term.label, "gradients")
        record(term.label, "products", 2)
        if (squares := self._squares[id(term)]) is not None:
            return squares.value_and_gradient(x)
        return operator.gradient_through(term.function, x, term.offset)

    @cached_property
    def _squares(self) -> dict[int, TallSquares | None]:
        return {id(term): TallSquares.of(term) for term in self.terms}

    def _total(self, slopes: list[Array]) -> Array:
        if not slopes:
            return np.zeros(self.shape)
        total = slopes[0]
        for slope in slopes[1:]:
            total = total + slope
        return total

    @cached_property
    def lipschitz(self) -> float:
        """The gradient's Lipschitz constant along the domain's affine hull: an estimate."""
        if not self.terms:
            return 0.0
        if all(t.operator is None and t.function.lipschitz is not None for t in self.terms):
            return sum(term.function.lipschitz or 0.0 for term in self.terms)
        start = self.domain.function.start()
        hessians = [hessian_bound(term, start) for term in self.terms]
        tangent = self.domain.tangent

        def curvature(direction: Array) -> Array:
            direction = tangent(direction)
            return tangent(self._total([hessian(direction) for hessian in hessians]))

        return largest_eigenvalue(curvature, self.shape)

    @property
    def strong_convexity(self) -> float:
        """A proved modulus of strong convexity."""
        return sum(t.function.strong_convexity for t in self.terms if t.operator is None)

    @property
    def cost(self) -> float:
        """The multiply-adds of one gradient."""
        return sum(
            term.function.gradient_cost + (0 if term.operator is None else 2 * term.operator.cost)
            for term in self.terms
        )
