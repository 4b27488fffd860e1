"""Newton steps on the multipliers, against CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import pommel as pm
from pommel.methods.auto import interior
from pommel.methods.auto.newton import dual
from pommel.operators import Diagonal
from tests.methods.auto.engines import Only, planned

N = 400


def market(seed):
    random = np.random.default_rng(seed)
    sectors = np.eye(6)[random.integers(6, size=N)].T
    return random.normal(size=(8, N)), random.uniform(0.5, 2, N), random.random(N), sectors


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("seed", range(3))
def test_a_factor_model_with_bands_and_a_cost_of_trading(seed, store):
    loadings, specific, mean, sectors = market(seed)
    held = np.full(N, 1 / N)
    cost = pm.LeastSquares(loadings) + pm.SquaredL2().of(Diagonal(specific)) + pm.Linear(-mean)
    cost += 0.1 * pm.L1().of(Diagonal(np.ones(N)), held) + pm.Simplex() + pm.Box(0, 0.03)
    result = pm.minimize(cost + pm.Box(0.15, 0.2).of(store(sectors)), rtol=1e-9)

    w = cp.Variable(N)
    risk = cp.sum_squares(loadings @ w) + cp.sum_squares(cp.multiply(specific, w))
    limits = [cp.sum(w) == 1, w >= 0, w <= 0.03, sectors @ w >= 0.15, sectors @ w <= 0.2]
    objective = cp.Minimize(risk / 2 - mean @ w + 0.1 * cp.norm1(w - held))
    best = cp.Problem(objective, limits).solve(solver=cp.CLARABEL)

    assert (result.status, result.engine) == ("solved", dual.NAME)
    assert result.iterations <= 30
    assert result.lower - 1e-7 <= best <= result.upper + 1e-7
    assert result.gap <= 1e-8
    np.testing.assert_allclose(result.x, w.value, atol=1e-4)


def test_the_nearest_point_of_an_affine_set_has_its_closed_form():
    rows, _, point, _ = market(0)
    problem = pm.Minimize(pm.SquaredL2(point) + pm.Box(1, 1).of(rows))
    result = pm.solve(problem, Only(dual), rtol=1e-12)
    multipliers = np.linalg.solve(rows @ rows.T, rows @ point - 1)
    assert result.converged and result.iterations <= 8
    np.testing.assert_allclose(result.x, point - multipliers @ rows, atol=1e-9)
    np.testing.assert_allclose(result.y, multipliers, atol=1e-9)


def test_dependent_rows_need_no_other_engine():
    rows, _, point, _ = market(1)
    twice = np.vstack([rows, 3 * rows, rows.sum(axis=0)])
    cost = pm.SquaredL2(point) + pm.NonNegative()
    plain = pm.minimize(cost + pm.Box(None, 0).of(rows))
    result = pm.solve(pm.Minimize(cost + pm.Box(None, 0).of(twice)), Only(dual))
    assert result.converged and result.iterations <= 20
    assert result.value == pytest.approx(plain.value, rel=1e-5)


def test_limits_that_conflict_are_proved_so():
    _, _, point, sectors = market(2)
    problem = pm.Minimize(pm.SquaredL2(point) + pm.Simplex() + pm.Box(0.2, None).of(sectors))
    assert dual in planned(problem)
    with pytest.warns(pm.ConvergenceWarning):
        assert pm.solve(problem).status == "infeasible"


def test_an_entry_with_no_square_leaves_the_problem_to_other_engines():
    rows, specific, mean, _ = market(0)
    specific[0] = 0
    cost = pm.SquaredL2().of(Diagonal(specific)) + pm.Linear(mean) + pm.Box(0, 1)
    engines = planned(pm.Minimize(cost + pm.Box(1, 2).of(rows)))
    assert dual not in engines and interior in engines
