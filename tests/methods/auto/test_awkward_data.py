"""Models on which the first engine that the plan picks does badly."""

import cvxpy as cp
import numpy as np
import pytest

import pommel as pm


def correlated(rows, columns):
    random = np.random.default_rng(0)
    A = random.standard_normal((rows, columns)).cumsum(axis=1) + 3
    return A, A[:, ::7].sum(axis=1) + random.standard_normal(rows)


def optimum(objective):
    return cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)


@pytest.mark.parametrize("extra", [0.0, 0.5])
def test_entries_outside_every_group_get_a_gap(extra):
    A, b = correlated(200, 12)
    labels, groups, x = np.sign(b - b.mean()), np.arange(9).reshape(3, 3), cp.Variable(12)
    result = pm.minimize(pm.Logistic(A, labels) + 2 * pm.GroupL2(groups) + extra * pm.L1())
    penalty = 2 * sum(cp.norm(x[group]) for group in groups) + extra * cp.norm1(x)
    best = optimum(cp.sum(cp.logistic(-cp.multiply(labels, A @ x))) + penalty)
    assert result.converged and result.gap <= 1e-6 * best
    assert result.lower - 1e-7 * best <= best <= result.upper + 1e-7 * best


def test_steps_with_long_inner_loops_hand_over_early():
    A, b = correlated(60, 500)
    D, x = np.diff(np.eye(500), axis=0), cp.Variable(500)
    result = pm.minimize(pm.LeastSquares(A, b) + 30 * pm.L1().of(D), max_iter=150)
    assert result.converged
    assert result.value == pytest.approx(
        optimum(cp.sum_squares(A @ x - b) / 2 + 30 * cp.tv(x)), rel=2e-6
    )


def test_a_tall_fit_keeps_its_accuracy_through_the_gram_matrix():
    A, b = correlated(3000, 8)
    B, X = np.column_stack([b, b**2 / 10]), cp.Variable((8, 2))
    result = pm.minimize(pm.LeastSquares(A, B) + 500 * pm.Nuclear(), rtol=1e-10)
    assert result.converged and result.iterations > 64
    best = optimum(cp.sum_squares(A @ X - B) / 2 + 500 * cp.normNuc(X))
    assert result.value == pytest.approx(best, rel=1e-6)


def test_a_homogeneous_problem_whose_answer_is_zero_ends_soon():
    A = np.random.default_rng(0).standard_normal((300, 8))
    with pytest.warns(pm.ConvergenceWarning, match="float64"):
        result = pm.minimize(pm.Max().of(A) + pm.L1Ball(1))
    assert -1e-12 < result.lower <= 0 <= result.upper < 1e-12
    assert result.iterations < 500
