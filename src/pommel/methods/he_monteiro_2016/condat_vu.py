"""The primal-dual splitting of Condat and Vũ."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array, as_positive
from pommel._base.errors import InputError
from pommel.methods.he_monteiro_2016.bilinear import Bilinear, BilinearMethod
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model


@dataclass(frozen=True, kw_only=True)
class CondatVu(BilinearMethod):
    """Condat's and Vũ's method, the "PD splitting" of He and Monteiro (2016).

        x̃ = prox of τ·g₁ at x − τ(∇f(x) + Aᵀy),    ỹ = prox of τ·g₂ at y + τ·A(2x̃ − x)

    and (x, y) moves ρ of the way to (x̃, ỹ). The step solves 1/τ − τ‖A‖² = L_f/2.

    Attributes:
        relaxation: ρ in (0, 1).
        lipschitz_xx: L_f, estimated if it is not given.
        lipschitz_xy: ‖A‖, estimated if it is not given.
    """

    name: ClassVar[str] = "condat-vu"

    relaxation: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if as_positive(self.relaxation, "relaxation") >= 1:
            raise InputError(f"relaxation must be below 1, not {self.relaxation:g}")

    def _run(self, model: Model, problem: Bilinear, x: Array, y: Array) -> Iterator[Iterate]:
        step = 1 / (problem.lipschitz / 4 + math.hypot(problem.lipschitz / 4, problem.norm))
        while True:
            new_x = problem.x.prox(x - step * (problem.gradient(x) + problem.adjoint(y)), step)
            new_y = problem.y.prox(y + step * problem.apply(2 * new_x - x), step)
            yield Iterate(new_x, new_y)
            x, y = x + self.relaxation * (new_x - x), y + self.relaxation * (new_y - y)
