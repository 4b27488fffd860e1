"""The first step sizes follow the objective's units."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import pommel as pm

RNG = np.random.default_rng(0)
A, B, F = RNG.standard_normal((5, 15)), RNG.standard_normal(5), RNG.standard_normal((30, 15))
ROWS = pm.Box(B, B).of(aslinearoperator(A))


def least_on_the_rows(hessian):
    return B @ np.linalg.solve(A @ np.linalg.solve(hessian, A.T), B) / 2


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("bowl", "hessian"),
    [(pm.SquaredL2(), np.eye(15)), (pm.Quadratic(aslinearoperator(F.T @ F)), F.T @ F)],
    ids=["prox", "smooth"],
)
def test_a_start_at_the_bottom_of_a_bowl_takes_as_many_steps_in_any_units(bowl, hessian, unit):
    plain, scaled = pm.minimize(bowl + ROWS), pm.minimize(unit * bowl + ROWS)
    assert scaled.converged and scaled.engine == "restarted primal-dual steps"
    assert scaled.value == pytest.approx(unit * least_on_the_rows(hessian), rel=1e-5, abs=0)
    assert scaled.iterations == pytest.approx(plain.iterations, rel=0.1)
