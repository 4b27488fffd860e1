"""Algorithm 1: accelerated proximal gradient with one step of memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array
from pommel._base.backtracking import Backtracking
from pommel.methods.parts.objective import Objective
from pommel.methods.tseng.common import BregmanAccelerated, Progress
from pommel.methods.tseng.cuts import Average, Cuts
from pommel.problems.iterate import Iterate


@dataclass(frozen=True, kw_only=True)
class APG(BregmanAccelerated):
    """Tseng's Algorithm 1 for min f(x) + P(x), with ℓ(·; y) the tangent of f at y plus P.

        y = (1 − θ)x + θz,    z⁺ = argmin ℓ(·; y) + θL·D(·, z),    x⁺ = (1 − θ)x + θz⁺

    After k steps the objective is within 4L·D(x*, z₀)/(k + 1)² of its least value. A maximum over
    y is smoothed first, and y is then the dual average (25).

    Args:
        update: "combination" is the x⁺ above, (18). "gradient" is the second projection (17),
            x⁺ = argmin ℓ(·; y) + L/2·‖· − y‖².
        geometry: "euclidean" or "entropy". By default, entropy wherever the domain has it.
        lipschitz: L, in the geometry's norm. By default it is estimated.
        backtracking: Start from L/8 and double whenever (23) fails. Otherwise keep L.
        momentum: "tight" is θ of (20), and "simple" is θ = 2/(k + 2).
        cuts: How many of the latest cutting planes (16) confine z⁺.
        smoothing: The weight μ of (56). By default the gap aimed at, over twice the largest
            Bregman distance from the centre of y's set.
    """

    name: ClassVar[str] = "apg"

    def _run(self, objective: Objective, rule: Backtracking, start: Array) -> Iterator[Iterate]:
        geometry = objective.geometry
        cuts, dual = Cuts(geometry, self.cuts), Average()
        z = geometry.lift(start)
        x = at_z = objective.locate(z.x)
        for theta, vartheta in self._weights():
            y = x.toward(at_z, theta)
            tangent, maximiser = objective.tangent(y)
            cuts.add(y.x, tangent.gradient, maximiser)
            for lipschitz in rule.trials():
                step = 1 / (theta * lipschitz)
                next_z, cut = cuts.project(z.mirror - step * tangent.gradient, step)
                at_z = objective.locate(next_z.x)
                if self.update == "gradient":
                    next_x = objective.locate(
                        geometry.descend(y.x, tangent.gradient, 1 / lipschitz)
                    )
                else:
                    next_x = x.toward(at_z, theta)
                if objective.descends(rule, tangent, next_x):
                    break
            x, z = next_x, next_z
            dual.add(maximiser, 1 / vartheta, cut, 1 / (vartheta * step))
            yield Iterate(x.x, dual.mean, details=Progress(z, theta, vartheta, lipschitz))
