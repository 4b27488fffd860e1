"""Lipschitz constants in a geometry's norm, where they come from, and what stands in for none."""

import math
from dataclasses import replace

from pommel._base.arrays import Array, norm
from pommel.functions.describe import is_own_smooth
from pommel.functions.geometries.base import Geometry
from pommel.functions.geometries.constants import form_bound, operator_bound, probed_gain
from pommel.operators.base import LinearMap
from pommel.operators.norms import Map
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of
from pommel.problems.parts import LinearPart, SimplePart, SmoothPart, matrix_of

# Power steps estimate a norm from below. Methods raise a constant that this leaves too small.
PROBE_MARGIN = 1.5


def matching_norm(
    operator: LinearMap,
    maps: tuple[Map, Map],
    domain: Geometry,
    dual: Geometry | None,
    euclidean: float,
) -> float:
    """‖K‖ between two geometries: an estimate. `maps` are K and Kᵀ as counted oracles."""
    bound = operator_bound(operator, domain, dual, euclidean)
    sides = [domain] if dual is None else [domain, dual]
    if any(side.spectral or not (side.euclidean or operator.stored) for side in sides):
        return min(bound, PROBE_MARGIN * probed_gain(*maps, domain, dual) or bound)
    return bound


def coupling_norm(coupling: LinearPart, on_x: Geometry, on_y: Geometry) -> float:
    """‖K‖ between the geometries of the two players: an estimate."""
    maps = coupling.apply, coupling.adjoint
    return matching_norm(coupling.operator, maps, on_x, on_y, coupling.norm)


def smoothness(part: SmoothPart, geometry: Geometry) -> float:
    """The Lipschitz constant of the part's gradient in the geometry's norm: an estimate."""
    euclidean = part.lipschitz
    if geometry.euclidean or not euclidean or is_stated(part):
        return euclidean
    total = 0.0
    for term in part.terms:
        form, outer = matrix_of(term.function), term.function.lipschitz
        if term.operator is None and form is not None:
            total += form[0] * form_bound(form[1], geometry, euclidean / form[0])
        elif term.operator is not None and outer:
            linear, most = replace(term, offset=None), math.sqrt(euclidean / outer)
            maps = linear.image, linear.pull_back
            total += outer * matching_norm(term.operator, maps, geometry, None, most) ** 2
        else:
            return euclidean
    return min(total, euclidean)


def is_guessed(part: SmoothPart) -> bool:
    """Whether the part's constant was measured at one point only, and may fail far from it."""
    return any(t.function.lipschitz is None and not t.function.quadratic for t in part.terms)


def is_stated(part: SmoothPart) -> bool:
    """Whether the part's constant rests on the user's word, and on no guess."""
    own = any(is_own_smooth(term.function) for term in part.terms)
    return own and not is_guessed(part)


def states_constants(model: Model) -> bool:
    """Whether the constant of the problem's whole field rests on the user's word."""
    blocks = structure_of(model).blocks
    return model.stated and not any(is_guessed(block.smooth) for block in blocks)


def aimed_gap(model: Model) -> float:
    """The absolute gap aimed at. A run that names none aims at a millionth of its first."""
    return model.accuracy or 1e-6 * gap_bound(model, model.start())


def gap_bound(model: Model, start: Iterate) -> float:
    """A start's certified gap, or failing that the size of its value. It is above zero."""
    certificate = model.certify(start)
    sizes = abs(certificate.gap), abs(certificate.value), model.accuracy
    return max(next((size for size in sizes if 0 < size < math.inf), 1.0), model.accuracy)


def extent(part: SimplePart, x: Array) -> float:
    """How far a solution may lie: the domain's diameter, or else the size of x."""
    return next((size for size in (part.diameter, norm(x)) if 0 < size < math.inf), 1.0)


def flat_constant(model: Model, part: SimplePart, x: Array) -> float:
    """A constant for a gradient that never changes: one step with it meets the gap aimed at."""
    return aimed_gap(model) / extent(part, x) ** 2
