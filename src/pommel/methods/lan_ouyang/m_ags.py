"""Algorithms 2 and 3: multi-stage accelerated gradient sliding, for a strongly convex objective."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

from pommel._base.arrays import EPS, Array, as_positive, dot, norm
from pommel._base.errors import UnsupportedError
from pommel.functions.describe import is_own_smooth
from pommel.methods.lan_ouyang.ags import Sliding, slide
from pommel.methods.lan_ouyang.parameters import corollary_2_2
from pommel.methods.lan_ouyang.split import Split
from pommel.methods.parts.constants import aimed_gap, gap_bound
from pommel.methods.parts.objective import Objective, check_geometry, minimised_parts
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of
from pommel.problems.parts import SmoothPart


@dataclass(frozen=True, kw_only=True)
class MultistageAGS(Sliding):
    """`AGS`, begun again after every N₀ = ⌈3√(2L/μ)⌉ outer steps, which halve the error.

    On a saddle problem stage s smooths with ρ = 2^(−s/2)·ρ₀ of (3.6), and after the S stages that
    reach the gap aimed at, ρ stays as it is. The geometry of x is Euclidean, since (1.12) fails
    for entropy.

    Args:
        strong_convexity: μ. By default the proved modulus, or where that is zero, the least
            curvature met between the stages so far.
        initial_gap: Δ₀, a bound on the start's error. By default its certified gap.
        geometry: That of y: "euclidean" or "entropy". By default, entropy where y's set has it.
        outer_lipschitz: L, the constant of ∇f. By default it is estimated.
        inner_lipschitz: M, that of ∇h. By default it is estimated.
    """

    name: ClassVar[str] = "m-ags"
    takes: ClassVar[str] = "what ags takes, if it is strongly convex in x"

    strong_convexity: float | None = None
    initial_gap: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("strong_convexity", "initial_gap"):
            if getattr(self, name) is not None:
                as_positive(getattr(self, name), name)

    def check(self, model: Model) -> None:
        super().check(model)
        if self.geometry == "entropy":
            if structure_of(model).composite is not None:
                raise UnsupportedError(
                    "it needs a distance that grows quadratically, which entropy's does not"
                )
            check_geometry(self.geometry, model.saddle().y_simple)
        smooth, simple = minimised_parts(model)
        known = self.strong_convexity or smooth.strong_convexity + simple.strong_convexity
        if not (known or _may_be_strongly_convex(smooth)):
            raise UnsupportedError(
                "it needs an objective that is strongly convex in x, and no term is; pass "
                "strong_convexity= if you know a modulus"
            )

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        objective = Objective(model, self.geometry, euclidean_x=True)
        split = Split(objective, start.x, self.outer_lipschitz, self.inner_lipschitz)
        proved = objective.smooth.strong_convexity + objective.simple.strong_convexity
        known = self.strong_convexity or proved

        def run(latest: Iterate) -> Iterator[Iterate]:
            modulus = known or split.constants()[0]
            curvature = _Curvature(objective.smooth)
            for _ in self._smoothing(objective, latest):
                if not known:
                    modulus = min(modulus, curvature.since_last(latest.x))
                length = math.ceil(3 * math.sqrt(2 * split.constants()[0] / modulus))
                stage = islice(slide(split, latest.x, corollary_2_2), length)
                for latest in stage:
                    yield latest

        return objective.stages(run, start)

    def _smoothing(self, objective: Objective, start: Iterate) -> Iterator[None]:
        """Set the smoothing of each stage in turn, without end."""
        maximum = objective.maximum
        if maximum is not None and maximum.radius and not maximum.exact:
            aim = aimed_gap(objective.model)
            first = self.initial_gap or gap_bound(objective.model, start)
            stages = math.ceil(math.log2(max(15 * first / aim, 2)))
            for stage in range(1, stages + 1):
                maximum.weight = 4 * first / maximum.radius * 2 ** (-(stage + stages) / 2)
                yield
        while True:
            yield


class _Curvature:
    """The curvature of a smooth part between successive points, which is at least its modulus."""

    def __init__(self, smooth: SmoothPart) -> None:
        self.smooth = smooth
        self.last: tuple[Array, Array] | None = None

    def since_last(self, x: Array) -> float:
        """The curvature from the last point to x, or `inf` if rounding hides it."""
        last, self.last = self.last, (x, self.smooth.gradient(x))
        if last is None or norm(x - last[0]) <= math.sqrt(EPS) * norm(x):
            return math.inf
        move = x - last[0]
        curvature = dot(self.last[1] - last[1], move) / dot(move, move)
        return curvature if curvature > 0 else math.inf


def _may_be_strongly_convex(smooth: SmoothPart) -> bool:
    """Whether the quadratic terms and the user's own have rows enough for a positive modulus."""
    size = math.prod(smooth.shape)
    rows = sum(
        size if term.operator is None else term.operator.shape[0]
        for term in smooth.terms
        if term.function.quadratic or is_own_smooth(term.function)
    )
    return rows >= size
