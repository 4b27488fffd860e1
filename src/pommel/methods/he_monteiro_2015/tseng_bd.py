"""The block-decomposition form of Tseng's method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array
from pommel.methods.he_monteiro_2015.one_step import one_step
from pommel.methods.parts.block_hpe import BlockHPE, Player
from pommel.methods.parts.inclusion import Inclusion
from pommel.methods.parts.triples import Triple


@dataclass(frozen=True, kw_only=True)
class TsengBD(BlockHPE):
    """Tseng-BD of He and Monteiro (2015): one proximal gradient step for each player in turn.

    The step is (2.18), the least of σx/L_xx, σy/L_yy and the framework's bound. As in the paper,
    the extragradient step is lengthened as far as the error test allows, unless `adaptive` is
    false. The attributes are those of `BlockHPE`.
    """

    name: ClassVar[str] = "tseng-bd"

    adaptive: bool = True

    def candidates(self, player: Player, anchor: Array, step: float) -> Iterator[Triple]:
        """Yield the one proximal gradient step."""
        yield one_step(player, anchor, step)

    def _step(self, inclusion: Inclusion) -> float:
        own = max(inclusion._xx.lipschitz / self.sigma_x, inclusion._yy.lipschitz / self.sigma_y)
        return 1 / max(own, 1 / super()._step(inclusion))
