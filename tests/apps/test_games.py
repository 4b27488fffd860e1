import io
import pickle
import time

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel.games import solve_matrix_game
from tests.methods.auto.matrix_game.games import make, relative_gap, value_by_highs

SIZES = [40, 250]  # one for pivots alone, and one for the compiled steps


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_units_and_constants_change_neither_the_mixes_nor_the_work(scale, offset):
    game = solve_matrix_game(scale * (np.array([[1, 2], [3, 1]]) + offset))
    assert game.converged and game.iterations <= 2
    np.testing.assert_allclose(game.row, [2 / 3, 1 / 3], rtol=1e-9)
    np.testing.assert_allclose(game.column, [1 / 3, 2 / 3], rtol=1e-9)
    assert game.value / scale - offset == pytest.approx(5 / 3, abs=1e-8)
    assert game.lower <= game.value <= game.upper


@pytest.mark.parametrize(
    ("payoff", "value"),
    [
        ([[0, 1, 0, -1], [-1, 0, 1, 1], [0, -1, 0, 1], [1, -1, -1, 0]], 0),
        ([[1, -1], [1, -1], [-1, 1], [1, -1]], 0),
        ([[4, 2, 7]], 2),
        ([[4], [2], [7]], 7),
        ([[5]], 5),
        (np.zeros((3, 4)), 0),
        (np.full((300, 400), -2.5), -2.5),
        (np.tile([1.0, 2, 3], (400, 100)), 1),
        (np.tile([1.0, 2, 3], (400, 100)).T, 3),
    ],
)
def test_degenerate_games_give_two_mixes(payoff, value):
    game = solve_matrix_game(payoff)
    assert game.converged and game.value == pytest.approx(value, abs=1e-12)
    assert relative_gap(payoff, game.row, game.column) < 1e-12


def test_losses_say_what_each_strategy_gives_up():
    game = solve_matrix_game([[1, -1, 4], [-1, 1, 2], [-3, 0, 0]])
    assert game.row_losses.tolist() == [0, 0, 1.5]
    assert game.column_losses.tolist() == [0, 0, 3]
    assert "plays 2 of 3 rows" in repr(game)
    assert pickle.loads(pickle.dumps(game)).row.tolist() == [0.5, 0.5, 0]


def test_rtol_is_relative_to_the_range():
    payoff = 1e4 + 5 * make("positive", 15, 20)
    game = solve_matrix_game(payoff, method="mirror-prox", rtol=1e-2)
    assert game.result.method == "mirror-prox" and game.converged
    assert 1e-3 < relative_gap(payoff, game.row, game.column) <= 1e-2


@pytest.mark.parametrize("size", SIZES)
def test_a_run_cut_short_has_true_bounds(size):
    payoff = make("dense", size, size)
    game = solve_matrix_game(payoff, max_iter=5)
    assert game.status == "iteration_limit" and game.iterations == 5
    assert game.gap == pytest.approx(np.ptp(payoff) * relative_gap(payoff, game.row, game.column))
    assert game.lower < solve_matrix_game(payoff).value < game.upper


@pytest.mark.parametrize("size", SIZES)
def test_warm_starts_save_work(size):
    payoff = make("dense", size, size + 10)
    game = solve_matrix_game(payoff)
    for start in game, (game.row, game.column):
        assert solve_matrix_game(payoff, start=start).iterations == 0
    changed = payoff * (1 + 0.01 * make("dense", size, size + 10, seed=1))
    warm, cold = solve_matrix_game(changed, start=game), solve_matrix_game(changed)
    assert warm.converged and warm.iterations < cold.iterations


@pytest.mark.parametrize("size", SIZES)
def test_runs_repeat_bit_for_bit_and_change_nothing(size):
    payoff = make("dense", size, size)
    payoff.flags.writeable = False
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    callbacks = [None] * 17 + [lambda _: time.sleep(0.002)] * 3
    games = [solve_matrix_game(payoff, callback=callback) for callback in callbacks]
    assert len({(game.row.tobytes(), game.column.tobytes(), game.gap) for game in games}) == 1
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


@pytest.mark.parametrize("kind", ["matrix-free", "dask"])
def test_payoffs_need_not_be_stored(kind):
    payoff = make("dense", 5, 7) + 10
    wrap = pytest.importorskip("dask.array").from_array if kind == "dask" else aslinearoperator
    game = solve_matrix_game(wrap(payoff), rtol=1e-4)
    assert game.converged and relative_gap(payoff, game.row, game.column) <= 1e-4
    assert game.lower - 1e-9 <= value_by_highs(payoff) <= game.upper + 1e-9


def test_pandas_labels_carry_through():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame([[1, 2, 9], [3, 1, 9]], ["up", "down"], ["left", "right", "out"])
    game = solve_matrix_game(table)
    assert game.row["up"] == pytest.approx(2 / 3) and game.column["out"] == 0
    assert game.column_losses.idxmax() == "out" and list(game.row_losses.index) == ["up", "down"]
    assert solve_matrix_game(table, start=(game.row, game.column)).iterations == 0


@pytest.mark.parametrize(
    ("payoff", "options", "name"),
    [
        ([[1, np.nan]], {}, "payoff"),
        ([1, 2], {}, "payoff"),
        (np.empty((0, 3)), {}, "payoff"),
        ([[1, 2], [3]], {}, "payoff"),
        ([[1, 2]], {"rtol": -1}, "rtol"),
        ([[1, 2]], {"atol": "small"}, "atol"),
        ([[1, 2]], {"start": ([1, 0, 0], [1, 0])}, "start"),
        ([[1, 2]], {"start": [0.2, 0.3, 0.5]}, "start"),
    ],
)
def test_bad_input_is_named(payoff, options, name):
    with pytest.raises(pm.InputError, match=name):
        solve_matrix_game(payoff, **options)


def test_the_plot_shows_labels_as_text_and_the_likeliest_strategies():
    pytest.importorskip("matplotlib")
    game = solve_matrix_game([[1, 2], [3, 1]])
    figure = game.plot([r"$a\frac$", "b" * 99])
    figure.savefig(io.BytesIO(), dpi=20)
    table, above = figure.axes[:2]
    assert [label.get_text() for label in table.get_yticklabels()] == [r"$a\frac$", "b" * 23 + "…"]
    assert [bar.get_height() for bar in above.patches] == game.column.tolist()
    with pytest.raises(pm.InputError, match="column_labels"):
        game.plot(column_labels=["only one"])

    payoff = make("dense", 5, 300)
    game = solve_matrix_game(payoff)
    table = game.plot().axes[0]
    shown = [int(label.get_text()) - 1 for label in table.get_xticklabels()]
    assert set(np.flatnonzero(game.column)) < set(shown)
    np.testing.assert_array_equal(table.images[0].get_array(), payoff[:, shown])


def test_published_games(shared):
    games = shared / "data" / "games"
    soccer = solve_matrix_game(np.loadtxt(games / "soccer.txt"))
    assert soccer.value == pytest.approx(0.5) and np.flatnonzero(soccer.row).tolist() == [1, 8, 9]
    np.testing.assert_allclose(soccer.row[[1, 8, 9]], [0.521784, 0.330844, 0.147372], atol=1e-6)
    table = pytest.importorskip("pandas").read_csv(games / "street-fighter.csv", index_col=0)
    fight = solve_matrix_game(table)
    assert fight.value == 5 and sorted(fight.row[fight.row > 0]) == [0.25, 0.25, 0.5]


def test_the_start_and_the_answer_take_two_products_each_to_certify():
    payoff = np.random.default_rng(0).uniform(-1, 1, (10, 10))
    counts = pm.games.solve_matrix_game(payoff).result.counts
    assert sum(counts.certificate.products.values()) <= 4


@pytest.mark.parametrize("unit", [1e-320, 1e308])
def test_payoffs_at_the_limits_of_floating_point_are_refused(unit):
    with pytest.raises(pm.InputError, match="change its unit"):
        pm.games.solve_matrix_game(unit * np.array([[1.0, -1.0], [-0.5, 1.0]]))
