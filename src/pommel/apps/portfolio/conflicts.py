"""Limits that cannot all hold: which ones, and the nearest values that would do."""

import math
from dataclasses import replace

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.apps.portfolio.mandate import Limit, Mandate, rounded
from pommel.apps.portfolio.variables import Variables
from pommel.functions import Box, Function, Linear, Max, Pinball, SquaredL2
from pommel.operators import Diagonal
from pommel.problems.classes import Minimize
from pommel.solver.driver import solve_quietly
from pommel.solver.result import Result

# Limits conflict if they must be missed by this much, in units of the whole portfolio.
_MISS = 1e-11
_MOST_ADVISED = 6


def closely(objective: Function, size: int) -> Result:
    """Minimise to nearly every digit, for the small side problems of a mandate."""
    return solve_quietly(Minimize(objective, size), rtol=1e-10, atol=1e-13, max_iter=2000)[0]


def nearest_allowed(mandate: Mandate, weights: Array) -> Array:
    """The nearest weights that meet the limits.

    Raises:
        InputError: If there are none. It names a few limits that conflict, and how to mend that.
    """
    refuse_conflict(mandate)
    variables = Variables(mandate)
    nearest = SquaredL2(variables.at(weights)) + variables.constraints()
    return variables.weights(closely(nearest, variables.size).x)


def extreme(mandate: Mandate, limit: Limit, sign: float) -> Array | None:
    """The allowed weights with the least sign·(the limit's quantity), if they are found."""
    variables = Variables(mandate, [limit.row] * limit.absolute)
    slopes = sign * variables.linear(limit)[0]
    found = closely(Linear(slopes) + variables.constraints(), variables.size)
    weights = variables.weights(found.x)
    return weights if found.lower > -math.inf and mandate.allows(weights) else None


def refuse_conflict(mandate: Mandate) -> None:
    """Raise `InputError` if the limits are proved to conflict."""
    suspects = _suspects(mandate)
    if suspects is None:
        return
    # A limit stays only if the others could hold without it. Having no shorts is taken as given.
    least = replace(mandate, limits=(mandate.limits[0], *suspects))
    culprits: list[Limit | str] = []
    bounds = ["max_weight", "min_weight"] if mandate.lower.any() else ["max_weight"]
    candidates: list[Limit | str] = [*suspects, *bounds]
    for each in candidates:
        if _suspects(fewer := _without(least, each)) is None:
            culprits.append(each)
        else:
            least = fewer
    names = [each if isinstance(each, str) else each.name for each in culprits]
    mends = [mend for each in culprits[-_MOST_ADVISED:] if (mend := _mend(mandate, each))]
    further = "" if mends else "; other limits then conflict too"
    mends = mends or [mend for each in culprits[-_MOST_ADVISED:] if (mend := _mend(least, each))]
    verb = "cannot hold" if len(names) == 1 else "cannot all hold"
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    raise InputError(f"{listed} {verb}; {', or '.join(mends) or 'relax one of them'}{further}")


def _suspects(mandate: Mandate) -> list[Limit] | None:
    """None if the limits can hold. Else those that the least miss of them all depends on."""
    variables = Variables(mandate)
    matrix, lowest, highest = variables.rows
    units = np.abs(matrix).max(axis=1)
    units[units == 0] = 1.0
    ends = np.concatenate([highest / units, -lowest / units])
    sides = np.flatnonzero(ends < math.inf)
    rows = np.vstack([matrix, -matrix])[sides] / np.tile(units, 2)[sides, None]
    miss = Pinball(1.0).of(rows, ends[sides]) + Box(variables.lower, variables.upper)
    found = closely(miss, variables.size)
    if not found.lower > _MISS:
        return None
    felt = sides if found.y is None else sides[found.y > 1e-7]
    return [limit for i, limit in enumerate(mandate.limits) if i and i in felt % len(matrix)]


def _without(mandate: Mandate, limit: Limit | str) -> Mandate:
    if isinstance(limit, Limit):
        return replace(mandate, limits=tuple(each for each in mandate.limits if each is not limit))
    endless = np.full(mandate.lower.size, math.inf)
    return (
        replace(mandate, upper=endless)
        if limit == "max_weight"
        else replace(mandate, lower=-endless)
    )


def _mend(mandate: Mandate, limit: Limit | str) -> str:
    """The nearest value of one limit with which all the others can hold, or "" if none would do."""
    rest = _without(mandate, limit)
    if _suspects(rest) is not None:
        return ""
    if isinstance(limit, str):
        return _mend_bounds(rest, limit, mandate.upper if limit == "max_weight" else mandate.lower)
    both = limit.name.startswith("group")
    weights = extreme(rest, limit, 1.0) if limit.highest < math.inf else None
    if weights is not None and (value := limit.at(weights)) > limit.highest:
        return f"raise {'the highest of ' * both}{limit.name} to {_tidy(value, up=True)}"
    if limit.lowest > -math.inf and (weights := extreme(rest, limit, -1.0)) is not None:
        return f"lower {'the lowest of ' * both}{limit.name} to {_tidy(limit.at(weights), False)}"
    return ""


def _mend_bounds(rest: Mandate, name: str, bounds: Array) -> str:
    """By how much the bounds of all assets must give way together."""
    sign, variables = 1.0 if name == "max_weight" else -1.0, Variables(rest)
    # No weight comes near this stand-in for an absent bound.
    ends = np.clip(sign * bounds, None, 1e3)
    excess = variables.function(Max().of(Diagonal(np.full(ends.size, sign)), ends))
    weights = variables.weights(closely(excess + variables.constraints(), variables.size).x)
    give, verb = float((sign * weights - ends).max()), "raise" if sign > 0 else "lower"
    if bounds.min() == bounds.max():
        return f"{verb} {name} to {_tidy(bounds[0] + sign * give, sign > 0)}"
    return f"{verb} each {name} by {_tidy(give, up=True)}"


def _tidy(value: float, up: bool) -> str:
    """The value to six digits, without the rounding that would turn 0.2 into 0.200001."""
    return rounded(float(f"{value:.13g}") if abs(value) > 1e-14 else 0.0, up)
