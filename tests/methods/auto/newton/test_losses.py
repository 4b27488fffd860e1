"""Newton's steps on losses that state no second derivative, have an edge, or lie on Dask."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest
from scipy.optimize import minimize

import pommel as pm
from pommel.methods.auto import newton
from pommel.operators.distributed.matrix import RemoteMatrix
from tests.methods.auto.newton.test_steps import LABELS, MATRIX, TARGET, solve

COUNTS = np.floor(np.abs(TARGET))
SCALED = MATRIX / MATRIX.std(axis=0)


def exponential(z):
    return np.exp(z).sum() - COUNTS @ z


def test_a_users_loss_of_each_row_takes_a_few_gradients():
    own = pm.Smooth(exponential, lambda z: np.exp(z) - COUNTS)
    result = pm.minimize(own.of(MATRIX) + pm.SquaredL2(), rtol=1e-9)
    x = cp.multiply(1 / MATRIX.std(axis=0), cp.Variable(15))
    cost = cp.sum(cp.exp(MATRIX @ x)) - COUNTS @ (MATRIX @ x) + cp.sum_squares(x) / 2
    best = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    assert result.converged and result.value == pytest.approx(best, rel=1e-6)
    assert result.engine == newton.NAME and sum(result.counts.gradients.values()) <= 50


def test_a_users_function_that_couples_its_entries_is_differenced_whole():
    loss = pm.Logistic(MATRIX, LABELS)
    result = solve(pm.Smooth(loss, loss.gradient) + 20 * pm.L1(), shape=15, rtol=1e-7)
    stated = solve(loss + 20 * pm.L1())
    assert result.value == pytest.approx(stated.value, rel=1e-7) and result.iterations <= 20
    assert np.array_equal(result.x != 0, stated.x != 0)


def test_log_sum_exp_behind_a_matrix():
    cost = pm.LogSumExp().of(np.r_[SCALED, -SCALED], np.r_[TARGET, -TARGET]) + 0.01 * pm.SquaredL2()
    best = minimize(cost, np.zeros(15), jac=cost.gradient, tol=1e-10)
    assert solve(cost).value == pytest.approx(best.fun, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-5, 1.0, 1e5])
def test_poisson_counts_of_nonnegative_sources(unit):
    blur = np.abs(SCALED)
    result = solve(pm.Poisson(COUNTS).of(unit * blur) + pm.NonNegative(), rtol=1e-7)
    slope = blur.T @ (1 - COUNTS / (unit * blur @ result.x))
    assert slope.min() > -1e-3 and np.abs(slope[result.x > 0]).max() < 1e-3
    assert result.iterations <= 20 and (result.x == 0).any()


@pytest.mark.parametrize("penalty", [pm.L1(), pm.GroupL2(np.arange(900).reshape(-1, 3))])
def test_few_counts_of_many_sources_keep_the_working_set_small(penalty):
    rng, used = np.random.default_rng(0), []
    blur = rng.random((30, 900)) ** 4
    cost = pm.Poisson(1 + rng.poisson(20 * blur[:, :5].sum(axis=1))).of(blur) + penalty
    result = solve(cost, callback=lambda state: used.append(np.count_nonzero(state.x)))
    assert 0 < max(used) <= 200
    assert result.value == pytest.approx(pm.minimize(cost, method="condat-vu").value, rel=1e-5)


@pytest.mark.parametrize(
    "loss",
    [
        lambda matrix: pm.LeastSquares(matrix, TARGET),
        lambda matrix: pm.Logistic(matrix, LABELS),
        lambda matrix: pm.Huber(1.0).of(matrix, TARGET),
    ],
)
def test_a_step_on_a_tall_dask_array_is_about_one_round_trip(monkeypatch, loss):
    trips, ask = [], RemoteMatrix._ask
    monkeypatch.setattr(RemoteMatrix, "_ask", lambda *both: trips.append(both[1].job) or ask(*both))
    result = pm.minimize(loss(da.from_array(MATRIX, chunks=(50, 8))) + 20 * pm.L1())
    local = solve(loss(MATRIX) + 20 * pm.L1())
    assert result.converged and result.value == pytest.approx(local.value, rel=1e-6)
    assert result.engine == newton.NAME and result.iterations <= 15
    assert 1 <= sum(job.__name__ == "expansion" for job in trips) <= 1.6 * result.iterations
    assert len(trips) <= 40
