"""Algorithm 3: accelerated proximal gradient on the weighted sum of all past gradients."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pommel._base.arrays import Array
from pommel._base.backtracking import Backtracking
from pommel.methods.parts.objective import Objective
from pommel.methods.tseng.common import BregmanAccelerated, Progress
from pommel.methods.tseng.cuts import Average, Cuts
from pommel.problems.iterate import Iterate


@dataclass(frozen=True, kw_only=True)
class APGAveraging(BregmanAccelerated):
    """Tseng's Algorithm 3 for min f(x) + P(x), with ℓ(·; y) the tangent of f at y plus P.

        y = (1 − θ)x + θz,    ψ⁺ = ψ + ℓ(·; y)/ϑ,    z⁺ = argmin ψ⁺ + L·D(·, z₀)

    After k steps the objective is within θϑ·L·D(x*, z₀) of its least value. A maximum over y is
    smoothed first, and y is then the dual average of Corollary 3(c). Nesterov's method of 2005 is
    ``APGAveraging(update="gradient", momentum="simple", backtracking=False)``.

    Args:
        update: "combination" is x⁺ = (1 − θ)x + θz⁺, (18). "gradient" is (17),
            x⁺ = argmin ℓ(·; y) + L/2·‖· − y‖². "bregman" is (35)–(36): the combination, with
            argmin ℓ(·; y) + θL·D(·, z) in place of z⁺.
        geometry: "euclidean" or "entropy". By default, entropy wherever the domain has it.
        lipschitz: L, in the geometry's norm. By default it is estimated.
        backtracking: Start from L/8 and double whenever (23) fails. Otherwise keep L.
        momentum: "tight" is θ and ϑ of (34), and "simple" those of (33).
        cuts: How many of the latest cutting planes (16) confine z⁺. Each active plane stays in ψ
            with its multiplier, which does for the proof what the paper's nested sets do.
        smoothing: The weight μ of (56). By default the gap aimed at, over twice the largest
            Bregman distance from the centre of y's set.
    """

    name: ClassVar[str] = "apg-averaging"
    _updates: ClassVar[tuple[str, ...]] = ("combination", "gradient", "bregman")

    def _run(self, objective: Objective, rule: Backtracking, start: Array) -> Iterator[Iterate]:
        geometry = objective.geometry
        cuts, dual = Cuts(geometry, self.cuts), Average()
        z = origin = geometry.lift(start)
        x = at_z = objective.locate(z.x)
        slope, weight = np.zeros_like(start), 0.0  # ψ = ⟨slope, ·⟩ + weight·P + a constant
        for theta, vartheta in self._weights():
            y = x.toward(at_z, theta)
            tangent, maximiser = objective.tangent(y)
            cuts.add(y.x, tangent.gradient, maximiser)
            slope, weight = slope + tangent.gradient / vartheta, weight + 1 / vartheta
            for lipschitz in rule.trials():
                next_z, cut = cuts.project(origin.mirror - slope / lipschitz, weight / lipschitz)
                at_z = objective.locate(next_z.x)
                if self.update == "gradient":
                    next_x = objective.locate(
                        geometry.descend(y.x, tangent.gradient, 1 / lipschitz)
                    )
                elif self.update == "bregman":
                    target = geometry.step(z, tangent.gradient, 1 / (theta * lipschitz))
                    next_x = x.toward(objective.locate(target.x), theta)
                else:
                    next_x = x.toward(at_z, theta)
                if objective.descends(rule, tangent, next_x):
                    break
            x, z = next_x, next_z
            if cut.weight:
                slope, weight = slope + lipschitz * cut.slope, weight + lipschitz * cut.weight
            dual.add(maximiser, 1 / vartheta, cut, lipschitz)
            yield Iterate(x.x, dual.mean, details=Progress(z, theta, vartheta, lipschitz))
