"""The parameters of Algorithm 1 that Corollaries 2.1 and 2.2 give, for a modulus ν = 1."""

import math
from typing import NamedTuple


class Call(NamedTuple):
    """The k-th call of ProxAG: γ, λ and β, and (α, p, q) for each of its T steps."""

    gamma: float
    lambda_: float
    beta: float
    steps: list[tuple[float, float, float]]


def corollary_2_1(k: int, outer: float, inner: float) -> Call:
    """(2.33) to (2.35), for L = `outer` and M = `inner`."""
    gamma = 2 / (k + 1)
    count = math.ceil(math.sqrt(inner / outer))
    times = range(1, count + 1)
    if k == 1:
        return Call(
            gamma, 1.0, 3 * outer, [(2 / (t + 1), (t - 1) / 2, 6 * inner / t) for t in times]
        )
    lambda_ = gamma * (count + 1) * (count + 2) / (count * (count + 3))
    steps = [(2 / (t + 2), t / 2, 6 * inner / (k * (t + 1))) for t in times]
    return Call(gamma, lambda_, 3 * outer * gamma / (k * lambda_), steps)


def corollary_2_2(k: int, outer: float, inner: float) -> Call:
    """(2.41) to (2.43), for L = `outer` and M = `inner`."""
    gamma = 2 / (k + 1)
    if k == 1:
        count = math.ceil(math.sqrt(8 * inner / (7 * outer)))
        first_q = 7 * outer * count * (count + 1) / 4
        steps = [(2 / (t + 1), (t - 1) / 2, first_q / t) for t in range(1, count + 1)]
        return Call(gamma, 1.0, outer, steps)
    p = math.sqrt(inner / outer)
    alpha = 1 / (p + 1)
    count = math.ceil(math.log(3) / -math.log1p(-alpha))
    lambda_ = gamma / (1 - (1 - alpha) ** count)
    return Call(gamma, lambda_, 9 * outer * gamma / (2 * k * lambda_), [(alpha, p, 0.0)] * count)


COROLLARIES = {"2.1": corollary_2_1, "2.2": corollary_2_2}
