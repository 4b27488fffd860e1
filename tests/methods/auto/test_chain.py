"""Chains, against SciPy's isotonic regression and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import pommel as pm
from pommel.methods.auto import chain
from pommel.operators import Diagonal, Difference
from tests.methods.auto.engines import planned

SIZE = 60
GENERATOR = np.random.default_rng(0)
SIGNAL, WEIGHTS = GENERATOR.standard_normal(SIZE).cumsum(), GENERATOR.uniform(0.2, 3, SIZE)
STEPS = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(SIZE - 1, SIZE), format="csr")
SOME = sp.csr_array(sp.diags_array(WEIGHTS[1:] - 1) @ STEPS)[np.arange(SIZE - 1) % 7 > 0][::-1]
x = cp.Variable(SIZE)
LINKS = {
    "falling": (pm.Box(None, 0).of(STEPS) + pm.Box(-2, 2), 0, [STEPS @ x <= 0, cp.abs(x) <= 2]),
    "rising by steps": (pm.Box(0.1, None).of(STEPS), 0, [STEPS @ x >= 0.1]),
    "some signs": (pm.NonNegative().of(SOME), 0, [SOME @ x >= 0]),
    "some jumps": (pm.L1().of(SOME, 0.3), cp.norm1(SOME @ x - 0.3), []),
    "nearly isotonic": (3 * pm.Hinge().of(STEPS), 3 * cp.sum(cp.pos(1 - STEPS @ x)), []),
}  # fmt: skip


def test_isotonic_regression_is_exact_in_one_step():
    signal = 1e3 + np.random.default_rng(1).standard_normal(5000).cumsum()
    result = pm.minimize(pm.SquaredL2(signal) + pm.NonNegative().of(Difference(5000)))
    assert (result.status, result.iterations, result.engine) == ("solved", 1, chain.NAME)
    assert result.x == pytest.approx(scipy.optimize.isotonic_regression(signal).x, rel=1e-12)
    assert np.diff(result.x).min() == 0


@pytest.mark.parametrize("name", LINKS)
def test_weighted_chains_match_cvxpy(name):
    links, cost, constraints = LINKS[name]
    result = pm.minimize(pm.LeastSquares(Diagonal(WEIGHTS), SIGNAL) + links)
    fit = cp.sum_squares(cp.multiply(WEIGHTS, x) - SIGNAL) / 2
    reference = cp.Problem(cp.Minimize(fit + cost), constraints).solve("CLARABEL")
    assert (result.status, result.iterations, result.engine) == ("solved", 1, chain.NAME)
    assert result.value == pytest.approx(reference, rel=1e-6)


@pytest.mark.parametrize(
    "links",
    [pm.Box(0, 1).of(STEPS), pm.L1().of(abs(STEPS)), pm.L1().of(STEPS[:-1] @ STEPS.T @ STEPS)],
)
def test_other_links_are_left_to_other_engines(links):
    assert chain not in planned(pm.Minimize(pm.SquaredL2(SIGNAL) + links))
