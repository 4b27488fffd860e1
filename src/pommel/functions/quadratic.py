"""A quadratic form."""

from pommel._base.arrays import Array, dot
from pommel.functions.base import Bound
from pommel.operators.base import LinearMap


class QuadraticForm(Bound):
    """½⟨x, Qx⟩, where the eigenvalues of Q are known to lie between `least` and `most`."""

    smooth = quadratic = True

    def __init__(self, operator: LinearMap, least: float, most: float | None) -> None:
        super().__init__(operator.input_shape)
        self.operator, self.trusted, self.gradient_cost = (
            operator,
            operator.trusted,
            operator.cost,
        )
        self.strong_convexity, self.lipschitz = least, most

    def value(self, x: Array) -> float:
        return self.value_and_gradient(x)[0]

    def gradient(self, x: Array) -> Array:
        return self.operator.apply(x)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        image = self.operator.apply(x)
        return 0.5 * dot(x, image), image
