"""Small games: the simplex method on the whole tableau, in NumPy. A pivot is an iteration."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.methods.auto.matrix_game.crossover import Crossover
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile, Stage
from pommel.methods.auto.matrix_game.scaling import Scaling, equilibrate

_ROUNDS = 3
_PIVOTS_A_CHECK = 32


def suits(height: int, width: int) -> bool:
    """Whether pivots in NumPy take a small part of the time that loading Numba would."""
    return height * width * min(height, width, 200) <= 4e6 and height * width < 200_000


def solve(payoffs: Payoffs, start: Profile, accuracy: Callable[[], float]) -> Iterator[Stage]:
    """Pivot to an optimal basis and solve on its support, again if that was not enough."""
    scaling, profile = _exact_scaling(payoffs), start
    for _ in range(_ROUNDS):
        walk = Crossover(payoffs, scaling, profile, None)
        for _ in range(payoffs.height + payoffs.width):
            pivots = walk.advance(work.batch(_PIVOTS_A_CHECK))
            if walk.ended:
                break
            profile = payoffs.judge(walk.weights())
            # The exact answer is near, so a point that is merely good enough is held back.
            yield Stage(profile.mixes, pivots, None if profile.gap > accuracy() else False)
        walk.solve_on_support()
        mixes = payoffs.normalised(walk.weights())
        yield Stage(mixes, max(pivots, 1), True)
        profile = payoffs.judge(mixes)


def _exact_scaling(payoffs: Payoffs) -> Scaling:
    """An equilibration by powers of two, which round nothing."""
    centred = payoffs.matrix - payoffs.matrix[:, :1]
    size = float(np.abs(centred).max()) or abs(float(payoffs.matrix[0, 0])) or 1.0
    centred /= size
    squares = centred * centred

    def moments(of_columns: bool, mix: Array) -> tuple[Array, Array]:
        return (mix @ centred, mix @ squares) if of_columns else (centred @ mix, squares @ mix)

    rough = equilibrate(moments, payoffs.width, size)
    return Scaling(np.exp2(np.log2(rough.scale).round()), 2.0 ** round(math.log2(rough.unit)))
