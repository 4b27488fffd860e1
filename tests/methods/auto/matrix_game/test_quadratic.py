import numpy as np
import pytest

import pommel as pm
from pommel.methods.auto import matrix_game
from tests.methods.auto.matrix_game.games import as_dense, make


def linearised_gap(A, B, b, weight, x, y):
    """What either player gains at most, with the least squares replaced by their tangent."""
    gradient = weight * B.T @ (B @ x - b) + A.T @ y
    return (A @ x).max() - y @ (A @ x) + gradient @ x - gradient.min()


@pytest.mark.parametrize(
    ("kind", "weight", "ceiling"),
    [("sparse", 1, 350), ("fortran", 1, 350), ("positive", 30, 700), ("sparse", 0.05, 1000)],
)
def test_quadratic_games_end_within_their_ceilings(kind, weight, ceiling):
    A, B = make(kind, 500, 600, seed=1), make(kind, 550, 600, seed=2)
    b = np.random.default_rng(3).normal(0, 0.01, 550)
    problem = pm.Saddle(A, weight * pm.LeastSquares(B, b) + pm.Simplex(), pm.Simplex())
    result = pm.solve(problem, rtol=0, atol=1e-7)
    assert result.converged and result.iterations <= ceiling
    assert not result.counts.gradients
    assert linearised_gap(A, B, b, weight, result.x, result.y) < 1e-5


def test_both_statements_agree_with_cvxpy():
    cvxpy = pytest.importorskip("cvxpy")
    A, B = make("dense", 40, 120, seed=1), as_dense(make("sparse", 400, 120, seed=2))
    x = cvxpy.Variable(120, nonneg=True)
    objective = cvxpy.Minimize(cvxpy.sum_squares(B @ x) / 2 + cvxpy.max(A @ x))
    optimum = cvxpy.Problem(objective, [cvxpy.sum(x) == 1]).solve(solver="CLARABEL")
    for problem in (
        pm.Saddle(A, pm.LeastSquares(B) + pm.Simplex(), pm.Simplex()),
        pm.Minimize(pm.LeastSquares(B) + pm.Max().of(A) + pm.Simplex()),
    ):
        result = pm.solve(problem)
        assert result.converged and not result.counts.gradients
        assert result.lower - 1e-7 <= optimum <= result.upper + 1e-7


def test_a_slow_run_is_handed_to_the_general_engine(monkeypatch):
    monkeypatch.setattr(matrix_game, "_QUADRATIC_STEPS", 30)
    monkeypatch.setattr("pommel.methods.auto.interior.estimate", lambda structure: None)
    A, B = make("dense", 170, 170, seed=1), make("dense", 170, 170, seed=2)
    result = pm.solve(pm.Saddle(A, pm.LeastSquares(B) + pm.Simplex(), pm.Simplex()))
    assert result.converged and result.counts.gradients
    assert linearised_gap(A, B, 0, 1, result.x, result.y) < 1e-3
