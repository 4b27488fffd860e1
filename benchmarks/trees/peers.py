"""Other solvers of game trees."""

import importlib
import os
import tempfile
import time
from functools import partial

import numpy as np

from benchmarks.trees.ours import built


def until(step, measure, gap, limit, first_look=10):
    """Take steps until `measure()` is at most `gap` or they have taken `limit` seconds."""
    seconds, iterations, look = 0.0, 0, first_look
    while True:
        began = time.perf_counter()
        step()
        seconds += time.perf_counter() - began
        iterations += 1
        if iterations >= look or seconds > limit:
            look, reached = 1.05 * iterations, float(measure())
            if reached <= gap or seconds > limit:
                return {"seconds": seconds, "iterations": iterations, "gap": reached}


def openspiel(game, gap, limit):
    """OpenSpiel's CFR+ in C++."""
    import pyspiel

    began = time.perf_counter()
    solver = pyspiel.CFRPlusSolver(game)
    build = time.perf_counter() - began

    def measure():
        return pyspiel.nash_conv(game, solver.average_policy())

    # Measuring is slow, and no variant of CFR comes near 1e-4 on these games in 200 iterations.
    return {"build": build, **until(solver.evaluate_and_update_policy, measure, gap, limit, 200)}


def liteefg(name, game, gap, limit):
    """One of LiteEFG's baselines on all cores, with the averaging that its own script uses."""
    import LiteEFG

    LiteEFG.set_threads(os.cpu_count())
    with tempfile.TemporaryDirectory() as folder:
        os.environ["HOME"] = folder  # it writes the tree to a file there
        began = time.perf_counter()
        env = LiteEFG.OpenSpielEnv(game, traverse_type="Enumerate", regenerate=True)
        graph = importlib.import_module(f"LiteEFG.baselines.{name}").graph()
        env.set_graph(graph)
        build = time.perf_counter() - began
    if name == "DCFR":  # it keeps an average of its own
        strategy, average = graph.current_strategy("average-iterate"), "default"
    else:
        strategy, average = graph.current_strategy(), "linear-avg-iterate"

    def step():
        graph.update_graph(env)
        if average != "default":
            env.update_strategy(strategy)

    def measure():
        return sum(env.exploitability(strategy, average))

    return {"build": build, **until(step, measure, gap, limit, 100)}


def trees_of(form):
    """The two players' trees."""
    from pommel.functions.tree import Tree

    return [Tree(np.array(player.parents), np.diff(player.starts)) for player in form.players]


def gap_of(form, trees, y, x):
    """The gap of two realisation plans."""
    y, x = (tree.plan(tree.mixes(np.maximum(z, 0))) for tree, z in zip(trees, (y, x), strict=True))
    return trees[0].best_gains(form.payoff @ x)[0] + trees[1].best_gains(-(y @ form.payoff))[0]


def highs(solver, game, gap, limit):
    """HiGHS on the sequence form's linear program, whose multipliers are the other strategy."""
    import highspy
    from scipy import sparse

    form, build = built(game)
    trees = trees_of(form)
    (rows, columns), (first, second) = form.payoff.shape, (tree.flow() for tree in trees)
    matrix = sparse.block_array([[form.payoff, -first.T], [second, None]], format="csc")
    program, free, unit = highspy.HighsLp(), first.shape[0], np.eye(1, second.shape[0])[0]
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = np.eye(1, columns + free, columns)[0]
    program.col_lower_ = np.append(np.zeros(columns), np.full(free, -np.inf))
    program.col_upper_ = np.full(columns + free, np.inf)
    program.row_lower_ = np.append(np.full(rows, -np.inf), unit)
    program.row_upper_ = np.append(np.zeros(rows), unit)
    stored = program.a_matrix_
    stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
    options = {"output_flag": False, "time_limit": limit, "solver": solver}
    if solver == "ipm":  # it need not be exact either
        options |= {"run_crossover": "off", "ipm_optimality_tolerance": gap / 2}
    run = highspy.Highs()
    for option in options.items():
        run.setOptionValue(*option)
    run.passModel(program)
    began = time.perf_counter()
    run.run()
    seconds, found = time.perf_counter() - began, run.getSolution()
    y, x = -np.array(found.row_dual)[:rows], np.array(found.col_value)[:columns]
    return {"build": build, "seconds": seconds, "gap": float(gap_of(form, trees, y, x))}


SOLVERS = {
    "openspiel-cfr+": ("pyspiel", openspiel),
    "liteefg-cfr+": ("LiteEFG", partial(liteefg, "CFRplus")),
    "liteefg-dcfr": ("LiteEFG", partial(liteefg, "DCFR")),
    "liteefg-pcfr+": ("LiteEFG", partial(liteefg, "PCFR")),
    "highs-simplex": ("highspy", partial(highs, "simplex")),
    "highs-ipm": ("highspy", partial(highs, "ipm")),
}
