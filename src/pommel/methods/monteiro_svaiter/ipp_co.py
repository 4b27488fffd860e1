"""The IPP-CO framework, for a researcher's own inner step."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from pommel._base.arrays import Array, dot, norm
from pommel._base.backtracking import ROUNDING
from pommel._base.errors import UnsupportedError
from pommel.methods.monteiro_svaiter.framework import InexactProximalPoint, ProximalStep, View
from pommel.methods.parts.objective import Objective
from pommel.methods.parts.smoothing import check_smoothing
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of

TAKES = "smooth + prox; bilinear saddle problems that are strongly concave in y"


class Composite(View):
    """The problem min p(x) + h(x), with p smooth and a prox for h, as an inner step sees it."""

    def __init__(self, objective: Objective, start: Array) -> None:
        self._objective = objective
        self._anchor = start

    def value(self, x: Array) -> float:
        """p(x)."""
        return self._objective.value(self._objective.locate(x))

    def gradient(self, x: Array) -> Array:
        """∇p(x)."""
        gradient, self._y = self._objective.gradient(x)
        return gradient

    def prox(self, x: Array, step: float) -> Array:
        """The minimiser over u of step·h(u) + ½‖u − x‖²."""
        return self._objective.simple.prox(x, step)

    @cached_property
    def lipschitz(self) -> float:
        """A Lipschitz constant of ∇p, stated or estimated, and above zero."""
        return self._objective.lipschitz(self._anchor)

    def _slack(self) -> float:
        x = self._anchor
        size = abs(self.value(x)) + norm(self.gradient(x)) * norm(x) + self.lipschitz * dot(x, x)
        return ROUNDING * size


@dataclass(frozen=True, kw_only=True)
class IPPCO(InexactProximalPoint[Composite]):
    """The IPP-CO framework for min f = p + h. A subclass supplies `candidates`.

    Each iteration takes the first candidate (x, ε, λ) with (anchor − x)/λ ∈ ∂_ε f(x) that has

        2λε ≤ σ‖x − anchor‖²

    and makes x the next anchor: (3) of Monteiro and Svaiter (2011). Then f(x_k) is within
    ‖x* − x₀‖²/(2Σλ) of its least value. `trace` gives the residuals and their ergodic means.

    Args:
        sigma: σ in (0, 1], the relative error allowed. The residual bounds need σ < 1.
    """

    takes: ClassVar[str] = TAKES

    @abstractmethod
    def candidates(self, problem: Composite, anchor: Array) -> Iterator[ProximalStep]:
        """Yield ever better approximations to a proximal step from `anchor`.

        `problem` has `value(x)`, `gradient(x)` and `lipschitz` for p, and `prox(x, step)` for h.
        Each yield counts as an inner iteration. Change no array that is yielded.
        """

    def check(self, model: Model) -> None:
        """Accept a smooth part plus a prox, where p may be a strongly concave maximum over y."""
        check_composite(model)

    def _view(self, model: Model, start: Iterate) -> Composite:
        view = Composite(Objective(model, "euclidean", smoothing=0.0), start.x)
        view._y = start.y
        return view


def check_composite(model: Model) -> None:
    """Raise `UnsupportedError` unless the problem is smooth but for one prox, unsmoothed."""
    if structure_of(model).composite is None:
        form = model.saddle()
        if not form.y_simple.strong_convexity:
            raise UnsupportedError(
                "it needs a smooth part plus one prox, and the maximum over y is not smooth, as "
                f"{', '.join(form.y_simple.labels)} gives y no strongly convex cost"
            )
        check_smoothing(form)
