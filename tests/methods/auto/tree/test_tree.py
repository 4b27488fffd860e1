"""The engine for game trees, and the papers' methods on the same problems."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import pommel as pm
from pommel.formats.efg import read_efg
from pommel.formats.source import Source
from pommel.functions.tree import Tree
from pommel.methods.auto import tree as engine
from pommel.methods.auto.tree.program import GameProgram
from tests.apps.trees import card_game, efg_text, random_tree
from tests.methods.auto.engines import planned


def game(tree):
    """The matrix, and the parents and sizes of the players of x and of y."""
    form = read_efg(Source("", b""), efg_text(tree))
    return form.payoff, *[(np.array(p.parents, int), np.diff(p.starts)) for p in form.players[::-1]]


def saddle(matrix, on_x, on_y):
    return pm.Saddle(matrix, pm.Treeplex(*on_x), pm.Treeplex(*on_y))


def value_by_highs(matrix, on_x, on_y):
    E, F = Tree(*on_y).flow(), Tree(*on_x).flow()
    columns, free = matrix.shape[1], E.shape[0]
    return linprog(
        np.eye(1, columns + free, columns)[0],
        sparse.hstack([sparse.csr_array(matrix), -E.T]),
        np.zeros(matrix.shape[0]),
        sparse.hstack([F, sparse.csr_array((F.shape[0], free))]),
        np.eye(1, F.shape[0])[0],
        [(0, None)] * columns + [(None, None)] * free,
    ).fun


@pytest.fixture
def no_program(monkeypatch):
    monkeypatch.setattr(GameProgram, "costs_at_most", lambda self, price: False)


@pytest.mark.parametrize("seed", range(8))
def test_regret_matching_alone(seed, no_program):
    data = game(random_tree(seed, 8) if seed % 2 else card_game(seed, 4, 4))
    result = pm.solve(saddle(*data), rtol=0, atol=1e-4, max_iter=2000)
    assert result.converged and result.engine == engine.NAME
    assert result.lower - 1e-9 <= value_by_highs(*data) <= result.upper + 1e-9


def test_ceilings_on_card_games(no_program):
    pyspiel = pytest.importorskip("pyspiel")
    goofspiel = "goofspiel(num_cards=4,imp_info=True,points_order=descending)"
    for name, most in (("leduc_poker", 2200), (goofspiel, 300)):
        loaded, options = pyspiel.load_game(name), {"rtol": 0, "max_iter": most}
        result = pm.games.solve_game_tree(loaded, atol=1e-4, **options)
        assert result.converged


def test_a_warm_start_is_not_thrown_away(no_program):
    problem = saddle(*game(card_game(1, 4, 4)))
    near = pm.solve(problem, rtol=0, atol=1e-3)
    warm = pm.solve(problem, rtol=0, atol=0, start=near, max_iter=near.iterations // 2)
    assert warm.gap < 0.7 * near.gap


@pytest.mark.parametrize("limit", [1, 7, 100])
def test_the_iteration_limit_is_kept(limit, no_program):
    assert pm.solve(saddle(*game(card_game(1, 4, 4))), rtol=0, max_iter=limit).iterations == limit


def test_a_small_game_takes_the_program_alone_and_a_medium_one_both():
    small, medium = (pm.solve(saddle(*game(card_game(1, n, n)))) for n in (3, 6))
    assert small.engine == "interior-point steps"
    assert "regret matching" in medium.engine and "interior-point steps" in medium.engine
    assert max(small.gap, medium.gap) < 1e-11


@pytest.mark.parametrize("program", [True, False])
def test_linear_costs_and_a_dense_matrix(program, request):
    if not program:
        request.getfixturevalue("no_program")
    matrix, on_x, on_y = game(card_game(2, 3, 3))
    rng, matrix = np.random.default_rng(0), matrix.toarray()
    d, c = (rng.standard_normal(size) for size in matrix.shape)
    costs = pm.Treeplex(*on_x) + pm.Linear(c) + 5, pm.Treeplex(*on_y) + pm.Linear(d)
    problem = pm.Saddle(matrix.copy(), *costs)
    assert planned(problem) == [engine]
    result = pm.solve(problem, max_iter=3000)
    matrix[0] += c
    matrix[:, 0] -= d
    assert result.converged
    assert result.lower - 1e-9 <= 5 + value_by_highs(matrix, on_x, on_y) <= result.upper + 1e-9


@pytest.mark.parametrize(
    "method", ["mirror-prox", "nesterov-smoothing", "apd", "acc-sp-hpe", "condat-vu", "korpelevich"]
)
def test_the_papers_methods_take_treeplexes(method):
    data = game(card_game(1, 3, 3))
    result = pm.solve(saddle(*data), method, rtol=0, atol=0.05, max_iter=5000)
    assert result.converged and result.iterations > 0
    assert result.lower - 1e-9 <= value_by_highs(*data) <= result.upper + 1e-9
