"""The entropy kernel h(x) = t·Σ xᵢ·log(xᵢ/t) on simplices and spectraplexes of total t.

Pinsker's inequality makes it 1-strongly convex in the 1-norm, or in the nuclear norm. Mirror
images are logarithms and are never recomputed from the points, so a weight that has fallen to
e⁻¹⁰⁰⁰⁰ can still come back.
"""

import math

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, dot
from pommel.functions.geometries.base import Geometry, Point, Span
from pommel.functions.geometries.multiplier import least_multiplier

# Weights stop here, which no sum can notice: subnormal numbers would slow every product.
LEAST_LOG = -300.0
# The share of its uniform weight that a starting point gives to an entry at zero.
INSIDE = math.sqrt(EPS)


class _Entropy(Geometry):
    """P(x) = ⟨linear, x⟩ + curvature/2·‖x‖² + constant on the set."""

    def __init__(
        self,
        shape: Shape,
        total: float = 1.0,
        linear: Array | None = None,
        curvature: float = 0.0,
        constant: float = 0.0,
    ) -> None:
        self.shape = shape
        self.total = total
        self.linear = linear
        self.curvature = curvature
        self.constant = constant

    def value(self, x: Array) -> float:
        tilt = 0.0 if self.linear is None else dot(self.linear, x)
        return self.constant + tilt + (self.curvature * dot(x, x) / 2 if self.curvature else 0.0)

    def divergence(self, point: Point, center: Point) -> float:
        return max(dot(point.x, point.mirror - center.mirror), 0.0)

    def _tilt(self, mirror: Array, step: float) -> Array:
        return mirror if self.linear is None else mirror - step * self.linear

    def _weights(self, mirror: Array, step: float) -> Point:
        """The x that sums to t and has t·log(x/t) + step·curvature·x = mirror + constant."""
        total = self.total
        logs = (mirror - mirror.max()) / total
        if stiffness := step * self.curvature:
            logs = _stiff_logs(logs, stiffness)
        weights = np.exp(np.maximum(logs, LEAST_LOG))
        mass = float(weights.sum())
        weights *= total / mass
        logs -= math.log(mass)
        logs *= total
        return Point(weights, logs)

    def _inside(self, weights: Array) -> Point:
        shares = np.maximum(weights / self.total, INSIDE / weights.size)
        return self._weights(self.total * np.log(shares), 0.0)


class SimplexEntropy(_Entropy):
    """The entropy geometry of {x ≥ 0, Σx = total}."""

    @property
    def descends(self) -> bool:  # type: ignore[override]
        return not self.curvature

    def spans(self) -> list[Span]:
        return [Span(slice(0, math.prod(self.shape)), simplex=True)]

    def lift(self, x: Array) -> Point:
        return self._inside(x)

    def squared_norm(self, direction: Array) -> float:
        return float(np.abs(direction).sum()) ** 2

    def steepest(self, slope: Array) -> Array:
        return _extremes(slope)

    def radius(self, center: Point) -> float:
        return -self.total * float(center.mirror.min())

    def _project(self, mirror: Array, step: float) -> Point:
        return self._weights(self._tilt(mirror, step), step)

    def _descend(self, x: Array, slope: Array, step: float) -> Array:
        # Moving a mass m to the least slope costs 2m²/step: the steepest entries give it first.
        gains = -self._tilt(-step * slope, step).ravel()
        order = np.argsort(-gains, kind="stable")
        held = x.ravel()[order]
        wanted = (gains[order] - gains[order[-1]]) / 4
        given = np.clip(wanted - (np.cumsum(held) - held), 0.0, held)
        moved = np.empty(x.size)
        moved[order] = held - given
        moved[order[-1]] += given.sum()
        return moved.reshape(x.shape)


class CutSimplexEntropy(Geometry):
    """The entropy geometry of a simplex cut by the halfspace ⟨normal, x⟩ ≤ level."""

    def __init__(self, simplex: SimplexEntropy, normal: Array, level: float) -> None:
        self.shape = simplex.shape
        self.simplex = simplex
        # Measured from its least entry, the normal leaves the logarithms that matter alone.
        least, rounding = float(normal.min()), 2 * EPS * float(np.abs(normal).max())
        self.normal = normal - least
        self.level = max(level - simplex.total * least, simplex.total * rounding)

    def spans(self) -> list[Span]:
        return self.simplex.spans()

    def lift(self, x: Array) -> Point:
        return self._project(self.simplex.lift(x).mirror, 0.0)

    def value(self, x: Array) -> float:
        return self.simplex.value(x)

    def divergence(self, point: Point, center: Point) -> float:
        return self.simplex.divergence(point, center)

    def squared_norm(self, direction: Array) -> float:
        return self.simplex.squared_norm(direction)

    def steepest(self, slope: Array) -> Array:
        return _extremes(slope)

    def radius(self, center: Point) -> float:
        return self.simplex.radius(center)

    def _project(self, mirror: Array, step: float) -> Point:
        mirror = self.simplex._tilt(mirror, step)

        def excess(multiplier: float) -> float:
            shifted = self.simplex._weights(mirror - multiplier * self.normal, step)
            return dot(self.normal, shifted.x) - self.level

        # A large multiplier has coarse roundings, which a second, small one mends.
        for _ in range(2):
            point = self.simplex._weights(mirror, step)
            if dot(self.normal, point.x) <= self.level * (1 + 8 * EPS):
                return point
            guess = self.simplex.total / (float(self.normal.max()) or 1.0)
            mirror = mirror - least_multiplier(excess, guess) * self.normal
            mirror -= mirror.max()
        return self.simplex._weights(mirror, step)


class SpectraplexEntropy(_Entropy):
    """The entropy geometry of the positive semidefinite matrices of trace `total`."""

    spectral = True

    def lift(self, x: Array) -> Point:
        values, vectors = np.linalg.eigh((x + x.T) / 2)
        return _assemble(vectors, self._inside(values))

    def squared_norm(self, direction: Array) -> float:
        return float(np.abs(np.linalg.eigvalsh(direction)).sum()) ** 2

    def steepest(self, slope: Array) -> Array:
        values, vectors = np.linalg.eigh((slope + slope.T) / 2)
        return np.asarray((vectors * _extremes(values)) @ vectors.T)

    def radius(self, center: Point) -> float:
        return -self.total * float(np.linalg.eigvalsh(center.mirror)[0])

    def _project(self, mirror: Array, step: float) -> Point:
        tilted = self._tilt(mirror, step)
        if not np.isfinite(tilted).all():
            return Point(np.full(self.shape, np.nan), tilted)
        values, vectors = np.linalg.eigh((tilted + tilted.T) / 2)
        return _assemble(vectors, self._weights(values, step))


def _extremes(slope: Array) -> Array:
    """A quarter of the slope's range, moved from its least entry to its largest."""
    direction, gain = np.zeros(slope.shape), np.ptp(slope) / 4
    direction.flat[slope.argmax()] += gain
    direction.flat[slope.argmin()] -= gain
    return direction


def _assemble(vectors: Array, spectrum: Point) -> Point:
    x, mirror = ((vectors * values) @ vectors.T for values in spectrum)
    return Point((x + x.T) / 2, mirror)


def _stiff_logs(logs: Array, stiffness: float) -> Array:
    """The logarithms of the shares p that sum to 1 and have log p + stiffness·p = logs + constant.

    The largest entry of `logs` is 0. Wright's function ω solves ω + log ω = s.
    """
    from scipy.special import wrightomega

    lowest = logs + math.log(stiffness / logs.size)

    def shortfall(shift: float) -> float:
        return stiffness - float(wrightomega(lowest + shift).sum())

    shifted = lowest + least_multiplier(shortfall, 1 + stiffness)
    omega = wrightomega(shifted)
    # Each form of log ω is accurate on its own side of 1.
    logarithm = np.where(omega > 1, np.log(np.maximum(omega, 1)), shifted - omega)
    return np.asarray(logarithm - math.log(stiffness))
