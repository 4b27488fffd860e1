"""The plan follows a problem's structure, not the way it was written."""

import numpy as np
import pytest
from scipy import sparse

import pommel as pm
from pommel.methods.auto import interior
from pommel.methods.auto.engine import Estimate
from pommel.methods.parts.hand_over import HandOver
from pommel.operators import Diagonal, Difference
from tests.methods.auto.engines import planned

RANDOM = np.random.default_rng(0)
N = 240
PAYOFF, FACTOR = RANDOM.uniform(-1, 1, (2, N, N))
DATA, TARGET = RANDOM.normal(size=(300, N)), RANDOM.normal(size=300)
MEAN, WEIGHTS = RANDOM.random(N), np.r_[0.0, np.full(N - 1, 9.0)]
ROWS = sparse.random_array((60, N), density=0.05, rng=RANDOM, format="csr")
FIT, RISK, S = pm.LeastSquares(DATA, TARGET), pm.LeastSquares(DATA), pm.Simplex()
GRAM = pm.Quadratic(DATA.T @ DATA, -TARGET @ DATA) + TARGET @ TARGET / 2
PROGRAM = pm.Linear(-MEAN) + pm.Box(0, 1) + pm.Box(None, 1).of(ROWS)
IMAGE = RANDOM.random((20, 20))
FREE = 0 * pm.L1()

GAME, NEWTON = "matrix game steps and pivots", "Newton steps on a working set"
INTERIOR, DENOISING = "interior-point steps", "accelerated primal-dual steps"

# Each row is one problem, with the engine that it gets and the ways to write it.
TABLE = {
    "game": (
        GAME,
        pm.Saddle(PAYOFF, S, S),
        pm.Saddle(PAYOFF / 2, pm.Simplex(2), S),
        pm.Saddle(PAYOFF, pm.SeparableSum([S], [N]), S + pm.NonNegative()),
        pm.Saddle(PAYOFF - MEAN, S + pm.Linear(MEAN), S),
        pm.Minimize(pm.Max().of(PAYOFF) + S),
        pm.Minimize(pm.Max().of(PAYOFF + MEAN[:, None], MEAN) + S),
    ),
    "game with caps and two simplices": (
        GAME,
        pm.Saddle(PAYOFF, pm.SeparableSum([S + pm.Box(0, 0.02)] * 2, [N // 2] * 2), S),
        pm.Saddle(PAYOFF, pm.SeparableSum([S, S], [N // 2] * 2) + pm.Box(0, 0.02), S),
    ),
    "quadratic game": (
        GAME,
        pm.Saddle(PAYOFF, pm.LeastSquares(FACTOR) + S, S),
        pm.Saddle(PAYOFF, pm.Quadratic(FACTOR.T @ FACTOR) + S, S),
        pm.Saddle(PAYOFF / 2, pm.LeastSquares(FACTOR) / 4 + pm.Simplex(2), S),
    ),
    "lasso with a free entry": (
        NEWTON,
        pm.Minimize(FIT + pm.L1().of(Diagonal(WEIGHTS))),
        pm.Minimize(GRAM + pm.L1().of(Diagonal(WEIGHTS))),
        pm.Minimize(FIT + 9 * pm.L1().of(np.eye(N)[1:])),
        pm.Minimize(FIT + pm.SeparableSum([FREE, 9 * pm.L1()], [1, N - 1])),
    ),
    "nonnegative elastic net": (
        NEWTON,
        pm.Minimize(FIT + pm.L1() + pm.SquaredL2() + pm.NonNegative()),
        pm.Minimize(FIT + pm.Linear(1) + pm.SquaredL2() + pm.Box(0, None)),
        pm.Minimize(pm.SeparableSum([FIT + pm.L1()], [N]) + pm.SquaredL2() + pm.NonNegative()),
    ),
    "portfolio": (
        NEWTON,
        pm.Minimize(RISK + S + pm.Halfspace(-MEAN, -0.7)),
        pm.Minimize(RISK + S + pm.Box(0.7, None).of(MEAN[None])),
        pm.Minimize(pm.Quadratic(DATA.T @ DATA) + S + pm.Halfspace(-MEAN, -0.7)),
        pm.Minimize(RISK / 4 + pm.Simplex(2) + pm.Halfspace(-MEAN, -1.4)),
        pm.Minimize(RISK + pm.NonNegative() + pm.Box([1, 0.7], [1, np.inf]).of([np.ones(N), MEAN])),
    ),
    "linear program": (
        INTERIOR,
        pm.Minimize(PROGRAM + pm.Halfspace(np.ones(N), 30)),
        pm.Minimize(PROGRAM + pm.Box(None, 30).of(np.ones((1, N)))),
        pm.Minimize(pm.SeparableSum([PROGRAM], [N]) + pm.Halfspace(np.ones(N), 30)),
    ),
    "denoising": (
        DENOISING,
        pm.Minimize(pm.SquaredL2(IMAGE) + 0.1 * pm.TotalVariation()),
        pm.Minimize(pm.SquaredL2(IMAGE) + pm.L21().of(0.1 * Difference(IMAGE.shape))),
    ),
}


@pytest.mark.parametrize("name", TABLE)
def test_every_way_to_write_a_problem_gets_one_engine_and_one_value(name):
    engine, *ways = TABLE[name]
    results = [pm.solve(problem) for problem in ways]
    assert [planned(problem)[0].NAME for problem in ways] == [engine] * len(ways)
    assert [(result.status, result.engine) for result in results] == [("solved", engine)] * len(
        ways
    )
    assert max(result.lower for result in results) <= min(result.upper for result in results) + 1e-9


@pytest.mark.parametrize(("columns", "first"), [(100, 0), (2000, 1)])
def test_a_costly_gram_matrix_on_a_cluster_waits_for_first_order_steps(columns, first):
    rows = pytest.importorskip("dask.array").zeros((400_000, columns), chunks=(8000, -1))
    problem = pm.Minimize(pm.LeastSquares(rows, np.ones(400_000)) + pm.L1())
    names = [engine.NAME for engine in planned(problem)]
    assert names[first] == NEWTON and names[1 - first] == "accelerated proximal gradient"


def test_a_named_method_and_a_run_with_no_step_say_so():
    problem = pm.Minimize(FIT + pm.L1())
    assert pm.solve(problem, "fista", max_iter=3).engine == "fista"
    assert pm.solve(problem, start=pm.solve(problem)).engine == "none"


def test_steps_hand_over_once_they_have_cost_as_much_and_wait_longer_after_a_failure():
    rule = HandOver()
    rule.spent = 9.0
    assert not rule.due(10.0) and rule.due(9.0)
    rule.failed(4.0)
    rule.spent = 21.0
    assert not rule.due(9.0)
    rule.spent = 22.0
    assert rule.due(9.0)


@pytest.fixture
def interior_priced(monkeypatch):
    """Gives the interior-point engine another estimate, and returns a trend filter."""

    def priced(estimate):
        bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(298, 300))
        problem = pm.Minimize(pm.SquaredL2(TARGET.cumsum()) + 500 * pm.L1().of(bends))
        monkeypatch.setattr(interior, "estimate", lambda structure: estimate)
        return problem

    return priced


def test_a_finisher_takes_over_from_steps_that_crawl(interior_priced):
    problem = interior_priced(Estimate(1e6, 60, finisher=True))
    result = pm.solve(problem)
    assert result.converged
    assert result.engine == f"restarted primal-dual steps, then {INTERIOR}"


@pytest.mark.parametrize(
    "estimate",
    [Estimate(1, 1, memory=1e18, decisive=True), Estimate(1e11, 9, finisher=True, decisive=True)],
)
def test_a_factorisation_that_fits_neither_memory_nor_time_is_not_started(
    estimate, interior_priced
):
    result = pm.solve(interior_priced(estimate), max_iter=30, time_limit=100)
    assert result.engine == "restarted primal-dual steps"
