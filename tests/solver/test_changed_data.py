"""A matrix that is changed in place between two solves of one problem object."""

import numpy as np
import pytest
from scipy import sparse

import pommel as pm

B = np.random.default_rng(1).random((2, 30))
PROBLEMS = {
    "program": lambda A: pm.Minimize(
        pm.Linear(-B[0] - B[1] ** 2)
        + pm.NonNegative()
        + pm.Box(None, 1).of(A)
        + pm.Box(None, 1).of(B)
    ),
    "lasso": lambda A: pm.Minimize(pm.LeastSquares(A, np.arange(700) % 3) + pm.L1()),
    "median": lambda A: pm.Minimize(pm.L1().of(A, np.arange(700) % 3) + pm.L1().of(B)),
    "ball": lambda A: pm.Minimize(pm.LeastSquares(A, np.arange(700) % 3) + pm.L1Ball(0.1)),
    "game": lambda A: pm.Saddle(A, pm.Simplex(), pm.Simplex()),
    "saddle program": lambda A: pm.Saddle(A, pm.Simplex() + pm.Box(0.4, 1).of(B), pm.Box(0, 1)),
}


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_second_solve_sees_the_new_entries(name, store):
    random = np.random.default_rng(0)
    A = store(random.random((700, 30)) * (random.random((700, 30)) < 0.9))
    problem = PROBLEMS[name](A)
    before = pm.solve(problem)
    entries = A.data if sparse.issparse(A) else A
    entries *= 2 * entries
    again, fresh = pm.solve(problem), pm.solve(PROBLEMS[name](A.copy()))
    assert again.converged and max(again.lower, fresh.lower) <= min(again.upper, fresh.upper)
    assert not before.lower <= fresh.value <= before.upper
