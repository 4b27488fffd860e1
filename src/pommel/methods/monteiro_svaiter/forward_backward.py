"""Algorithm I: forward-backward splitting."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

from pommel._base.arrays import Array, as_positive
from pommel._base.backtracking import Backtracking
from pommel.methods.monteiro_svaiter.framework import InexactProximalPoint, ProximalStep, View
from pommel.methods.monteiro_svaiter.ipp_co import TAKES, check_composite
from pommel.methods.parts.constants import is_guessed, is_stated
from pommel.methods.parts.objective import Objective, check_choice, check_geometry, minimised_parts
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

# An adaptive step is first tried this much longer than the last one.
_GROWTH = 1.25


class Bregman(View):
    """The anchor and the latest trial, each with its mirror image and its operator images."""

    def __init__(self, objective: Objective, rule: Backtracking, start: Array) -> None:
        self.objective, self.rule = objective, rule
        self.center = self.trial = objective.geometry.lift(start)
        self.located = objective.locate(self.center.x)
        self._anchor = self.center.x

    def _slack(self) -> float:
        return 0.0

    def _squared(self, move: Array) -> float:
        return self.objective.geometry.squared_norm(move)

    def _residual(self, accepted: ProximalStep) -> Array:
        return (self.center.mirror - self.trial.mirror) / accepted.step

    def _advance(self, accepted: ProximalStep) -> bool:
        self.center = self.trial
        return super()._advance(accepted)


@dataclass(frozen=True, kw_only=True)
class ForwardBackward(InexactProximalPoint[Bregman]):
    """Forward-backward splitting for min p(x) + h(x), as an instance of `IPPCO`.

        x⁺ = prox of λh at x − λ∇p(x),    λ = σ/L,    ε = p(x⁺) − p(x) − ⟨∇p(x), x⁺ − x⟩

    After k steps the objective is within L‖x* − x₀‖²/(2kσ) of its least value. With a Bregman
    distance and σ = 1 it is Tseng's (8). A given constant that the iterates contradict ends the
    run with a message. An estimate that they contradict is doubled.

    Args:
        sigma: σ in (0, 1], the relative error allowed. The residual bounds need σ < 1.
        lipschitz: L, in the geometry's norm. By default it is estimated.
        adaptive: Let the step grow and shrink as the error test allows. By default, only if p
            has a term of your own with no constant.
        geometry: "euclidean" or "entropy".
    """

    name: ClassVar[str] = "forward-backward"
    takes: ClassVar[str] = TAKES

    lipschitz: float | None = None
    adaptive: bool | None = None
    geometry: Literal["euclidean", "entropy"] = "euclidean"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lipschitz is not None:
            as_positive(self.lipschitz, "lipschitz")
        check_choice("adaptive", self.adaptive, (None, True, False))
        check_choice("geometry", self.geometry, ("euclidean", "entropy"))

    def check(self, model: Model) -> None:
        check_composite(model)
        check_geometry(self.geometry, minimised_parts(model)[1])

    def candidates(self, problem: Bregman, anchor: Array) -> Iterator[ProximalStep]:
        """Yield the step (13) for L, 2L, 4L, …, with the ε of Theorem 3.3."""
        objective, rule = problem.objective, problem.rule
        tangent, problem._y = objective.tangent(problem.located)
        for lipschitz in rule.trials():
            step = self.sigma / lipschitz
            problem.trial = objective.geometry.step(problem.center, tangent.gradient, step)
            problem.located = objective.locate(problem.trial.x)
            # ε comes from the curvature that the rule saw, so that rounding cannot fail the test.
            epsilon = math.inf
            if objective.descends(rule, tangent, problem.located):
                curvature = max(rule.curvature, 0.0) if rule.curvature < lipschitz else lipschitz
                epsilon = curvature * problem._squared(problem.trial.x - anchor) / 2
            yield ProximalStep(problem.trial.x, epsilon, step)

    def _view(self, model: Model, start: Iterate) -> Bregman:
        objective = Objective(model, self.geometry, smoothing=0.0)
        constant = self.lipschitz or objective.lipschitz(start.x)
        guessed = self.lipschitz is None and is_guessed(objective.smooth)
        if guessed if self.adaptive is None else self.adaptive:
            rule = Backtracking(constant, decay=1 / _GROWTH)
        else:
            stated = self.lipschitz is not None or is_stated(objective.smooth)
            rule = Backtracking(constant, fixed=stated)
        return Bregman(objective, rule, start.x)
