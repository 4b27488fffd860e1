"""Second-order cones, Euclidean norms and their balls, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pommel as pm
from pommel.methods.auto import interior
from tests.methods.auto.engines import Only

GENERATOR = np.random.default_rng(0)
A, B = GENERATOR.standard_normal((30, 12)), GENERATOR.standard_normal((4, 12))
b, c = GENERATOR.standard_normal(30), GENERATOR.standard_normal(12)
SKEWED = A @ (np.eye(12) + 30) * np.logspace(-2, 2, 12)
THIN = sp.csr_array(A * (GENERATOR.random(A.shape) < 0.2))
TIPS = np.where(np.arange(30) % 3 == 0, -3.0, b)
GROUPS = [[0, 5, 2], [3], [4, 1, 6, 7], [8, 9]]
x = cp.Variable(12)


def triples(matrix):
    """Ten cones of three rows each, and CVXPY's constraints for them."""
    cones = pm.SeparableSum([pm.SecondOrderCone(axis=1)], [(10, 3)]).of(matrix, TIPS)
    z = matrix @ x - TIPS
    return cones, [cp.norm(z[i + 1 : i + 3]) <= z[i] for i in range(0, 30, 3)]


MIXED = pm.SeparableSum([pm.Simplex(), 2 * pm.L2(), pm.SecondOrderCone(), pm.L1()], [3, 3, 4, 2])
PROBLEMS = {
    "a norm of skewed columns": (
        pm.L2().of(SKEWED, b) + 0.1 * pm.L1(), cp.norm(SKEWED @ x - b) + 0.1 * cp.norm1(x), [],
    ),
    "dense cones": (pm.Linear(c) + triples(A)[0], c @ x, triples(A)[1]),
    "sparse cones": (
        pm.SquaredL2(9 * c) + triples(THIN)[0], cp.sum_squares(x - 9 * c) / 2, triples(THIN)[1],
    ),
    "a ball on a simplex": (
        pm.Linear(c) + pm.Simplex() + pm.Ball(0.5).of(B),
        c @ x, [x >= 0, sum(x) == 1, cp.norm(B @ x) <= 0.5],
    ),
    "groups under absolute errors": (
        pm.L1().of(A, b) + 5 * pm.GroupL2(GROUPS, [1, 1, 2, 1]),
        cp.norm1(A @ x - b) + 5 * sum(cp.norm(x[group]) for group in [*GROUPS, GROUPS[2]]), [],
    ),
    "blocks of all kinds": (
        pm.LeastSquares(A, b) + MIXED + pm.Linear(c),
        cp.sum_squares(A @ x - b) / 2 + c @ x + 2 * cp.norm(x[3:6]) + cp.norm1(x[10:]),
        [x[:3] >= 0, sum(x[:3]) == 1, cp.norm(x[7:10]) <= x[6]],
    ),
    "an exact fit": (pm.L2().of(B, b[:4]) + 0.01 * pm.L1(), 0.01 * cp.norm1(x), [B @ x == b[:4]]),
}  # fmt: skip


@pytest.mark.parametrize("name", PROBLEMS)
def test_conic_problems_match_cvxpy_in_few_steps(name):
    objective, cost, constraints = PROBLEMS[name]
    reference = cp.Problem(cp.Minimize(cost), constraints).solve("CLARABEL")
    for unit in (1.0, 1e6):
        result = pm.minimize(unit * objective, 12, method=Only(interior))
        assert result.status == "solved"
        assert result.value == pytest.approx(unit * reference, rel=2e-6)
        assert result.iterations <= 15
