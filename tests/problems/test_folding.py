"""Terms that join the penalty under `auto` keep their places in `Result.y`."""

import numpy as np
import pytest
from scipy import sparse

import pommel as pm
from pommel.operators import Diagonal

RANDOM = np.random.default_rng(0)
A, B, ROW = RANDOM.normal(size=(30, 8)), RANDOM.normal(size=30), RANDOM.normal(size=(1, 8))
WEIGHTS = np.r_[0.0, RANDOM.uniform(2, 6, 7)]
FIT = pm.LeastSquares(A, B)


@pytest.mark.parametrize("form", [Diagonal, np.diag, sparse.diags_array])
def test_a_zero_weight_keeps_exact_zeros_and_its_multipliers(form):
    result = pm.minimize(FIT + pm.L1().of(form(WEIGHTS)), rtol=1e-12)
    slope = A.T @ (A @ result.x - B)
    assert result.converged and result.y.shape == (8,)
    assert 0 < np.count_nonzero(result.x) == np.count_nonzero(np.abs(slope) > WEIGHTS - 1e-4) < 8
    np.testing.assert_allclose(WEIGHTS * result.y, -slope, atol=1e-4)
    assert np.abs(result.y).max() <= 1


def test_folded_and_kept_multipliers_stay_in_the_written_order():
    picked = np.eye(8)[2:]
    terms = pm.NonNegative().of(picked) + pm.Box(1, 1).of(ROW) + pm.L1().of(Diagonal(WEIGHTS))
    problem = pm.Minimize(FIT + terms)
    result = pm.solve(problem, rtol=1e-10)
    signs, row, norm = np.split(result.y, [6, 7])
    slope = A.T @ (A @ result.x - B) + signs @ picked + row @ ROW + WEIGHTS * norm
    np.testing.assert_allclose(slope, 0, atol=1e-4)
    assert signs.max() <= 0 and np.abs(norm).max() <= 1 and signs @ result.x[2:] == pytest.approx(0)

    assert pm.certify(problem, result.x, result.y).lower == pytest.approx(result.value, rel=1e-6)
    again = pm.solve(problem, "condat-vu", start=result, rtol=1e-3, max_iter=20)
    assert again.converged and again.y.shape == result.y.shape


def test_a_ray_has_entries_for_the_folded_bounds():
    picked, total = np.eye(3)[:2], np.array([[1.0, 1.0, 0.0]])
    result = pm.minimize(pm.NonNegative().of(picked) + pm.Box(None, -1).of(total) + pm.SquaredL2())
    assert result.status == "infeasible"
    np.testing.assert_allclose(result.ray / result.ray[2], [-1, -1, 1])


def test_a_norm_on_a_simplex_is_a_linear_term():
    result = pm.minimize(FIT + pm.Simplex() + 2 * pm.L1(), rtol=1e-10)
    assert result.value == pytest.approx(pm.minimize(FIT + pm.Simplex(), rtol=1e-10).value + 2)
    np.testing.assert_allclose(result.y[result.x > 1e-6], 2, rtol=1e-6)
