"""Games with linear terms, caps, floors and several simplices a player."""

import numpy as np
import pytest
from scipy.optimize import linprog

import pommel as pm
from pommel.methods.auto import matrix_game
from tests.methods.auto.engines import Only
from tests.methods.auto.matrix_game.games import as_dense, make


def player(random, size, simplices=1, linear=0.0, cap=np.inf, floor=0.0):
    """A cost, and its data: the sums, totals, bounds and slopes. Bounds are in even shares."""
    length, totals = size // simplices, random.uniform(0.5, 2, simplices)
    slopes = linear * random.standard_normal((simplices, length))
    bounds = [(floor * total / length, cap * total / length) for total in totals]
    parts = [
        pm.Simplex(total) + pm.Box(*ends) + pm.Linear(slope)
        for total, ends, slope in zip(totals, bounds, slopes, strict=True)
    ]
    cost = pm.SeparableSum(parts, [length] * simplices) if simplices > 1 else parts[0]
    sums = np.kron(np.eye(simplices), np.ones(length))
    return cost, (sums, totals, np.repeat(bounds, length, axis=0), slopes.ravel())


def best_reply(data, gradient):
    sums, totals, bounds, slopes = data
    return linprog(gradient + slopes, A_eq=sums, b_eq=totals, bounds=bounds).fun


VARIANTS = {
    "linear": ({"linear": 0.05}, {"linear": 0.3}),
    "cap": ({"cap": 3}, {}),
    "tight caps": ({"cap": 1.5}, {"cap": 2.5}),
    "floor": ({"floor": 0.3}, {"floor": 0.1, "cap": 4}),
    "simplices": ({"simplices": 10}, {"simplices": 3}),
    "everything": ({"simplices": 4, "linear": 0.1, "cap": 3}, {"simplices": 6, "floor": 0.2}),
}
LARGE = ["dense", "fortran", "sparse", "positive", "repeated", "low rank plus noise"]


def assert_solved(kind, variant, shape, ceiling):
    random, payoff = np.random.default_rng(1), make(kind, *shape)
    x_cost, x_data = player(random, shape[1], **VARIANTS[variant][0])
    y_cost, y_data = player(random, shape[0], **VARIANTS[variant][1])
    result = pm.solve(pm.Saddle(payoff, x_cost, y_cost), Only(matrix_game), max_iter=ceiling)
    assert result.converged
    payoff, x, y = as_dense(payoff), result.x, result.y
    for mix, (sums, totals, bounds, _) in ((x, x_data), (y, y_data)):
        np.testing.assert_allclose(sums @ mix, totals, rtol=1e-12)
        assert (bounds[:, 0] <= mix).all() and (mix <= bounds[:, 1]).all()
    upper = x_data[3] @ x - best_reply(y_data, -payoff @ x)
    lower = best_reply(x_data, y @ payoff) - y_data[3] @ y
    assert upper - lower <= 1e-6 * np.ptp(payoff)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", LARGE)
def test_a_large_variant_takes_about_the_steps_of_the_plain_game(kind, variant):
    assert_solved(kind, variant, (240, 300), ceiling=500)


@pytest.mark.parametrize("variant", ["linear", "simplices"])
@pytest.mark.parametrize("kind", ["dense", "fortran", "signs", "repeated"])
def test_a_small_variant_is_solved_by_pivots(kind, variant):
    assert_solved(kind, variant, (24, 30), ceiling=150)


def test_a_nash_game_that_is_zero_sum_in_other_units_is_solved():
    payoff = np.array([[2.0, -1.0], [-1.0, 1.0]])
    result = pm.solve(pm.Nash(payoff, -2 * payoff + [[5.0, 7.0]], pm.Simplex(), pm.Simplex()))
    assert result.converged
    np.testing.assert_allclose([result.x, result.y], [[0.4, 0.6]] * 2, atol=1e-12)


def test_the_prisoners_dilemma_is_settled_by_dominance():
    gains = np.array([[3.0, 0.0], [5.0, 1.0]])
    result = pm.solve(pm.Nash(-gains.T, -gains, pm.Simplex(), pm.Simplex()))
    assert result.converged and result.x.tolist() == result.y.tolist() == [0, 1]


def test_a_general_sum_game_is_refused_in_its_own_words():
    with pytest.raises(pm.InputError, match="general-sum"):
        pm.solve(pm.Nash(-np.diag([2.0, 1.0]), -np.diag([1.0, 2.0]), pm.Simplex(), pm.Simplex()))
