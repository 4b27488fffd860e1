"""The accelerated SP-HPE method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array, as_positive, dot
from pommel.methods.he_monteiro_2016.averaging import Averaging
from pommel.methods.he_monteiro_2016.bilinear import (
    TAKES,
    Bilinear,
    diameter_ratio,
    require_bilinear,
)
from pommel.methods.parts.hpe import HPE
from pommel.methods.parts.inclusion import Inclusion
from pommel.methods.parts.triples import Triple
from pommel.problems.model import Model

# An outer step takes a few times L_f/‖A‖ inner ones. A larger ratio lengthens it no further.
_STIFFEST = 200


@dataclass(frozen=True, kw_only=True)
class AccSPHPE(HPE):
    """Acc-SP-HPE of He and Monteiro (2016), for f(x) + g₁(x) + ⟨Ax, y⟩ − g₂(y).

    Each proximal step on the pair (x, y) is a smooth problem in x, which accelerated steps
    solve until the error test holds. Any step λ converges, and no domain need be bounded.

    Attributes:
        step: λ. By default max(L_f/‖A‖², 1/‖A‖), and at most 2·D_X·D_Y/ε for a gap of ε.
            So that an outer step stays short, ‖A‖ counts as L_f/200 or more.
        theta: θ of section 5.2. By default D_Y/D_X if both domains are bounded, and else 1.
            The other attributes are those of `HPE`.
    """

    name: ClassVar[str] = "acc-sp-hpe"
    takes: ClassVar[str] = TAKES

    step: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step is not None:
            as_positive(self.step, "step")

    def check(self, model: Model) -> None:
        """Accept problems of the form (1.4)."""
        require_bilinear(model)

    def candidates(self, inclusion: Inclusion, anchor: Array) -> Iterator[Triple]:
        """Algorithm 2 on λΨ. It ends where Lemma 4.4 guarantees that the error test holds."""
        problem = Bilinear(inclusion)
        step = self.step or _default_step(inclusion._model, problem)
        x, y = inclusion.split(anchor)

        def reply(image: Array) -> Array:
            """v(u) of (4.7), from Au."""
            return problem.y.prox(y + step * image, step)

        lipschitz = step * problem.lipschitz + (step * problem.norm) ** 2
        inner = Averaging(problem.x, x, step, lipschitz, convexity=1.0)
        # Au and Aũ are means of the images Aw, so an iteration applies A and Aᵀ once each.
        aim_image = mean_image = problem.apply(inner.aim)
        mean_reply = y
        while inner.total < 4 / self.sigma**2:
            query = inner.advance()
            query_reply = reply(inner.blend(mean_image, aim_image))
            mean_reply = inner.blend(mean_reply, query_reply)  # (4.11)
            inner.absorb(step * (problem.gradient(query) + problem.adjoint(query_reply)))  # (4.12)
            aim_image = problem.apply(inner.aim)
            mean_image = inner.blend(mean_image, aim_image)

            move = inner.mean - x  # (4.14)
            residual = inclusion.join(inner.curvature * (x - inner.aim), y - reply(mean_image))
            epsilon = dot(move, move) / (2 * inner.total)
            point = inclusion.join(inner.mean, mean_reply)
            yield Triple(point, residual / step, epsilon / step, step)

    def _default_theta(self, model: Model) -> float:
        return diameter_ratio(model) or 1.0


def _default_step(model: Model, problem: Bilinear) -> float:
    """λ of section 5.2."""
    norm = max(problem.norm, problem.lipschitz / _STIFFEST)
    area = problem.x.simple.diameter * problem.y.simple.diameter
    longest = 2 * area / model.accuracy if area > 0 and model.accuracy > 0 else math.inf
    return min(max(problem.lipschitz / norm, 1.0) / norm, longest)
