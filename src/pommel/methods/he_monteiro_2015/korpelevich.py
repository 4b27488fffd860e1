"""Korpelevich's extragradient method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array, dot
from pommel.methods.parts.hpe import HPE
from pommel.methods.parts.inclusion import Inclusion
from pommel.methods.parts.triples import Triple


@dataclass(frozen=True, kw_only=True)
class Korpelevich(HPE):
    """Korpelevich's extragradient method, with λ = σ/L.

        z̃ = prox of λg at z − λF(z),    z⁺ = prox of λg at z − λF(z̃)

    An iteration takes two values of F and two proxes. As in He and Monteiro (2015), the move
    from z to z⁺ is lengthened as far as the error test allows, unless `adaptive` is false. The
    attributes are those of `HPE`, with σ = 0.9.
    """

    name: ClassVar[str] = "korpelevich"

    sigma: float = 0.9
    adaptive: bool = True

    def candidates(self, inclusion: Inclusion, anchor: Array) -> Iterator[Triple]:
        """Yield z̃ with the residual (z − z⁺)/λ."""
        step = self.sigma / inclusion.lipschitz
        first = anchor - step * inclusion.field(inclusion.project(anchor))
        point = inclusion.prox(first, step)
        second = anchor - step * inclusion.field(point)
        target = inclusion.prox(second, step)
        # With subgradients p at z̃ and q at z⁺, q is an ε-subgradient at z̃ for ε = ⟨p − q, z̃ − z⁺⟩.
        epsilon = dot((first - point) - (second - target), point - target) / step
        yield Triple(point, (anchor - target) / step, max(epsilon, 0.0), step)
