"""The engine for overlapping groups, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

import pommel as pm
from pommel.methods.auto.composite import overlapping

RNG = np.random.default_rng(0)
GROUPS = 3 * np.arange(90)[:, None] + np.arange(6)
MATRIX = RNG.standard_normal((60, 273))
DATA = MATRIX[:, 30:45] @ RNG.random(15) + 0.1 * RNG.standard_normal(60)


@pytest.mark.parametrize(("l1", "signed"), [(0, False), (3, False), (3, True)])
def test_the_answer_is_optimal_and_has_exact_zeros(l1, signed):
    cost = pm.LeastSquares(MATRIX, DATA) + 10 * pm.GroupL2(GROUPS)
    result = pm.minimize(sum([l1 * pm.L1()] * bool(l1) + [pm.NonNegative()] * signed, cost))
    x = cp.Variable(273, nonneg=signed)
    penalty = 10 * cp.sum(cp.norm(x[GROUPS], axis=1)) + l1 * cp.norm1(x)
    best = cp.Problem(cp.Minimize(cp.sum_squares(MATRIX @ x - DATA) / 2 + penalty)).solve()
    assert result.engine == overlapping.NAME and result.converged and result.iterations <= 400
    assert result.lower <= best * (1 + 1e-7) and result.value == pytest.approx(best, rel=2e-6)
    assert np.count_nonzero(result.x) < 200
