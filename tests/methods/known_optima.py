"""One small problem of each class, with its optimum from CVXPY or a linear solve."""

from dataclasses import dataclass
from functools import cache
from itertools import islice

import cvxpy as cp
import numpy as np

import pommel as pm
from pommel._base import work
from pommel.operators import MatrixStack
from pommel.problems.model import Model

N, M = 6, 4
_random = np.random.default_rng(11)
TALL, TARGET = _random.standard_normal((10, N)), _random.standard_normal(10)
PAYOFF, COSTS = _random.uniform(-1, 1, (M, N)), _random.standard_normal(N)
FORM = np.diag(_random.uniform(0.05, 0.2, N))
SYMMETRIC = [m + m.T for m in _random.standard_normal((N, 3, 3)) / 3]
SKETCH = _random.standard_normal((7, 9))
DIFFERENCES = np.diff(np.eye(N), axis=0)
SKEW = np.triu(TALL[:N], 1) - np.triu(TALL[:N], 1).T
FIT = pm.LeastSquares(TALL, TARGET)
TIGHT = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}


@dataclass(frozen=True)
class Known:
    """A problem, its value (None if it has none) and a solution x."""

    problem: object
    value: float | None
    x: np.ndarray


def _known(problem, x, objective, constraints=()):
    program = cp.Problem(cp.Minimize(objective), list(constraints))
    program.solve(solver="CLARABEL", **TIGHT)
    return Known(problem, program.value, x.value)


def _fit(x):
    return cp.sum_squares(TALL @ x - TARGET) / 2


def _simplex(x, total=1):
    return [x >= 0, cp.sum(x) == total]


def lasso(x):
    return _known(pm.Minimize(FIT + 0.5 * pm.L1()), x, _fit(x) + 0.5 * cp.norm1(x))


def wide_lasso(x):
    objective = cp.sum_squares(PAYOFF @ x - TARGET[:M]) / 2 + 0.1 * cp.norm1(x)
    return _known(pm.Minimize(pm.LeastSquares(PAYOFF, TARGET[:M]) + 0.1 * pm.L1()), x, objective)


def simplex(x):
    return _known(pm.Minimize(FIT + pm.Simplex(2)), x, _fit(x), _simplex(x, 2))


def tilted_simplex(x):
    problem = pm.Minimize(FIT + 2 * pm.SquaredL2(COSTS) + pm.Linear(COSTS) + pm.Simplex())
    return _known(problem, x, _fit(x) + cp.sum_squares(x - COSTS) + COSTS @ x, _simplex(x))


def linear(x):
    return _known(pm.Minimize(pm.Linear(COSTS) + pm.Simplex()), x, COSTS @ x, _simplex(x))


def portfolio(x):
    level = np.sort(COSTS)[1]
    problem = pm.Minimize(FIT + pm.Quadratic(FORM) + pm.Simplex() + pm.Halfspace(COSTS, level))
    objective = _fit(x) + cp.quad_form(x, FORM) / 2
    return _known(problem, x, objective, [*_simplex(x), COSTS @ x <= level])


def product(x):
    sets = pm.SeparableSum([pm.Simplex(), pm.Simplex(3), pm.Box(-1, 1)], [2, 3, 1])
    constraints = [*_simplex(x[:2]), *_simplex(x[2:5], 3), cp.abs(x[5]) <= 1]
    problem = pm.Minimize(FIT + pm.Linear(COSTS) + sets)
    return _known(problem, x, _fit(x) + COSTS @ x, constraints)


def spectraplex(_):
    x = cp.Variable((3, 3), PSD=True)
    problem = pm.Minimize(pm.LeastSquares(SKETCH, TARGET[:7]) + pm.Spectraplex(), shape=(3, 3))
    objective = cp.sum_squares(SKETCH @ cp.vec(x, order="C") - TARGET[:7]) / 2
    return _known(problem, x, objective, [cp.trace(x) == 1])


def own(x):
    function = pm.Smooth(lambda u: np.sum(np.exp(u) - COSTS * u), lambda u: np.exp(u) - COSTS)
    problem = pm.Minimize(function + pm.Box(-1, 2), shape=N)
    return _known(problem, x, cp.sum(cp.exp(x)) - COSTS @ x, [x >= -1, x <= 2])


def game(x):
    return _known(pm.Saddle(PAYOFF, pm.Simplex(), pm.Simplex()), x, cp.max(PAYOFF @ x), _simplex(x))


def quadratic_game(x):
    problem = pm.Saddle(PAYOFF, FIT + pm.Simplex(), pm.Simplex())
    return _known(problem, x, _fit(x) + cp.max(PAYOFF @ x), _simplex(x))


def eigenvalue(x):
    problem = pm.Minimize(FIT + pm.MaxEigenvalue().of(MatrixStack(SYMMETRIC)) + pm.Simplex())
    top = cp.lambda_max(sum(x[i] * matrix for i, matrix in enumerate(SYMMETRIC)))
    return _known(problem, x, _fit(x) + top, _simplex(x))


def denoising(x):
    problem = pm.Minimize(pm.SquaredL2(COSTS) + 0.3 * pm.L1().of(DIFFERENCES, 0.1 * COSTS[1:]))
    penalty = 0.3 * cp.norm1(DIFFERENCES @ x - 0.1 * COSTS[1:])
    return _known(problem, x, cp.sum_squares(x - COSTS) / 2 + penalty)


def fused(x):
    problem = pm.Minimize(FIT + 0.2 * pm.L1() + 0.5 * pm.L1().of(DIFFERENCES))
    return _known(problem, x, _fit(x) + 0.2 * cp.norm1(x) + 0.5 * cp.norm1(DIFFERENCES @ x))


def concave(x):
    problem = pm.Saddle(PAYOFF, FIT + pm.Simplex(), 2 * pm.SquaredL2(TARGET[:M]))
    best = cp.sum_squares(PAYOFF @ x) / 4 + TARGET[:M] @ PAYOFF @ x
    return _known(problem, x, _fit(x) + best, _simplex(x))


def smooth_y(x):
    curvatures = np.arange(1.0, M + 1)
    y_cost = pm.Quadratic(np.diag(curvatures)) + pm.Box(-9, 9)
    best = cp.sum_squares(cp.multiply(curvatures**-0.5, PAYOFF @ x)) / 2
    return _known(pm.Saddle(PAYOFF, FIT + pm.Simplex(), y_cost), x, _fit(x) + best, _simplex(x))


def coupling(x):
    """The worst mixture of four squared residuals."""

    def residuals(u):
        return PAYOFF @ u - TARGET[:M]

    link = pm.Coupling(
        lambda u, y: y @ residuals(u) ** 2 / 2,
        lambda u, y: PAYOFF.T @ (y * residuals(u)),
        lambda u, y: residuals(u) ** 2 / 2,
        shapes=(N, M),
    )
    problem = pm.Saddle(link, pm.Simplex(), pm.Simplex())
    return _known(problem, x, cp.max(cp.square(residuals(x))) / 2, _simplex(x))


def constrained(x):
    problem = pm.Minimize(FIT + pm.Box(-0.1, 0.1).of(PAYOFF))
    return _known(problem, x, _fit(x), [cp.abs(PAYOFF @ x) <= 0.1])


def nash(_):
    problem = pm.Nash(PAYOFF, -0.5 * PAYOFF, pm.SquaredL2(COSTS), pm.SquaredL2(TARGET[:M]))
    jacobian = np.block([[np.eye(N), PAYOFF.T], [-0.5 * PAYOFF, np.eye(M)]])
    return Known(problem, None, np.linalg.solve(jacobian, np.r_[COSTS, TARGET[:M]])[:N])


def inequality(_):
    jacobian = SKEW + np.eye(N)
    problem = pm.VariationalInequality(lambda z: jacobian @ z - COSTS, pm.Box(-9, 9), N)
    return Known(problem, None, np.linalg.solve(jacobian, COSTS))


ENTROPIC = ["simplex", "tilted_simplex", "linear", "portfolio", "product", "spectraplex"]
COMPOSITE = ["lasso", "wide_lasso", "own", *ENTROPIC]
SMOOTHED = ["game", "quadratic_game", "eigenvalue", "denoising", "fused"]
ALL = [
    *COMPOSITE,
    *SMOOTHED,
    "concave",
    "smooth_y",
    "coupling",
    "constrained",
    "nash",
    "inequality",
]


@cache
def known(name):
    return globals()[name](cp.Variable(N))


def assert_solves(method, name, tolerance=1e-3):
    """The run ends solved, and its answer and bounds agree with the independent optimum."""
    case = known(name)
    result = pm.solve(case.problem, method, rtol=0, atol=tolerance, max_iter=20_000)
    assert result.status == "solved", result.message
    if case.value is None:
        np.testing.assert_allclose(result.x, case.x, atol=3 * tolerance**0.5)
    elif np.isfinite(result.gap):
        assert result.lower - 1e-8 <= case.value <= result.upper + 1e-8
        assert result.gap <= tolerance
    else:
        assert abs(result.value - case.value) <= 10 * tolerance
    return result


def iterates(method, problem, count, accuracy=0.0):
    """The first iterates of a method without the driver, each with the meter as it then stands."""
    model = Model(problem)
    model.accuracy = accuracy
    method.check(model)
    meter, steps = work.Meter(), method.iterate(model, model.start())

    def metered():
        with work.metered(meter):
            return next(steps, None)

    return ((iterate, meter) for iterate in islice(iter(metered, None), count))
