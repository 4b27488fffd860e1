"""Problem (1.4): min over x, max over y of f(x) + g₁(x) + ⟨Ax, y⟩ − g₂(y)."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import UnsupportedError
from pommel.methods.parts.inclusion import FixedStepMethod, Inclusion
from pommel.methods.parts.lipschitz import Map, Underestimate
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

TAKES = "bilinear Saddle with no smooth term in y, Minimize with composed terms"


def require_bilinear(model: Model) -> None:
    """Raise `UnsupportedError` unless the problem has the form (1.4)."""
    terms = model.saddle().y_smooth.terms
    if terms:
        labels = ", ".join(term.label for term in terms)
        raise UnsupportedError(f"it needs a y_cost with a direct prox, and {labels} has none")


def diameter_ratio(model: Model) -> float | None:
    """D_Y/D_X, or None if a domain is unbounded."""
    form = model.saddle()
    along_x, along_y = form.x_simple.diameter, form.y_simple.diameter
    if not math.isfinite(along_x + along_y):
        return None
    return along_y / along_x if along_x and along_y else 1.0


class Bilinear:
    """The oracles of (1.4) in the variables of `inclusion`, each checked against its constant.

    Attributes:
        x: The block of g₁.
        y: The block of g₂.
        gradient: ∇f.
        apply: x ↦ Ax.
        adjoint: y ↦ Aᵀy.
        lipschitz: L_f.
        coupling: ‖A‖.
        norm: ‖A‖, or where that is zero a bound on it that is not.
    """

    def __init__(self, inclusion: Inclusion) -> None:
        form = inclusion._model.saddle()
        self.x, self.y = x, y = inclusion._blocks

        def gradient(point: Array) -> Array:
            return x.divided(form.x_smooth.gradient(x.divided(point)))

        self.gradient: Map = np.zeros_like
        if form.x_smooth:
            self.gradient = inclusion._xx.watch(gradient, x.simple.tangent)
        # The scales of x and y are reciprocal, so A is the same in these variables.
        self.apply = inclusion._xy.watch(form.coupling.apply, y.simple.tangent)
        self.adjoint = form.coupling.adjoint
        self.lipschitz = inclusion._xx.lipschitz
        self.coupling = inclusion._xy.lipschitz
        self.norm = self.coupling or inclusion._fallback


@dataclass(frozen=True, kw_only=True)
class BilinearMethod(FixedStepMethod):
    """A method for (1.4) that steps back and begins again if an estimate proves too low."""

    takes: ClassVar[str] = TAKES

    def check(self, model: Model) -> None:
        """Accept problems of the form (1.4)."""
        require_bilinear(model)

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        """Yield one iterate per iteration."""
        inclusion = Inclusion(model, self)
        while True:
            x, y = inclusion.split(inclusion._point(start))
            with suppress(Underestimate):
                # An iterate is yielded once the next step has checked the constants there.
                for start, _ in pairwise(self._run(model, Bilinear(inclusion), x, y)):
                    yield start

    @abstractmethod
    def _run(self, model: Model, problem: Bilinear, x: Array, y: Array) -> Iterator[Iterate]:
        """The method's iterates from (x, y)."""
