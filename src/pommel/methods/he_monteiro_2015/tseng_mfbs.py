"""Tseng's modified forward-backward splitting."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array
from pommel.methods.he_monteiro_2015.one_step import one_step
from pommel.methods.parts.hpe import HPE
from pommel.methods.parts.inclusion import Inclusion
from pommel.methods.parts.triples import Triple


@dataclass(frozen=True, kw_only=True)
class TsengMFBS(HPE):
    """Tseng's forward-backward-forward method, with λ = σ/L.

        z̃ = prox of λg at z − λF(z),    z⁺ = z̃ − λ(F(z̃) − F(z))

    An iteration takes two values of F and one prox. As in He and Monteiro (2015), the move from
    z to z⁺ is lengthened as far as the error test allows, unless `adaptive` is false. The
    attributes are those of `HPE`, with σ = 0.9.
    """

    name: ClassVar[str] = "tseng-mfbs"

    sigma: float = 0.9
    adaptive: bool = True

    def candidates(self, inclusion: Inclusion, anchor: Array) -> Iterator[Triple]:
        """Yield the one forward-backward step."""
        yield one_step(inclusion, anchor, self.sigma / inclusion.lipschitz)
