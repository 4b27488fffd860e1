"""The inner problem of Algorithm II: the maximum over y, to a known accuracy."""

import math
from collections.abc import Iterator

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel._base.backtracking import Backtracking
from pommel.methods.parts.objective import require_finite
from pommel.methods.parts.smoothing import NEGLIGIBLE
from pommel.problems.forms import GameForm


class InexactMax:
    """max over y of Ψ(x, y) − weight/2·‖y − y₀‖², where Ψ is strongly concave with `modulus`."""

    def __init__(self, form: GameForm, y: Array, modulus: float | None) -> None:
        self.form, self.y = form, y
        self.modulus = modulus or form.y_smooth.strong_convexity + form.y_simple.strong_convexity
        self.weight = 0.0
        self.center = y
        self.constants = form.constants()
        self.lipschitz = self.constants.yy + form.y_smooth.lipschitz

    def ascend(self, x: Array) -> Iterator[tuple[Array, float]]:
        """Forward-backward steps from the last y, each with the bound (30) on its error.

        The steps shorten until only rounding is left, and there they end.
        """
        form, modulus = self.form, self.modulus + self.weight
        pressure = form.grad_y(x, self.y) if form.bilinear else None

        def gradient(y: Array) -> Array:
            slope = form.grad_y(x, y) if pressure is None else pressure
            return slope + form.y_smooth.gradient(y) if form.y_smooth else slope

        rule = Backtracking(max(self.lipschitz, NEGLIGIBLE * modulus))
        slope, last_length = require_finite(gradient(self.y)), math.inf
        while True:
            y = self.y
            for lipschitz in rule.trials():
                step = 1 / (lipschitz + self.weight)
                target = step * (lipschitz * y + self.weight * self.center - slope)
                self.y = form.y_simple.prox(target, step)
                with np.errstate(all="ignore"):
                    next_slope = gradient(self.y)
                    if rule.bounds_secant(y, slope, self.y, next_slope):
                        break
                self.lipschitz, last_length = 2 * lipschitz, math.inf
            subgradient = lipschitz * (y - self.y) + (next_slope - slope)
            yield self.y, dot(subgradient, subgradient) / (2 * modulus)
            length = norm(self.y - y)
            if not 0 < length < last_length:
                return
            slope, last_length = next_slope, length
