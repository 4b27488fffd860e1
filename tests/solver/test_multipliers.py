"""Each term's multipliers are CVXPY's, whether or not the term was joined into the prox."""

import cvxpy as cp
import numpy as np
import pytest

import pommel as pm
from tests.problems.gallery import TALL, G, tall, x

D = np.linspace(-2, 3, 20)
# Each term, with the constraint whose dual value is its multiplier.
TERMS = {
    "simplex": (pm.Simplex(2), [cp.sum(x) == 2, x >= 0]),
    "cap": (pm.Box(None, 0.3), [x <= 0.3]),
    "halfspace": (pm.Halfspace(3 * G[0], -2), [3 * G[0] @ x <= -2]),
    "second halfspace": (pm.Halfspace(G[1], -0.5), [G[1] @ x <= -0.5]),
    "idle": (pm.Halfspace(G[2], 100), [G[2] @ x <= 100]),
    "rows": (pm.Box(None, 0.1).of(G[3:8]), [G[3:8] @ x <= 0.1]),
    "more rows": (pm.Box(0, 0).of(G[8:10], [0.1, 0.2]), [G[8:10] @ x == [0.1, 0.2]]),
    "diagonal": (pm.Box(None, 0.1).of(pm.operators.Diagonal(D)), [cp.multiply(D, x) <= 0.1]),
    "image": (pm.Halfspace([1, 2], -1).of(G[10:12]), [np.array([1, 2]) @ G[10:12] @ x <= -1]),
}
SUMS = [
    *([name] for name in TERMS),
    ["simplex", "cap"],
    ["cap", "halfspace"],
    ["halfspace", "simplex", "second halfspace", "idle"],
    ["rows", "simplex", "more rows", "cap"],
]


@pytest.mark.parametrize("penalty", [0, 0.2])
@pytest.mark.parametrize("names", SUMS, ids=", ".join)
def test_they_are_cvxpys(names, penalty):
    terms = [TERMS[name][0] for name in names]
    objective = TALL + pm.SquaredL2() + sum(terms) + penalty * pm.L1().of(G[12:])
    cost = tall + cp.sum_squares(x) / 2 + penalty * cp.norm1(G[12:] @ x)
    constraints = [each for name in names for each in TERMS[name][1]]
    cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL, tol_gap_rel=1e-11)
    found = pm.minimize(objective, rtol=1e-10).multipliers(objective)
    assert list(found)[: len(terms)] == terms
    for name, term in zip(names, terms, strict=True):
        expected = TERMS[name][1][0].dual_value
        assert found[term] == pytest.approx(expected, abs=2e-3)
        assert np.shape(found[term]) == np.shape(expected)


def test_a_penalty_shares_the_prox_with_a_set_and_a_loaded_result_serves(tmp_path):
    """The answer is (1, 0.5), so the cap holds back 4 − 1 − 1."""
    cap, penalty = pm.Box(-1, 1), pm.L1()
    problem = pm.Minimize(pm.SquaredL2([4, 1.5]) + penalty + cap)
    pm.solve(problem).save(tmp_path / "saved")
    found = pm.load(tmp_path / "saved").multipliers(problem)
    assert found[cap] == pytest.approx([2, 0], abs=1e-5)
    assert found[penalty] == pytest.approx([1, 1], abs=1e-5)


def test_another_problem_is_refused():
    result = pm.minimize(TALL)
    game = pm.Saddle(G, pm.Simplex(), pm.Simplex())
    for other in (game, TALL + TERMS["rows"][0], pm.Minimize(pm.SquaredL2([1, 2]))):
        with pytest.raises(pm.InputError):
            result.multipliers(other)
