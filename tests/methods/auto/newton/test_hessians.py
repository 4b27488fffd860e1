"""Each way to form and solve with a Hessian, alone and in a run that calls for it."""

import numpy as np
import pytest
import scipy.sparse as sp

import pommel as pm
from pommel.methods.auto import newton
from pommel.methods.auto.newton import choice, hessians, objective
from pommel.methods.auto.newton.columns import Columns
from pommel.methods.auto.newton.curvature import Weighted
from tests.methods.auto.engines import Only, planned
from tests.methods.auto.newton.test_steps import correlated, free_last, solve

RNG = np.random.default_rng(0)
MATRIX = RNG.standard_normal((2100, 40)) * (RNG.random((2100, 40)) < 0.3)
WEIGHTS = RNG.random(2100) * (RNG.random(2100) < 0.98)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("stored", [np.asarray, np.asfortranarray, sp.csr_array])
def test_gram_matrices_of_changing_columns_are_the_products(stored, compiled):
    columns = Columns(stored(MATRIX), compiled)
    for working in map(np.array, ([1, 4, 9, 20], [0, 1, 4, 20, 33], [1, 33], range(40))):
        part = MATRIX[:, working]
        for weights in (2.0, WEIGHTS):
            exact = (part.T * weights) @ part
            np.testing.assert_allclose(columns.gram(working, weights, True), exact, atol=1e-3)
            np.testing.assert_allclose(columns.gram(working, weights, False), exact, atol=1e-10)


@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid")
@pytest.mark.parametrize("unit", [1e-25, 1e25])
def test_columns_beyond_the_range_of_float32_keep_their_digits(unit):
    matrix = MATRIX * np.r_[unit, np.ones(39)]
    found = Columns(matrix, True).gram(np.arange(3), WEIGHTS, True)
    np.testing.assert_allclose(found, (matrix[:, :3].T * WEIGHTS) @ matrix[:, :3], rtol=1e-9)


def iterative(products):
    return lambda *parts: hessians.Iterative(*parts, lambda: choice.dense(*parts), products)


@pytest.mark.parametrize(
    ("form", "error"),
    [
        (choice.dense, 1e-9),
        (lambda *parts: choice.orthogonal(*parts, np.inf), 1e-9),
        (choice.wide, 1e-6),
        (iterative(1), 1e-9),
        (iterative(1000), 3e-2),
    ],
)
@pytest.mark.parametrize("count", [6, 30])
def test_each_form_multiplies_and_solves(form, error, count):
    root, extra = MATRIX[:10], np.linspace(0.5, 2, 40)
    hessian = form([Weighted(Columns(root, False), np.arange(40), 3.0, False)], extra)
    matrix, free = 3 * root.T @ root + np.diag(extra), np.arange(count) + 3
    sides = MATRIX[20:22, free] + 1
    np.testing.assert_allclose(hessian.times(sides, free), sides @ matrix[free], atol=1e-12)
    residual = hessian.solve(free, sides) @ matrix[np.ix_(free, free)] - sides
    assert np.linalg.norm(residual) <= error * np.linalg.norm(sides)


@pytest.mark.parametrize("shape", [(30, 200), (150, 60)])
@pytest.mark.parametrize("limits", [pm.Box(None, None), pm.Box(-0.001, 0.01), pm.Simplex(0.1)])
def test_the_kernel_reaches_what_numpy_reaches(monkeypatch, shape, limits):
    cost = pm.LeastSquares(*correlated(*shape)) + 30 * pm.L1() + limits
    plain = pm.minimize(cost)
    monkeypatch.setattr(objective, "_is_large", lambda operator: True)
    compiled = pm.minimize(cost)
    assert compiled.converged and compiled.engine == plain.engine == "Newton steps on a working set"
    assert compiled.value == pytest.approx(plain.value, rel=1e-9)
    assert np.array_equal(compiled.x != 0, plain.x != 0)


def test_float32_gives_way_where_columns_lie_far_from_the_origin():
    rng = np.random.default_rng(0)
    centred = rng.standard_normal((6000, 100))
    labels = np.sign(centred[:, :5].sum(axis=1) + 2 * rng.standard_normal(6000))
    near, far = (
        solve(
            pm.Logistic(np.c_[centred + shift, np.ones(6000)], labels)
            + free_last(pm.SquaredL2(), 100),
            rtol=1e-7,
        )
        for shift in (0, 1e3)
    )
    assert far.value == pytest.approx(near.value, rel=2e-7) and far.iterations <= 12


def test_a_wide_ridge_is_solved_on_its_short_side():
    matrix, b = correlated(20, 600)
    result = solve(pm.LeastSquares(matrix, b) + 1e4 * pm.SquaredL2())
    exact = matrix.T @ np.linalg.solve(matrix @ matrix.T + 1e4 * np.eye(20), b)
    np.testing.assert_allclose(result.x, exact, atol=1e-6 * np.abs(exact).max())
    assert result.iterations <= 4


def test_a_large_sparse_ridge_takes_conjugate_gradients():
    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(4000), 3), rng.integers(3000, size=12000)
    matrix, b = sp.csr_array((np.ones(12000), places)), rng.standard_normal(4000)
    result = solve(pm.LeastSquares(matrix, b) + pm.SquaredL2())
    assert np.abs(matrix.T @ (matrix @ result.x - b) + result.x).max() < 1e-4
    assert 0 < result.counts.inner_iterations <= 120


@pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")
def test_a_group_too_large_to_factor_is_left_to_first_order_steps():
    v = np.linspace(1, 2, 30_000)
    cost = pm.Huber(1.0).of(pm.operators.Diagonal(v), v) + pm.L2()
    assert newton not in planned(pm.Minimize(cost))[:1]
    assert pm.minimize(cost, method=Only(newton), time_limit=60, max_iter=1).x.max() == 0


def test_nothing_is_factored_that_would_overrun_the_time_limit():
    shares = [Weighted(Columns(np.ones((2000, 3000)), False), np.arange(3000), 1.0, False)]
    assert choice.orthogonal(shares, np.ones(3000), 2e8) is None
    with pytest.raises(np.linalg.LinAlgError):
        choice.dense_within(shares, np.ones(3000), 1e8)
