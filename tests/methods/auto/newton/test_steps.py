"""Newton's steps on a working set, against optimality conditions, closed forms and CVXPY."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pommel as pm
from pommel.methods.auto import newton
from tests.methods.auto.engines import Only

RNG = np.random.default_rng(0)
WIDE = RNG.standard_normal((200, 1024)) * (RNG.random((200, 1024)) < 0.3)
DATA = WIDE[:, :10].sum(axis=1) + RNG.standard_normal(200)


def solve(objective, **options):
    result = pm.minimize(objective, method=Only(newton), **{"rtol": 1e-9, **options})
    assert result.converged
    return result


def correlated(rows, columns, seed=0):
    """Columns in units from 1 to 1000, whose neighbours are nearly alike, and a target."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((rows, columns)).cumsum(axis=1) * np.logspace(0, 3, columns)
    signal = matrix[:, ::5] @ (rng.standard_normal(columns) / matrix.std(axis=0))[::5]
    return matrix, signal + rng.standard_normal(rows)


def free_last(penalty, count):
    return pm.SeparableSum([penalty, pm.Box(None, None)], [count, 1])


@pytest.mark.parametrize(
    ("loss", "weight"),
    [
        (pm.LeastSquares(WIDE, DATA), 10),
        (pm.LeastSquares(np.asfortranarray(WIDE), DATA), 0.5),
        (pm.LeastSquares(WIDE, DATA), 1e3),
        (pm.LeastSquares(WIDE * np.logspace(1, -2, 1024), DATA), 100),
        (pm.LeastSquares(sp.csc_array(WIDE), DATA), 10),
        (pm.Logistic(sp.csr_array(WIDE), np.sign(DATA)), 4),
        (pm.Huber(0.5).of(WIDE, DATA), 6),
        (pm.Quadratic(WIDE.T @ WIDE, -DATA @ WIDE) + DATA @ DATA / 2, 10),
    ],
)
def test_a_wide_lasso_meets_its_optimality_conditions_in_a_few_steps(loss, weight):
    result = solve(loss + weight * pm.L1())
    slope, used = loss.gradient(result.x) / weight, result.x != 0
    assert np.abs(slope).max() <= 1 + 1e-6 and result.iterations <= 20
    np.testing.assert_allclose(slope[used], -np.sign(result.x[used]), atol=1e-6)


MATRIX, TARGET = correlated(120, 15)
LABELS, WEIGHTS = np.sign(TARGET), np.linspace(1, 30, 15)
LOSSES = {
    "squares": (pm.LeastSquares(MATRIX, TARGET), lambda x: cp.sum_squares(MATRIX @ x - TARGET) / 2),
    "huber": (
        pm.Huber(0.3).of(MATRIX, TARGET),
        lambda x: cp.sum(cp.huber(MATRIX @ x - TARGET, 0.3)) / 2,
    ),
    "logistic": (
        pm.Logistic(MATRIX, LABELS),
        lambda x: cp.sum(cp.logistic(-cp.multiply(LABELS, MATRIX @ x))),
    ),
}
GROUPS = [[0, 7, 3], [1, 2], [4, 5, 6, 8], [9], [10, 11, 12, 13, 14]]
PENALTIES = {
    "ridge": (pm.SquaredL2(), lambda x: (cp.sum_squares(x) / 2, [])),
    "weights": (pm.L1().of(pm.operators.Diagonal(WEIGHTS)), lambda x: (WEIGHTS @ cp.abs(x), [])),
    "signs": (20 * pm.L1() + pm.NonNegative(), lambda x: (20 * cp.sum(x), [x >= 0])),
    "box and ridge": (
        20 * pm.L1() + pm.Box(-0.01, 0.02) + pm.SquaredL2(),
        lambda x: (20 * cp.norm1(x) + cp.sum_squares(x) / 2, [x >= -0.01, x <= 0.02]),
    ),
    "shifted": (
        50 * pm.L1().of(pm.operators.Identity(15), np.full(15, 0.01)),
        lambda x: (50 * cp.norm1(x - 0.01), []),
    ),
    "huber": (100 * pm.Huber(0.01), lambda x: (50 * cp.sum(cp.huber(x, 0.01)), [])),
    "intercept": (free_last(50 * pm.L1(), 14), lambda x: (50 * cp.norm1(x[:14]), [])),
    "groups": (300 * pm.GroupL2(GROUPS), lambda x: (300 * sum(cp.norm(x[g]) for g in GROUPS), [])),
    "sparse groups": (
        100 * pm.GroupL2(GROUPS) + 100 * pm.L1(),
        lambda x: (100 * sum(cp.norm(x[g]) for g in GROUPS) + 100 * cp.norm1(x), []),
    ),
    "simplex": (pm.Simplex(0.1), lambda x: (0, [x >= 0, cp.sum(x) == 0.1])),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_every_loss_under_every_penalty_reaches_the_optimum(loss, penalty):
    result = solve(LOSSES[loss][0] + PENALTIES[penalty][0], rtol=1e-7)
    x = cp.multiply(1 / MATRIX.std(axis=0), cp.Variable(15))
    extra, limits = PENALTIES[penalty][1](x)
    best = cp.Problem(cp.Minimize(LOSSES[loss][1](x) + extra), limits).solve(cp.CLARABEL)
    assert result.value == pytest.approx(best, rel=2e-6) and result.iterations <= 30


def test_a_zero_weight_leaves_the_other_zeros_exact():
    matrix = np.random.default_rng(1).standard_normal((80, 12))
    b = matrix[:, :3] @ [0.05, -2, 1] + 0.02 * np.cos(np.arange(80))
    weights = np.r_[0.0, np.full(11, 8.0)]
    result = pm.minimize(pm.LeastSquares(matrix, b) + pm.L1().of(pm.operators.Diagonal(weights)))
    assert result.converged and np.flatnonzero(result.x).tolist() == [0, 1, 2]
    used = matrix[:, :3]
    exact = np.linalg.solve(used.T @ used, used.T @ b - [0, -8, 8])
    np.testing.assert_allclose(result.x[:3], exact, rtol=1e-9)


@pytest.mark.parametrize("origin", [20240600, 1.7e9])
@pytest.mark.parametrize("weight", [0.0, 0.01])
def test_a_line_through_dates_or_time_stamps_has_the_right_slope(origin, weight):
    day = np.arange(1.0, 31.0)
    y = day + np.tile([0.5, -0.5], 15)
    fit = pm.LeastSquares(np.c_[origin + day, np.ones(30)], y)
    result = pm.minimize(fit + free_last(weight * pm.L1(), 1) if weight else fit)
    d, c = day - day.mean(), y - y.mean()
    slope = (d @ c - weight) / (d @ d)
    assert result.converged and result.x[0] == pytest.approx(slope, rel=1e-4)
    assert result.value == pytest.approx(np.sum((slope * d - c) ** 2) / 2 + weight * slope, 2e-6)


def solves(result):
    return sum(result.counts.solves.values())


def test_weights_signs_a_ridge_or_an_intercept_cost_little_more():
    fit, weights = pm.LeastSquares(WIDE, DATA), pm.operators.Diagonal(np.linspace(0, 20, 1024))
    plain = pm.minimize(fit + 10 * pm.L1())
    for changed in (
        fit + pm.L1().of(weights) + 5 * pm.L1(),
        fit + 10 * pm.L1() + pm.NonNegative(),
        fit + 10 * pm.L1() + pm.SquaredL2(),
        pm.LeastSquares(np.c_[WIDE, np.ones(200)], DATA + 5) + free_last(10 * pm.L1(), 1024),
    ):
        result = pm.minimize(changed)
        assert result.engine == newton.NAME and result.gap <= 1e-6 * result.value
        assert result.iterations <= 2 * plain.iterations and solves(result) <= 3 * solves(plain)


def test_a_warm_start_along_a_path_takes_a_step_or_two():
    fit, last, warm, cold = pm.LeastSquares(WIDE, DATA), None, [], []
    for weight in np.geomspace(20, 2, 12):
        warm.append(last := pm.minimize(fit + weight * pm.L1(), start=last))
        cold.append(pm.minimize(fit + weight * pm.L1()))
        assert last.value == pytest.approx(cold[-1].value, rel=1e-9)
    assert max(result.iterations for result in warm[1:]) <= 2
    assert sum(map(solves, warm)) <= 0.6 * sum(map(solves, cold))


def test_a_small_problem_loads_neither_numba_nor_scipy():
    code = (
        "import sys, numpy as np, pommel as pm;"
        "A = np.random.default_rng(0).standard_normal((300, 200));"
        "result = pm.minimize(pm.Logistic(A, np.sign(A[:, :9].sum(axis=1))) + pm.L1());"
        "print(result.status.value, {'numba', 'llvmlite', 'scipy.linalg'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "solved set()\n"
