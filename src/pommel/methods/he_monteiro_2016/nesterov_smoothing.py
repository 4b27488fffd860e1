"""Nesterov's smoothing technique."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import EPS, Array, as_positive
from pommel._base.errors import UnsupportedError
from pommel.methods.he_monteiro_2016.averaging import Averaging
from pommel.methods.he_monteiro_2016.bilinear import TAKES, Bilinear, BilinearMethod
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model


@dataclass(frozen=True, kw_only=True)
class NesterovSmoothing(BilinearMethod):
    """Nesterov's smoothing (2005), in the Euclidean form that He and Monteiro (2016) compare with.

    Accelerated steps minimise f(x) + g₁(x) + max over y of ⟨Ax, y⟩ − g₂(y) − μ/2·‖y − y₀‖²,
    with μ = ε/(2·D_Y²). The answer y is the weighted mean of the maximisers. The domain of y
    must be bounded, or g₂ strongly convex.

    Attributes:
        accuracy: ε, the absolute gap aimed at. By default the tolerance of the run.
        lipschitz_xx: L_f, estimated if it is not given.
        lipschitz_xy: ‖A‖, estimated if it is not given.
    """

    name: ClassVar[str] = "nesterov-smoothing"
    takes: ClassVar[str] = TAKES + "; y bounded or strongly concave"

    accuracy: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.accuracy is not None:
            as_positive(self.accuracy, "accuracy")

    def check(self, model: Model) -> None:
        """Accept problems of the form (1.4) whose maximum over y can be smoothed."""
        super().check(model)
        part = model.saddle().y_simple
        if math.isinf(part.diameter) and part.strong_convexity == 0:
            raise UnsupportedError(f"it needs a bounded domain for y, and {part.label} gives none")

    def _run(self, model: Model, problem: Bilinear, x: Array, y: Array) -> Iterator[Iterate]:
        diameter, convexity = problem.y.simple.diameter, problem.y.simple.strong_convexity
        accuracy = self.accuracy or model.accuracy
        smoothing = accuracy / (2 * diameter**2) if diameter > 0 else problem.norm
        # With no tolerance or no diameter, smooth as little as a prox can bear.
        smoothing = max(smoothing, math.sqrt(EPS) * (convexity or problem.norm * (accuracy == 0)))
        lipschitz = problem.lipschitz + problem.coupling**2 / (smoothing + convexity)
        steps = Averaging(problem.x, x, 1.0, lipschitz or problem.norm, convexity=0.0)
        mean_reply = y
        while True:
            query = steps.advance()
            reply = problem.y.prox(y + problem.apply(query) / smoothing, 1 / smoothing)
            mean_reply = steps.blend(mean_reply, reply)
            steps.absorb(problem.gradient(query) + problem.adjoint(reply))
            yield Iterate(steps.mean, mean_reply, alternative=Iterate(steps.mean, reply))
