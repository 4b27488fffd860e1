"""One forward-backward step as an inexact proximal step."""

from pommel._base.arrays import Array
from pommel.methods.parts.block_hpe import Player
from pommel.methods.parts.inclusion import Inclusion
from pommel.methods.parts.triples import Triple


def one_step(problem: Inclusion | Player, anchor: Array, step: float) -> Triple:
    """The triple (2.17) of Proposition 2.4. It passes the error test if step·L ≤ σ."""
    force = problem.field(problem.project(anchor))
    point = problem.prox(anchor - step * force, step)
    change = problem.field(point) - force
    return Triple(point, (anchor - point) / step + change, 0.0, step)
