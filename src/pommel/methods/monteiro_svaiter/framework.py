"""The outer loop of the IPP-CO framework: inexact proximal points with a relative error test."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from pommel._base import work
from pommel._base.arrays import EPS, Array, as_positive, dot
from pommel._base.errors import BreakdownError, InputError
from pommel.methods.base import Method
from pommel.methods.parts.triples import Triple, ergodic_mean
from pommel.problems.classes import Problem
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model


class ProximalStep(NamedTuple):
    """A point x offered for a step from the anchor, such that (anchor − x)/λ ∈ ∂_ε f(x).

    Attributes:
        point: x, in the domain of f.
        epsilon: ε ≥ 0.
        step: λ > 0.
    """

    point: Array
    epsilon: float
    step: float


class OuterStep(NamedTuple):
    """One iteration of the framework.

    Attributes:
        anchor: The point x_{k−1} from which the step was taken.
        triple: x_k with its residual v_k ∈ ∂_ε f(x_k), ε and λ.
        mean: The λ-weighted mean of those, with its residual. Its `step` is Λ_k.
    """

    anchor: Array
    triple: Triple
    mean: Triple


class View(ABC):
    """A problem as an inner step sees it during one run. `_y` is its latest maximiser."""

    _anchor: Array
    _y: Array | None = None

    @abstractmethod
    def _slack(self) -> float:
        """By how much ε may miss the error test once the candidates have run out."""

    def _squared(self, move: Array) -> float:
        return dot(move, move)

    def _residual(self, accepted: ProximalStep) -> Array:
        return (self._anchor - accepted.point) / accepted.step

    def _advance(self, accepted: ProximalStep) -> bool:
        """Move the anchor to the accepted point, and say whether the method goes on."""
        self._anchor = accepted.point
        return True


ViewT = TypeVar("ViewT", bound=View)


@dataclass(frozen=True, kw_only=True)
class InexactProximalPoint(Method, Generic[ViewT]):
    """The loop that `IPPCO` and `InexactForwardBackward` share."""

    sigma: float = 0.99

    def __post_init__(self) -> None:
        if as_positive(self.sigma, "sigma") > 1:
            raise InputError(f"sigma must be at most 1, not {self.sigma:g}")

    @abstractmethod
    def candidates(self, problem: ViewT, anchor: Array) -> Iterator[ProximalStep]:
        """Yield ever better approximations to a proximal step from `anchor`."""

    def trace(self, problem: Problem) -> Iterator[OuterStep]:
        """Yield each iteration from the cold start, for a study of the theory."""
        model = Model(problem)
        self.check(model)
        return self._steps(self._view(model, model.start()))

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        """Yield each x_k. Its value never rises, so no mean of them is better."""
        view = self._view(model, start)
        for step in self._steps(view):
            yield Iterate(step.triple.point, view._y, details=step)

    @abstractmethod
    def _view(self, model: Model, start: Iterate) -> ViewT: ...

    def _steps(self, view: ViewT) -> Iterator[OuterStep]:
        mean, going = None, True
        while going:
            anchor, accepted = view._anchor, self._first_passing(view)
            triple = Triple(accepted.point, view._residual(accepted), *accepted[1:])
            mean = ergodic_mean(mean, triple)
            going = view._advance(accepted)
            yield OuterStep(anchor, triple, mean)

    def _first_passing(self, view: ViewT) -> ProximalStep:
        """The first candidate with 2λε ≤ σ‖x − anchor‖², which is (3)."""
        candidate, excess = None, math.nan
        for candidate in self.candidates(view, view._anchor):
            work.inner_step()
            if not math.isfinite(candidate.epsilon):
                excess = math.inf
                continue
            allowed = self.sigma * view._squared(candidate.point - view._anchor) / 2
            excess = candidate.epsilon - (1 + 16 * EPS) * allowed / candidate.step
            if excess <= 0:
                return candidate
        if candidate is None:
            raise InputError(
                "the method's `candidates` yielded nothing; it must yield a ProximalStep"
            )
        if not excess < view._slack():
            raise BreakdownError(
                f"no inner step passed the error test with sigma={self.sigma:g}: the step "
                f"{candidate.step:.3g} is too long, or a Lipschitz constant is too small"
            )
        return candidate
