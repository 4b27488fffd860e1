"""The limits on a portfolio, checked and held as plain arrays."""

import decimal
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, as_array, as_number, dot
from pommel._base.errors import InputError
from pommel.apps.portfolio.labels import aligned, as_series, labels_of
from pommel.apps.portfolio.risk import per_asset

# A limit holds to rounding if it is missed by this share of its terms.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Limit:
    """lowest ≤ ⟨row, w⟩ ≤ highest or, if `absolute`, Σ|wᵢ − rowᵢ| ≤ highest."""

    name: str
    row: Array
    lowest: float = -math.inf
    highest: float = math.inf
    absolute: bool = False

    def at(self, weights: Array) -> float:
        """The quantity that is limited."""
        return float(np.abs(weights - self.row).sum()) if self.absolute else dot(self.row, weights)

    def holds(self, weights: Array) -> bool:
        """Whether it is met, to rounding."""
        sizes = np.abs(self.row) + np.abs(weights) if self.absolute else np.abs(self.row * weights)
        room = _ROUNDING * float(sizes.sum())
        return self.lowest - room <= self.at(weights) <= self.highest + room


@dataclass(frozen=True, eq=False)
class Mandate:
    """lower ≤ w ≤ upper, and the `limits`, of which the first is that the weights add up to 1."""

    lower: Array
    upper: Array
    limits: tuple[Limit, ...]
    previous: Array | None
    labels: Any

    def allows(self, weights: Array) -> bool:
        """Whether weights within their bounds meet every limit, to rounding."""
        return all(limit.holds(weights) for limit in self.limits)

    def returning(self, mean: Array | None, min_return: object) -> "Mandate":
        """The same with a least expected return, if one is given."""
        if min_return is None:
            return self
        if mean is None:
            raise InputError("min_return needs mean, the expected return of each asset")
        limit = Limit("min_return", mean, as_number(min_return, "min_return"))
        return replace(self, limits=(*self.limits, limit))


def mandate_of(
    size: int,
    labels: Any,
    min_weight: object,
    max_weight: object,
    leverage: object,
    groups: object,
    previous: object,
    max_turnover: object,
) -> Mandate:
    """Check the limits of `size` assets. Those that cannot hold even by themselves are refused."""
    lower = _bounds(min_weight, -math.inf, size, labels, "min_weight")
    upper = _bounds(max_weight, math.inf, size, labels, "max_weight")
    if (lower > upper).any():
        place = int((lower - upper).argmax())
        if not lower.any():
            raise InputError(f"max_weight must not be negative, as {upper[place]:g} is")
        asset = place if labels is None else labels[place]
        raise InputError(
            f"min_weight {lower[place]:g} is above max_weight {upper[place]:g} for asset {asset!r}"
        )
    if math.fsum(upper) < 1 - 2 * EPS:
        raise InputError(
            f"max_weight lets the {size} assets hold only {upper.sum():.6g} in all; "
            f"raise it to {rounded(1 / size, up=True)} or more"
        )
    if math.fsum(lower) > 1 + 2 * EPS:
        raise InputError(
            f"min_weight makes the {size} assets hold {lower.sum():.6g} in all; "
            f"lower it to {rounded(1 / size, up=False)} or less"
        )
    limits = [Limit("the budget", np.ones(size), 1.0, 1.0), *_groups(groups, size, labels)]
    if leverage is not None:
        cap = as_number(leverage, "leverage")
        if cap < 1:
            raise InputError(
                f"leverage {cap:g} cannot hold, as the weights add up to 1; raise it to 1"
            )
        if lower.min() < 0:  # without shorts it is always 1
            limits.append(Limit("leverage", np.zeros(size), highest=cap, absolute=True))
    held = None if previous is None else holdings(previous, size, labels, "previous")
    if max_turnover is not None:
        if held is None:
            raise InputError("max_turnover needs previous, the weights that are held now")
        cap = as_number(max_turnover, "max_turnover", at_least=0)
        limits.append(Limit("max_turnover", held, highest=cap, absolute=True))
    return Mandate(lower, upper, tuple(limits), held, labels)


def holdings(data: Any, size: int, labels: Any, name: str) -> Array:
    """Weights that are held. A labelled list of them may leave out the assets that it lacks."""
    data = as_series(data)
    if isinstance(data, Mapping) or (labels is not None and labels_of(data, name) is not None):
        weights, items = np.zeros(size), list(data.items())
        places = _places([asset for asset, _ in items], size, labels, name)
        weights[places] = as_array([weight for _, weight in items], name) if items else 0.0
        return weights
    return per_asset(data, size, name)


def rounded(limit: float, up: bool) -> str:
    """A limit to six digits, rounded so that the figure in a message can be asked for."""
    direction = decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR
    return f"{float(decimal.Context(6, direction).create_decimal(str(float(limit)))):g}"


def _bounds(given: object, absent: float, size: int, labels: Any, name: str) -> Array:
    given = absent if given is None else aligned(as_series(given), labels, name)
    bounds = as_array(given, name, infinite=True)
    if (bounds == -absent).any():
        raise InputError(f"{name} holds {-absent}, which no weight can meet")
    return np.full(size, bounds) if bounds.ndim == 0 else per_asset(bounds, size, name, True)


def _groups(groups: object, size: int, labels: Any) -> list[Limit]:
    if groups is None:
        return []
    if not isinstance(groups, Mapping):
        raise InputError("groups must be a dictionary of name: (members, lowest, highest)")
    limits = []
    for key, entry in groups.items():
        name = f"group {key!r}"
        if not isinstance(entry, tuple | list) or len(entry) != 3:
            raise InputError(f"{name} must be (members, lowest, highest); None is no bound")
        members, low, high = entry
        low = -math.inf if low in (None, -math.inf) else as_number(low, f"the lowest of {name}")
        high = math.inf if high in (None, math.inf) else as_number(high, f"the highest of {name}")
        if low > high:
            raise InputError(f"{name} has its lowest {low:g} above its highest {high:g}")
        row = np.zeros(size)
        row[_places(_aligned_mask(members, labels, name), size, labels, name)] = 1.0
        limits.append(Limit(name, row, low, high))
    return limits


def _aligned_mask(members: Any, labels: Any, name: str) -> Any:
    """A labelled mask of members in the assets' order, and any other members as they are."""
    is_mask = getattr(getattr(members, "dtype", None), "kind", "") == "b"
    return np.asarray(aligned(members, labels, name)) if is_mask else members


def _places(members: Any, size: int, labels: Any, name: str) -> Any:
    """The indices of assets that are given by label, by index, or as a mask."""
    if isinstance(members, str) or not isinstance(members, Iterable):
        members = [members]
    listed = members if isinstance(members, np.ndarray) else list(members)
    if len(listed) and all(isinstance(each, bool | np.bool_) for each in listed[:1]):
        return per_asset(listed, size, f"the mask of {name}").nonzero()[0]
    places = np.asarray(listed if labels is None else [])
    if places.dtype.kind in "iu" and places.size and 0 <= places.min() <= places.max() < size:
        return places
    found = np.full(len(listed), -1) if labels is None else labels.get_indexer(listed)
    # Where the labels are numbers, a number that is none of them must not pass for an index.
    by_index = labels is None or labels.dtype.kind not in "iuf"
    for place in np.flatnonzero(found < 0):
        member = listed[place]
        if not (by_index and isinstance(member, numbers.Integral) and 0 <= int(member) < size):
            known = f"an index from 0 to {size - 1}" if labels is None else "an asset's label"
            raise InputError(f"{name} names {member!r}, which is not {known}")
        found[place] = member
    return found
