import numpy as np
import pytest

import pommel as pm

INF = np.inf


def solve_and_warn(objective, shape=None):
    with pytest.warns(pm.ConvergenceWarning):
        return pm.minimize(objective, shape)


def scales(generator, count, decades):
    return 10.0 ** generator.uniform(-decades, decades, count)


def test_contradictory_rows_are_infeasible():
    result = solve_and_warn(pm.Linear([1.0]) + pm.Box([1, -INF], [INF, 0]).of([[1.0], [1.0]]))
    assert result.status == "infeasible"
    assert result.ray[0] < 0 < result.ray[1]
    assert result.ray.sum() == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("constraint", [pm.NonNegative(), pm.Box(0, INF).of([[1.0]])])
def test_a_falling_ray_is_unbounded(constraint):
    result = solve_and_warn(pm.Linear([-1.0]) + constraint)
    assert result.status == "unbounded"
    assert result.ray[0] > 0


@pytest.mark.parametrize("decades", [0, 3])
@pytest.mark.parametrize("seed", range(4))
def test_farkas_ray_of_a_random_system(seed, decades):
    generator = np.random.default_rng(seed)
    A, weights = generator.standard_normal((12, 6)), generator.uniform(0.5, 1, 11)
    b = generator.standard_normal(12)
    A[-1], b[-1] = -weights @ A[:-1], -weights @ b[:-1] - 1
    rows, columns = scales(generator, 12, decades), scales(generator, 6, decades)
    A, b = rows[:, None] * A * columns, rows * b
    cost = pm.Linear(generator.standard_normal(6) * columns)
    result = solve_and_warn(cost + pm.Box(-INF, b).of(A))
    assert result.status == "infeasible"
    assert (result.ray >= 0).all()
    assert (np.abs(A.T @ result.ray) <= 1e-11 * np.abs(A.T) @ result.ray).all()
    assert b @ result.ray < 0


@pytest.mark.parametrize("seed", range(4))
def test_ray_of_a_random_unbounded_quadratic_program(seed):
    generator = np.random.default_rng(seed)
    ray = generator.standard_normal(8)
    across = np.eye(8) - np.outer(ray, ray) / (ray @ ray)
    B, A = generator.standard_normal((7, 8)) @ across, generator.standard_normal((5, 8))
    A *= -np.sign(A @ ray)[:, None]
    c = across @ generator.standard_normal(8) - ray
    result = solve_and_warn(pm.Quadratic(B.T @ B, c) + pm.Box(-INF, -1).of(A))
    assert result.status == "unbounded"
    assert c @ result.ray < 0
    assert (A @ result.ray <= 1e-10).all()
    assert np.abs(B @ result.ray).max() < 1e-8


def test_a_descent_ray_with_no_feasible_point_is_infeasible():
    rows = pm.Box([1, -INF], [INF, 0]).of([[1.0, 0.0], [1.0, 0.0]])
    assert solve_and_warn(pm.Linear([0.0, -1.0]) + rows).status == "infeasible"


def test_a_row_that_the_simplex_cannot_meet_is_infeasible():
    result = solve_and_warn(pm.SquaredL2() + pm.Simplex() + pm.Box(4, 5).of([[1.0, 2.0, 3.0]]))
    assert result.status == "infeasible"


def test_a_row_outside_the_domain_of_the_entropy_is_infeasible():
    result = solve_and_warn(pm.Entropy() + pm.Box(-2, -1).of([[1.0, 2.0, 3.0]]))
    assert result.status == "infeasible"


@pytest.mark.parametrize("tiny", [1e-5, 1e-9, 1e-13])
def test_a_badly_scaled_feasible_problem_is_solved(tiny):
    A = np.array([[1.0, tiny], [1.0, 0.0]])
    result = pm.minimize(pm.Linear([0.0, 1.0]) + pm.Box([1, -INF], [INF, 0]).of(A))
    assert result.status == "solved"
    assert result.value == pytest.approx(1 / tiny, rel=1e-5)


def test_a_faint_curvature_is_not_unbounded():
    result = pm.minimize(pm.Quadratic(np.diag([1.0, 1e-14]), [0.0, -1.0]))
    assert result.status == "solved"
    assert result.value == pytest.approx(-0.5e14, rel=1e-6)


LOSSES = {
    "hinge": (pm.Hinge().of([[1.0, 2.0]]), [1.0, 2.0]),
    "huber": (pm.Huber(1.0).of([[1.0, 2.0]], [3.0]), [1.0, 2.0]),
    "logistic": (pm.Logistic([[1.0, 2.0]], [1]), [1.0, 2.0]),
    "log-sum-exp": (pm.LogSumExp(), [-0.5, -0.5]),
}


@pytest.mark.parametrize("name", LOSSES)
def test_a_slope_steeper_than_a_loss_is_unbounded(name):
    loss, slope = LOSSES[name]
    objective = loss + 1.5 * pm.Linear(slope)
    result = solve_and_warn(objective)
    assert result.status == "unbounded"
    assert objective(1e9 * result.ray) < -1e7


@pytest.mark.parametrize("name", LOSSES)
def test_a_slope_that_a_loss_can_match_is_not(name):
    loss, slope = LOSSES[name]
    share = 1.0 if name == "log-sum-exp" else 0.999
    objective = loss + share * pm.Linear(slope)
    assert pm.minimize(objective, start=[50, -80], max_iter=100).status != "unbounded"


def lagrangian(c, A, b):
    """min cᵀx over x ≥ 0 with Ax ≤ b."""
    return pm.Saddle(A, pm.Linear(c) + pm.NonNegative(), pm.Linear(b) + pm.NonNegative())


def test_a_saddle_problem_in_which_x_gains_for_ever_is_unbounded():
    with pytest.warns(pm.ConvergenceWarning, match="Whatever y"):
        result = pm.solve(lagrangian([-1, -1], [[1, -1]], [1]))
    assert result.status == "unbounded"
    assert 0 <= result.ray[0] <= result.ray[1] * (1 + 1e-11)


def test_a_saddle_problem_in_which_y_gains_for_ever_is_infeasible():
    with pytest.warns(pm.ConvergenceWarning, match="Whatever x"):
        result = pm.solve(lagrangian([1], [[-1], [1]], [-2, 1]))
    assert result.status == "infeasible"
    assert result.ray[0] <= result.ray[1] * (1 + 1e-11) < 2 * result.ray[0]


def test_a_bounded_opponent_can_stop_a_falling_cost():
    def status(reach):
        problem = pm.Saddle([[1.0]], pm.Linear([-1.0]), pm.Box(0, reach))
        return pm.solve(problem, start=([-5], [0]), max_iter=300).status

    assert status(1.001) != "unbounded"
    with pytest.warns(pm.ConvergenceWarning):
        assert status(0.999) == "unbounded"
