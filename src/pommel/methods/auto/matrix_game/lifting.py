"""A game whose few dominant singular values are moved into extra variables.

They would force short steps. With A = N + U·C⁻¹·Vᵀ, the function

    ⟨Nx, y⟩ + ⟨Uμ, y⟩ + ⟨Vᵀx, λ⟩ − ⟨Cμ, λ⟩,

in which the column player also chooses μ and the row player λ, both freely, is stationary at
μ = C⁻¹Vᵀx and λ = C⁻¹Uᵀy, where it equals ⟨Ax, y⟩. So the bordered matrix [[N, U], [Vᵀ, −C]] has
the same equilibria as A, and its border can be scaled to the size of N.
"""

import math
from dataclasses import replace

import numpy as np

from pommel._base.arrays import Array
from pommel.methods.auto.matrix_game.crossover import support_size
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile
from pommel.methods.auto.matrix_game.scaling import Scaling
from pommel.operators.matrices import DenseMatrix

_SKETCHES = 32, 128  # how many singular values to estimate, at first and if need be
_RESOLVED = 0.8  # the share of them that can be told from the rest
_DOMINANT = 3.0  # times the last one estimated
_NO_REMAINDER = 1e-7  # a game of exactly low rank has small bases, and needs no lifting


def lift(payoffs: Payoffs, scaling: Scaling, near: Profile) -> tuple[Payoffs, Profile] | None:
    """The bordered game and the profile like `near` in it, or None if no few values dominate.

    The singular vectors are those of the scaled game less its value, from a random sketch.
    """
    height, width = payoffs.height, payoffs.width
    across, down = scaling.scale[:width, None], scaling.unit * scaling.scale[width:, None]

    def times(matrix: Array, thin: Array) -> Array:
        payoffs.count(thin.shape[1])
        image: Array = payoffs.sign * (matrix @ thin) - near.value * thin.sum(axis=0)
        return image

    for count in _SKETCHES:
        if 2 * count > support_size(payoffs, near):
            return None
        sketch = np.random.default_rng(0).standard_normal((width, count))
        span = np.linalg.qr(down * times(payoffs.matrix, across * sketch))[0]
        right, sizes, _ = np.linalg.svd(across * times(payoffs.matrix.T, down * span), False)
        rank = int(np.count_nonzero(sizes > _DOMINANT * sizes[-1]))
        if sizes[-1] < _NO_REMAINDER * sizes[0]:
            return None
        if 0 < rank <= _RESOLVED * count:
            break
    else:
        return None
    left, right = times(payoffs.matrix, across * right[:, :rank]), right[:, :rank] / across

    bordered = np.empty((height + rank, width + rank))
    inside = bordered[:height, :width]
    shift = np.full((height, 1), near.value)
    np.matmul(np.hstack([-left, -shift]), np.hstack([right, np.ones((width, 1))]).T, out=inside)
    (np.subtract if payoffs.swapped else np.add)(inside, payoffs.matrix, out=inside)
    spread = sizes[-1] / math.sqrt(max(height, width))  # of the scaled N's entries, roughly
    alpha = spread * math.sqrt(height) / sizes[:rank]
    beta = spread * math.sqrt(width) / scaling.unit
    bordered[:height, width:], bordered[height:, :width] = alpha * left, beta * right.T
    bordered[height:, width:] = np.diag(-alpha * beta)

    origin = payoffs.corner_losses(np.zeros(width + height))
    sets = [replace(each, floor=None, linear=origin[player]) for each, player in payoffs.sides]
    game = Payoffs(DenseMatrix(bordered), payoffs.labels, sets)
    x, y = np.split(near.mixes, [width])
    return game, game.judge(np.concatenate([x, x @ right / alpha, y, y @ left / beta]))
