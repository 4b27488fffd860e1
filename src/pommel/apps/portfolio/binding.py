"""The limits that bind at an optimal portfolio, and what relaxing each is worth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array
from pommel.apps.portfolio.conflicts import closely
from pommel.apps.portfolio.mandate import Limit, Mandate
from pommel.apps.portfolio.variables import Variables
from pommel.solver.result import Result

# A worth under this share of the steepest slope is the solver's own inaccuracy.
_NEGLIGIBLE = 1e-6
_NEAR = 1e-7
# Small enough to pass no further corner, and large enough to show in ten digits.
_EASING = 1e-6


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

    The weights also minimise its tangent, so that linear program has the same multipliers. Where
    they are not unique, each limit is relaxed a little to see what that gains.
    """
    trading = []
    if cost and mandate.previous is not None:
        trading.append(Limit("cost", mandate.previous, absolute=True))

    def tangent(limits: Mandate) -> tuple[Variables, Result]:
        variables = Variables(limits, [limit.row for limit in trading])
        total = variables.total(Limit("", slopes)) + sum(cost * variables.total(t) for t in trading)
        return variables, closely(total + variables.constraints(), variables.size)

    variables, least = tangent(mandate)
    assert least.y is not None
    found = list(_priced(mandate, trading, weights, slopes, np.append(least.y, cost)))
    point = variables.at(weights)
    free = (point > variables.lower) & (point < variables.upper)
    tight = variables.rows[0][[_is_tight(limit, weights) for limit in mandate.limits]]
    if free.any() and np.linalg.matrix_rank(tight[:, free]) == len(tight):
        return [binding for binding, _ in found]
    gains = (least.value - tangent(relaxed)[1].value for _, relaxed in found)
    worths = (gain / _EASING if gain > 4 * least.gap else 0.0 for gain in gains)
    return [each._replace(worth=worth) for (each, _), worth in zip(found, worths, strict=True)]


def _is_tight(limit: Limit, weights: Array) -> bool:
    slack = min(limit.highest - limit.at(weights), limit.at(weights) - limit.lowest)
    return slack <= _NEAR * _unit(limit)


def _unit(limit: Limit) -> float:
    return 1.0 if limit.absolute else float(np.abs(limit.row).max())


def _priced(
    mandate: Mandate, trading: list[Limit], weights: Array, slopes: Array, prices: Array
) -> Iterator[tuple[Binding, Mandate]]:
    """Each limit with a multiplier, and the mandate with that limit eased."""
    rising, falling = slopes.copy(), slopes.copy()  # the slopes to either side of each weight
    least = _NEGLIGIBLE * (np.abs(slopes).max() + prices[-1])
    for limit, price in zip((*mandate.limits, *trading), prices, strict=False):
        rising += price * (np.where(weights >= limit.row, 1, -1) if limit.absolute else limit.row)
        falling += price * (np.where(weights > limit.row, 1, -1) if limit.absolute else limit.row)
        priced = abs(price) * _unit(limit) > least and _is_tight(limit, weights)
        if priced and limit in mandate.limits[1:]:
            side, end = (
                ("highest of ", limit.highest) if price > 0 else ("lowest of ", limit.lowest)
            )
            eased = replace(limit, lowest=limit.lowest - _EASING, highest=limit.highest + _EASING)
            limits = tuple(eased if each is limit else each for each in mandate.limits)
            name = side * limit.name.startswith("group") + limit.name
            yield Binding(name, end, float(abs(price))), replace(mandate, limits=limits)
    for name, bounds, worth, relaxed in (
        ("max_weight", mandate.upper, -rising, replace(mandate, upper=mandate.upper + _EASING)),
        ("min_weight", mandate.lower, falling, replace(mandate, lower=mandate.lower - _EASING)),
    ):
        held = np.flatnonzero((weights == bounds) & (worth > least))
        if held.size:
            assets = held.tolist() if mandate.labels is None else mandate.labels[held]
            value = float(bounds[0]) if bounds.min() == bounds.max() else None
            yield Binding(name, value, float(worth[held].sum()), tuple(assets)), relaxed
