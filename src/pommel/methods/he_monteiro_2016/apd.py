"""The accelerated primal-dual method."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

from pommel._base.arrays import Array
from pommel.methods.he_monteiro_2016.bilinear import Bilinear, BilinearMethod, diameter_ratio
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

_FIRST_HORIZON = 16


@dataclass(frozen=True, kw_only=True)
class APD(BilinearMethod):
    """The accelerated primal-dual method of Chen, Lan and Ouyang. Iteration t, with a = 2/(t+1):

        y⁺ = prox of s·g₂ at y + s·A·x̄
        x⁺ = prox of η·g₁ at x − η(∇f((1 − a)·x_mean + a·x) + Aᵀy⁺)
        x̄  = x⁺ + t/(t+1)·(x⁺ − x)

    and both means move by a. The steps are s = t·r/(H·‖A‖) and η = t/(2·L_f + H·‖A‖·r). On
    bounded domains H = t and r = D_Y/D_X. On unbounded ones the method needs the number N of
    its iterations in advance, H = 2N and r = 1: it runs in stages, each twice as long as the last.

    Attributes:
        lipschitz_xx: L_f, estimated if it is not given.
        lipschitz_xy: ‖A‖, estimated if it is not given.
    """

    name: ClassVar[str] = "apd"

    def _run(self, model: Model, problem: Bilinear, x: Array, y: Array) -> Iterator[Iterate]:
        ratio = diameter_ratio(model)
        if ratio is not None:
            yield from _stage(problem, x, y, ratio, None)
        for doublings in count():
            for mean in _stage(problem, x, y, 1.0, _FIRST_HORIZON << doublings):
                yield mean
            assert mean.y is not None
            x, y = mean.x, mean.y


def _stage(
    problem: Bilinear, x: Array, y: Array, ratio: float, length: int | None
) -> Iterator[Iterate]:
    """Yield the means, with the last points as their alternative, `length` times or for ever."""
    x_mean, y_mean, ahead = x, y, x
    for t in count(1) if length is None else range(1, length + 1):
        share = 2 / (t + 1)
        damping = problem.norm * (t if length is None else 2 * length)
        y_step = t * ratio / damping
        x_step = t / (2 * problem.lipschitz + damping * ratio)
        y = problem.y.prox(y + y_step * problem.apply(ahead), y_step)
        force = problem.gradient(x_mean + share * (x - x_mean)) + problem.adjoint(y)
        x, previous = problem.x.prox(x - x_step * force, x_step), x
        x_mean, y_mean = x_mean + share * (x - x_mean), y_mean + share * (y - y_mean)
        ahead = x + t / (t + 1) * (x - previous)
        yield Iterate(x_mean, y_mean, alternative=Iterate(x, y))
