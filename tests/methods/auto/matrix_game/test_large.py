import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import pommel as pm
from pommel.games import solve_matrix_game
from pommel.methods.auto.matrix_game import large, working_set
from pommel.methods.auto.matrix_game.payoffs import Payoffs
from pommel.methods.auto.matrix_game.strategy_set import StrategySet
from pommel.operators.convert import as_map
from tests.methods.auto.matrix_game.games import KINDS, blotto, make, relative_gap, value_by_highs

# Ceilings on the steps. Plain restarted Halpern iteration takes thousands on these games.
STEPS = dict.fromkeys(KINDS, 180) | {"sparser": 700, "saddle point": 450, "smooth": 700}


@pytest.mark.parametrize("kind", KINDS)
def test_large_games_end_within_their_ceilings(kind):
    for seed, shape in enumerate([(300, 300), (200, 700), (500, 220)]):
        payoff = make(kind, *shape, seed)
        game = solve_matrix_game(payoff)
        assert game.converged and game.iterations <= STEPS[kind]
        assert relative_gap(payoff, game.row, game.column) <= 1e-6


@pytest.mark.parametrize("kind", ["fortran", "sparse", "low rank plus noise"])
def test_large_games_agree_with_highs(kind):
    payoff = make(kind, 170, 190)
    assert solve_matrix_game(payoff).value == pytest.approx(value_by_highs(payoff), abs=1e-8)


def test_blotto_ends_on_a_vertex():
    payoff = blotto(12, 10, 4)
    game = solve_matrix_game(payoff)
    assert relative_gap(payoff, game.row, game.column) < 1e-12 and game.iterations < 200
    assert np.count_nonzero(game.row) <= np.linalg.matrix_rank(payoff) + 1


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_the_finish_is_exact_and_takes_few_pivots(kind):
    payoff = make(kind, 720, 720)
    usual, tight = solve_matrix_game(payoff), solve_matrix_game(payoff, rtol=1e-10)
    assert tight.converged and tight.iterations == usual.iterations
    assert np.count_nonzero(usual.row) == np.count_nonzero(usual.column)
    counts = usual.result.counts
    assert counts.solves["A"] <= 2 and counts.inner_iterations < 250
    assert counts.products["A"] < 420 and counts.certificate.products["A"] <= 12


@pytest.mark.parametrize("kind", ["dense", "sparse", "sparser", "scaled rows"])
def test_the_steps_alone_pass_the_precision_of_their_blocks(kind, monkeypatch):
    monkeypatch.setattr(large, "_MEMORY", (0, 0))
    payoff = make(kind, 160, 900)
    game = solve_matrix_game(payoff, rtol=1e-8)
    assert game.converged and not game.result.counts.solves and game.iterations < 15_000
    assert relative_gap(payoff, game.row, game.column) <= 1e-8


def test_the_working_set_of_a_wide_game_shrinks(monkeypatch):
    widths, cut = [], working_set.blocks.cut

    def watched(*arguments):
        block = cut(*arguments)
        widths.append(max(block.shape))
        return block

    monkeypatch.setattr(working_set.blocks, "cut", watched)
    assert solve_matrix_game(make("sparser", 300, 6000)).converged
    assert widths[0] == 6000 and widths[-1] < 1000


def test_a_norm_that_is_too_low_is_found_out(monkeypatch):
    monkeypatch.setattr(working_set, "_NORM_MARGIN", 0.6)
    game = solve_matrix_game(make("sparser", 300, 6000))
    assert game.converged and game.iterations < 700


def test_a_sparse_game_stays_within_three_times_its_memory():
    random, size, each = np.random.default_rng(0), 20_000, 200
    columns = random.integers(size // each, size=(size, each)) + np.arange(0, size, size // each)
    starts = np.arange(size + 1, dtype=np.int32) * each
    payoff = sparse.csr_array(
        (random.uniform(-1, 1, size * each), columns.ravel().astype(np.int32), starts)
    )
    solve_matrix_game(make("sparser", 300, 6000))  # so that compilation is not traced
    tracemalloc.start()
    game = solve_matrix_game(payoff, max_iter=120)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert game.gap < 1e-4 and peak < 2 * 12 * payoff.nnz


def test_simplices_may_have_any_totals_and_a_maximum_is_a_game():
    payoff = make("dense", 200, 220)
    value = solve_matrix_game(payoff).value
    saddle = pm.solve(pm.Saddle(payoff, pm.Simplex(2), pm.Simplex(5)))
    least = pm.minimize(3 * pm.Max().of(payoff) + pm.Simplex())
    assert saddle.value == pytest.approx(10 * value) and saddle.iterations < 180
    assert least.value == pytest.approx(3 * value) and least.iterations < 180


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
def test_the_safest_strategies_are_found_with_no_copy_of_a_sparse_matrix(form):
    payoff = make("sparse", 900, 1100)
    sets = [StrategySet(np.array([0, size]), np.ones(1)) for size in (1100, 900)]
    stored = Payoffs(as_map(form(payoff), "payoff"), ["A"], sets)
    dense = Payoffs(as_map(form(payoff).toarray(), "payoff"), ["A"], sets).safest()
    np.testing.assert_array_equal(stored.safest(), dense)
    tracemalloc.start()
    stored.safest()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stored.matrix.data.nbytes / 2
