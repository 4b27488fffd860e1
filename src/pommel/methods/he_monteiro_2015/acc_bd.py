"""The accelerated block-decomposition method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pommel._base.arrays import Array, dot
from pommel.methods.he_monteiro_2015.one_step import one_step
from pommel.methods.parts.block_hpe import BlockHPE, Player
from pommel.methods.parts.triples import Triple


@dataclass(frozen=True, kw_only=True)
class AccBD(BlockHPE):
    """Acc-BD of He and Monteiro (2015): accelerated steps on each player's proximal problem.

    The step λ = √((σ² − σx²)(σ² − σy²))/(σ·L_xy) depends on the coupling alone, so a player with
    a costly prox and no smooth cost pays for one prox per outer iteration, however stiff the
    other's cost. As in the paper, the extragradient step is lengthened as far as the error test
    allows, unless `adaptive` is false. The attributes are those of `BlockHPE`.
    """

    name: ClassVar[str] = "acc-bd"

    adaptive: bool = True

    def candidates(self, player: Player, anchor: Array, step: float) -> Iterator[Triple]:
        """Yield one proximal gradient step if that is sure to pass, and else Algorithm 1's."""
        if step * player.lipschitz <= player.sigma:
            return iter([one_step(player, anchor, step)])
        return accelerated_steps(player, anchor, step)


def accelerated_steps(player: Player, anchor: Array, step: float) -> Iterator[Triple]:
    """Algorithm 1 on f = λf̃ + ½‖· − anchor‖² and h = λh̃, with μ = 1, as in Corollary 3.6.

    `total` is A, `point` is z, `query` is ũ, `aim` is w and `target` is u. It ends where
    Proposition 3.5(c) guarantees that the error test holds.
    """
    lipschitz = step * player.lipschitz + 1

    def gradient(point: Array) -> Array:
        return step * player.field(point) + (point - anchor)

    def descend(point: Array, slope: Array) -> Array:
        return player.prox(point - slope / lipschitz, step / lipschitz)

    total, aim = 0.0, anchor
    point = target = player.project(anchor)
    while total < 4 * (lipschitz + 1) / player.sigma**2:
        weight = total + 1
        gain = (weight + math.sqrt(weight**2 + 2 * lipschitz * weight * total)) / lipschitz
        total += gain  # (3.12)
        query = point + gain / total * (target - point)  # (3.13)
        query_slope = gradient(query)
        point = descend(query, query_slope)  # (3.14)
        slope = gradient(point)
        subgradient = lipschitz * (query - point) + slope - query_slope  # (3.15)
        aim = (weight * aim + gain * (point - subgradient)) / (total + 1)  # (3.16)
        target = player.project(aim)  # (3.17)

        residual = (anchor - target) / total  # (3.18)
        error = residual + lipschitz * (point - descend(point, slope - residual))  # (3.6), (3.19)
        epsilon = dot(target - anchor, 2 * point - anchor - target) / (2 * total)  # (3.19)
        yield Triple(point, (error - (point - anchor)) / step, epsilon / step, step)  # (3.27)
