"""The one form of all functions that are piecewise linear-quadratic in each entry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel._base.errors import InputError
from pommel.functions.base import ROOM, ULPS
from pommel.functions.data import clip, peak

#: A float that holds for every entry, or an array with one number for each.
Numbers: TypeAlias = Any

NUMBERS = ("lower", "upper", "curvature", "center", "linear", "left", "right", "knot", "softness")


def compact(numbers: Numbers) -> Numbers:
    """One float if all the numbers are equal."""
    if not isinstance(numbers, np.ndarray):
        return float(numbers)
    first = numbers.flat[0] if numbers.size else 0.0
    alike = numbers.size < 2 or (first == numbers.flat[-1] and (numbers == first).all())
    return float(first) if alike else numbers


def present(numbers: Numbers, default: float = 0.0) -> bool:
    """Whether compact numbers differ anywhere from `default`."""
    return isinstance(numbers, np.ndarray) or numbers != default


def weighted(weights: Numbers, x: Array) -> float:
    """Σ weightsᵢ·xᵢ."""
    return dot(weights, x) if isinstance(weights, np.ndarray) else float(weights * x.sum())


def _half_square(weights: Numbers, x: Array) -> float:
    return 0.5 * (dot(weights * x, x) if isinstance(weights, np.ndarray) else weights * dot(x, x))


@dataclass(eq=False)
class Entrywise:
    """`constant` plus the sum over the entries of

        indicator(lower ≤ x ≤ upper) + ½·curvature·(x − center)² + linear·x
          + max over left ≤ u ≤ right of [u·(x − knot) − ½·softness·u²].

    The last term has the finite slopes left ≤ 0 ≤ right far from the knot, with a corner there
    or, if softness > 0, a parabola. Numbers that are equal in all entries are held as one float.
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

    def __post_init__(self) -> None:
        for name in NUMBERS:
            setattr(self, name, compact(getattr(self, name)))
        self.size = math.prod(self.shape)
        self.boxed = present(self.lower, -math.inf) or present(self.upper, math.inf)
        self.curved = present(self.curvature)
        self.knotted = present(self.left) or present(self.right)

    def take(self, indices: Any) -> "Entrywise":
        """The function of these entries of the flattened x, without the constant."""
        arrays = {n: a for n in NUMBERS if isinstance(a := getattr(self, n), np.ndarray)}
        count = np.broadcast_to(0, self.size)[indices].shape
        taken = {name: array.reshape(-1)[indices] for name, array in arrays.items()}
        return replace(self, shape=count, constant=0.0, **taken)

    def reshaped(self, shape: Shape) -> "Entrywise":
        """The same function of an array of another shape."""
        arrays = {n: a for n in NUMBERS if isinstance(a := getattr(self, n), np.ndarray)}
        return replace(self, shape=shape, **{n: a.reshape(shape) for n, a in arrays.items()})

    def times(self, weight: float) -> "Entrywise":
        """weight·f, for a positive weight."""
        names = ("curvature", "linear", "left", "right", "constant")
        scaled = {name: weight * getattr(self, name) for name in names}
        return replace(self, softness=self.softness / weight, **scaled)

    def shifted(self, factor: Numbers, shift: Numbers) -> "Entrywise":
        """x ↦ f(factor·x − shift), for a factor without zeros."""
        ends = (self.lower + shift) / factor, (self.upper + shift) / factor
        slopes = factor * self.left, factor * self.right
        return Entrywise(
            self.shape,
            np.minimum(*ends),
            np.maximum(*ends),
            self.curvature * factor**2,
            (self.center + shift) / factor,
            self.linear * factor,
            np.minimum(*slopes),
            np.maximum(*slopes),
            (self.knot + shift) / factor,
            self.softness / factor**2,
            self.constant - weighted(self.linear, np.broadcast_to(shift, self.shape)),
        )

    def plus(self, other: "Entrywise") -> "Entrywise | None":
        """The sum, unless some entry would have two different knots."""
        mine, theirs = self.left != self.right, other.left != other.right
        corners = (self.knot == other.knot) & (self.softness == 0) & (other.softness == 0)
        if np.any(mine & theirs & np.logical_not(corners)):
            return None
        lower, upper = np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper)
        if np.any(lower > upper):
            raise InputError("the box is empty: lower must be at most upper")
        curvature = self.curvature + other.curvature
        share = other.curvature / np.where(curvature > 0, curvature, 1.0)
        apart = np.broadcast_to(other.center - self.center, self.shape)
        return Entrywise(
            self.shape,
            lower,
            upper,
            curvature,
            np.where(share == 1, other.center, self.center + share * apart),
            self.linear + other.linear,
            self.left + other.left,
            self.right + other.right,
            np.where(mine, self.knot, other.knot),
            np.where(mine, self.softness, other.softness),
            self.constant + other.constant + _half_square(self.curvature * share, apart),
        )

    @cached_property
    def smooth(self) -> bool:
        return not self.boxed and bool(np.all((self.softness > 0) | (self.left == self.right)))

    def _knot_slope(self, away: Array) -> Array:
        """The u that attains the maximum, at `away` = x − knot."""
        with np.errstate(over="ignore"):
            return clip(away / np.maximum(self.softness, 5e-324), self.left, self.right)

    def value(self, x: Array) -> float:
        miss = np.abs(self.nearest(x) - x)
        if not (miss <= ROOM * np.abs(x) + ULPS * peak(x)).all():
            return math.inf
        return weighted(self.linear, x) + self._nonlinear(x)

    def _nonlinear(self, x: Array) -> float:
        away = x - self.knot
        slope = self._knot_slope(away)
        value = self.constant + dot(slope, away) - _half_square(self.softness, slope)
        return value + _half_square(self.curvature, x - self.center)

    def gradient(self, x: Array) -> Array:
        """The derivative inside the bounds. A corner's own term has the slope 0 at its knot."""
        slope = self._knot_slope(x - self.knot)
        slope += self.curvature * (x - self.center) + self.linear
        return slope

    def second_derivative(self, z: Array) -> Array:
        """The second derivative, away from bounds and corners."""
        away = z - self.knot
        bent = (away > self.softness * self.left) & (away < self.softness * self.right)
        second: Array = np.divide(1.0, self.softness, out=np.zeros(z.shape), where=bent)
        second += self.curvature
        return second

    def nearest(self, x: Array) -> Array:
        return clip(x, self.lower, self.upper)

    def prox(self, x: Array, step: Any) -> Array:
        shrink = 1 / (1 + step * self.curvature)
        x, step = shrink * (x + step * (self.curvature * self.center - self.linear)), shrink * step
        near = self.knot + (x - self.knot) * (self.softness / (self.softness + step))
        return self.nearest(clip(near, x - step * self.right, x - step * self.left))

    @cached_property
    def _slopes(self) -> tuple[Numbers, Numbers]:
        """The range of the slopes, apart from `linear`."""
        flat = self.curvature == 0
        return (
            compact(np.where(flat & (self.lower == -math.inf), self.left, -math.inf)),
            compact(np.where(flat & (self.upper == math.inf), self.right, math.inf)),
        )

    def nearest_dual(self, v: Array) -> Array:
        least, most = self._slopes
        return clip(v, least + self.linear, most + self.linear)

    def conjugate_value(self, v: Array) -> float:
        if (np.abs(self.nearest_dual(v) - v) > ULPS * np.abs(self.linear)).any():
            return math.inf
        slope = clip(v - self.linear, *self._slopes)
        beyond = np.where(slope > self.right, math.inf, -math.inf)
        inner = (slope >= self.left) & (slope <= self.right)
        best = np.where(inner, self.knot + self.softness * slope, beyond)
        step = 1 / np.where(self.curvature > 0, self.curvature, 1.0)
        rest = replace(self, curvature=0.0, linear=0.0)
        curved = rest.prox(self.center + step * slope, step)
        best = np.where(self.curvature > 0, curved, self.nearest(best))
        return dot(slope, best) - self._nonlinear(best)

    @cached_property
    def dual(self) -> "Entrywise | None":
        """The conjugate, if it has this form too."""
        below, above = self.lower > -math.inf, self.upper < math.inf
        curved, knotted = self.curvature > 0, self.left != self.right
        if np.any((knotted & (curved | below | above)) | (curved & (below != above))):
            return None
        middle = np.where(knotted, self.knot, np.clip(self.center, self.lower, self.upper))
        slope = self.linear + self.curvature * (middle - self.center)
        least, most = self._slopes
        free = curved & np.logical_not(below)
        return Entrywise(
            self.shape,
            slope + least,
            slope + most,
            np.where(free, 1 / np.where(free, self.curvature, 1.0), self.softness * knotted),
            slope,
            middle,
            np.where(below, self.lower - middle, 0.0),
            np.where(above, self.upper - middle, 0.0),
            slope,
            self.curvature,
            -self.value(np.broadcast_to(middle, self.shape)),
        )


def end_to_end(parts: Sequence[Entrywise]) -> Entrywise:
    """The sum of the parts, each of its own stretch of one flat variable."""
    joined = {}
    for name in NUMBERS:
        numbers = [getattr(part, name) for part in parts]
        joined[name] = numbers[0]
        if any(present(n, numbers[0]) for n in numbers):
            full = [np.broadcast_to(n, p.shape) for n, p in zip(numbers, parts, strict=True)]
            joined[name] = np.concatenate(full, axis=None)
    constant = sum(part.constant for part in parts)
    return Entrywise((sum(part.size for part in parts),), constant=constant, **joined)
