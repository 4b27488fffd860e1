"""Games given by both players' payoffs."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import pommel as pm

A = np.array([[3.0, -1, 0], [-2, 1, 4]])
ROW, COLUMN = [3 / 7, 4 / 7], [2 / 7, 5 / 7, 0]


def solve(first, second, **options):
    return pm.games.solve_matrix_game(first, column_payoff=second, **options)


def gains(game, first, second):
    row, column = game.row, game.column
    return (
        (first @ column).max() - row @ first @ column,
        (row @ second).max() - row @ second @ column,
    )


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array])
def test_a_second_player_in_other_units(kind):
    game = solve(kind(A), kind(-2 * A))
    assert game.converged
    assert (game.row, game.column) == (pytest.approx(ROW), pytest.approx(COLUMN))
    assert [game.lower, game.value, game.upper] == pytest.approx([1 / 7] * 3)
    assert game.column_value == pytest.approx(-2 / 7)
    assert game.column_losses == pytest.approx([0, 0, 30 / 7])
    assert pm.games.solve_matrix_game(A).column_value == pytest.approx(-1 / 7)


@pytest.mark.parametrize("seed", range(30))
def test_units_and_terms_that_a_player_cannot_affect(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 12, 2)
    core = random.normal(size=(rows, columns))
    units, offset = 10.0 ** random.integers(-100, 100, 2), 10.0 ** random.integers(0, 6)
    first = units[0] * (core + offset * random.normal(size=columns))
    second = units[1] * (offset * random.normal(size=(rows, 1)) - core)
    game = solve(first, second)
    assert game.converged
    assert max(gains(game, core, -core)) < 1e-8
    assert sum(gains(game, first, second)) <= game.gap + 1e-14 * offset * units.max()
    assert game.lower <= (game.row @ first).min() <= (first @ game.column).max() <= game.upper


def test_the_gap_of_a_run_cut_short_is_in_the_players_own_units():
    first, second = A + np.array([5, 0, -9]), np.array([[7], [1]]) - 1000 * A
    game = solve(first, second, method="korpelevich", max_iter=2)
    assert not game.converged
    assert game.gap == pytest.approx(sum(gains(game, first, second)))
    assert "Expected payoffs" in game.plot().get_suptitle()


def test_players_whose_best_reply_never_changes():
    donation = np.array([[2.0, -1], [3, 0]])
    game = solve(donation, 1e-9 * donation.T)
    assert (game.row.tolist(), game.column.tolist()) == ([0, 1], [0, 1])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([[3, 0], [5, 1]], [[3, 5], [0, 1]]),
        ([[2, 0], [0, 1]], [[1e-12, 0], [0, 2e-12]]),
        ([[0.1, 0.2], [0.3, 0.4]], [[1, 0], [0, 1]]),
        ([[1, 0], [0, 1]], [[0, 0], [0, 0]]),
        (A, A),
    ],
)
def test_general_sum_games_are_refused_with_where_to_turn(first, second):
    with pytest.raises(pm.InputError, match=r"general-sum.*Gambit or Nashpy"):
        solve(first, second)


def test_rounded_payoffs_need_a_tolerance_that_covers_them():
    rounded = (-A / 3).round(4)
    with pytest.raises(pm.InputError, match="if they were rounded, an rtol of"):
        solve(A, rounded)
    game = solve(A, rounded, rtol=1e-3)
    assert 0 < sum(gains(game, A, rounded)) <= game.gap < 1e-3


def test_tables_are_matched_by_their_labels():
    first = pd.DataFrame(A, ["u", "d"], ["a", "b", "c"])
    game = solve(first, -2 * first.iloc[::-1, ::-1])
    assert game.row.to_dict() == pytest.approx({"u": 3 / 7, "d": 4 / 7})
    with pytest.raises(pm.InputError, match="different labels"):
        solve(first, first.rename(index={"u": "up"}))
    with pytest.raises(pm.InputError, match="column_payoff has shape"):
        solve(A, -A.T)
