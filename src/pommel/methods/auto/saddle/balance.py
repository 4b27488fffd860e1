"""A first guess at how far each block lies from the solution, in the problem's own units."""

import math
from collections.abc import Callable

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.functions.describe import tilt_of
from pommel.problems.parts import SimplePart, SmoothPart

_HUGE = 1e40


def reach_and_force(
    simple: SimplePart, smooth: SmoothPart | None, point: Array, pull: Array
) -> tuple[float, float]:
    """How far a block would move by itself, and how hard it pushes on the other block.

    `pull` is the coupling's gradient at `point`. A figure that the data do not show is 0.
    """
    reach = simple.diameter / 2 if math.isfinite(simple.diameter) else 0.0
    curvature = curvature_of(simple, smooth)
    gradient, step = pull, _HUGE
    if smooth and smooth.lipschitz > 0:
        gradient, step = pull + smooth.gradient(point), 1 / smooth.lipschitz
    elif reach > 0 and curvature == 0:
        slope = tilt_of(simple.function).linear
        return reach, norm(simple.tangent(pull if slope is None else pull + slope))
    moved = norm(simple.prox(point - step * gradient, step) - point)
    if curvature > 0:
        return min(reach or math.inf, moved) or reach, moved * curvature

    def distance(step: float) -> float:
        return norm(simple.prox(point - step * gradient, step) - point)

    # A cost that falls for ever, but ever more slowly, as a likelihood's conjugate does.
    if moved > _HUGE**0.25 and 2 < moved / (distance(_HUGE / 1e4) or math.inf) < 5e3:
        return _where_it_bends(distance)
    if moved > math.sqrt(_HUGE):
        return 0.0, moved / _HUGE
    return moved, _typical_slope(simple, point)


def curvature_of(simple: SimplePart, smooth: SmoothPart | None) -> float:
    """How fast a block's slope grows as it moves, as far as that is known."""
    return simple.strong_convexity + (smooth.lipschitz if smooth else 0.0)


def _where_it_bends(distance: Callable[[float], float]) -> tuple[float, float]:
    """The longest move of a prox that is still in proportion to its step, and that proportion."""
    step, moved = _HUGE, distance(_HUGE)
    while step > 1 / _HUGE and (shorter := distance(step / 10)) > moved / 7:
        step, moved = step / 10, shorter
    return moved, moved / step


def first_weight(
    x_sizes: tuple[float, float],
    y_sizes: tuple[float, float],
    coupling: float,
    curvatures: tuple[float, float],
) -> float:
    """The ratio of y's distance to x's. A block's force moves the other by force/‖K‖.

    A block that rests at the bottom of a bowl gets a force only from being moved.
    """
    x_distance = x_sizes[0] or y_sizes[1] / coupling
    y_distance = y_sizes[0] or x_sizes[1] / coupling
    x_distance = x_distance or y_distance * curvatures[1] / coupling
    y_distance = y_distance or x_distance * curvatures[0] / coupling
    weight = (y_distance or 1.0) / (x_distance or 1.0)
    return weight if 0 < weight < math.inf else 1.0


def _typical_slope(simple: SimplePart, point: Array) -> float:
    """The norm of a subgradient at a random point of the domain."""
    away = np.random.default_rng(0).standard_normal(point.shape)
    move = simple.nearest(point + away) - point
    rise = abs(simple.value(point + move) - simple.value(point))
    return rise / math.sqrt(dot(move, move)) if 0 < rise < math.inf else 0.0
