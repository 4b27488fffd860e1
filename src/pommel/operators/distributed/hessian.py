"""What a worker does for a Newton step: its rows' share of a value, a gradient and a Hessian."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from pommel._base.arrays import Array
from pommel.operators.distributed.tiles import Tile
from pommel.operators.factor import gram

Bends: TypeAlias = Callable[[Any, Array, Array], Array]
"""From a loss, its argument and its gradient there to the weight of each row in the Hessian."""


def expansion(
    tile: Tile, at: tuple[Array, Bends], loss: tuple[Any, Array | None]
) -> dict[Any, Any]:
    """The share of a tile of whole rows in outer(Ax − offset) and its two derivatives."""
    (x, bends), (outer, offset) = at, loss
    image = tile.operator.apply(x)
    if offset is not None:
        image -= offset
    value, slope = outer.value_and_gradient(image)
    matrix = tile.operator.explicit()
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()
    hessian = gram(matrix, bends(outer, image, slope))
    return {"value": value, "gradient": tile.operator.adjoint(slope), "hessian": hessian}
