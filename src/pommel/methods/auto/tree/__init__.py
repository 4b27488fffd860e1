"""The engine for game trees: a stored matrix between two treeplexes.

Regret matching, in `learning`, soon comes near an equilibrium, and then slows down. The game's
linear program, in `program`, ends exactly but must be factored. It follows a few steps where it is
quick, and otherwise once the steps have cost as much as it will.
"""

from collections.abc import Iterator

from pommel._base import costs
from pommel.functions.describe import tilt_of, tree_of
from pommel.methods.auto.engine import Estimate
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "regret matching"

_TYPICAL_STEPS = 1000


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for two treeplexes with a stored coupling and perhaps linear terms."""
    form = structure.saddle
    if form is None or form.x_smooth or form.y_smooth or not form.coupling.operator.stored:
        return None
    for block in structure.blocks:
        tilt = tilt_of(block.simple.function)
        if tilt.curvature or tree_of(tilt.core) is None:
            return None
    return Estimate(form.step_time - costs.STEP, _TYPICAL_STEPS, decisive=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield the iterates of the two stages, in the order that suits the game and the tolerance."""
    from pommel.methods.auto.tree.stages import Stages

    return Stages(structure, state).run(start)
