import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import pommel as pm
from pommel.methods.auto import newton
from pommel.problems.model import Model, structure_of
from tests.methods.auto.newton.test_steps import solve


def gradients(result):
    return max(result.counts.gradients.values())


@pytest.mark.parametrize("min_return", [1.0, 4.0])
def test_a_sparse_portfolio_takes_a_handful_of_gradients(min_return):
    random = np.random.default_rng(0)
    market = random.standard_normal((16, 32)) @ random.random((32, 600))
    root = np.vstack([market, 0.2 * random.standard_normal((100, 600))])
    mean = random.uniform(0, 5, 600)
    model = pm.portfolio.FactorModel(root.T)
    best = pm.portfolio.min_variance(model, mean, min_return, rtol=1e-10)
    assert best.converged
    assert gradients(best.result) <= 25
    assert np.count_nonzero(best.weights) < 60


@pytest.mark.parametrize("seed", range(24))
def test_ill_conditioned_programs_end_at_the_optimum(seed):
    random = np.random.default_rng(seed)
    size, rows = random.integers(3, 40, 2)
    matrix = random.standard_normal((rows, size)) * np.logspace(0, -4, rows)[:, None]
    matrix[:, -1] = matrix[:, 0]
    b, c, normal = (
        0.1 * random.standard_normal(rows),
        0.01 * random.random(size),
        random.random(size),
    )
    cap, bound = 2 * (1, 2 / size)[seed % 2], 2 * (1, normal.mean())[seed // 2 % 2]
    fit = [
        pm.LeastSquares(matrix, b),
        pm.LeastSquares(sparse.csr_array(matrix), b),
        pm.Quadratic(matrix.T @ matrix, -matrix.T @ b) + b @ b / 2,
    ][seed % 3]
    limits = pm.Simplex(2) + pm.Box(0, cap) + pm.Halfspace(normal, bound)
    problem = pm.Minimize(fit + pm.Linear(c) + limits)
    assert newton.estimate(structure_of(Model(problem)))
    result = pm.solve(problem, rtol=1e-8)
    assert result.converged
    assert gradients(result) <= 60

    x = cp.Variable(size, nonneg=True)
    cost = cp.sum_squares(matrix @ x - b) / 2 + c @ x
    best = cp.Problem(cp.Minimize(cost), [cp.sum(x) == 2, x <= cap, normal @ x <= bound]).solve(
        cp.CLARABEL
    )
    assert result.lower - 2e-8 <= best <= result.upper + 2e-8


def test_a_dense_answer_is_found_too():
    variances = np.linspace(1, 5, 1500)
    objective = pm.Quadratic(pm.operators.Diagonal(variances)) + pm.Simplex()
    result = pm.minimize(objective)
    assert result.value == pytest.approx(0.5 / np.sum(1 / variances), rel=1e-6)
    assert result.iterations <= 10


def limited_portfolio():
    random = np.random.default_rng(0)
    root = np.vstack([random.standard_normal((5, 300)), np.diag(random.uniform(0.5, 2, 300))])
    return root, random.normal(0, 0.2, 300), np.eye(4)[:, random.integers(4, size=300)]


def test_further_rows_have_the_multipliers_of_a_conic_solver():
    root, mean, sectors = limited_portfolio()
    risk = pm.Quadratic(root.T @ root, -mean) + pm.Simplex() + pm.Box(0, 0.02)
    cuts = pm.Halfspace(sectors[0], 0.1) + pm.Halfspace(-sectors[1], -0.4)
    result = solve(risk + cuts + pm.Box(None, [0.1, 0.9]).of(sectors[2:]), rtol=1e-8)
    x = cp.Variable(300, nonneg=True)
    rows = [sectors[2:] @ x <= [0.1, 0.9], sectors[0] @ x <= 0.1, sectors[1] @ x >= 0.4]
    cost = cp.Minimize(cp.sum_squares(root @ x) / 2 - mean @ x)
    best = cp.Problem(cost, [*rows, cp.sum(x) == 1, x <= 0.02]).solve(cp.CLARABEL)
    assert result.value == pytest.approx(best, rel=1e-6) and result.iterations <= 8
    np.testing.assert_allclose(result.y[:2], rows[0].dual_value, atol=1e-5)


def test_rows_that_cannot_hold_are_found_out():
    root, _, sectors = limited_portfolio()
    with pytest.warns(pm.ConvergenceWarning):
        result = pm.minimize(pm.LeastSquares(root) + pm.Simplex() + pm.Box(0.3, 1).of(sectors))
    assert result.status == "infeasible"
