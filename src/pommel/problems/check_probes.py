"""The numerical tests behind `check`. Each gives findings: whether all is well, and a sentence."""

import math
from collections.abc import Callable, Iterator
from functools import wraps
from itertools import combinations, pairwise
from typing import ParamSpec, TypeAlias

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, all_finite, dot, norm
from pommel._base.errors import InputError
from pommel._base.power import power_steps
from pommel.functions.data import fitted
from pommel.operators.base import LinearMap
from pommel.operators.checks import check_adjoint

Finding: TypeAlias = tuple[bool, str]
Value: TypeAlias = Callable[[Array], float]
Map: TypeAlias = Callable[[Array], Array]
P = ParamSpec("P")

_TOLERANCE = 1e-6  # relative; it leaves room for a sloppy but right implementation


def sample(shape: Shape, center: Array | None) -> list[Array]:
    """Seeded points at several scales. Some are positive, for functions defined only there."""
    noise = np.random.default_rng(0xC4EC).standard_normal((12, *shape))
    if center is None:
        sizes = (1.0, 0.1, 1.0, 5.0) * 3
        return [s * (np.abs(noise[i]) if i % 3 == 2 else noise[i]) for i, s in enumerate(sizes)]
    center = fitted(center, shape, "at")
    spread = np.where(center != 0, np.abs(center), np.abs(center).max() or 1.0)
    sizes = (0.0, 0.01, 0.1, 0.3, 1.0, 0.1, 0.3, 1.0, 0.01, 0.1, 0.3, 1.0)
    return [center + s * spread * each for s, each in zip(sizes, noise, strict=True)]


def _reporting(probe: Callable[P, Iterator[Finding]]) -> Callable[P, list[Finding]]:
    """Report, rather than raise, a callable's answer of the wrong shape or type."""

    @wraps(probe)
    def run(*args: P.args, **kwargs: P.kwargs) -> list[Finding]:
        try:
            return list(probe(*args, **kwargs))
        except InputError as error:
            return [(False, str(error))]

    return run


@_reporting
def smooth(
    value: Value, gradient: Map, points: list[Array], name: str, oracle: str, bend: int
) -> Iterator[Finding]:
    """The gradient against differences; and convexity if `bend` is 1, or concavity if it is −1."""
    points = [x for x in points if math.isfinite(value(x))]
    if not points:
        yield False, f"{name} has no finite value at any test point; pass at= with one where it has"
        return
    if not all(all_finite(gradient(x)) for x in points):
        yield False, f"{oracle} of {name} holds NaN or infinity where the value is finite"
        return
    yield _gradient(value, gradient, points, f"{oracle} of {name}")
    if bend:
        yield _bend(value, points, name, bend)


def _gradient(value: Value, gradient: Map, points: list[Array], subject: str) -> Finding:
    rng = np.random.default_rng(1)
    wrong, tested = [], 0
    for x in points:
        direction = rng.standard_normal(x.shape) * (np.abs(x) + 0.01 * (np.abs(x).max() or 1.0))
        measured, error = _slope(value, x, direction)
        terms = gradient(x) * direction
        claimed = float(terms.sum())
        tested += error < math.inf
        if abs(claimed - measured) > 10 * error + 10 * _TOLERANCE * norm(terms):
            wrong.append((claimed, measured))
    if not tested:
        return False, f"{subject} could not be tested; pass at= with a point inside the domain"
    if not wrong:
        return True, f"{subject} matches the differences of its value"
    claimed, measured = wrong[0]
    words = (
        f"{subject} does not match its value at {len(wrong)} of {tested} points: it gives a "
        f"slope of {claimed:.6g} where differences give {measured:.6g}"
    )
    ratios = [a / b if b else math.inf for a, b in wrong]
    if len(ratios) > 1 and max(ratios) - min(ratios) < 1e-3 * abs(ratios[0]):
        cause = "has the wrong sign" if abs(ratios[0] + 1) < 1e-3 else "lacks a constant factor"
        words += f". It is {ratios[0]:.4g} times the true one, so it {cause}"
    return False, words


def _slope(value: Value, x: Array, direction: Array) -> tuple[float, float]:
    """The directional derivative by central differences at the best step, and its likely error."""
    estimates: list[tuple[float, float]] = []
    for step in np.logspace(-2, -8, 7).tolist():
        ahead, behind = value(x + step * direction), value(x - step * direction)
        if math.isfinite(ahead - behind):
            rounding = 4 * EPS * (abs(ahead) + abs(behind)) / step
            # Equal values may mean a flat function, or one that is coarser than the step.
            if ahead != behind or not any(slope for slope, _ in estimates):
                estimates.append(((ahead - behind) / (2 * step), rounding))
    errors = [(abs(a - b) + noise, b) for (a, _), (b, noise) in pairwise(estimates)]
    error, slope = min(errors, default=(math.inf, 0.0))
    return slope, error


def _bend(value: Value, points: list[Array], name: str, sign: int) -> Finding:
    """Midpoint convexity. It uses values alone, so a wrong gradient cannot mislead it."""
    kind, side = ("convex", "above") if sign > 0 else ("concave", "below")
    values = [value(x) for x in points]
    room = _TOLERANCE * float(np.median(np.abs(np.subtract(values, np.median(values)))))
    for (x, a), (y, b) in combinations(zip(points, values, strict=True), 2):
        middle, chord = value((x + y) / 2), (a + b) / 2
        if sign * (middle - chord) > room + _TOLERANCE * abs(a - b) + 64 * EPS * abs(chord):
            return False, (
                f"{name} is not {kind}: midway between two points its value is {middle:.6g}, "
                f"{side} the mean {chord:.6g} of theirs"
            )
    return True, f"{name} is {kind} between the test points"


@_reporting
def constant(
    function: Map,
    points: list[Array],
    stated: float | None,
    name: str,
    argument: str,
    adjoint: tuple[Map, Array] | None = None,
) -> Iterator[Finding]:
    """A stated Lipschitz constant against power iteration on the function's differences.

    `adjoint` is a map whose derivative is the transpose of this one's, and a point to take it at.
    """
    if stated is None:
        return
    rng, steepest = np.random.default_rng(2), 0.0
    for x in points[:6]:
        maps = [_difference(function, x), *([] if adjoint is None else [_difference(*adjoint)])]
        gains = power_steps(maps * 20, rng.standard_normal(x.shape))[0]
        rounding = 64 * EPS * norm(function(x)) / _reach(x)
        steepest = max([steepest, *(gain - rounding for gain in gains[:: len(maps)])])
    seen = f"{argument} of {name} is {stated:.6g}"
    if steepest > stated * (1 + 1e-3):
        yield False, f"{seen}, which is too small: the true constant is at least {steepest:.6g}"
    else:
        yield True, f"{seen}, and the largest rate of change seen is {steepest:.6g}"


def _reach(x: Array) -> float:
    return 1e-2 * (norm(x) or 1.0)


def _difference(function: Map, x: Array) -> Map:
    """The function's derivative at x along a unit direction, by a difference."""
    here, reach = function(x), _reach(x)
    return lambda direction: (function(x + reach * direction) - here) / reach


@_reporting
def prox(
    value: Value, oracle: Callable[[Array, float], Array], points: list[Array], name: str
) -> Iterator[Finding]:
    """Each prox output u must have f(z) ≥ f(u) + ⟨x − u, z − u⟩ / step at every other point z."""
    finite = [abs(v) for v in map(value, points) if 0 < abs(v) < math.inf]
    unit = dot(points[0], points[0]) / float(np.median(finite)) if finite else 1.0
    steps = [(unit or 1.0) * s for s in (1.0, 0.07, 6.0, 0.4, 0.01)] * 3
    moved = [oracle(x, step) for x, step in zip(points, steps, strict=False)]
    if not all(map(all_finite, moved)):
        yield False, f"prox of {name} returns NaN or infinity for a finite point"
        return
    values = [value(u) for u in moved]
    if not all(map(math.isfinite, values)):
        words = "the prox must land in the domain, and the value must leave room for rounding"
        yield False, f"{name} has no finite value at an output of its own prox: {words}"
        return
    yield _bend(value, moved, name, 1)
    for x, step, u, here in zip(points, steps, moved, values, strict=False):
        targets = [x, 2 * u - x, *moved]
        for z in (u + share * (target - u) for target in targets for share in (1.0, 0.03)):
            there, slope = value(z), dot(x - u, z - u) / step
            sizes = abs(there - here) + (norm(x) + norm(u)) * (norm(z - u) + 1e-3 * norm(u)) / step
            if there < here + slope - _TOLERANCE * sizes - 64 * EPS * abs(here):
                yield (
                    False,
                    f"prox of {name} is wrong at step {step:.3g}: its output u does not minimise "
                    "value(u) + ‖u − x‖² / (2·step); check how the step and any weight enter it",
                )
                return
    yield True, f"prox of {name} meets its optimality condition"


@_reporting
def monotone(field: Map, points: list[Array], name: str) -> Iterator[Finding]:
    """⟨F(x) − F(y), x − y⟩ ≥ 0."""
    pairs = [(x, image) for x in points if all_finite(image := field(x))]
    if len(pairs) < len(points):
        yield False, f"{name} returns NaN or infinity inside the domain"
    for (x, a), (y, b) in combinations(pairs, 2):
        product = dot(a - b, x - y)
        if product < -(_TOLERANCE * norm(a - b) + 64 * EPS * norm(a)) * norm(x - y):
            yield False, f"{name} is not monotone: ⟨F(x) − F(y), x − y⟩ = {product:.6g} for a pair"
            return
    yield True, f"{name} is monotone between the test points"


@_reporting
def operator(K: LinearMap, name: str) -> Iterator[Finding]:
    """Linearity of both products, then the adjoint."""
    sides = ("matvec", K.apply, K.input_shape), ("rmatvec", K.adjoint, K.output_shape)
    for method, product, shape in sides:
        x, y = np.random.default_rng(3).standard_normal((2, *shape))
        a, b = product(x), product(y)
        if norm(product(2 * x - 3 * y) - (2 * a - 3 * b)) > 100 * _TOLERANCE * (norm(a) + norm(b)):
            cause = (
                "it adds a constant" if product(0 * x).any() else "check it for clipping or state"
            )
            yield False, f"{method} of {name} is not linear: {cause}"
            return
    check_adjoint(K, name)
    yield True, f"{name} is linear, and its rmatvec is the adjoint of its matvec"
