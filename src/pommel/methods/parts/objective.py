"""A problem as min f(x) + P(x) in a Bregman geometry, smoothed first if it has a maximum in it."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeAlias

from pommel._base.arrays import Array, all_finite
from pommel._base.backtracking import Backtracking, Tangent
from pommel._base.errors import BreakdownError, InputError, UnsupportedError
from pommel.functions.geometries.choice import geometry_of
from pommel.methods.parts.constants import aimed_gap, flat_constant, smoothness
from pommel.methods.parts.smoothing import NEGLIGIBLE, SmoothedMax, check_smoothing
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of
from pommel.problems.parts import SimplePart, SmoothPart

GeometryName: TypeAlias = Literal["euclidean", "entropy"] | None
GEOMETRIES = (None, "euclidean", "entropy")


class Located(NamedTuple):
    """A point with its images under the operators of f, which follow it without new products."""

    x: Array
    images: list[Array]

    def toward(self, other: "Located", share: float) -> "Located":
        """(1 − share)·self + share·other."""
        pairs = zip([self.x, *self.images], [other.x, *other.images], strict=True)
        x, *images = [(1 - share) * here + share * there for here, there in pairs]
        return Located(x, images)


class Objective:
    """f + P, where f is the sum of `smooth` and, on a saddle problem, the smoothed `maximum`.

    Args:
        model: A problem that `check_objective` accepts.
        geometry: Entropy is used on each block that has it, unless this is "euclidean".
        smoothing: The weight of the smoothing. By default it follows the gap aimed at. Zero
            is for a strongly concave maximum.
        euclidean_x: Keeps x Euclidean whatever `geometry` says of y.
    """

    def __init__(
        self,
        model: Model,
        geometry: GeometryName,
        smoothing: float | None = None,
        *,
        euclidean_x: bool = False,
    ) -> None:
        self.model = model
        self.smooth, self.simple = minimised_parts(model)
        entropy, part = geometry != "euclidean", self.simple
        self.geometry = geometry_of(
            part.function, part.shape, part.labels, entropy and not euclidean_x
        )
        self.maximum: SmoothedMax | None = None
        self._aim: float | None = None
        if structure_of(model).composite is None:
            self.maximum = SmoothedMax(model.saddle(), self.geometry, entropy)
            if smoothing is None:
                self.reaim()
            else:
                self.maximum.weight = smoothing or NEGLIGIBLE * self.maximum.modulus

    def reaim(self) -> None:
        """Smooth for the gap that is now aimed at."""
        assert self.maximum is not None
        gap = aimed_gap(self.model)
        self.maximum.aim(gap)
        self._aim = None if self.maximum.exact else gap

    @property
    def outdated(self) -> bool:
        """Whether the gap aimed at has moved so far that the smoothing no longer suits it."""
        wanted = self.model.accuracy
        return self._aim is not None and wanted > 0 and not 0.6 <= wanted / self._aim <= 8

    def stages(
        self, run: Callable[[Iterate], Iterator[Iterate]], start: Iterate
    ) -> Iterator[Iterate]:
        """The iterates of `run`, begun again from the last one whenever it is `outdated`."""
        while True:
            for latest in run(start):
                yield latest
                if self.outdated:
                    break
            else:
                return
            self.reaim()
            start = latest

    def lipschitz(self, x: Array) -> float:
        """The constant of ∇f in the geometry's norm: an estimate above zero, for a start at x."""
        constant = smoothness(self.smooth, self.geometry)
        if self.maximum is not None:
            constant += self.maximum.lipschitz
        return constant or flat_constant(self.model, self.simple, x)

    def locate(self, x: Array) -> Located:
        """x with its images: one product for each operator."""
        images = self.smooth.images(x)
        if self.maximum is not None:
            images.append(self.maximum.coupling.apply(x))
        return Located(x, images)

    def value(self, point: Located) -> float:
        """f at a point."""
        x, images = point
        if self.maximum is None:
            return self.smooth.value_at(x, images)
        best = self.maximum.maximiser(images[-1])
        return self.smooth.value_at(x, images[:-1]) + self.maximum.value(images[-1], best)

    def gradient(self, x: Array) -> tuple[Array, Array | None]:
        """∇f(x), and the maximiser y there if there is one."""
        if self.maximum is None:
            return self.smooth.gradient(x), None
        gradient, y = self.maximum.gradient(x)
        return gradient + self.smooth.gradient(x), y

    def tangent(self, point: Located) -> tuple[Tangent, Array | None]:
        """The value and gradient of f at a point, and the maximiser y there if there is one."""
        x, images = point
        own = images[: len(self.smooth.terms)]
        value, gradient, y = self.smooth.value_at(x, own), self.smooth.gradient_at(x, own), None
        if self.maximum is not None:
            best = self.maximum.maximiser(images[-1])
            value += self.maximum.value(images[-1], best)
            gradient, y = gradient + self.maximum.coupling.adjoint(best.x), best.x
        return Tangent(x, value, require_finite(gradient)), y

    def descends(self, rule: Backtracking, base: Tangent, point: Located) -> bool:
        """Whether f(point) lies under the tangent at `base` plus L/2·‖point − base‖²."""
        squared = None
        if not self.geometry.euclidean:
            squared = self.geometry.squared_norm(point.x - base.point)
        # Smoothing magnifies the rounding of a gradient, and its own error dwarfs that of a value.
        smoothed = self.maximum is not None and not self.maximum.exact
        gradient = None if smoothed else lambda: self.tangent(point)[0].gradient
        return rule.descends(base, point.x, lambda: self.value(point), gradient, squared)


def minimised_parts(model: Model) -> tuple[SmoothPart, SimplePart]:
    """The smooth part and the prox part of x."""
    if structure_of(model).composite is not None:
        return model.composite().smooth, model.composite().simple
    return model.saddle().x_smooth, model.saddle().x_simple


def check_objective(model: Model, geometry: GeometryName) -> None:
    """Raise `UnsupportedError` unless the problem can be made an `Objective`."""
    parts = [minimised_parts(model)[1]]
    if structure_of(model).composite is None:
        check_smoothing(model.saddle())
        parts.append(model.saddle().y_simple)
    check_geometry(geometry, *parts)


def check_geometry(geometry: GeometryName, *parts: SimplePart) -> None:
    """Raise `UnsupportedError` if entropy is asked for and none of the parts has it."""
    if geometry == "entropy" and all(
        geometry_of(part.function, part.shape, (), entropy=True).euclidean for part in parts
    ):
        labels = ", ".join(label for part in parts for label in part.labels)
        raise UnsupportedError(
            "the entropy geometry needs a simplex, a simplex cut by a halfspace or a spectraplex, "
            f"not {labels}"
        )


def check_choice(name: str, given: object, choices: tuple[object, ...]) -> None:
    """Raise `InputError` unless the option `name` is one of `choices`."""
    if given not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given!r}")


def require_finite(gradient: Array) -> Array:
    """Return a gradient that a step will be built on, unless it holds NaN or infinity."""
    if not all_finite(gradient):
        raise BreakdownError(
            "a gradient holds NaN or infinity; test the function with pommel.check"
        )
    return gradient
