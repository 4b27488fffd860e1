"""The methods that Pommel's engine was chosen over, on the same sequence form.

The variants of CFR are plain NumPy, so only their iterations are given: compiled, each would cost
about what one of the engine's does.
"""

import time
from functools import partial

import numpy as np

from benchmarks.trees.ours import built
from benchmarks.trees.peers import gap_of, trees_of, until


def _add_up(parents, starts, gains, mixes):
    """Add to each sequence's gain what the mixes gain after it."""
    for j in range(parents.size - 1, -1, -1):
        for s in range(starts[j], starts[j + 1]):
            gains[parents[j]] += mixes[s] * gains[s]


def regret_matching(game, gap, limit, *, predict=False, discount=False):
    """CFR+ with alternation and quadratic averaging; predictive; or discounted by (3/2, 0, 2)."""
    import numba

    form = built(game)[0]
    trees, matrices = trees_of(form), (form.payoff, -form.payoff.T.tocsr())
    mixes = [tree.even_mixes for tree in trees]
    plans = [tree.plan(tree.even_mixes) for tree in trees]
    regrets, means = ([np.zeros(tree.size) for tree in trees] for _ in range(2))
    k, add_up = 0, numba.njit(_add_up)

    def step():
        nonlocal k
        k += 1
        for player, tree in enumerate(trees):
            worth = matrices[player] @ plans[1 - player]
            add_up(tree.parents, tree.starts, worth, mixes[player])
            latest = worth - tree.per_sequence(tree.per_set(worth * mixes[player]), worth[0])
            total = regrets[player] + latest
            kept = (1 / (1 + k**-1.5), 0.5) if discount else (1.0, 0.0)
            regrets[player] = total * np.where(total > 0, *kept)
            mixes[player] = tree.mixes(np.maximum(regrets[player] + predict * latest, 0))
            plans[player] = tree.plan(mixes[player])
            means[player] += k**2 * plans[player]

    run = until(step, lambda: gap_of(form, trees, *means), gap, limit)
    return {key: run[key] for key in ("iterations", "gap")}


def engine_steps(game, gap, limit):
    """The engine's own steps, without its linear program."""
    from pommel.methods.auto.tree.learning import Learning

    form = built(game)[0]
    trees = trees_of(form)
    learning = Learning(form.payoff, trees, [tree.plan(tree.even_mixes) for tree in trees])
    run = until(lambda: learning.advance(1), learning.look, gap, limit)
    return {key: run[key] for key in ("iterations", "gap")}


def primal_dual(game, gap, limit):
    """Pommel's general engine: restarted primal-dual steps, with exact projections."""
    import pommel as pm
    from pommel.apps.trees.solution import solve_sequence_form
    from pommel.methods.auto.saddle import halpern
    from pommel.problems.model import state_of, structure_of

    class PrimalDual(pm.methods.Method):
        def check(self, model):
            pass

        def iterate(self, model, start):
            return halpern.iterate(structure_of(model), start, state_of(model))

    run = partial(solve_sequence_form, built(game)[0], method=PrimalDual(), rtol=0, atol=gap)
    run(max_iter=2)  # loads the kernels
    began = time.perf_counter()
    result = run(time_limit=limit)
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "iterations": result.iterations, "gap": result.gap}


SOLVERS = {
    "pommel-steps": ("pommel", engine_steps),
    "cfr+": ("pommel", regret_matching),
    "discounted-cfr": ("pommel", partial(regret_matching, discount=True)),
    "predictive-cfr+": ("pommel", partial(regret_matching, predict=True)),
    "primal-dual": ("pommel", primal_dual),
}
