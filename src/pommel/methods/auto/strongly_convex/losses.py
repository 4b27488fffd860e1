"""The terms that the stencil meets through a dual point of their own."""

import numpy as np

from pommel._base import work
from pommel._base.arrays import EPS, Array, dot, norm
from pommel.functions.data import peak
from pommel.kernels import pointwise
from pommel.kernels.vectors import combine
from pommel.operators.norms import estimate_norm
from pommel.problems.parts import SmoothPart
from pommel.problems.restoration import pointwise_of
from pommel.problems.terms import Term

# An operator smooths if it passes at most this share of a rough image, beside a flat one.
_ROUGH_GAIN = 0.2


def smooths(term: Term) -> bool:
    """Whether the operator all but ignores the finest detail, as blurs and projections do."""
    if term.operator is None:
        return False
    rough = np.random.default_rng(0).standard_normal(term.operator.input_shape)
    for axis in range(min(rough.ndim, 2)):
        rough = rough - np.roll(rough, 1, axis)
    flat = np.ones(rough.shape)
    work.record(term.label, "products", 2)
    gains = [norm(term.operator.apply(each)) / (norm(each) or 1.0) for each in (rough, flat)]
    return gains[0] < _ROUGH_GAIN * gains[1]


class Squares:
    """Quadratic terms. Their dual point is held as the image `point` at which it is the gradient.

    That is a running mean of the iterates, and the answer whose certificate is best.
    """

    def __init__(self, smooth: SmoothPart, x: Array) -> None:
        self._smooth, self.point = smooth, x

    def slope(self) -> Array:
        """The gradient at `point`."""
        return self._smooth.gradient(self.point)

    def ascend(self, ahead: Array, step: float, relaxation: float) -> None:
        """Take a dual step at the extrapolated image. `step` is for an operator of norm 1."""
        share = relaxation * step / (self._smooth.lipschitz + step)
        self.point = combine(1 - share, self.point, share, ahead)

    def slack(self, x: Array) -> tuple[float, float]:
        """The terms' value at x, and by how much that exceeds their tangent at `point`."""
        (below, slope), value = self._smooth.value_and_gradient(self.point), self._smooth.value(x)
        return value, value - below - dot(slope, x - self.point)


class Loss:
    """A term with a prox, and its over-relaxed multiplier.

    Attributes:
        multiplier: The latest dual point before relaxation, which is feasible.
    """

    def __init__(self, term: Term, multiplier: Array, like: Array) -> None:
        self.term, self.multiplier = term, multiplier
        self._relaxed = np.array(multiplier, order="C")
        operator = term.operator_on(like.shape)
        size = operator.known_norm or estimate_norm(operator.apply, operator.adjoint, like.shape)
        self._gain = size * size or 1.0
        form = pointwise_of(term.function)
        self._table = form and pointwise.table(pointwise.CHUNK, np.float64, **form.numbers)

    def slope(self) -> Array:
        """What the multiplier adds to the gradient in x. It must not be changed."""
        return self.term.pull_back(self._relaxed)

    def ascend(self, ahead: Array, step: float, relaxation: float) -> None:
        """Take a dual step at the extrapolated image. `step` is for an operator of norm 1."""
        old, image, step = self._relaxed, self.term.image(ahead), step / self._gain
        work.record(self.term.label, "proxes")
        if self._table:
            self.multiplier = pointwise.ascend(self._table, old, image, step, relaxation - 1)
        else:
            self.multiplier = self.term.function.conjugate_prox(combine(1, old, step, image), step)
            self._relaxed = combine(relaxation, self.multiplier, 1 - relaxation, old)

    def slack(self, x: Array) -> tuple[float, float]:
        """The term's value at x, and by how much that exceeds the multiplier's minorant."""
        function, dual = self.term.function, self.term.function.nearest_dual(self.multiplier)
        image = function.nearest(self.term.image(x))
        value = function.value(image)
        return value, value + function.conjugate_value(dual) - dot(dual, image)

    def admitted(self, x: Array) -> Array:
        """x, moved into the term's domain, which the iterates reach only in the limit.

        Behind an operator it is raised by the least constant that will do, as that adds no
        variation.
        """
        function = self.term.function
        if function.finite or self.term.operator is None:
            return function.nearest(x) if not function.finite else x
        image = self.term.image(x)
        lacking = function.nearest(image) - image
        if not (short := lacking > 0).any():
            return x
        gains = self.term.operator.apply(np.ones(x.shape))[short]
        if not gains.min() > 0:
            return x
        return x + (1.001 * float((lacking[short] / gains).max()) + 64 * EPS * peak(x))
