"""Algorithm II with step 1′: forward-backward splitting with an inexact maximum over y."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from pommel._base.arrays import EPS, Array, as_positive, dot, norm
from pommel._base.backtracking import Backtracking, Tangent
from pommel._base.errors import InputError, UnsupportedError
from pommel.methods.monteiro_svaiter.framework import InexactProximalPoint, ProximalStep, View
from pommel.methods.monteiro_svaiter.maximum import InexactMax
from pommel.methods.parts.constants import (
    aimed_gap,
    extent,
    flat_constant,
    gap_bound,
    is_guessed,
    states_constants,
)
from pommel.methods.parts.objective import require_finite
from pommel.problems.classes import Nash
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model


class Stages(View):
    """A run of Algorithm II for each of a falling sequence of tolerances."""

    def __init__(self, method: "InexactForwardBackward", model: Model, start: Iterate) -> None:
        assert start.y is not None
        self.method, self.form = method, model.game()
        self.maximum = InexactMax(self.form, start.y, method.strong_concavity)
        self._anchor, self._y = start.x, start.y
        self.follows = method.smoothing is None and not self.maximum.modulus
        self.gap = gap_bound(model, start) if self.follows else aimed_gap(model)
        self.least_gap = EPS * self.gap
        self.maximum.weight = method.smoothing or 0.0
        if self.follows:
            self.maximum.weight = self.gap / (self.form.y_simple.diameter**2 or 1.0)
        constant = self._constant() or flat_constant(model, self.form.x_simple, start.x)
        self.rule = Backtracking(constant, fixed=states_constants(model))
        # The anchor, the inexact gradient there and its error: for this step and the last.
        self.sample: tuple[Array, Array, float] | None = None
        self.previous: tuple[Array, Array, float] | None = None

    def eta(self, step: float) -> float:
        """η of (23), the error in y that is always good enough."""
        method = self.method
        residual, epsilon = method.tolerance or (
            self.gap / (4 * extent(self.form.x_simple, self._anchor)),
            self.gap / 4,
        )
        room = method.sigma * (1 - method.share)
        return min(residual**2 * step * room / 4, epsilon * room / (2 * method.sigma))

    def _constant(self) -> float:
        """L of (21)."""
        maximum = self.maximum
        own = maximum.constants.xx + self.form.x_smooth.lipschitz
        return 2 * (own + maximum.constants.xy**2 / (maximum.modulus + maximum.weight))

    def _smooth_anew(self) -> None:
        """Centre the smoothing at the last y, and halve μ if its bias outweighs the tolerance."""
        maximum, before = self.maximum, self._constant()
        bias = maximum.weight * norm(maximum.y - maximum.center) * self.form.y_simple.diameter
        maximum.center, self.previous = maximum.y, None
        if bias > self.gap:
            maximum.weight /= 2
            self.rule.lipschitz *= self._constant() / before if before else 1.0

    def _slack(self) -> float:
        return math.inf

    def _advance(self, accepted: ProximalStep) -> bool:
        method, move = self.method, accepted.point - self._anchor
        self._watch()
        room = method.sigma * (1 - method.share)
        ended = room * dot(move, move) / (4 * accepted.step) <= self.eta(accepted.step)  # (26)
        super()._advance(accepted)
        if ended and method.tolerance is None and self.gap > self.least_gap:
            self.gap /= 2
            if self.follows:
                self._smooth_anew()
        return not (ended and method.tolerance)

    def _watch(self) -> None:
        """By (22), two inexact gradients have ⟨g − g′, x − x′⟩ ≤ L‖x − x′‖² + η + η′."""
        previous, self.previous = self.previous, self.sample
        if previous is not None and self.sample is not None:
            (x, slope, error), (base, base_slope, base_error) = self.sample, previous
            move = x - base
            squared = dot(move, move) + (error + base_error) / self.rule.lipschitz
            visible = dot(move, move) > EPS * dot(x, x)
            if visible and not self.rule.bounds_secant(base, base_slope, x, slope, squared):
                self.rule.reject()


@dataclass(frozen=True, kw_only=True)
class InexactForwardBackward(InexactProximalPoint[Stages]):
    """Forward-backward splitting for min h(x) + max over y of Ψ(x, y), as an instance of `IPPCO`.

        x⁺ = prox of λh at x − λ∇ₓΨ(x, y),    λ < σ/L,    L = 2(L_xx + L_xy²/β)

    Forward-backward steps on y go on until its error, bounded as in step 1′, is small beside
    ‖x⁺ − x‖². If Ψ is not β-strongly concave and y is bounded, μ/2·‖y − y₀‖² is taken off it, as
    in Section 5. Whenever the test (26) ends the algorithm, it begins again with half the
    tolerances, with y₀ at the last y, and with half of μ if the bias calls for it.

    Args:
        sigma: σ in (0, 1], the relative error allowed. The residual bounds need σ < 1.
        share: λL/σ, in (0, 1). What is left of σ is the room for the error in y.
        strong_concavity: β. By default the proved modulus of y's cost.
        smoothing: A fixed μ. By default none if β > 0, and otherwise it follows the tolerance.
        tolerance: A fixed pair (ρ̄, ε̄). The run then ends when (26) holds.
    """

    name: ClassVar[str] = "inexact-forward-backward"
    takes: ClassVar[str] = (
        "saddle problems, general couplings and composed terms, if y is bounded or strongly concave"
    )

    share: float = 0.9
    strong_concavity: float | None = None
    smoothing: float | None = None
    tolerance: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if as_positive(self.share, "share") >= 1:
            raise InputError(f"share must be below 1, not {self.share:g}")
        for name in ("strong_concavity", "smoothing"):
            if getattr(self, name) is not None:
                as_positive(getattr(self, name), name)
        if self.tolerance is not None:
            if not isinstance(self.tolerance, tuple | list) or len(self.tolerance) != 2:
                raise InputError(f"tolerance must be a pair (ρ, ε), not {self.tolerance!r}")
            for number in self.tolerance:
                as_positive(number, "tolerance")

    def check(self, model: Model) -> None:
        form = model.game()
        if isinstance(model.problem, Nash):
            raise UnsupportedError("it needs a saddle function, and a Nash problem has none")
        modulus = form.y_smooth.strong_convexity + form.y_simple.strong_convexity
        if not (self.strong_concavity or modulus or form.y_simple.function.bounded):
            raise UnsupportedError(
                "it needs y in a bounded set or a strongly convex cost of y, and "
                f"{', '.join(form.y_simple.labels)} gives neither; pass strong_concavity= if you "
                "know a modulus"
            )

    def candidates(self, problem: Stages, anchor: Array) -> Iterator[ProximalStep]:
        """Yield (25) for each inner y, with the ε of Proposition 4.1(c). Then (3) is (24)."""
        form, rule = problem.form, problem.rule
        value, own_slope = form.x_smooth.value_and_gradient(anchor)
        tangent = Tangent(anchor, value, require_finite(own_slope))
        for y, error in problem.maximum.ascend(anchor):
            slope = require_finite(own_slope + form.grad_x(anchor, y))
            for lipschitz in rule.trials():
                step = self.share * self.sigma / lipschitz
                x = form.x_simple.prox(anchor - step * slope, step)
                if not is_guessed(form.x_smooth) or rule.descends(
                    tangent, x, partial(form.x_smooth.value, x), None
                ):
                    break
            problem._y, problem.sample = y, (anchor, slope, error)
            move = x - anchor
            yield ProximalStep(x, 2 * error + lipschitz * dot(move, move) / 2, step)
            if error <= problem.eta(step):
                return

    def _view(self, model: Model, start: Iterate) -> Stages:
        return Stages(self, model, start)
