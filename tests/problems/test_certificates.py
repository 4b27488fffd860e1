import math

import numpy as np
import pytest

import pommel as pm
from tests.problems.gallery import CONSTRAINED, FLAT, GALLERY, TALL, WIDE, A, D, G, b, optimum, w

# Clarabel's own accuracy.
SLACK = 2e-7


def brackets(certificate, value):
    room = SLACK * abs(value)
    return certificate.lower <= value + room and value - room <= certificate.upper


@pytest.mark.parametrize("name", GALLERY)
@pytest.mark.parametrize("max_iter", [1, 5, 50])
def test_bounds_hold_early(name, max_iter):
    assert brackets(pm.solve(GALLERY[name][0](1.0), max_iter=max_iter), optimum(name))


@pytest.mark.parametrize("name", GALLERY)
def test_the_answer_is_cvxpys_in_any_unit_in_like_steps(name):
    steps = []
    for unit in (1.0, 1e-8, 1e8):
        result = pm.solve(GALLERY[name][0](unit))
        assert result.status == "solved"
        assert result.value == pytest.approx(unit * optimum(name), rel=2e-6)
        assert brackets(result, unit * optimum(name))
        assert name in CONSTRAINED or result.gap <= 1e-6 * abs(result.value)
        steps.append(result.iterations)
    assert max(steps) <= 2 * min(steps)


@pytest.mark.parametrize("name", sorted(set(GALLERY) - CONSTRAINED))
def test_certify_needs_only_the_points(name):
    problem = GALLERY[name][0](1.0)
    result = pm.solve(problem, rtol=1e-9)
    y = result.y if isinstance(problem, pm.Saddle) else None
    certificate = pm.certify(problem, result.x.tolist(), y)
    assert brackets(certificate, optimum(name))
    assert certificate.gap <= 1e-6 * abs(optimum(name))


def test_certify_gives_the_textbook_bounds_of_a_game():
    x, y = np.full(20, 1 / 20), np.full(15, 1 / 15)
    certificate = pm.certify(pm.Saddle(G, pm.Simplex(), pm.Simplex()), x, y)
    assert certificate.lower == pytest.approx((y @ G).min(), rel=1e-12)
    assert certificate.upper == pytest.approx((G @ x).max(), rel=1e-12)


def test_a_point_outside_its_set_has_no_upper_bound():
    problem = pm.Minimize(TALL + pm.Ball(0.1))
    answer = pm.solve(problem)
    certificate = pm.certify(problem, 2 * answer.x)
    assert certificate.upper == math.inf
    assert certificate.lower <= answer.upper


@pytest.mark.parametrize("blur", [lambda x: x - 1e-9, np.float32])
def test_another_solvers_slightly_infeasible_points_keep_a_small_gap(blur):
    game = pm.Saddle(G, pm.Simplex(), pm.Simplex())
    answer = pm.solve(game, rtol=1e-9)
    certificate = pm.certify(game, blur(answer.x), blur(answer.y))
    assert certificate.lower <= answer.upper and answer.lower <= certificate.upper
    assert certificate.gap < 1e-6


def test_certify_finds_the_multipliers_of_the_best_replies():
    game = pm.Nash(G, -G, pm.Simplex() + pm.SquaredL2(), pm.Ball() + pm.L1().of(G.T))
    x = np.random.default_rng(0).dirichlet(np.ones(20))
    # No entry of x exceeds 1, so y = 0 is a best reply. The best reply to it is the centre.
    gains = (x @ x - 1 / 20) / 2
    assert pm.certify(game, x, np.zeros(15)).gap == pytest.approx(gains, rel=1e-6)


def test_sharpening_nears_the_true_gap_of_a_quadratic_game():
    problem, y = GALLERY["quadratic game"][0](1.0), np.full(15, 1 / 15)
    best_reply = pm.minimize(FLAT + pm.Linear(y @ G) + pm.Simplex(), rtol=1e-10)
    x = np.full(20, 1 / 20)
    slope = WIDE.T @ (WIDE @ x - w) + y @ G
    linearised = FLAT(x) + y @ G @ x + slope.min() - slope @ x
    lower = pm.certify(problem, x, y).lower
    assert best_reply.value - 0.2 * (best_reply.value - linearised) <= lower <= best_reply.value


def test_cancellation_cannot_give_a_zero_gap():
    game = pm.Saddle(1e16 + np.array([[2.0, 4], [6, 2]]), pm.Simplex(), pm.Simplex())
    assert pm.certify(game, [0.5, 0.5], [0.5, 0.5]).gap >= 1


def test_a_wrong_constant_is_no_part_of_a_certificate():
    def problem(lipschitz):
        own = pm.Smooth(TALL, lambda x: A.T @ (A @ x - b), lipschitz)
        return pm.Minimize(own + pm.Box(-1, 1) + pm.L1().of(D))

    points = np.linspace(-0.1, 0.1, 20), np.zeros(19)
    assert pm.certify(problem(1e-9), *points) == pm.certify(problem(1e9), *points)


def test_the_residual_is_that_of_an_epsilon_subgradient():
    own = pm.Smooth(TALL, lambda x: A.T @ (A @ x - b))
    result = pm.minimize(own + pm.NonNegative(), 20, method="fista", max_iter=3)
    best = pm.minimize(TALL + pm.NonNegative(), rtol=1e-12)
    assert result.gap == math.inf
    reach = result.residual * np.linalg.norm(result.x - best.x) + result.epsilon
    assert 0 < result.value - best.value <= reach


def test_a_users_prox_gives_a_proof_with_a_strongly_convex_term():
    own = pm.Proximable(lambda x: np.abs(x).sum(), lambda x, t: x - np.clip(x, -t, t))
    result = pm.minimize(TALL + 2 * own)
    assert result.gap <= 1e-6 * result.value
    assert brackets(result, optimum("lasso"))


def test_a_users_prox_beside_a_squared_norm_ends_on_its_residual():
    own = pm.Proximable(lambda x: np.abs(x).sum(), lambda x, t: x - np.clip(x, -t, t))
    result = pm.minimize(pm.SquaredL2([3, 0.5]) + own)
    assert result.status == "solved"
    assert result.x == pytest.approx([2, 0])


def test_a_nash_gap_is_what_the_players_could_gain():
    x_pays, y_pays = np.array([[1.0, 2], [0, 3]]), np.array([[2.0, 0], [1, 5]])
    x, y = np.array([0.3, 0.7]), np.array([0.6, 0.4])
    gains = y @ x_pays @ x - (y @ x_pays).min() + y @ y_pays @ x - (y_pays @ x).min()
    certificate = pm.certify(pm.Nash(x_pays, y_pays, pm.Simplex(), pm.Simplex()), x, y)
    assert certificate.gap == pytest.approx(gains, rel=1e-12)


def test_the_gap_of_a_variational_inequality_is_its_gap_function():
    z, turn = np.array([0.5, -0.25]), np.array([[1.0, 2], [-2, 1]])
    problem = pm.VariationalInequality(lambda z: turn @ z + 1, pm.Box(-1, 1), 2)
    field = turn @ z + 1
    assert pm.certify(problem, z).gap == pytest.approx(field @ z + np.abs(field).sum(), rel=1e-12)
