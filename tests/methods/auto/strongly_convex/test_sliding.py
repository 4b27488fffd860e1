import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import pommel as pm
from pommel.methods.auto.saddle import halpern
from pommel.methods.auto.strongly_convex import sliding
from pommel.operators import Convolution, Mask
from pommel.problems.certificates import reflection
from tests.apps.pictures import assert_brackets, blocks, optimum, squares
from tests.methods.auto.engines import Only, planned

SHAPE = (46, 45)  # just large enough for the stencil


def measured(shape, count):
    random = np.random.default_rng(0)
    matrix = random.choice([-1.0, 1.0], (count, np.prod(shape))) / np.sqrt(count)
    return matrix, matrix @ blocks(shape, 0).ravel() + 0.03 * random.standard_normal(count)


def slide(objective, shape=None, **options):
    problem = pm.Minimize(objective, shape)
    assert planned(problem).index(sliding) < planned(problem).index(halpern)
    result = pm.solve(problem, Only(sliding), **options)
    return result, sum(result.counts.gradients.values())


def test_dense_measurements_take_few_gradients():
    objective = pm.LeastSquares(*measured(SHAPE, 690)) + 0.1 * pm.TotalVariation()
    result, gradients = slide(objective, SHAPE)
    assert result.converged
    assert gradients <= 75
    assert result.counts.inner_iterations <= 12_000
    assert len(result.history) <= 8


@pytest.mark.parametrize(
    ("operator", "ceiling"),
    [
        (Convolution(np.outer([1, 2, 1], [1, 2, 1]) / 16, SHAPE, "reflect"), 150),
        (Mask(np.random.default_rng(0).random(SHAPE) < 0.5), 250),
    ],
)
def test_deblurring_and_inpainting(operator, ceiling):
    objective = (
        pm.LeastSquares(operator, operator @ blocks(SHAPE, 0.02)) + 0.01 * pm.TotalVariation()
    )
    result, gradients = slide(objective, rtol=1e-4)
    assert result.converged
    assert gradients <= ceiling
    assert result.counts.inner_iterations <= 40 * ceiling


def test_colour_in_the_stencil_agrees_with_numpy(monkeypatch):
    shape = (24, 30, 3)
    blur = Convolution(np.array([[0, 1, 0], [1, 8, 1], [0, 1, 0]]) / 12, shape)
    arguments = blur, blur @ blocks(shape), 0.02, shape
    fused = pm.imaging.reconstruct(*arguments, channel_axis=-1, rtol=1e-8)
    monkeypatch.setattr(sliding, "RESTORED_FROM", 10**9)
    plain = pm.imaging.reconstruct(*arguments, channel_axis=-1, rtol=1e-4)
    assert fused.converged
    assert plain.lower <= fused.upper <= plain.upper


def test_the_reflected_dual_is_a_true_and_better_bound(monkeypatch):
    blur = Convolution([[0.5, 0.5]], SHAPE, "zero")
    data = blur @ blocks(SHAPE, 0.02)
    problem = pm.Minimize(pm.LeastSquares(blur, data) + 0.01 * pm.TotalVariation())
    result = pm.solve(problem, rtol=1e-4)
    row = sparse.diags_array([0.5, 0.5], offsets=[0, 1], shape=(SHAPE[1],) * 2)
    matrix = sparse.kron(sparse.eye_array(SHAPE[0]), row)
    assert_brackets(result, optimum(squares(matrix, data), 0.01, SHAPE))
    monkeypatch.setattr(reflection, "_NEARLY", 1)
    assert pm.certify(problem, result.x, result.y).gap > 1.3 * result.gap


@pytest.mark.parametrize("max_iter", [1, 5, None])
def test_the_stencil_agrees_with_cvxpy(monkeypatch, max_iter):
    monkeypatch.setattr(sliding, "RESTORED_FROM", 0)
    matrix, data = measured((8, 7), 30)
    objective = pm.LeastSquares(matrix, data) + 0.05 * pm.TotalVariation() + pm.Box(0.1, 0.8)
    result, _ = slide(objective + 0.1 * pm.SquaredL2(0.5), (8, 7), max_iter=max_iter)
    assert result.converged == (max_iter is None)
    best = optimum(
        lambda x: squares(matrix, data)(x) + 0.05 * cp.sum_squares(x - 0.5),
        0.05,
        (8, 7),
        limits=lambda x: [x >= 0.1, x <= 0.8],
    )
    assert_brackets(result, best)


def test_a_fused_lasso_has_an_exact_prox():
    matrix, data = measured((80,), 40)
    labels = np.where(data > 0, 1.0, -1.0)
    penalty = 0.05 * pm.TotalVariation() + 0.01 * pm.L1()
    result, gradients = slide(pm.Logistic(matrix, labels) + penalty)
    assert result.converged
    assert result.counts.inner_iterations <= gradients + 20 <= 400

    def cost(x):
        return cp.sum(cp.logistic(-cp.multiply(labels, matrix @ x))) + 0.01 * cp.norm1(x)

    assert_brackets(result, optimum(cost, 0.05, (80,)))


@pytest.mark.parametrize("constrained", [False, True])
def test_any_cheap_coupling_slides_under_a_costly_gradient(constrained, monkeypatch):
    for finisher in ("interior", "newton"):
        monkeypatch.setattr(f"pommel.methods.auto.{finisher}.estimate", lambda structure: None)
    random = np.random.default_rng(0)
    matrix, data, link = (random.standard_normal(s) for s in ((40, 12), 40, (5, 12)))
    outer = pm.Box(-0.05, 0.05) if constrained else 3 * pm.L1()
    problem = pm.Minimize(pm.LeastSquares(matrix, data) + outer.of(link))
    assert planned(problem)[0] is not sliding
    problem._x.smooth[0].operator.cost = 1e9
    assert planned(problem).index(sliding) < planned(problem).index(halpern)
    result = pm.solve(problem, Only(sliding))
    assert result.converged
    assert sum(result.counts.gradients.values()) <= 60

    x = cp.Variable(12)
    cost = squares(matrix, data)(x) + (0 if constrained else 3 * cp.norm1(link @ x))
    limits = [cp.abs(link @ x) <= 0.05] if constrained else []
    assert result.value == pytest.approx(cp.Problem(cp.Minimize(cost), limits).solve(), rel=3e-6)
