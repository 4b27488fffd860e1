"""The default method on Nash games, general couplings and variational inequalities."""

import math

import cvxpy as cp
import numpy as np
import pytest

import pommel as pm
from pommel.methods.auto import monotone
from tests.methods.auto.engines import Only
from tests.methods.known_optima import ALL, assert_solves

pytestmark = pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")


def work(result):
    assert result.status == "solved", result.message
    return max(result.counts.gradients.values())


@pytest.mark.parametrize("name", ALL)
def test_the_engine_takes_every_class(name):
    assert assert_solves(Only(monotone), name, 1e-7).iterations <= 500


def nash_game(x_unit=1.0, y_unit=1.0, weight=1.0):
    """Both players' variables, and the costs, in any units."""
    first, second = np.random.default_rng(0).standard_normal((2, 120, 100))
    x_form, y_form = first @ first.T + np.eye(120), second.T @ second + np.eye(100)
    return pm.Nash(
        first.T * weight / (x_unit * y_unit),
        second.T * weight / (x_unit * y_unit),
        pm.Quadratic(x_form * weight / x_unit**2) + pm.Simplex(x_unit),
        pm.Quadratic(y_form * weight / y_unit**2) + pm.Simplex(y_unit),
    )


@pytest.mark.parametrize("units", [(1e4, 1e-3, 1), (1e-4, 1e4, 1e8), (1, 1, 1e-8)])
def test_units_change_neither_the_answer_nor_the_work(units):
    plain, scaled = pm.solve(nash_game(), rtol=1e-9), pm.solve(nash_game(*units), rtol=1e-9)
    assert work(scaled) <= 1.5 * work(plain) <= 400
    assert scaled.x / units[0] == pytest.approx(plain.x, abs=1e-6)
    assert scaled.y / units[1] == pytest.approx(plain.y, abs=1e-6)


def test_robust_logistic_regression_agrees_with_cvxpy():
    random = np.random.default_rng(1)
    data = random.standard_normal((60, 4)) + 0.7

    def losses(w):
        return np.logaddexp(0, -data @ w)

    coupling = pm.Coupling(
        lambda w, p: p @ losses(w),
        lambda w, p: -data.T @ (p * np.exp(-losses(-w))),
        lambda w, p: losses(w),
        shapes=(4, 60),
    )
    problem = pm.Saddle(coupling, 0.01 * pm.SquaredL2(), pm.Simplex() + pm.Box(0, 1 / 20))
    result = pm.solve(problem, rtol=1e-9)
    w = cp.Variable(4)
    worst = cp.sum_largest(cp.logistic(-data @ w), 20) / 20 + 0.005 * cp.sum_squares(w)
    assert result.value == pytest.approx(cp.Problem(cp.Minimize(worst)).solve("CLARABEL"), rel=1e-6)
    assert work(result) <= 1000


@pytest.mark.parametrize(("smallest", "skew", "ceiling"), [(1e-4, 0, 600), (1e-4, 0.1, 600)])
def test_an_ill_conditioned_complementarity_problem(smallest, skew, ceiling):
    random = np.random.default_rng(2)
    basis, turn = np.linalg.qr(random.standard_normal((60, 60)))[0], random.normal(0, 0.1, (60, 60))
    matrix = basis * np.geomspace(smallest, 1, 60) @ basis.T + skew * (turn - turn.T)
    signed = random.standard_normal(60)
    answer = np.maximum(signed, 0)
    offset = answer - signed - matrix @ answer
    problem = pm.VariationalInequality(lambda z: matrix @ z + offset, pm.NonNegative(), 60)
    result = pm.solve(problem, rtol=1e-9)
    assert work(result) <= ceiling
    assert result.x == pytest.approx(answer, abs=1e-5)


def test_a_matrix_game_behind_a_coupling():
    payoff = np.random.default_rng(3).uniform(-1, 1, (30, 40))
    parts = lambda x, y: y @ payoff @ x, lambda x, y: y @ payoff, lambda x, y: payoff @ x
    result = pm.solve(pm.Saddle(pm.Coupling(*parts, (40, 30)), pm.Simplex(), pm.Simplex()))
    assert (payoff @ result.x).max() - (result.y @ payoff).min() <= 1e-6
    assert work(result) <= 2 * 2500


def test_a_field_that_overflows_or_ends_at_the_boundary():
    steep = pm.solve(pm.VariationalInequality(lambda z: np.exp(z) - 1000, shape=1))
    assert steep.x[0] == pytest.approx(math.log(1000))
    targets = np.array([-4.0, 0, 3])
    barrier = pm.VariationalInequality(lambda z: np.log(z) - targets, pm.Simplex(), 3)
    result = pm.solve(barrier, rtol=1e-8)
    assert result.status == "solved"
    assert result.x == pytest.approx(np.exp(targets) / np.exp(targets).sum(), rel=1e-5)


def test_a_field_that_turns_to_nan_leaves_the_best_point():
    calls = []

    def field(z):
        calls.append(z)
        return (z - [3, 0.5]) * (1 if len(calls) < 4 else np.nan)

    result = pm.solve(pm.VariationalInequality(field, pm.Box(-1, 1), 2))
    assert result.status == "numerical_error"
    assert np.abs(result.x).max() <= 1


METHODS = ["auto", "acc-bd", "tseng-bd", "tseng-mfbs", "korpelevich"]


@pytest.mark.parametrize("method", METHODS)
def test_a_small_quadratic_game_is_refused_just_when_it_is_not_monotone(method):
    """With couplings A and curvatures 1, that is when ‖A‖ > 1, however the curvature is given."""
    coupling = np.random.default_rng(4).standard_normal((5, 6))
    coupling /= np.linalg.norm(coupling, 2)
    costs = pm.Quadratic(np.eye(6), np.ones(6)) + pm.Box(-1, 2), pm.SquaredL2(np.arange(5.0))
    assert pm.solve(pm.Nash(0.99 * coupling, 0.99 * coupling, *costs), method, rtol=1e-4).converged
    with pytest.raises(pm.InputError, match="not monotone"):
        pm.solve(pm.Nash(1.001 * coupling, 1.001 * coupling, *costs), method)


def test_a_game_need_be_monotone_only_along_its_simplices():
    payoff = np.random.default_rng(5).uniform(-1, 1, (4, 5))
    result = pm.solve(pm.Nash(payoff, 10 - payoff, pm.Simplex(), pm.Simplex()), rtol=0, atol=1e-8)
    assert (payoff @ result.x).max() - (result.y @ payoff).min() <= 1e-8


@pytest.mark.parametrize("method", METHODS)
def test_a_large_game_that_is_not_monotone_says_so(method):
    first, second = np.random.default_rng(6).standard_normal((2, 150, 150))
    result = pm.solve(pm.Nash(first, second, pm.Simplex(), pm.Simplex()), method, max_iter=400)
    assert result.status == "numerical_error"
    assert "not monotone" in result.message
    gains = result.y @ (first + second) @ result.x - (result.y @ first).min()
    assert result.gap == pytest.approx(gains - (second @ result.x).min())


@pytest.mark.parametrize("method", ["auto", "tseng-mfbs", "korpelevich"])
def test_iterates_that_disprove_monotonicity_stop_the_run(method):
    spiral = np.array([[-0.1, 1], [-1, -0.1]])
    problem = pm.VariationalInequality(lambda z: spiral @ z + 0.3, pm.Box(-5, 5), 2)
    result = pm.solve(problem, method)
    assert result.status == "numerical_error"
    assert "not monotone" in result.message
