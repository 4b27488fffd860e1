"""The oracles that methods call. Each counts its calls on the meter of the run."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, dot, norm
from pommel._base.work import record
from pommel.functions import Quadratic
from pommel.functions.base import Function
from pommel.functions.calculus import unscaled
from pommel.operators import Operator
from pommel.operators.norms import estimate_norm, largest_eigenvalue
from pommel.problems.splitting import Term


class SimplePart:
    """A function with a direct prox. `labels` name the terms that it is made of."""

    def __init__(self, function: Function, shape: Shape, labels: Sequence[str]) -> None:
        self.function = function
        self.shape = shape
        self.labels = tuple(labels)
        self.label = self.labels[0]

    def value(self, x: Array) -> float:
        """g(x)."""
        return self.function._value(x)

    def prox(self, x: Array, step: float) -> Array:
        """The minimiser over u of step·g(u) + ½‖u − x‖²."""
        for label in self.labels:
            record(label, "proxes")
        return self.function._prox(x, step)

    def tangent(self, direction: Array) -> Array:
        """`direction` projected along the affine hull of the domain."""
        return self.function._tangent(direction)

    def nearest(self, x: Array) -> Array:
        """The point of the domain nearest to x."""
        return self.function._nearest(x)

    @property
    def diameter(self) -> float:
        """The diameter of the domain, `inf` if it is unbounded."""
        return self.function._diameter

    @property
    def strong_convexity(self) -> float:
        """A proved modulus of strong convexity."""
        return self.function._strong_convexity

    @property
    def cost(self) -> float:
        """The multiply-adds of one prox."""
        return self.function._prox_cost


class SmoothPart:
    """A sum of smooth terms, falsy if there are none. `domain` is the block's prox part."""

    def __init__(self, terms: Sequence[Term], domain: SimplePart) -> None:
        self.terms = tuple(terms)
        self.domain = domain
        self.shape = domain.shape
        self.quadratic = all(term.function._quadratic for term in terms)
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
            images.append(term.function._gradient(x) if form else term.image(x))
        return images

    def value_at(self, x: Array, images: Sequence[Array]) -> float:
        """f(x), from `images(x)`."""
        total = 0.0
        for term, form, image in zip(self.terms, self._forms, images, strict=True):
            record(term.label, "values")
            total += dot(x, image) / 2 if form else term.function._value(image)
        return total

    def gradient_at(self, x: Array, images: Sequence[Array]) -> Array:
        """∇f(x), from `images(x)`."""
        slopes = []
        for term, form, image in zip(self.terms, self._forms, images, strict=True):
            record(term.label, "gradients")
            slopes.append(image.copy() if form else term.pull_back(term.function._gradient(image)))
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
                slopes.append(term.function._gradient(x))
            else:
                slopes.append(_through_operator(term, term.operator, x)[1])
        return self._total(slopes)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        """f(x) and ∇f(x), for the products of the gradient alone."""
        total, slopes = 0.0, []
        for term, form in zip(self.terms, self._forms, strict=True):
            if term.operator is None:
                record(term.label, "gradients")
                if form:
                    record(term.label, "products")
                value, slope = term.function._value_and_gradient(x)
            else:
                value, slope = _through_operator(term, term.operator, x)
            total += value
            slopes.append(slope)
        return total, self._total(slopes)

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
        if all(t.operator is None and t.function._lipschitz is not None for t in self.terms):
            return sum(term.function._lipschitz or 0.0 for term in self.terms)
        start = self.domain.function._start()
        hessians = [_hessian_bound(term, start) for term in self.terms]
        tangent = self.domain.tangent

        def curvature(direction: Array) -> Array:
            direction = tangent(direction)
            return tangent(self._total([hessian(direction) for hessian in hessians]))

        return largest_eigenvalue(curvature, self.shape)

    @property
    def strong_convexity(self) -> float:
        """A proved modulus of strong convexity."""
        return sum(t.function._strong_convexity for t in self.terms if t.operator is None)

    @property
    def cost(self) -> float:
        """The multiply-adds of one gradient."""
        return sum(
            term.function._gradient_cost + (0 if term.operator is None else 2 * term.operator._cost)
            for term in self.terms
        )


class LinearPart:
    """The operator that couples the blocks `x_part` and `y_part`."""

    def __init__(
        self, operator: Operator, labels: Sequence[str], x_part: SimplePart, y_part: SimplePart
    ) -> None:
        self.operator = operator
        self.labels = tuple(labels)
        self.label = self.labels[0]
        self._x_part, self._y_part = x_part, y_part

    def apply(self, x: Array) -> Array:
        """Kx."""
        for label in self.labels:
            record(label, "products")
        return self.operator._apply(x)

    def adjoint(self, y: Array) -> Array:
        """Kᵀy."""
        for label in self.labels:
            record(label, "products")
        return self.operator._adjoint(y)

    @cached_property
    def norm(self) -> float:
        """‖K‖ between the affine hulls of the two domains: an estimate."""
        if self.operator._known_norm is not None:
            return self.operator._known_norm
        along_x, along_y = self._x_part.tangent, self._y_part.tangent
        return estimate_norm(
            lambda x: along_y(self.apply(along_x(x))),
            lambda y: along_x(self.adjoint(along_y(y))),
            self.operator.input_shape,
        )

    @cached_property
    def full_norm(self) -> float:
        """‖K‖: an estimate."""
        if self.operator._known_norm is not None:
            return self.operator._known_norm
        return estimate_norm(self.apply, self.adjoint, self.operator.input_shape)

    @property
    def cost(self) -> float:
        """The multiply-adds of one product."""
        return self.operator._cost


def matrix_of(function: Function) -> tuple[float, Operator] | None:
    """The weight w and the operator Q if `function` is w·½xᵀQx."""
    weight, core = unscaled(function)
    return (weight, core.operator) if isinstance(core, Quadratic) else None


def secant_norm(field: Callable[[Array], Array], point: Array, shape: Shape) -> float:
    """Estimate the norm of the Jacobian of `field` at `point`, by differences.

    Power steps follow the Jacobian where it is square; otherwise random directions are scaled
    up by the square root of the dimension, which estimates the Frobenius norm from above.
    """
    generator = np.random.default_rng(0)
    reach = EPS ** (1 / 3) * (norm(point) or 1.0)
    centre = field(point)
    direction = generator.standard_normal(shape)
    square = centre.shape == shape
    largest = 0.0
    for _ in range(20 if square else 3):
        change = (field(point + direction * (reach / norm(direction))) - centre) / reach
        size = norm(change)
        if not 0 < size < math.inf:
            break
        largest = max(largest, size)
        direction = change if square else generator.standard_normal(shape)
    return largest * (1.05 if square else math.sqrt(math.prod(shape)))


def _through_operator(term: Term, operator: Operator, x: Array) -> tuple[float, Array]:
    record(term.label, "gradients")
    record(term.label, "products", 2)
    return operator._gradient_through(term.function, x, term.offset)


def _hessian_bound(term: Term, start: Array) -> Callable[[Array], Array]:
    """A linear map that bounds the term's Hessian, locally if no constant is known."""
    function = term.function
    linear = Term(function, term.operator, None, term.label)
    if matrix_of(function) is not None:
        return lambda direction: linear.pull_back(function._gradient(linear.image(direction)))
    constant = function._lipschitz
    if constant is None:

        def gradient(image: Array) -> Array:
            record(term.label, "gradients")
            return function._gradient(image)

        image = term.image(start)
        constant = secant_norm(gradient, image, image.shape)
    return lambda direction: constant * linear.pull_back(linear.image(direction))
