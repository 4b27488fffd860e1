"""The limits that bind at an optimal portfolio, and what relaxing each is worth."""

from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array
from pommel.apps.portfolio.conflicts import closely
from pommel.apps.portfolio.mandate import Limit, Mandate
from pommel.apps.portfolio.variables import Variables

# A worth under this share of the steepest slope is the solver's own inaccuracy.
_NEGLIGIBLE = 1e-6
_NEAR = 1e-7


class Binding(NamedTuple):
    """A limit that binds.

    Attributes:
        name: Such as "max_turnover" or "highest of group 'Energy'".
        value: Its value, or None for bounds that differ from asset to asset.
        worth: How fast the measure improves as the limit is relaxed, per unit of the limit.
        assets: For "min_weight" and "max_weight", the labels or indices of the assets held there.
    """

    name: str
    value: float | None
    worth: float
    assets: tuple[object, ...] = ()


def binding_limits(mandate: Mandate, weights: Array, slopes: Array, cost: float) -> list[Binding]:
    """The limits that bind, where the quantity minimised has these slopes and this trading cost.

    The weights also minimise its tangent, so that linear program has the same multipliers.
    """
    trading = []
    if cost and mandate.previous is not None:
        trading.append(Limit("cost", mandate.previous, absolute=True))
    variables = Variables(mandate, [limit.row for limit in trading])
    tangent = variables.total(Limit("", slopes)) + sum(cost * variables.total(t) for t in trading)
    prices = closely(tangent + variables.constraints(), variables.size).y
    assert prices is not None
    rising, falling = slopes.copy(), slopes.copy()  # the slopes to either side of each weight
    least, found = _NEGLIGIBLE * (np.abs(slopes).max() + cost), []
    for limit, price in zip((*mandate.limits, *trading), (*prices, cost), strict=False):
        rising += price * (np.where(weights >= limit.row, 1, -1) if limit.absolute else limit.row)
        falling += price * (np.where(weights > limit.row, 1, -1) if limit.absolute else limit.row)
        end, unit = limit.highest if price > 0 else limit.lowest, np.abs(limit.row).max() or 1.0
        unit = 1.0 if limit.absolute else unit
        near = abs(limit.at(weights) - end) <= _NEAR * unit
        if near and abs(price) * unit > least and limit is not mandate.limits[0]:
            side = "highest of " if price > 0 else "lowest of "
            name = side * limit.name.startswith("group") + limit.name
            found.append(Binding(name, end, float(abs(price))))
    for name, bounds, worth in (
        ("max_weight", mandate.upper, -rising),
        ("min_weight", mandate.lower, falling),
    ):
        held = np.flatnonzero((weights == bounds) & (worth > least))
        if held.size:
            assets = held.tolist() if mandate.labels is None else mandate.labels[held]
            value = float(bounds[0]) if bounds.min() == bounds.max() else None
            found.append(Binding(name, value, float(worth[held].sum()), tuple(assets)))
    return found
