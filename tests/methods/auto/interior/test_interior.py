"""The interior-point engine alone, against CVXPY and HiGHS."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import pommel as pm
from pommel._base import costs
from pommel.methods.auto import interior
from pommel.methods.auto.interior import pricing, settled
from pommel.methods.auto.interior.pieces import Pieces
from pommel.methods.auto.saddle import halpern
from tests.methods.auto.engines import Only, planned

ALONE = Only(interior)
GENERATOR = np.random.default_rng(0)
A, B, C = (GENERATOR.standard_normal(shape) for shape in ((30, 12), (4, 12), (12, 12)))
b, c = GENERATOR.standard_normal(30), GENERATOR.standard_normal(12)
COUNTS = GENERATOR.poisson(2.0, 30).astype(float)
SIGNS, Q = np.sign(b), C.T @ C
ONE_EACH = sp.csr_array(sp.vstack([sp.diags_array(c), sp.csr_array((1, 12)), sp.eye_array(12)]))
x = cp.Variable(12)

MINIMISATIONS = {
    "quantiles with a ridge": (
        pm.Pinball(0.8).of(A, b) + pm.SquaredL2(c),
        cp.sum(cp.maximum(0.8 * (A @ x - b), -0.2 * (A @ x - b))) + cp.sum_squares(x - c) / 2, [],
    ),
    "Huber, a knot and a box": (
        pm.Huber(0.3).of(A, b) + pm.L1() + pm.Box(-0.1, 0.2),
        cp.sum(cp.huber(A @ x - b, 0.3)) / 2 + cp.norm1(x), [x >= -0.1, x <= 0.2],
    ),
    "the largest on a simplex": (
        pm.Max().of(A, b) + pm.Simplex(), cp.max(A @ x - b), [x >= 0, sum(x) == 1],
    ),
    "two terms with extras": (
        pm.LInf().of(A, b) + pm.L1Ball(0.2).of(sp.csr_array(B)),
        cp.norm_inf(A @ x - b), [cp.norm1(B @ x) <= 0.2],
    ),
    "a form of an image, and repeated equations": (
        pm.Quadratic(Q).of(C, c) + pm.Box(1, 1).of(np.vstack([B, B])),
        cp.sum_squares(C @ (C @ x - c)) / 2, [B @ x == 1],
    ),
    "rows with one entry or none": (
        pm.LeastSquares(A, b) + pm.Box(-0.05, 0.1).of(ONE_EACH) + pm.L1().of(ONE_EACH, 0.01),
        cp.sum_squares(A @ x - b) / 2 + cp.norm1(ONE_EACH @ x - 0.01),
        [ONE_EACH @ x >= -0.05, ONE_EACH @ x <= 0.1],
    ),
    "logistic under rows": (
        pm.Logistic(20 * A, SIGNS) + pm.Box(1, 2).of(B),
        cp.sum(cp.logistic(-cp.multiply(SIGNS, 20 * A @ x))), [B @ x >= 1, B @ x <= 2],
    ),
    "Poisson under rows": (
        pm.Poisson(COUNTS).of(abs(A)) + pm.Box(None, 0).of(B),
        cp.sum(cp.kl_div(COUNTS, abs(A) @ x)), [B @ x <= 0],
    ),
    "entropy under equations": (
        pm.Entropy() + pm.Linear(8 * c) + pm.Box(3, 3).of(abs(B)),
        8 * c @ x - cp.sum(cp.entr(x)), [abs(B) @ x == 3],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", MINIMISATIONS)
def test_minimisations_match_cvxpy_in_few_steps(name):
    objective, cost, constraints = MINIMISATIONS[name]
    reference = cp.Problem(cp.Minimize(cost), constraints).solve("CLARABEL")
    for unit in (1.0, 1e-7):
        result = pm.minimize(unit * objective, 12, method=ALONE)
        assert result.status == "solved"
        assert result.value == pytest.approx(unit * reference, rel=2e-6)
        assert result.iterations <= 30


# The second player's costs, each with the most that it can gain from the payoffs z.
v, t = cp.Variable(30), cp.Variable(4, nonneg=True)
R = GENERATOR.standard_normal((4, 30))
REPLIES = {
    "a simplex": (pm.Simplex(), lambda z: cp.max(z)),
    "rows": (pm.Simplex() + pm.Box(None, 0).of(sp.csr_array(R)), lambda z: cp.max(z - R.T @ t)),
    "a ridge on a simplex": (
        pm.Simplex() + pm.SquaredL2(b), lambda z: cp.max(z - v) + b @ v + cp.sum_squares(v) / 2,
    ),
    "a knot in a box": (pm.L1() + pm.Box(-1, 1), lambda z: cp.sum(cp.pos(cp.abs(z) - 1))),
    "a form in a ball": (
        pm.Quadratic(R.T @ R) + pm.L1Ball(2.0),
        lambda z: 2 * cp.norm_inf(z - R.T @ v[:4]) + cp.sum_squares(v[:4]) / 2,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", REPLIES)
def test_saddle_problems_match_cvxpy(name):
    cost, gain = REPLIES[name]
    problem = pm.Saddle(3 * A, pm.Simplex() + pm.Box(-0.3, 0.3).of(B) + pm.Quadratic(Q), cost)
    limits = [x >= 0, sum(x) == 1, cp.abs(B @ x) <= 0.3]
    reference = cp.Problem(cp.Minimize(gain(3 * A @ x) + cp.quad_form(x, Q) / 2), limits)
    result = pm.solve(problem, ALONE)
    assert result.status == "solved"
    assert result.value == pytest.approx(reference.solve("CLARABEL"), rel=1e-5)
    assert result.iterations <= 20


def tall(kind):
    """Heavy tails that grow with a feature, and a category with three members."""
    generator = np.random.default_rng(1)
    if kind == "a ridge":  # a support vector machine with a free intercept
        matrix = np.c_[generator.standard_normal((1500, 150)), np.ones(1500)]
        signs = np.sign(matrix[:, :1] + generator.normal(0.3, 0.7, (1500, 1)))
        ridge = pm.SeparableSum([pm.SquaredL2(), pm.Box(None, None)], [150, 1])
        return 0.01 * pm.Hinge().of(signs * matrix) + ridge
    matrix = np.c_[np.ones(14_000), generator.lognormal(size=(14_000, 2)), np.arange(14_000) < 3]
    data = matrix @ [1, 2, 3, 50] + matrix[:, 1] * generator.standard_t(2, 14_000)
    if kind == "bounds":
        return pm.Box(None, data).of(matrix) + pm.Linear(-matrix.mean(axis=0))
    return (pm.Pinball(0.9) if kind == "knots" else pm.Huber(0.1)).of(matrix, data) + pm.L1()


@pytest.mark.parametrize("kind", ["knots", "bends", "bounds", "a ridge"])
def test_settled_rows_give_the_answer_of_all_rows(kind, monkeypatch):
    heights = []
    follow = settled.follow
    monkeypatch.setattr(
        settled, "follow", lambda *given: heights.append(len(given[0].rows.dense)) or follow(*given)
    )
    few = pm.minimize(tall(kind), method=ALONE)
    monkeypatch.setattr(settled, "settle", lambda *given: iter(()))
    assert few.iterations <= 45
    assert few.status == "solved" and 0 < max(heights) < (750 if kind == "a ridge" else 7000)
    assert few.value == pytest.approx(pm.minimize(tall(kind), method=ALONE).value, rel=1e-6)


def transport(side, seed=2):
    generator = np.random.default_rng(seed)
    ones, each = np.ones((1, side)), sp.eye_array(side)
    rows = sp.vstack([sp.kron(each, ones), sp.kron(ones, each)], format="csr")
    return generator.random(side**2), rows, generator.dirichlet(np.ones(side), 2).ravel()


def test_a_warm_start_saves_steps_after_a_small_change():
    prices, rows, totals = transport(25)
    limits = pm.Box(totals, totals).of(rows) + pm.NonNegative()
    before = pm.minimize(pm.Linear(prices) + limits)
    prices = prices * np.random.default_rng(3).normal(1, 0.05, prices.size)
    warm, cold = (pm.minimize(pm.Linear(prices) + limits, start=s) for s in (before, None))
    assert warm.engine == cold.engine == interior.NAME
    assert warm.value == pytest.approx(scipy.optimize.linprog(prices, A_eq=rows, b_eq=totals).fun)
    assert warm.iterations < cold.iterations


def test_a_fill_that_takes_long_to_count_waits_for_first_order_steps():
    generator = np.random.default_rng(4)
    places = np.arange(30_000).repeat(3), generator.integers(15_000, size=90_000)
    rows = sp.csr_array((generator.random(90_000), places)).T
    offers = planned(pm.Minimize(pm.Linear(np.ones(30_000)) + pm.Box(1, 2).of(rows)))
    assert interior in offers[1:]


def test_first_order_steps_go_on_unbroken_if_a_closer_look_finds_no_factorisation(monkeypatch):
    prices, rows, totals = transport(25)
    objective = pm.Linear(prices) + pm.Box(totals, totals).of(rows) + pm.NonNegative()
    searches = []
    monkeypatch.setattr(Pieces, "system", lambda self, *limits: searches.append(limits))
    monkeypatch.setattr(pricing, "_TURN", 50)
    monkeypatch.setattr(halpern, "TYPICAL_STEPS", 10)
    result = pm.minimize(objective)
    assert result.converged and len(searches) == 2 and result.engine == halpern.NAME


def test_a_factorisation_that_would_not_fit_is_not_offered(monkeypatch):
    prices, rows, totals = transport(25)
    objective = pm.Linear(prices) + pm.Box(totals, totals).of(rows) + pm.NonNegative()
    assert planned(pm.Minimize(objective))[0] is interior
    monkeypatch.setattr(costs, "memory_budget", lambda: 1e4)
    assert interior not in planned(pm.Minimize(objective))
