"""Pommel's runs. OpenSpiel's own `nash_conv` judges the strategies."""

import resource
import sys
import time
from functools import partial

_REPEATS = 3
_MOST_JUDGED = 10**6  # leaves; `nash_conv` holds every state of the tree


def built(game):
    """Pommel's sequence form of a game, and the seconds that it took."""
    from pommel.formats.openspiel import read_openspiel

    began = time.perf_counter()
    return read_openspiel(game), time.perf_counter() - began


def solve(game, gap, limit, default_tolerance=False):
    """The median of a few runs, from the sequence form to the certified strategies."""
    import pyspiel

    from pommel.apps.trees.solution import solve_sequence_form

    options = {"time_limit": limit} | ({} if default_tolerance else {"rtol": 0, "atol": gap})
    solve_sequence_form(built(pyspiel.load_game("leduc_poker"))[0])  # loads the kernels
    form, build = built(game)
    times = []
    while len(times) < _REPEATS and sum(times) < limit / _REPEATS:
        began = time.perf_counter()
        result = solve_sequence_form(form, **options)
        times.append(time.perf_counter() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "leaves": form.leaves,
        "sequences": sum(form.payoff.shape),
        "build": build,
        "seconds": sorted(times)[len(times) // 2],
        "iterations": result.iterations,
        "engine": result.result.engine,
        "gap": result.gap,
        "nash_conv": pyspiel.nash_conv(game, result.policy) if form.leaves < _MOST_JUDGED else None,
        "peak_megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }


SOLVERS = {
    "pommel": ("pommel", solve),
    "pommel-default": ("pommel", partial(solve, default_tolerance=True)),
}
