"""Algorithm 2: Nesterov's first method, as Beck and Teboulle extended it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array
from pommel._base.backtracking import Backtracking
from pommel.methods.parts.objective import Objective
from pommel.methods.tseng.common import Accelerated, Progress
from pommel.methods.tseng.cuts import Average, Cuts
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model


@dataclass(frozen=True, kw_only=True)
class FISTA(Accelerated):
    """Tseng's Algorithm 2 for min f(x) + P(x), in the Euclidean geometry.

        y = x + θ(1/θ⁻ − 1)(x − x⁻),    x⁺ = prox of P/L at y − ∇f(y)/L

    After k steps the objective is within 2L‖x* − x₀‖²/(k + 1)² of its least value. The point y
    may leave dom P, so f must be smooth there too. A maximum over y is smoothed first, by entropy
    where its set allows, and the result's y is then the dual average (25).

    Args:
        lipschitz: L. By default it is estimated.
        backtracking: Start from L/8 and double whenever (29) fails. Otherwise keep L.
        momentum: "tight" is θ of (20), and "simple" is θ = 2/(k + 2).
        cuts: How many of the latest cutting planes (16) confine x⁺. They are taken at the points
            x, which lie in dom P, and cost a second gradient.
        smoothing: The weight μ of (56). By default the gap aimed at, over twice the largest
            Bregman distance from the centre of y's set.
    """

    name: ClassVar[str] = "fista"

    def _objective(self, model: Model) -> Objective:
        return Objective(model, None, self.smoothing, euclidean_x=True)

    def _run(self, objective: Objective, rule: Backtracking, start: Array) -> Iterator[Iterate]:
        cuts, dual = Cuts(objective.geometry, self.cuts), Average()
        x = previous = objective.locate(start)
        previous_theta = 1.0
        for theta, vartheta in self._weights():
            y = x.toward(previous, -theta * (1 / previous_theta - 1))
            tangent, maximiser = objective.tangent(y)
            if self.cuts:
                at_x, witness = objective.tangent(x)
                cuts.add(x.x, at_x.gradient, witness)
            for lipschitz in rule.trials():
                point, cut = cuts.project(y.x - tangent.gradient / lipschitz, 1 / lipschitz)
                next_x = objective.locate(point.x)
                if objective.descends(rule, tangent, next_x):
                    break
            previous, x, previous_theta = x, next_x, theta
            dual.add(maximiser, 1 / vartheta, cut, lipschitz / vartheta)
            yield Iterate(x.x, dual.mean, details=Progress(None, theta, vartheta, lipschitz))
