"""The Newton engine for eigenvalue problems, against CVXPY and a ceiling on its work."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pommel as pm
from pommel.methods.auto.newton import eigenvalue
from pommel.operators import MatrixStack
from pommel.problems.model import Model, structure_of


def instance(count, order, seed=0):
    rng = np.random.default_rng(seed)
    matrices = rng.uniform(-1, 1, (count, order, order))
    factor, b = rng.uniform(-1, 1, (count, count)), rng.uniform(-1, 1, count)
    return (matrices + matrices.transpose(0, 2, 1)) / 2, factor, b


def saddle(matrices, factor, b, scale=1.0):
    cost = scale * pm.LeastSquares(factor, b) + pm.Simplex()
    return pm.Saddle(MatrixStack(scale * matrices), cost, pm.Spectraplex())


def eigendecompositions(result):
    return result.counts.proxes["y: Spectraplex"]


@pytest.mark.parametrize("kind", ["dense", "sparse", "diagonal", "repeated", "unsymmetric"])
@pytest.mark.parametrize("fit", [0.0, 1.0])
def test_the_bounds_hold_the_optimum(kind, fit):
    matrices, factor, b = instance(12, 6)
    matrices = {
        "sparse": matrices * (np.abs(matrices) > 0.5),
        "diagonal": matrices * np.eye(6),
        "repeated": np.concatenate([matrices[:6]] * 2),
        "unsymmetric": np.triu(matrices),
    }.get(kind, matrices)
    offset = np.diag(np.arange(6) / 10)
    x = cp.Variable(12, nonneg=True)
    combined = sum(x[i] * (m + m.T) / 2 for i, m in enumerate(matrices)) - offset
    cost = fit * cp.sum_squares(factor @ x - b) / 2 + b @ x / 10 + 3 * cp.lambda_max(combined)
    optimum = cp.Problem(cp.Minimize(cost), [cp.sum(x) == 2]).solve(cp.CLARABEL)

    stack = MatrixStack([sp.csr_array(m) for m in matrices] if kind == "sparse" else matrices)
    smooth = fit * pm.LeastSquares(factor, b) + pm.Linear(b / 10)
    problem = pm.Minimize(smooth + 3 * pm.MaxEigenvalue().of(stack, offset) + pm.Simplex(2))
    assert eigenvalue.estimate(structure_of(Model(problem)))
    result = pm.solve(problem, rtol=1e-8)
    assert result.converged and result.iterations < 60
    assert result.lower - 1e-6 <= optimum <= result.upper + 1e-6


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_it_takes_tens_of_eigendecompositions_in_any_units(scale):
    result = pm.solve(saddle(*instance(70, 20), scale), rtol=1e-8)
    assert result.converged and eigendecompositions(result) <= 60


def test_a_warm_start_saves_work():
    matrices, factor, b = instance(70, 20)
    nearby = saddle(matrices, factor, 1.01 * b)
    warm = pm.solve(nearby, start=pm.solve(saddle(matrices, factor, b)))
    assert warm.converged and eigendecompositions(warm) < eigendecompositions(pm.solve(nearby))


def test_first_order_steps_take_over_where_newton_has_no_start():
    """At the centre these matrices add up to zero, so their spectrum suggests no step."""
    matrix = instance(1, 4)[0][0]
    result = pm.solve(saddle(np.array([matrix, -matrix]), 5 * np.eye(2), [5, 0]))
    assert result.converged and not result.counts.solves


@pytest.mark.parametrize("seed", range(3))
def test_the_first_check_after_the_start_ends_the_run(seed):
    result = pm.solve(saddle(*instance(100, 50, seed)), rtol=0, atol=1e-5)
    assert result.converged and len(result.history) == 2
