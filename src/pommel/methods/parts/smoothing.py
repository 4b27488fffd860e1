"""Nesterov's smoothing of the maximum over y in a bilinear saddle problem."""

import math

from pommel._base.arrays import Array, dot
from pommel._base.errors import UnsupportedError
from pommel.functions.geometries.base import Geometry, Point
from pommel.functions.geometries.choice import geometry_of
from pommel.methods.parts.constants import coupling_norm
from pommel.problems.forms import SaddleForm

# Beside the modulus of a strongly concave maximum, a weight this small changes only roundings.
NEGLIGIBLE = 1e-13


class SmoothedMax:
    """h(x) = max over y of ⟨Kx, y⟩ − J(y) − weight·W(y, y₀), where J is the prox part of y.

    W is a Bregman distance and y₀ the centre of dom J. The true maximum exceeds h by at most
    weight·radius, and ∇h has the constant ‖K‖²/(weight + modulus), with J's modulus of strong
    convexity. See (1.4) of Lan and Ouyang, and (56) of Tseng.
    """

    def __init__(self, form: SaddleForm, x_geometry: Geometry, entropy: bool) -> None:
        self.coupling = form.coupling
        self.modulus = form.y_simple.strong_convexity
        part = form.y_simple
        entropy = entropy and not self.modulus
        self.geometry = geometry_of(part.function, part.shape, part.labels, entropy)
        self.center = self.geometry.lift(part.function.start())
        self.radius = self.geometry.radius(self.center)
        self.norm = coupling_norm(self.coupling, x_geometry, self.geometry)
        self.weight = math.nan

    def aim(self, gap: float) -> None:
        """Set the weight to gap/(2·radius), or to next to nothing where J's modulus is larger."""
        self.weight = gap / (2 * self.radius) if self.radius else gap
        if self.weight <= self.modulus:
            self.weight = NEGLIGIBLE * self.modulus

    @property
    def exact(self) -> bool:
        """Whether h is the true maximum, up to rounding."""
        return self.weight <= NEGLIGIBLE * self.modulus

    @property
    def lipschitz(self) -> float:
        """The constant of ∇h in the norm of x's geometry."""
        return self.norm**2 / (self.weight + self.modulus)

    def maximiser(self, image: Array) -> Point:
        """The best y, from the image Kx. Then ∇h(x) = Kᵀy."""
        step = 1 / self.weight
        return self.geometry.project(self.center.mirror + step * image, step)

    def gradient(self, x: Array) -> tuple[Array, Array]:
        """∇h(x), and the best y."""
        y = self.maximiser(self.coupling.apply(x)).x
        return self.coupling.adjoint(y), y

    def value(self, image: Array, best: Point) -> float:
        """h(x), from the image Kx and its maximiser."""
        distance = self.geometry.divergence(best, self.center)
        return dot(image, best.x) - self.geometry.value(best.x) - self.weight * distance


def check_smoothing(form: SaddleForm) -> None:
    """Raise `UnsupportedError` unless the maximum over y can be smoothed."""
    if form.y_smooth:
        labels = ", ".join(term.label for term in form.y_smooth.terms)
        raise UnsupportedError(
            f"it needs the maximum over y in closed form, which the smooth term {labels} prevents"
        )
    if not (form.y_simple.function.bounded or form.y_simple.strong_convexity):
        raise UnsupportedError(
            "smoothing needs y in a bounded set or a strongly convex cost of y, and "
            f"{', '.join(form.y_simple.labels)} gives neither"
        )
