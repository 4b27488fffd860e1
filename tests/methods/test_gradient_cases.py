"""Wrong constants, overflow, units and warm starts, for the methods built on `Objective`."""

import math
import pickle

import numpy as np
import pytest

import pommel as pm
from pommel.methods.lan_ouyang import AGS, MultistageAGS
from pommel.methods.monteiro_svaiter import ForwardBackward, InexactForwardBackward
from pommel.methods.tseng import APG, FISTA, APGAveraging, MirrorProx
from tests.methods.known_optima import FIT, PAYOFF, TALL, N, known

BACKTRACKING = [APG(), FISTA(), APGAveraging(), MirrorProx(), ForwardBackward(adaptive=True)]
FIXED = [kind(backtracking=False) for kind in (APG, FISTA, APGAveraging, MirrorProx)]
FIXED += [AGS(), MultistageAGS(), ForwardBackward()]
ON_GAMES = [APG(), FISTA(), APGAveraging(), MirrorProx(), AGS(), InexactForwardBackward()]


def named(method):
    return method.name


def fit_with(factor):
    constant = factor * np.linalg.norm(TALL, 2) ** 2
    return pm.Minimize(pm.Smooth(FIT, FIT.gradient, constant) + 0.5 * pm.L1(), N)


@pytest.mark.parametrize("factor", [0.5, 1e6])
@pytest.mark.parametrize("method", BACKTRACKING, ids=named)
def test_backtracking_recovers_from_a_wrong_constant(method, factor):
    result = pm.solve(fit_with(factor), method, rtol=1e-3, max_iter=3000)
    assert result.converged
    assert result.value == pytest.approx(known("lasso").value, rel=1e-3)


@pytest.mark.parametrize("method", FIXED, ids=named)
def test_a_fixed_step_names_a_constant_that_is_too_small(method):
    with pytest.warns(pm.ConvergenceWarning, match="Lipschitz constant .* is too small"):
        result = pm.solve(fit_with(0.5), method)
    assert result.status == "numerical_error"
    assert result.lower <= known("lasso").value <= result.value


@pytest.mark.parametrize("method", FIXED, ids=named)
def test_a_fixed_step_names_a_constant_that_is_far_too_large(method):
    result = pm.solve(fit_with(1e6), method, max_iter=30)
    assert result.status == "iteration_limit"
    assert "far too large" in result.message


def test_inexact_forward_backward_names_a_constant_that_is_too_small():
    """Its L is twice the stated constants, so it bears half of the true one."""

    def solve(factor):
        cost = fit_with(factor).objective
        return pm.solve(pm.Saddle(PAYOFF / 9, cost, pm.SquaredL2()), InexactForwardBackward())

    assert solve(0.5).converged
    with pytest.warns(pm.ConvergenceWarning, match="too small"):
        assert solve(0.1).status == "numerical_error"


@pytest.mark.parametrize("exp", [np.exp, math.exp])
@pytest.mark.parametrize("method", BACKTRACKING + FIXED, ids=named)
def test_a_first_step_that_overflows(method, exp):
    function = pm.Smooth(lambda x: exp(x[0]) - 1000 * x[0], lambda x: np.array([exp(x[0]) - 1000]))
    result = pm.minimize(function, 1, method=method, rtol=1e-4, max_iter=5000)
    assert result.converged
    assert result.x[0] == pytest.approx(math.log(1000), abs=1e-3)


@pytest.mark.parametrize("method", BACKTRACKING + FIXED, ids=named)
def test_a_gradient_that_turns_to_nan(method):
    calls = iter(range(10**9))
    function = pm.Smooth(FIT, lambda x: FIT.gradient(x) * (1 if next(calls) < 40 else np.nan))
    with pytest.warns(pm.ConvergenceWarning):
        result = pm.minimize(function + pm.Box(-9, 9), N, method=method, rtol=1e-12)
    assert result.status == "numerical_error"
    assert result.value == FIT(result.x)


@pytest.mark.parametrize("method", ON_GAMES, ids=named)
def test_units_and_offsets_of_a_game_change_little(method):
    counts = []
    for scale, offset in [(1, 0), (1e-8, 0), (1e8, 0), (1, 1e6)]:
        payoff = scale * (np.array([[1.0, 2], [3, 1]]) + offset)
        problem = pm.Saddle(payoff, pm.Simplex(), pm.Simplex())
        result = pm.solve(problem, method, rtol=0, atol=1e-2 * scale, max_iter=5000)
        assert result.converged
        np.testing.assert_allclose(result.y, [2 / 3, 1 / 3], atol=2e-2)
        counts.append(result.iterations)
    assert max(counts) <= 1.5 * min(counts)


@pytest.mark.parametrize("payoff", [np.zeros((2, 3)), PAYOFF[:1], PAYOFF[:, :1]], ids=np.shape)
@pytest.mark.parametrize("method", ON_GAMES, ids=named)
def test_degenerate_games(method, payoff):
    result = pm.solve(pm.Saddle(payoff, pm.Simplex(), pm.Simplex()), method, max_iter=500)
    assert result.converged
    assert result.value == pytest.approx(payoff.max(axis=0).min(), abs=1e-5)


@pytest.mark.parametrize("method", BACKTRACKING + FIXED, ids=named)
def test_a_warm_start_on_the_boundary_beats_a_cold_one(method):
    random = np.random.default_rng(0)
    matrix, target = random.normal(size=(30, 30)), random.normal(size=30)
    before = pm.minimize(pm.LeastSquares(matrix, target) + pm.Simplex())
    assert (before.x == 0).any()
    changed = pm.Minimize(pm.LeastSquares(matrix, 1.01 * target) + pm.Simplex())
    warm, cold = (
        pm.solve(changed, method, rtol=0, max_iter=4, start=start) for start in (before, None)
    )
    assert warm.gap < min(cold.gap, pm.certify(changed, before.x).gap)


@pytest.mark.parametrize("method", [APG(), MirrorProx(), AGS()], ids=named)
def test_entropy_leaves_a_wrong_vertex(method):
    result = pm.solve(known("simplex").problem, method, rtol=1e-3, start=2 * np.eye(N)[0])
    assert result.converged
    assert result.value == pytest.approx(known("simplex").value, rel=1e-3)


@pytest.mark.parametrize("method", FIXED + ON_GAMES[-1:], ids=named)
def test_methods_pickle(method):
    assert pickle.loads(pickle.dumps(method)) == method
