"""The numbers of an entrywise function, and the calculus on them."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.data import Numbers, anywhere, compact, half_square, present, weighted

#: The fields that hold `Numbers`, with the values that leave an entry free.
NUMBERS = {"lower": -math.inf, "upper": math.inf} | dict.fromkeys(
    ("curvature", "center", "linear", "left", "right", "knot", "softness", "cancelled_linear"), 0.0
)


@dataclass(eq=False, repr=False)
class Entries(Bound):
    """The data of `Entrywise`, which states the formula.

    Attributes:
        boxed: Whether there are bounds. A box that was written without any still counts.
        cancelled_linear: The size of the linear terms that cancelled as they were added up.
        cancelled_constant: Likewise for the constants.
        rounded: Whether `center` and `knot` were computed, and so are only right to rounding.
    """

    shape: Shape
    lower: Numbers = -math.inf
    upper: Numbers = math.inf
    curvature: Numbers = 0.0
    center: Numbers = 0.0
    linear: Numbers = 0.0
    left: Numbers = 0.0
    right: Numbers = 0.0
    knot: Numbers = 0.0
    softness: Numbers = 0.0
    constant: float = 0.0
    _: KW_ONLY
    label: str = Bound.label
    origins: frozenset[str] = Bound.origins
    boxed: bool = False
    cancelled_linear: Numbers = 0.0
    cancelled_constant: float = 0.0
    rounded: bool = False

    def __post_init__(self) -> None:
        for name in NUMBERS:
            if type(numbers := getattr(self, name)) is not float:
                setattr(self, name, compact(numbers))
        self.boxed |= present(self.lower, -math.inf) or present(self.upper, math.inf)
        self.curved, self.tilted = present(self.curvature), present(self.linear)
        self.knotted = present(self.left) or present(self.right)
        terms = self.curved + self.tilted + self.knotted + self.boxed
        super().__init__(self.shape, 1.0 + 2 * max(terms, 1))

    @property
    def uniform(self) -> bool:
        """Whether all entries have the same function."""
        return not any(isinstance(getattr(self, name), np.ndarray) for name in NUMBERS)

    def _mapped(self, shape: Shape, change: Any, **others: Any) -> Self:
        arrays = {n: a for n in NUMBERS if isinstance(a := getattr(self, n), np.ndarray)}
        return replace(self, shape=shape, **{n: change(a) for n, a in arrays.items()}, **others)

    def take(self, indices: Any) -> Self:
        """The function of these entries of the flattened x, without the constant."""
        shape = np.broadcast_to(False, self.size)[indices].shape
        return self._mapped(shape, lambda array: array.reshape(-1)[indices], constant=0.0)

    def placed(self, indices: Any, size: int) -> Self:
        """The function of x[indices], for a flat x of `size` entries. No index may repeat."""
        spread: dict[str, Any] = {}
        for name, free in NUMBERS.items():
            if present(numbers := getattr(self, name), free):
                spread[name] = np.full(size, free)
                spread[name][indices] = np.ravel(numbers)
        return replace(self, shape=(size,), **spread)

    def reshaped(self, shape: Shape) -> Self:
        """The same function of an array of another shape."""
        return self if shape == self.shape else self._mapped(shape, lambda a: a.reshape(shape))

    def rows(self, span: slice) -> Self | None:
        shape = (len(range(self.shape[0])[span]), *self.shape[1:])
        return None if self.constant else self._mapped(shape, lambda array: array[span])

    def times(self, weight: float) -> Self:
        """weight·f, for a positive weight."""
        names = "curvature linear left right constant cancelled_linear cancelled_constant"
        scaled = {name: weight * getattr(self, name) for name in names.split()}
        return replace(self, softness=self.softness / weight, **scaled)

    def shifted(self, factor: Numbers, shift: Numbers) -> Self:
        """x ↦ f(factor·x − shift), for a factor without zeros."""
        factor, shift = compact(factor), compact(shift)

        def moved(place: Numbers, used: bool) -> Numbers:
            return (place + shift) / factor if used else place

        ends = moved(self.lower, self.boxed), moved(self.upper, self.boxed)
        slopes = (factor * self.left, factor * self.right) if self.knotted else (0.0, 0.0)
        shifts = np.broadcast_to(shift, self.shape)
        lost = weighted(abs(self.linear), np.abs(shifts)) if self.tilted else 0.0
        twice = present(shift) and (present(self.center) or present(self.knot))
        return replace(
            self,
            lower=np.minimum(*ends) if self.boxed else self.lower,
            upper=np.maximum(*ends) if self.boxed else self.upper,
            curvature=self.curvature * factor**2,
            center=moved(self.center, self.curved),
            linear=self.linear * factor,
            left=np.minimum(*slopes),
            right=np.maximum(*slopes),
            knot=moved(self.knot, self.knotted),
            softness=self.softness / factor**2,
            constant=self.constant - weighted(self.linear, shifts),
            cancelled_linear=self.cancelled_linear * abs(factor),
            cancelled_constant=self.cancelled_constant + lost,
            rounded=self.rounded or twice or present(abs(factor), 1.0),
        )

    def plus(self, other: "Entries") -> Self | None:
        """The sum, unless some entry would have two different knots."""
        knot, softness = (
            (other.knot, other.softness) if other.knotted else (self.knot, self.softness)
        )
        if self.knotted and other.knotted:
            mine = self.left != self.right
            differ = (self.knot != knot) | (self.softness > 0) | (softness > 0)
            if anywhere(mine & (other.left != other.right) & differ):
                return None
            knot, softness = (
                np.where(mine, self.knot, knot),
                np.where(mine, self.softness, softness),
            )
        lower, upper = np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper)
        refuse_empty(lower, upper)
        curvature, constant = self.curvature + other.curvature, self.constant + other.constant
        cancelled = abs(self.constant) + abs(other.constant) - abs(constant)
        center, blended = other.center if other.curved else self.center, False
        if self.curved and other.curved:
            share = other.curvature / np.where(curvature > 0, curvature, 1.0)
            apart = np.broadcast_to(other.center - self.center, self.shape)
            center = np.where(share == 1, other.center, self.center + share * apart)
            left_over = half_square(compact(self.curvature * share), apart)
            constant, cancelled, blended = (
                constant + left_over,
                cancelled + left_over,
                left_over > 0,
            )
        linear, opposed = _added(self.linear, other.linear), 0.0
        if self.tilted and other.tilted:
            opposed = abs(self.linear) + abs(other.linear) - abs(linear)
        return replace(
            self,
            lower=lower,
            upper=upper,
            curvature=curvature,
            center=center,
            linear=linear,
            left=_added(self.left, other.left),
            right=_added(self.right, other.right),
            knot=knot,
            softness=softness,
            constant=constant,
            boxed=self.boxed or other.boxed,
            origins=self.origins | other.origins,
            cancelled_linear=self.cancelled_linear + other.cancelled_linear + opposed,
            cancelled_constant=self.cancelled_constant + other.cancelled_constant + cancelled,
            rounded=self.rounded or other.rounded or blended,
        )

    @cached_property
    def slopes(self) -> tuple[Numbers, Numbers]:
        """The least and the greatest slope, apart from `linear`: the conjugate's domain."""
        if not (self.curved or self.boxed):
            return self.left, self.right
        flat = self.curvature == 0
        return (
            compact(np.where(flat & (self.lower == -math.inf), self.left, -math.inf)),
            compact(np.where(flat & (self.upper == math.inf), self.right, math.inf)),
        )

    @cached_property
    def dual(self) -> Self | None:
        """The conjugate, if it has this form too: bounds and the knot's slopes change places."""
        below, above = self.lower > -math.inf, self.upper < math.inf
        curved, knotted = self.curvature > 0, self.left != self.right
        if anywhere((knotted & (curved | below | above)) | (curved & (below != above))):
            return None
        # About a point `middle` of the domain, at which f has the slope `slope`.
        middle = compact(np.where(knotted, self.knot, np.clip(self.center, self.lower, self.upper)))
        slope = self.linear + self.curvature * (middle - self.center) if self.boxed else self.linear
        free, point = curved & (below == 0), np.broadcast_to(middle, self.shape)
        busy = self.tilted or (self.curved and self.boxed)
        return type(self)(
            self.shape,
            _added(slope, self.slopes[0]),
            _added(slope, self.slopes[1]),
            np.where(free, 1 / np.where(free, self.curvature, 1.0), self.softness * knotted),
            slope,
            middle,
            np.where(below, self.lower - middle, 0.0),
            np.where(above, self.upper - middle, 0.0),
            slope,
            self.curvature,
            -self.value(point) if busy else -self.constant,
            label=f"{self.label}*",
            cancelled_constant=self.magnitude(point) if busy else self.cancelled_constant,
        )

    def magnitude(self, x: Array) -> float:
        total = abs(self.constant) + self.cancelled_constant
        if self.tilted or present(self.cancelled_linear):
            total += weighted(abs(self.linear) + self.cancelled_linear, np.abs(x))
        if self.rounded and self.curved:
            total += weighted(self.curvature * abs(self.center), np.abs(x - self.center))
        if self.rounded and self.knotted:
            steepest = np.maximum(-self.left, self.right)
            if present(self.softness):
                with np.errstate(all="ignore"):
                    steepest = np.fmin(steepest, np.abs(x - self.knot) / self.softness)
            total += float(np.broadcast_to(steepest * abs(self.knot), self.shape).sum())
        return total


def _added(first: Numbers, second: Numbers) -> Numbers:
    """The sum, without a copy of an array to which nothing is added."""
    return (first + second if present(first) else second) if present(second) else first


def refuse_empty(lower: Numbers, upper: Numbers) -> None:
    """Raise `InputError` if some entry has no number between its bounds."""
    empty = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
    if anywhere(empty):
        where = f" at index {np.argwhere(empty)[0].tolist()}" if np.ndim(empty) else ""
        raise InputError(
            f"the box is empty{where}: lower must be at most upper, "
            "with a finite number between them"
        )
