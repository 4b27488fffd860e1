"""The hybrid proximal extragradient (HPE) framework of Solodov and Svaiter."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar, NamedTuple

from pommel._base.arrays import Array, as_positive, norm
from pommel._base.errors import BreakdownError, InputError
from pommel.methods.parts.inclusion import FixedStepMethod, Inclusion, ScaledBlock
from pommel.methods.parts.lipschitz import SLACK, Underestimate
from pommel.methods.parts.monotonicity import MonotonicityWatch
from pommel.methods.parts.triples import Triple, ergodic_mean, excess, first_passing, lengthened
from pommel.problems.classes import Problem
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of

# Dynamic scaling: every few steps the weight moves by a factor, if one block's residual is that
# many times the other's. It moves finitely often, so the theorems hold from the last move on.
_PERIOD, _FACTOR, _IMBALANCE, _MOVES = 4, 1.5, 2.0, 60


class OuterStep(NamedTuple):
    """One iteration of the framework, in the variables of `inclusion`.

    Attributes:
        inclusion: The problem, whose `split` takes a point apart.
        anchor: The point z from which the step was taken.
        triple: The accepted triple: the pointwise iterate and its residual.
        mean: The ergodic mean and its residual. Its `step` is the sum of the steps.
    """

    inclusion: Inclusion
    anchor: Array
    triple: Triple
    mean: Triple


@dataclass(frozen=True, kw_only=True)
class Extragradient(FixedStepMethod):
    """The outer loop that `HPE` and `BlockHPE` share.

    Attributes:
        sigma: σ in (0, 1], the relative error allowed. The pointwise bounds need σ < 1.
        adaptive: Take the longest extragradient step that the error test allows.
        theta: θ, which sets the norm θ‖x‖² + ‖y‖²/θ. By default 1.
        dynamic_scaling: Move θ, finitely often, to balance the two blocks' residuals.
    """

    takes: ClassVar[str] = "any monotone problem"

    sigma: float = 0.99
    adaptive: bool = False
    theta: float | None = None
    dynamic_scaling: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if as_positive(self.sigma, "sigma") > 1:
            raise InputError(f"sigma must be at most 1, not {self.sigma:g}")
        if self.theta is not None:
            as_positive(self.theta, "theta")

    def check(self, model: Model) -> None:
        """Accept every problem: each is an inclusion."""

    def trace(self, problem: Problem) -> Iterator[OuterStep]:
        """Yield each iteration from the cold start, without end, for a study of the theory."""
        model = Model(problem)
        self.check(model)
        return self._steps(model, model.start())

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        """Yield the pointwise iterate, with the ergodic mean as its alternative."""
        for step in self._steps(model, start):
            iterate = step.inclusion._iterate(step.triple.point)
            iterate.alternative = step.inclusion._iterate(step.mean.point)
            iterate.details = step
            yield iterate

    @abstractmethod
    def _proximal_point(self, inclusion: Inclusion, anchor: Array) -> Triple:
        """Step 1 of the framework: a triple that should pass the error test."""

    def _default_theta(self, model: Model) -> float:
        return 1.0

    def _steps(self, model: Model, start: Iterate) -> Iterator[OuterStep]:
        monotonicity = MonotonicityWatch(structure_of(model))
        may_fail = structure_of(model).saddle is None  # a bilinear saddle problem is monotone
        inclusion = Inclusion(model, self, self.theta or self._default_theta(model))
        anchor = previous = earlier = inclusion._point(start)
        mean, reach = None, 0.0
        moves = _MOVES if self.dynamic_scaling and structure_of(model).game is not None else 0
        for iteration in count(1):
            try:
                triple = self._proximal_point(inclusion, anchor)
            except Underestimate:  # the last step may have rested on the same constant
                anchor, mean = previous, None
                continue
            reach = max(reach, norm(triple.point))
            if self._passes(triple, anchor, reach) and self.adaptive:
                triple = lengthened(triple, anchor, self.sigma)
            if may_fail:
                size = reach / triple.step + norm(triple.residual)
                monotonicity.observe(triple.point, triple.residual, size, triple.epsilon)
            mean, inclusion.previous = ergodic_mean(mean, triple), triple
            yield OuterStep(inclusion, anchor, triple, mean)
            anchor, previous = anchor - triple.step * triple.residual, anchor

            if moves and iteration % _PERIOD == 0:
                if (factor := _balance(inclusion, anchor - earlier)) != 1:
                    position = inclusion._iterate(anchor)
                    inclusion = Inclusion(model, self, inclusion._weight * factor)
                    anchor = previous = inclusion._point(position)
                    mean, reach, moves = None, 0.0, moves - 1
                    monotonicity.forget()
                earlier = anchor

    def _passes(self, triple: Triple, anchor: Array, reach: float) -> bool:
        """Whether the error test holds. It may fail by rounding, in points of size `reach`."""
        failure = excess(triple, anchor, self.sigma)
        if not math.isfinite(failure):
            raise BreakdownError("the inner step gave a point or a residual that is not finite")
        if failure > SLACK * (reach + norm(anchor)):
            raise BreakdownError(
                f"no inner step passed the error test with sigma={self.sigma:g}: the step "
                f"{triple.step:.3g} is too long, or a Lipschitz constant is too small"
            )
        return failure <= 0


@dataclass(frozen=True, kw_only=True)
class HPE(Extragradient):
    """The HPE framework for 0 ∈ T(z) = F(z) + ∂g(z). A subclass supplies `candidates`.

    Each iteration takes the first candidate (z̃, r, ε, λ) with r ∈ T^ε(z̃) that passes the test

        ‖λr + z̃ − z‖² + 2λε ≤ σ²‖z̃ − z‖²

    and moves the anchor z to z − λr: (2.17) of He and Monteiro (2016). On a saddle problem,
    candidates whose r is an ε-subgradient of Ψ(·, ỹ) − Ψ(x̃, ·) make it their SP-HPE framework.
    Both z̃ and the λ-weighted mean of all z̃ are certified.

    Attributes:
        sigma: σ in (0, 1], the relative error allowed. The pointwise bounds need σ < 1.
        adaptive: Take the longest extragradient step that the error test allows.
        theta: θ, which sets the norm θ‖x‖² + ‖y‖²/θ. By default 1.
        dynamic_scaling: Move θ, finitely often, to balance the two blocks' residuals.
        lipschitz_xx: The constant of x's gradient in x; with one block, that of F.
        lipschitz_xy: That of either player's gradient in the other's variable.
        lipschitz_yy: That of y's gradient in y. Constants not given are estimated.
    """

    @abstractmethod
    def candidates(self, inclusion: Inclusion, anchor: Array) -> Iterator[Triple]:
        """Yield ever better approximations to a proximal step from `anchor`.

        `inclusion` has `field(z)`, `prox(z, step)`, `project(z)`, `lipschitz`, `split(z)`,
        `join(x, y)` and `previous`, the last accepted triple. Each yield counts as an inner
        iteration. Change no array that is yielded.
        """

    def _proximal_point(self, inclusion: Inclusion, anchor: Array) -> Triple:
        return first_passing(self.candidates(inclusion, anchor), anchor, self.sigma)


def _balance(inclusion: Inclusion, drift: Array) -> float:
    """The factor on θ that lengthens the steps of the block with the larger residual.

    `drift` is a sum of residuals λr, in which the swings of long steps cancel. Each block's part
    is taken in the problem's own norm, relative to that block's constants.
    """
    along_x, along_y = map(norm, inclusion.split(inclusion._each(drift, ScaledBlock.scaled)))
    along_x *= inclusion._yy.lipschitz / inclusion._weight + inclusion._xy.lipschitz
    along_y *= inclusion._xx.lipschitz * inclusion._weight + inclusion._xy.lipschitz
    if along_x > _IMBALANCE * along_y:
        return 1 / _FACTOR
    return _FACTOR if along_y > _IMBALANCE * along_x else 1.0
