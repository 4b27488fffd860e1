"""Bounds under constraints, and the proofs that none can be met."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel.operators import Difference, Identity
from tests.problems import exact

INF = np.inf
rng = np.random.default_rng(5)


@pytest.mark.parametrize("first", range(0, 30, 10))
def test_no_bound_excludes_a_planted_optimum(first):
    outcomes = [exact.judge(seed) for seed in range(first, first + 10)]
    assert [fault for faults, _, _ in outcomes for fault in faults] == []
    assert all(tight for _, tight, _ in outcomes)
    assert sum(proved for _, _, proved in outcomes) >= 8


@pytest.mark.parametrize("ball", [pm.L1Ball, pm.Ball])
def test_a_ball_of_images_in_tiny_units_is_not_taken_for_rounding(ball):
    K, b = 1e-15 * np.array([[4.0, 1.0], [0.0, 0.0], [-3.0, 2.0]]), 1e-8 * np.array([1, 0.3, -1])
    result = pm.minimize(pm.L1Ball(3e7) + ball(1e-8).of(K, b))
    assert result.converged and np.linalg.norm(K @ result.x - b) <= 1.00001e-8


@pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")
@pytest.mark.parametrize("unit", [1.0, 1e-10])
def test_a_small_row_of_a_matrix_free_operator_must_hold_too(unit):
    rows, ends = aslinearoperator(np.array([[1.0, 1], [unit, -unit]])), np.array([2, unit])
    result = pm.minimize(pm.SquaredL2() + pm.Box(ends, ends).of(rows), max_iter=300)
    assert result.x == pytest.approx([1.5, 0.5], rel=1e-4) if result.converged else unit < 1


def test_a_huge_point_hides_no_violation_in_its_rounding():
    """The least t with t + a − b ≥ 1 and a ≤ b is 1."""
    rows = pm.Box([1, -INF], [INF, 0]).of([[1, 1, -1], [0, 1, -1]])
    problem = pm.Minimize(pm.Linear([1, 0, 0]) + pm.NonNegative() + rows)
    assert pm.certify(problem, [0, 1e16, 1e16], [0, 0]).upper >= 1
    assert pm.solve(problem, start=([0, 1e16, 1e16], [0, 0]), max_iter=0).upper >= 1


def test_huge_multipliers_hide_no_slope_in_their_rounding():
    """The least −a with a = b, said twice, and b ≤ 1 is −1."""
    rows = pm.Box(0, 0).of([[1, -1], [1, -1]])
    problem = pm.Minimize(pm.Linear([-1, 0]) + pm.Box(0, [INF, 1]) + rows)
    assert pm.certify(problem, [0, 0], [1e17, -1e17]).lower <= -1


def transport(size=9):
    masses = rng.random((2, size))
    ones, each = np.ones((1, size)), sparse.eye_array(size)
    sums = sparse.vstack([sparse.kron(each, ones), sparse.kron(ones, each)], format="csr")
    return rng.random(size**2), sums, (masses / masses.sum(axis=1, keepdims=True)).ravel()


COSTS, SUMS, MASSES = transport()
TRANSPORT = pm.Minimize(pm.Linear(COSTS) + pm.NonNegative() + pm.Box(MASSES, MASSES).of(SUMS))
VERTEX = optimize.linprog(COSTS, A_eq=SUMS, b_eq=MASSES)


def test_transport_ends_on_its_vertex():
    result = pm.solve(TRANSPORT)
    assert result.lower - 1e-12 <= VERTEX.fun <= result.upper + 1e-12
    assert result.gap <= 1e-6 * VERTEX.fun
    assert np.array_equal(result.x == 0, VERTEX.x < 1e-12)
    assert SUMS @ result.x == pytest.approx(MASSES, rel=1e-14, abs=0)


@pytest.mark.parametrize("y", [-VERTEX.eqlin.marginals, None], ids=["multipliers", "none"])
def test_another_solvers_point_gets_the_same_proof(y):
    blurred = VERTEX.x + 1e-10 * rng.standard_normal(VERTEX.x.size)
    proof = pm.certify(TRANSPORT, blurred, y)
    assert proof.lower - 1e-12 <= VERTEX.fun <= proof.upper + 1e-12
    assert proof.gap <= 1e-7 * VERTEX.fun


def test_certify_speaks_of_the_point_given():
    spread = np.outer(MASSES[:9], MASSES[9:]).ravel()
    assert pm.certify(TRANSPORT, spread).upper >= COSTS @ spread > 1.1 * VERTEX.fun
    astray = pm.certify(TRANSPORT, 1.01 * VERTEX.x)
    assert astray.upper == INF
    assert astray.lower == pytest.approx(VERTEX.fun)


def test_a_bound_left_by_rounding_is_met_to_rounding():
    rows = pm.Box([-2e-16, 1], [-2e-16, 1]).of([[1, 1, 0], [0, 1, 1]])
    result = pm.minimize(pm.Linear([1, 1, 1]) + pm.NonNegative() + rows)
    assert result.x.tolist() == [0, 0, 1]
    assert result.gap < 1e-9


def test_isotonic_regression_is_monotone_and_proved():
    data = np.sqrt(np.arange(200.0)) + rng.standard_normal(200)
    result = pm.minimize(pm.SquaredL2(data) + pm.NonNegative().of(Difference(200)))
    best = np.sum((optimize.isotonic_regression(data).x - data) ** 2) / 2
    assert result.lower <= best <= result.upper <= result.lower + 1e-6 * best
    assert np.diff(result.x).min() >= -1e-14


@pytest.mark.parametrize("trading", [0.02 * pm.L1(), pm.L1Ball(0.5)], ids=["cost", "cap"])
def test_a_portfolio_with_sector_bands_keeps_untraded_weights_exactly(trading):
    generator, previous = np.random.default_rng(1), np.full(30, 1 / 30)
    sectors = np.eye(3).repeat(10, axis=1)
    risk = pm.LeastSquares(generator.standard_normal((5, 30))) + 0.1 * pm.SquaredL2()
    bands = pm.Box([0.4, 0, 0], [1, 0.3, 0.3]).of(sectors)
    mean = pm.Linear(-0.03 * generator.standard_normal(30))
    result = pm.minimize(risk + mean + bands + pm.Simplex() + trading.of(Identity(30), previous))
    assert result.gap <= 1e-6 * abs(result.value)
    assert (sectors @ result.x)[0] >= 0.4 - 1e-15
    assert 0 < (result.x == previous).sum() == (np.abs(result.x - previous) < 1e-7).sum()


def test_the_message_names_the_rows_in_conflict():
    """x₁ ≤ x₂, x₂ ≤ x₃ and x₃ ≤ x₁ − 1, among rows that are harmless."""
    harmless, cycle = rng.random((40, 6)), np.eye(6)[[1, 2, 3]] - np.eye(6)[[2, 3, 1]]
    first = pm.Box(None, np.r_[np.full(40, 50), 0, 0]).of(np.r_[harmless, cycle[:2]])
    objective = pm.SquaredL2(np.arange(6)) + first + pm.NonNegative().of(-cycle[2:], 1)
    with pytest.warns(pm.ConvergenceWarning):
        result = pm.minimize(objective)
    assert result.status == "infeasible"
    assert np.flatnonzero(result.ray).tolist() == [40, 41, 42]
    assert "rows 40 and 41 of the term 'Box'; row 0 of the term 'NonNegative'" in result.message


def test_the_trace_gives_a_lower_bound_over_the_semidefinite_cone():
    """Lovász's number of a pentagon is √5."""
    rows = np.zeros((6, 5, 5))
    rows[0], edges = np.eye(5), np.arange(5)
    rows[edges + 1, edges, edges - 1] = rows[edges + 1, edges - 1, edges] = 1
    equations = pm.Box(*[np.eye(6)[0]] * 2).of(rows.reshape(6, 25))
    problem = pm.Minimize(pm.Linear(-1.0) + pm.PSDCone() + equations, (5, 5))
    assert -INF < pm.certify(problem, np.eye(5) / 5, rng.standard_normal(6)).lower <= -np.sqrt(5)
    result = pm.solve(problem, max_iter=500)
    assert result.status == "solved"
    assert -np.sqrt(5) - 1e-4 <= result.lower <= -np.sqrt(5)
