"""The parametric self-dual simplex method on a dense tableau.

With r rows and c columns, the tableau has shape (r + 2, c + 2) and says that

    basic = tableau[:r, :c] @ nonbasic + tableau[:r, c] + μ·tableau[:r, c + 1],

with reduced costs tableau[r, :c] + μ·tableau[r + 1, :c]. The basis is optimal at the current μ.
Each pivot lowers μ to where a basic variable or a reduced cost reaches zero, and exchanges it.
"""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel

_SMALLEST_PIVOT = 1e-10  # against the largest entry of its row or column
_SHORT = 40  # a line on which a loop in Python is quicker than NumPy's calls


def pivot_in_numpy(
    tableau: Array, basic: Any, nonbasic: Any, noise: tuple[float, ...], most: int
) -> tuple[int, float]:
    """Make at most `most` pivots in place, and swap the names in `basic` and `nonbasic` alike.

    Values above −noise[0] and reduced costs above −noise[1] count as nonnegative, and a μ
    below noise[2] counts as zero.

    Returns:
        The number of pivots and the μ reached. μ is 0 at the optimum. If it is larger after
        fewer than `most` pivots, the problem is infeasible or unbounded below that μ, or
        rounding keeps μ from falling.
    """
    values, costs = tableau[:-2, -2:].T, tableau[-2:, :-2]
    pivots, before = 0, np.inf
    while True:
        row, row_level = _first(values, noise[0])
        column, column_level = _first(costs, noise[1])
        level = max(row_level, column_level)
        if not noise[2] < level < before or pivots == most:
            return pivots, level
        if row_level >= column_level:
            column = _blocking(tableau[row, :-2], costs, level)
        else:
            row = _blocking(-tableau[:-2, column], values, level)
        if row < 0 or column < 0:
            return pivots, level
        inverse = 1 / tableau[row, column]
        across, down = tableau[row] * -inverse, tableau[:, column].copy()
        tableau += down[:, None] * across
        tableau[row], tableau[:, column] = across, down * inverse
        tableau[row, column] = inverse
        basic[row], nonbasic[column] = nonbasic[column], basic[row]
        pivots, before = pivots + 1, level


def _first(lines: Array, noise: float) -> tuple[int, float]:
    """Which of lines[0] + μ·lines[1] turns negative first as μ falls, and at what μ."""
    if lines.shape[1] < _SHORT:
        first, level = _first_compiled.python(*lines.tolist(), noise)
        return first, level
    falling = (lines[0] < -noise).nonzero()[0]
    if not falling.size:
        return -1, 0.0
    depth = -lines[0, falling]
    levels = depth / np.maximum(lines[1, falling], depth)
    place = levels.argmax()
    return int(falling[place]), float(levels[place])


def _blocking(rates: Array, lines: Array, level: float) -> int:
    """The ratio test: which of lines[0] + level·lines[1] is used up first, or −1 if none is."""
    if rates.size < _SHORT:
        return int(_blocking_compiled.python(rates.tolist(), 1.0, *lines.tolist(), level))
    used = (rates > _SMALLEST_PIVOT * abs(rates).max()).nonzero()[0]
    if not used.size:
        return -1
    return int(used[((lines[0] + level * lines[1])[used] / rates[used]).argmin()])


@kernel
def _first_compiled(constant: Array, slope: Array, noise: float) -> tuple[int, float]:
    first, level = -1, 0.0
    for i in range(len(constant)):
        if constant[i] < -noise:
            reached = -constant[i] / max(slope[i], -constant[i])
            if reached > level:
                first, level = i, reached
    return first, level


@kernel
def _blocking_compiled(
    rates: Array, sign: float, constant: Array, slope: Array, level: float
) -> int:
    largest = 0.0
    for rate in rates:
        largest = abs(rate) if abs(rate) > largest else largest
    blocking, least = -1, np.inf
    for i in range(len(rates)):
        if sign * rates[i] > _SMALLEST_PIVOT * largest:
            ratio = (constant[i] + level * slope[i]) / (sign * rates[i])
            if ratio < least:
                blocking, least = i, ratio
    return blocking


@kernel(reorder=True)
def pivot(
    tableau: Array, basic: Any, nonbasic: Any, noise: tuple[float, ...], most: int
) -> tuple[int, float]:
    """The compiled twin of `pivot_in_numpy`."""
    height, width = tableau.shape
    across = np.empty(width)
    values, value_slopes = tableau[:-2, -2], tableau[:-2, -1]
    costs, cost_slopes = tableau[-2, :-2], tableau[-1, :-2]
    pivots, before = 0, np.inf
    while True:
        row, row_level = _first_compiled(values, value_slopes, noise[0])
        column, column_level = _first_compiled(costs, cost_slopes, noise[1])
        level = max(row_level, column_level)
        if not noise[2] < level < before or pivots == most:
            return pivots, level
        if row_level >= column_level:
            column = _blocking_compiled(tableau[row, :-2], 1.0, costs, cost_slopes, level)
        else:
            row = _blocking_compiled(tableau[:-2, column], -1.0, values, value_slopes, level)
        if row < 0 or column < 0:
            return pivots, level
        inverse = 1 / tableau[row, column]
        for j in range(width):
            across[j] = tableau[row, j] * -inverse
        for i in range(height):
            line = tableau[i]
            down = line[column]
            for j in range(width):
                line[j] += down * across[j]
            line[column] = down * inverse
        for j in range(width):
            tableau[row, j] = across[j]
        tableau[row, column] = inverse
        basic[row], nonbasic[column] = nonbasic[column], basic[row]
        pivots, before = pivots + 1, level


def examples() -> None:
    """Call each kernel once."""
    pivot(np.ones((3, 3)), np.arange(1), np.arange(1), (0.0, 0.0, 0.0), 0)
