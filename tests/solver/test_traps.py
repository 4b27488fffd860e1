"""Valid problems that invite a false bound or a false `solved`. Each answer is known exactly."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel._base import work
from pommel.solver.checks import Checker
from tests.problems.gallery import TALL, A, G, b

pytestmark = pytest.mark.filterwarnings("error::pommel.ConvergenceWarning")

INF = np.inf
LASSO = TALL + pm.L1()
LEAST = TALL(np.linalg.lstsq(A, b)[0])


def test_a_slope_that_cancels_in_one_variable_excuses_none_in_another():
    """½(x₀ + x₁)² + (x₀ − x₁)/10 with x₀ ≥ −1 falls to −0.205. No matrix touches x₂."""
    form = pm.Quadratic([[1, 1, 0], [1, 1, 0], [0, 0, 0]], [0.1, -0.1, 0])
    problem = pm.Saddle([[0, 0, 1]], form + pm.Box([-1, -INF, 0], INF), pm.Simplex())
    assert pm.certify(problem, [0, 0, 0], [1]).lower <= -0.205


@pytest.mark.parametrize("constant", [1e9, -1e14, 1e18])
def test_an_added_constant_does_not_change_the_run(constant):
    plain, raised = pm.minimize(LASSO), pm.minimize(LASSO + constant)
    assert raised.status == "solved"
    assert np.array_equal(raised.x, plain.x)
    assert raised.lower < plain.value + constant < raised.upper


def test_the_constants_of_a_saddle_problem_have_opposite_signs():
    plain = pm.solve(pm.Saddle(G, pm.Simplex(), pm.Simplex()))
    raised = pm.solve(pm.Saddle(G, pm.Simplex() + 5, pm.Simplex() + 2))
    assert raised.status == "solved"
    assert raised.lower <= plain.value + 3 <= raised.upper


def test_a_constant_whose_rounding_exceeds_atol_stalls():
    with pytest.warns(pm.ConvergenceWarning, match="float64"):
        assert pm.minimize(LASSO + 1e12, rtol=0, atol=1e-6).status == "stalled"


def test_a_loose_rtol_does_not_magnify_the_allowance_for_rounding():
    game = pm.Saddle(np.array([[1.0, 2], [3, 1]]) + 1e12, pm.Simplex(), pm.Simplex())
    result = pm.solve(game, rtol=1e-3)
    assert result.status == "solved"
    assert result.gap < 0.1


def test_atol_does_not_excuse_a_constraint():
    result = pm.minimize(1e8 * pm.SquaredL2() + pm.Box(0.5, 0.5).of([[1.0, 1.0]]), atol=1)
    assert result.status == "solved"
    assert result.x == pytest.approx([0.25, 0.25], rel=1e-5)


NEARLY_SINGULAR = np.array([[1, -1], [1, -1 - 1e-7]])
FAINT = {
    "diagonal": pm.LeastSquares(np.diag([1, 1e-7]), [1, 1]),
    "rotated": pm.LeastSquares(NEARLY_SINGULAR, [1, 0]),
    "on a cone": pm.LeastSquares(NEARLY_SINGULAR, [1, 0]) + pm.NonNegative(),
}


@pytest.mark.parametrize("name", FAINT)
def test_a_small_residual_along_a_faint_curvature_does_not_end_the_run(name):
    """Each optimum is 0, ten million away from a point whose residual is 1e-7."""
    result = pm.minimize(FAINT[name], max_iter=400)
    assert result.status == "solved"
    assert result.value < 1e-6


def test_a_faint_curvature_that_cannot_be_factored_is_named():
    """Gradient steps would need millions of iterations here."""
    size = 5000
    matrix = sparse.diags_array(np.r_[np.ones(size), 1e-7])
    result = pm.minimize(pm.LeastSquares(aslinearoperator(matrix), np.ones(size + 1)), max_iter=40)
    assert result.status == "iteration_limit"
    assert "ill-conditioned" in result.message and "no finite gap" in result.message


def test_a_huge_variable_does_not_hide_a_contradiction():
    rows = pm.Box([1, -INF, 1e10], [INF, 0, 1e10]).of([[1, 0], [1, 0], [0, 1]])
    with pytest.warns(pm.ConvergenceWarning):
        assert pm.minimize(pm.Linear([1, 1]) + rows).status == "infeasible"


def test_a_huge_cost_does_not_hide_a_small_one():
    objective = pm.Linear([1e10, -1]) + pm.Box([1, 0], [2, 5e12]).of(np.eye(2))
    result = pm.minimize(objective, max_iter=400)
    assert result.status == "solved"
    assert result.value == pytest.approx(1e10 - 5e12, rel=1e-5)


@pytest.mark.parametrize("bound", [1e12, 1e20, 1e30])
def test_huge_bounds_stand_for_infinity(bound):
    result = pm.minimize(TALL + pm.Box(-bound, bound), max_iter=500)
    assert result.status == "solved"
    assert result.value == pytest.approx(LEAST, rel=1e-6)


def test_a_tiny_point_in_a_plain_box_keeps_its_gap():
    own = pm.Smooth(TALL, TALL.gradient)
    assert pm.certify(pm.Minimize(own + pm.Box(-1, 1), 20), np.full(20, 1e-14)).gap < INF


def test_an_optimum_of_zero_at_the_cold_start_of_a_bounded_set_ends():
    objective = 2 * pm.L1() + pm.Linear(np.sin(np.arange(30))).of(A / 10) + pm.L1Ball(3)
    result = pm.minimize(objective + pm.L2().of(G), max_iter=500)
    assert result.status == "solved"
    assert result.lower <= 0 == result.value


def test_a_warm_start_ends_at_once_where_the_cold_start_has_no_value():
    weights = np.array([1.0, 2, 3])
    barrier = pm.Smooth(lambda x: weights @ x - np.log(x).sum(), lambda x: weights - 1 / x)
    answer = pm.minimize(barrier, 3, start=np.ones(3))
    assert answer.status == "solved"
    assert answer.x == pytest.approx(1 / weights, rel=1e-4)
    assert pm.minimize(barrier, 3, start=answer).iterations == 0


def test_a_start_that_overflows_leaves_the_cold_start_with_its_certificate():
    with pytest.warns(pm.ConvergenceWarning):
        result = pm.minimize(LASSO, start=np.full(20, 1e200))
    assert result.status == "numerical_error"
    assert result.value == pytest.approx(LASSO(result.x))


def test_a_sparse_matrix_changed_between_solves_is_packed_again():
    from pommel.kernels.sparse import COMPILED_FROM

    generator = np.random.default_rng(0)
    matrix = sparse.csr_array(generator.standard_normal((COMPILED_FROM // 10 + 1, 10)))
    data = generator.standard_normal(matrix.shape[0])
    problem = pm.Minimize(pm.LeastSquares(matrix, data) + pm.Ball())
    before = pm.solve(problem, rtol=1e-10)
    matrix.data *= -1
    assert pm.solve(problem, rtol=1e-10).x == pytest.approx(-before.x, abs=1e-5)


def test_the_time_limit_breaks_off_a_factorisation(monkeypatch):
    def overdue(seconds):
        raise work.OutOfTime

    monkeypatch.setattr(work, "expect", overdue)
    assert pm.minimize(TALL, max_iter=0).gap == math.inf
    monkeypatch.undo()
    assert pm.minimize(TALL, max_iter=0).lower == pytest.approx(LEAST)


def test_ctrl_c_during_the_last_certificate_still_gives_the_result(monkeypatch):
    def interrupted(checker, deadline):
        raise KeyboardInterrupt

    monkeypatch.setattr(Checker, "finish", interrupted)
    result = pm.minimize(LASSO, method="fista", max_iter=3)
    assert result.status == "interrupted"
    assert result.value == pytest.approx(LASSO(result.x))


def test_a_scale_that_overflows_solves_nothing():
    game = pm.Saddle([[1.7e308, 1e308], [1.2e308, 1.6e308]], pm.Simplex(), pm.Simplex())
    assert not pm.solve(game, max_iter=0).converged
