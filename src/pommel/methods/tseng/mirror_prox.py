"""Algorithm 4: Nemirovski's prox method, with a prox term."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.backtracking import Backtracking
from pommel.functions.geometries.base import Geometry, Point
from pommel.functions.geometries.choice import geometry_of
from pommel.functions.geometries.constants import probed_gain
from pommel.methods.parts.constants import (
    PROBE_MARGIN,
    coupling_norm,
    flat_constant,
    smoothness,
    states_constants,
)
from pommel.methods.parts.monotonicity import MonotonicityWatch, prox_curvature
from pommel.methods.parts.objective import (
    GEOMETRIES,
    GeometryName,
    check_choice,
    check_geometry,
    require_finite,
)
from pommel.methods.tseng.common import TsengMethod
from pommel.methods.tseng.cuts import Average, Cut, Cuts
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of


class Progress(NamedTuple):
    """An iteration t: x_{t+1}, the mean, and the sum γ_{0,t}/L of its weights."""

    center: Point
    mean: Array
    weight: float


@dataclass(frozen=True, kw_only=True)
class MirrorProx(TsengMethod):
    """Tseng's Algorithm 4 for 0 ∈ F(z) + ∂P(z), where F is monotone, with γ = 1.

        y = argmin ⟨F(x), ·⟩ + P + L·D(·, x),    x⁺ = argmin ⟨F(y), ·⟩ + P + L·D(·, x)

    After t steps the mean of the points y has a gap of at most L·max D(·, x₀)/t. The last y is
    certified too, and the better of the two is kept.

    Args:
        geometry: "euclidean" or "entropy". By default, entropy wherever the domain has it.
        lipschitz: L, in the geometry's norm. By default it is estimated.
        backtracking: Start from L/8 and double whenever (45) fails. Otherwise keep L.
        cuts: How many of the latest cutting planes (46), taken at the points y, confine x⁺.
            Their multipliers add to the mean's weights, as in Proposition 4(b).
    """

    name: ClassVar[str] = "mirror-prox"
    takes: ClassVar[str] = "every monotone problem: minimisation, saddle, Nash and variational"

    geometry: GeometryName = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("geometry", self.geometry, GEOMETRIES)

    def check(self, model: Model) -> None:
        check_geometry(self.geometry, model.inclusion().simple)

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        form = model.inclusion()
        structure = structure_of(model)
        monotonicity, moduli = MonotonicityWatch(structure), prox_curvature(structure)
        part = form.simple
        geometry = geometry_of(part.function, part.shape, part.labels, self.geometry != "euclidean")
        x = geometry.lift(form.join(start.x, start.y))
        constant = self.lipschitz or _constant(model, geometry) or flat_constant(model, part, x.x)
        rule = self._rule(constant, states_constants(model), form.field, x.x)
        cuts, average = Cuts(geometry, self.cuts), Average()
        while True:
            field_x = require_finite(form.field(x.x))
            for lipschitz in rule.trials():
                step = 1 / lipschitz
                with np.errstate(all="ignore"), suppress(OverflowError):
                    y = geometry.step(x, field_x, step).x
                    field_y = form.field(y)
                    cuts.add(y, field_y, y)
                    next_x, cut = cuts.project(x.mirror - step * field_y, step)
                    if _passes(rule, cuts, cut, x, y, field_y, next_x):
                        break
                cuts.kept.clear()
                rule.curvature = math.nan  # a failure of (45) does not measure the constant
            if rule.fixed and (distance := norm(y - x.x)):
                rule.note(norm(field_y - field_x) / distance)
            for point, image in ((x.x, field_x), (y, field_y)):
                size = norm(image) + lipschitz * norm(point)
                monotonicity.observe(point, image + moduli * point, size)
            x = next_x
            average.add(y, step, cut)
            assert average.mean is not None
            yield Iterate(
                *form.split(average.mean),
                alternative=Iterate(*form.split(y)),
                details=Progress(x, average.mean, average.weight),
            )


def _passes(
    rule: Backtracking, cuts: Cuts, cut: Cut, x: Point, y: Array, field_y: Array, next_x: Point
) -> bool:
    """(45), with the cuts' multipliers: ⟨F(y), y − x⁺⟩ + P(y) − P(x⁺) ≤ L·D(x⁺, x)."""
    geometry, lipschitz = cuts.geometry, rule.lipschitz
    at_y, at_next = geometry.value(y), geometry.value(next_x.x)
    excess = dot(field_y, y - next_x.x) + at_y - at_next - lipschitz * cuts.excess(cut, next_x.x)
    size = (norm(field_y) + lipschitz * norm(x.mirror)) * norm(y) + abs(at_y) + abs(at_next)
    return rule.holds(excess, geometry.divergence(next_x, x), size)


def _local_constant(model: Model, geometry: Geometry) -> float:
    """The norm of the field's Jacobian at the centre of the domain, by differences."""
    form, start = model.inclusion(), model.start()
    center = form.join(start.x, start.y)
    reach, field = math.sqrt(EPS) * norm(center), form.field(center)

    def change(direction: Array) -> Array:
        return (form.field(center + reach * direction) - field) / reach

    return probed_gain(change, lambda reply: reply, geometry, geometry)


def _constant(model: Model, geometry: Geometry) -> float:
    """The field's Lipschitz constant in the geometry's norm."""
    if structure_of(model).composite is not None:
        return smoothness(model.composite().smooth, geometry)
    if geometry.euclidean or structure_of(model).saddle is None:
        bound = model.inclusion().lipschitz()
        if geometry.euclidean or model.stated:
            return bound
        return min(bound, PROBE_MARGIN * _local_constant(model, geometry) or bound)
    form = model.saddle()
    on_x, on_y = (
        geometry_of(part.function, part.shape, (), entropy=True)
        for part in (form.x_simple, form.y_simple)
    )
    coupling = coupling_norm(form.coupling, on_x, on_y)
    own = smoothness(form.x_smooth, on_x), smoothness(form.y_smooth, on_y)
    return float(np.linalg.norm([[own[0], coupling], [coupling, own[1]]], 2))
