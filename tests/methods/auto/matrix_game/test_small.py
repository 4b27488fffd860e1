import subprocess
import sys

import numpy as np
import pytest

from pommel.games import solve_matrix_game
from tests.methods.auto.matrix_game.games import (
    KINDS,
    as_dense,
    blotto,
    make,
    relative_gap,
    value_by_highs,
)


@pytest.mark.parametrize("kind", KINDS)
def test_small_games_agree_with_highs(kind):
    for seed, (rows, columns) in enumerate([(1, 5), (7, 1), (2, 2), (9, 11), (30, 24), (6, 300)]):
        payoff = make(kind, rows, columns, seed)
        game = solve_matrix_game(payoff, rtol=1e-8)
        assert game.converged and game.iterations <= 4 * (rows + columns)
        assert relative_gap(payoff, game.row, game.column) <= 1e-8
        assert abs(game.value - value_by_highs(payoff)) <= 1e-6 * np.ptp(as_dense(payoff))


def test_degenerate_games_end_on_a_vertex_with_true_zeros():
    random = np.random.default_rng(0)
    games = [random.integers(-1, 2, random.integers(2, 14, 2)) for _ in range(150)]
    for payoff in [*games, blotto(5, 5, 3), blotto(7, 5, 3), np.eye(9)[::-1] - np.eye(9)]:
        game = solve_matrix_game(payoff)
        assert relative_gap(payoff, game.row, game.column) < 1e-15
        for mix in (game.row, game.column):
            assert mix[mix > 0].min() > 1e-6


def test_simple_fractions_come_out_exactly():
    game = solve_matrix_game([[0, -1, 1, -5], [1, 0, -2, 3], [-1, 2, 0, 9], [-3, -3, -3, -3]])
    assert game.row.tolist() == [0.5, 0.25, 0.25, 0.0]
    assert relative_gap(game._payoff.explicit(), game.row, game.column) == 0


def test_a_loose_tolerance_still_gets_the_exact_answer():
    payoff = make("dense", 60, 60)
    game = solve_matrix_game(payoff, rtol=0.05)
    assert relative_gap(payoff, game.row, game.column) < 1e-14


def test_a_saddle_point_needs_no_walk():
    times = np.linspace(0, 1, 60)
    duel = times[:, None] - times + np.sign(times[:, None] - times) * np.outer(times, times)
    assert solve_matrix_game(duel).iterations == 1


def test_nearly_singular_games_are_solved():
    for seed in range(6):
        payoff = make("smooth", 70, 50, seed)
        game = solve_matrix_game(payoff)
        assert game.converged and game.iterations < 500


def test_small_games_load_neither_numba_nor_scipy():
    code = """
import sys, numpy as np, pommel as pm
for shape in (2, 2), (10, 10), (100, 100):
    assert pm.games.solve_matrix_game(np.random.default_rng(0).random(shape)).converged
assert not {"numba", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
