"""Problems whose value is zero end solved, and others do not pass for them."""

import warnings

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import pommel as pm

pytestmark = pytest.mark.filterwarnings("error::pommel.ConvergenceWarning")

N = 12
RNG = np.random.default_rng(0)
ROOT, SHIFT = RNG.standard_normal((N, N)), RNG.standard_normal(N)
SKEW, WEIGHTS, ONES = ROOT - ROOT.T, RNG.uniform(0.5, 1.5, (1, N)), np.ones((1, N))
STEPS = np.diff(np.eye(N), axis=0)
MIXTURES = pm.NonNegative() + pm.Box(1, 1).of(ONES)
BUDGET = pm.Box(1, 1).of(WEIGHTS)


def game_as_a_program(store):
    """The least v with SKEW·x ≤ v over the mixtures x."""
    rows = pm.Box(None, 0).of(store(np.c_[SKEW, -ONES.T])) + pm.Box(1, 1).of(np.c_[ONES, 0])
    return pm.Linear(np.eye(N + 1)[N]) + pm.Box(np.r_[np.zeros(N), -np.inf], None) + rows


COSTS = [
    game_as_a_program,
    lambda store: pm.LeastSquares(store(STEPS), np.zeros(N - 1)) + BUDGET,
    lambda store: pm.L1().of(store(STEPS)) + BUDGET,
]


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("store", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("cost", COSTS)
def test_a_minimum_of_zero_that_the_start_has_too_but_outside_the_rows(cost, store, unit):
    result = pm.minimize(unit * cost(store))
    assert result.converged and abs(result.value) <= 1e-9 * unit


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_portfolio_without_risk(unit):
    result = pm.minimize(pm.Quadratic(unit * ROOT[:5].T @ ROOT[:5]) + BUDGET, max_iter=10)
    assert result.converged and result.gap <= 1e-9 * unit


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("cost", [MIXTURES, pm.Linear(SHIFT) + pm.Quadratic(ROOT.T @ ROOT)])
def test_a_symmetric_game_whose_start_has_no_gap(cost, unit):
    result = pm.solve(pm.Saddle(unit * SKEW, unit * cost, unit * cost))
    assert result.converged and result.lower <= 0 <= result.upper <= 1e-7 * unit


def test_an_answer_at_the_origin_where_an_offset_cancels_a_bound():
    normal, offset = np.array([1.0, 2.0]), np.array([-0.5, -0.25])
    rows = pm.Halfspace(normal, 1.0).of(np.array([[2.0, 1], [0, 1]]), offset)
    result = pm.minimize(pm.Linear([-2.0, -3.0]) + rows)
    assert result.converged and result.lower <= 0 <= result.upper <= 1e-12


@pytest.mark.parametrize("domain", [None, pm.Box(-1e9, None), pm.Box(1e-9, None)])
def test_an_equation_whose_terms_all_vanish_at_the_root(domain):
    matrix, root = SKEW + np.eye(N), np.abs(SHIFT)
    result = pm.solve(pm.VariationalInequality(lambda x: matrix @ (x - root), domain, N))
    assert result.converged and result.x == pytest.approx(root, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "mirror-prox", "korpelevich"])
def test_a_symmetric_game_with_one_best_strategy(method):
    payoff = SKEW.copy()
    payoff[:, 0], payoff[0] = -np.abs(SKEW[0]), np.abs(SKEW[0])
    result = pm.solve(pm.Saddle(payoff, pm.Simplex(), pm.Simplex()), method, max_iter=2000)
    assert result.converged and result.x[0] == pytest.approx(1) == result.y[0]


@pytest.mark.parametrize("penalty", [1e9, 1e12, 1e30])
def test_a_huge_payoff_on_a_forbidden_move_does_not_make_a_game_fair(penalty):
    payoff = np.array([[penalty, -penalty, -penalty], [penalty, 2, -1], [penalty, -1, 1]])
    with warnings.catch_warnings(action="ignore"):
        result = pm.solve(pm.Saddle(payoff, pm.Simplex(), pm.Simplex()), max_iter=300)
    assert result.lower <= 0.2 <= result.upper
    assert result.gap <= 1e-6 if result.converged else penalty > 1e9
