"""Algorithm 1: accelerated gradient sliding."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import ClassVar, Literal, NamedTuple

from pommel._base import work
from pommel._base.arrays import Array, as_positive
from pommel._base.errors import UnsupportedError
from pommel.functions.geometries.base import Point
from pommel.methods.base import Method
from pommel.methods.lan_ouyang.parameters import COROLLARIES, Call
from pommel.methods.lan_ouyang.split import Split
from pommel.methods.parts.lipschitz import Underestimate
from pommel.methods.parts.objective import (
    GEOMETRIES,
    GeometryName,
    Objective,
    check_choice,
    check_objective,
)
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of


class Progress(NamedTuple):
    """An outer iteration: its number k since the last start, the prox centre x_k, L and M."""

    k: int
    center: Point
    outer: float
    inner: float


@dataclass(frozen=True, kw_only=True)
class Sliding(Method):
    """The options that `AGS` and `MultistageAGS` share."""

    geometry: GeometryName = None
    outer_lipschitz: float | None = None
    inner_lipschitz: float | None = None

    def __post_init__(self) -> None:
        check_choice("geometry", self.geometry, GEOMETRIES)
        for name in ("outer_lipschitz", "inner_lipschitz"):
            if getattr(self, name) is not None:
                as_positive(getattr(self, name), name)

    def check(self, model: Model) -> None:
        check_objective(model, self.geometry)
        if self.inner_lipschitz is not None and structure_of(model).composite is None:
            raise UnsupportedError(
                "inner_lipschitz is for a sum of smooth terms; here it follows from the smoothing"
            )


@dataclass(frozen=True, kw_only=True)
class AGS(Sliding):
    """Accelerated gradient sliding for min f(x) + h(x) + P(x), where h has the larger constant.

    Each outer step takes one gradient of f, and then about √(M/L) accelerated inner steps with a
    gradient of h each. After k outer steps the objective is within 9L·V(x₀, x*)/(k(k + 1)) of its
    least value: (2.47), whatever M is. Of several smooth terms, h takes the steep and cheap
    ones. On a saddle problem h is the smoothed maximum over y, as in Proposition 3.1, and y
    is the weighted mean of its maximisers.

    Args:
        corollary: "2.2" or "2.1", whose parameters are used.
        geometry: "euclidean" or "entropy". By default, entropy wherever the domain has it.
        outer_lipschitz: L, the constant of ∇f in the geometry's norm. By default it is estimated.
        inner_lipschitz: M, that of ∇h. By default it is estimated.
        smoothing: The weight ρ of (1.4). By default ε/(2Ω), for the gap ε aimed at.
    """

    name: ClassVar[str] = "ags"
    takes: ClassVar[str] = (
        "smooth + smooth + prox; bilinear saddle problems and composed terms, by smoothing a "
        "bounded y"
    )

    corollary: Literal["2.1", "2.2"] = "2.2"
    smoothing: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("corollary", self.corollary, tuple(COROLLARIES))
        if self.smoothing is not None:
            as_positive(self.smoothing, "smoothing")

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        objective = Objective(model, self.geometry, self.smoothing)
        split = Split(objective, start.x, self.outer_lipschitz, self.inner_lipschitz)
        return objective.stages(lambda at: slide(split, at.x, COROLLARIES[self.corollary]), start)


def slide(
    split: Split, start: Array, parameters: Callable[[int, float, float], Call]
) -> Iterator[Iterate]:
    """Algorithm 1. It begins again from its last iterate whenever it has to raise a constant."""
    while True:
        split.forget()
        with suppress(Underestimate):
            for iterate in _outer_steps(split, start, parameters):
                start = iterate.x
                yield iterate


def _outer_steps(
    split: Split, start: Array, parameters: Callable[[int, float, float], Call]
) -> Iterator[Iterate]:
    """(2.2) to (2.5), where `mean` is x̄ and `center` is x."""
    center = split.objective.geometry.lift(start)
    mean, dual = center.x, None
    outer, inner = split.constants()
    for k in count(1):
        call = parameters(k, outer, inner)
        slope = split.outer.gradient((1 - call.gamma) * mean + call.gamma * center.x)
        center, target, y = _prox_ag(split, slope, mean, center, call)
        mean = (1 - call.lambda_) * mean + call.lambda_ * target
        split.verify(mean)
        if y is not None:
            dual = y if dual is None else (1 - call.gamma) * dual + call.gamma * y
        yield Iterate(mean, dual, details=Progress(k, center, outer, inner))


def _prox_ag(
    split: Split, slope: Array, mean: Array, center: Point, call: Call
) -> tuple[Point, Array, Array | None]:
    """The procedure ProxAG, (2.6) to (2.8): u_T, ũ_T, and the like-weighted mean of the y."""
    geometry = split.objective.geometry
    fixed, pull = (1 - call.lambda_) * mean, call.beta * center.mirror - slope
    u, averaged = center, mean
    dual, weight = None, 0.0
    for alpha, p, q in call.steps:
        work.inner_step()
        kept = (1 - alpha) * averaged
        gradient, y = split.inner_gradient(fixed + call.lambda_ * (kept + alpha * u.x))
        stiffness = call.beta * p + q
        step = 1 / (call.beta + stiffness)
        u = geometry.project(step * (pull - gradient + stiffness * u.mirror), step)
        averaged = kept + alpha * u.x
        if y is not None:
            weight = (1 - alpha) * weight + alpha
            dual = y if dual is None else dual + (alpha / weight) * (y - dual)
    return u, averaged, dual
