"""`problem.solve(method="pommel")`: the structure that it keeps, and CVXPY's conventions."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse

import pommel as pm
import pommel.cvxpy
from pommel.apps.from_cvxpy.assembly import Translation
from pommel.problems.classes import costs_of

rng = np.random.default_rng(0)
A, b = rng.normal(size=(150, 80)), rng.normal(size=150)
Q, mean = A.T @ A / 150, rng.normal(size=80) / 10
signal, image = np.cumsum(rng.normal(size=80)), rng.normal(size=(12, 9))


def solved(objective, constraints=(), **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(method="pommel", **{"max_iter": 5000, **options})
    return problem


def twins(x, t, X):
    """Each model in CVXPY, and in Pommel."""
    simplex, squares = [cp.sum(x) == 1, x >= 0], cp.sum_squares(b - A @ x) / 2
    groups = np.arange(80).reshape(-1, 4)
    return {
        "lasso": (squares + 9 * cp.norm1(x), [], pm.LeastSquares(A, b) + 9 * pm.L1()),
        "group lasso": (
            squares + 9 * sum(cp.norm(x[group]) for group in groups),
            [x >= 0],
            pm.LeastSquares(A, b) + 9 * pm.GroupL2(groups) + pm.NonNegative(),
        ),
        "game": (cp.max(A @ x), simplex, pm.Max().of(A) + pm.Simplex()),
        "game with a level": (t, [A @ x <= t, *simplex], pm.Max().of(A) + pm.Simplex()),
        "portfolio": (
            cp.quad_form(x, Q) - mean @ x,
            [*simplex, x <= 0.05],
            pm.Quadratic(2 * Q, -mean) + pm.Simplex() + pm.Box(None, 0.05),
        ),
        "signal": (
            cp.sum_squares(x - signal) / 2 + cp.tv(x),
            [],
            pm.SquaredL2(signal) + pm.TotalVariation(),
        ),
        "image": (
            cp.sum_squares(X - image) / 2 + sum(cp.norm1(cp.diff(X, axis=k)) for k in (0, 1)) / 4,
            [],
            pm.SquaredL2(image) + pm.TotalVariation(isotropic=False) / 4,
        ),
    }


@pytest.mark.parametrize("name", twins(cp.Variable(80), cp.Variable(), cp.Variable((12, 9))))
def test_a_model_reaches_the_engine_of_its_twin(name):
    variables = cp.Variable(80), cp.Variable(), cp.Variable((12, 9))
    objective, constraints, twin = twins(*variables)[name]
    problem, direct = solved(cp.Minimize(objective), constraints), pm.minimize(twin)
    result = problem.solver_stats.extra_stats
    assert (result.engine, problem.status) == (direct.engine, cp.OPTIMAL)
    assert result.iterations <= 1.5 * direct.iterations
    assert problem.value == pytest.approx(direct.value, rel=2e-6) and result.gap < np.inf
    duals = [np.copy(constraint.dual_value) for constraint in constraints]
    problem.solve(solver=cp.CLARABEL)
    for ours, constraint in zip(duals, constraints, strict=True):
        if name != "group lasso":  # whose multipliers are not unique
            assert ours == pytest.approx(constraint.dual_value, abs=1e-4)


def test_isotropic_denoising_reaches_the_denoising_engine():
    X = cp.Variable(image.shape)
    problem = solved(cp.Minimize(cp.sum_squares(X - image) + cp.tv(X)), [X >= 0])
    direct = pm.minimize(2 * pm.SquaredL2(image) + pm.TotalVariation() + pm.NonNegative())
    assert problem.solver_stats.extra_stats.engine == direct.engine


def test_dense_data_are_not_copied():
    x, data = cp.Variable(80), cp.Constant(A)
    fit = cp.sum_squares(b - data @ x) + cp.sum(cp.logistic(-cp.multiply(np.sign(b), data @ x)))
    cost = costs_of(Translation(cp.Problem(cp.Minimize(fit), [-2 * (data @ x) <= 1])).problem)[0]
    matrices = [term.operator.explicit() for term in (*cost.smooth, *cost.composed)]
    assert [np.shares_memory(matrix, data.value) for matrix in matrices] == [True] * 3


def test_several_variables_and_their_attributes():
    x, c = cp.Variable(80, nonneg=True), cp.Variable(bounds=[-0.01, 0.01])
    S, N = cp.Variable((3, 3), PSD=True), cp.Variable((3, 3), NSD=True)
    D, E = cp.Variable((3, 3), diag=True), cp.Variable((3, 3), sparsity=[(0, 2), (1, 1)])
    target = image[:3, :3]
    fit = cp.sum_squares(A @ x + c - b) + sum(cp.sum_squares(M - target) for M in (S, N, D, E))
    problem = solved(cp.Minimize(fit), [cp.trace(S) <= cp.sum(x)], rtol=1e-8)
    ours = [problem.value, x.value, c.value, S.value, N.value, D.value.toarray()]
    entries = E.value_sparse.toarray()
    problem.solve(solver=cp.CLARABEL)
    theirs = [problem.value, x.value, c.value, S.value, N.value, D.value.toarray()]
    for one, other in zip([*ours, entries], [*theirs, E.value_sparse.toarray()], strict=True):
        assert one == pytest.approx(other, abs=1e-3)


def test_parameters_are_read_anew_and_the_last_result_is_the_start():
    x, weight = cp.Variable(80), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + weight * cp.norm1(x)))
    with pytest.raises(cp.error.ParameterError):
        problem.solve(method="pommel")
    for weight.value in (9.0, 3.0):
        expected = pm.minimize(pm.LeastSquares(A, b) + weight.value * pm.L1()).value
        assert problem.solve(method="pommel") == pytest.approx(expected)
    for warm_start in (True, False):
        problem.solve(method="pommel", warm_start=warm_start)
        assert (problem.solver_stats.num_iters == 0) == warm_start
    assert solved(problem.objective).solver_stats.num_iters == 0  # from the variable's value


def test_maximize_has_cvxpys_value_and_signs():
    x = cp.Variable(2)
    constraints = [x[0] + 2 * x[1] <= 4, x[0] == 1, x >= 0]
    problem = solved(cp.Maximize(x[0] + x[1] + 1), constraints)
    assert problem.value == pytest.approx(3.5) == problem.solution.opt_val
    assert np.hstack([c.dual_value for c in constraints]) == pytest.approx(
        [0.5, 0.5, 0, 0], abs=1e-6
    )


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_infeasible_and_unbounded(sense):
    x, sign = cp.Variable(2), 1 if sense is cp.Minimize else -1
    for constraints in (
        [x >= 1, x <= 0],
        [x >= 0, cp.sum(x) == 1, x <= 0.4],
        [cp.norm(x) <= 1, x[0] >= 2],
        [x >= 0, x <= 1, cp.Constant(1) <= 0],
    ):
        problem = solved(sense(x[0]), constraints)
        assert (problem.status, problem.value, x.value) == (cp.INFEASIBLE, sign * np.inf, None)
    problem = solved(sense(x[0]), [x[0] == x[1]])
    assert (problem.status, problem.value, x.value) == (cp.UNBOUNDED, -sign * np.inf, None)


def test_a_limit_gives_the_point_so_far_with_a_warning():
    x = cp.Variable(80)
    with pytest.warns(UserWarning, match="inaccurate.*iteration limit"):
        problem = solved(cp.Minimize(cp.norm1(A @ x - b)), max_iter=2)
    assert problem.status == cp.USER_LIMIT and x.value is not None


def test_cvxpys_usual_errors():
    x = cp.Variable(2)
    with pytest.raises(cp.DCPError):
        solved(cp.Maximize(cp.norm(x)))
    for constraint in (x == cp.Variable(2, integer=True), cp.FiniteSet(x, [0, 1])):
        with pytest.raises(cp.SolverError, match="mixed-integer"):
            solved(cp.Minimize(cp.norm(x)), [constraint])
    for bad in (np.nan, np.inf):
        with pytest.raises(ValueError, match="NaN"):
            solved(cp.Minimize(cp.norm(x - np.array([1, bad]))))
    with pytest.raises(cp.SolverError, match="qcp"):
        solved(cp.Minimize(cp.norm(x)), qcp=True)


def test_problems_that_cvxpy_rewrites_first():
    z, target = cp.Variable(2, complex=True), np.array([3 + 4j, 0.5j])
    solved(cp.Minimize(cp.sum_squares(z - target) / 2 + cp.norm1(z)), rtol=1e-9)
    assert z.value == pytest.approx([2.4 + 3.2j, 0], abs=1e-4)
    sides = cp.Variable(2, pos=True)
    assert solved(
        cp.Maximize(cp.prod(sides)), [cp.sum(sides) <= 4], gp=True
    ).value == pytest.approx(4, 1e-5)
    assert solved(cp.Minimize(cp.Constant(2))).value == 2


def test_a_partial_minimum():
    x, z = cp.Variable(), cp.Variable()
    inner = cp.Problem(cp.Minimize(cp.square(x - z) + cp.abs(z)))
    solved(
        cp.Minimize(partial_optimize(inner, opt_vars=[z], solver=cp.CLARABEL) + cp.square(x - 3))
    )
    assert x.value == pytest.approx(2.5, abs=1e-2)


def test_a_cut_of_a_cycle_has_a_proved_bound():
    n = 7
    laplacian = 2 * sparse.eye_array(n) - sparse.diags_array(
        [1.0] * 4, offsets=[-6, -1, 1, 6], shape=(n, n)
    )
    X = cp.Variable((n, n), PSD=True)
    problem = solved(cp.Maximize(cp.trace(laplacian @ X) / 4), [cp.diag(X) == 1])
    optimum = n * (1 + np.cos(np.pi / n)) / 2
    assert problem.value == pytest.approx(optimum, rel=1e-5)
    assert optimum <= -problem.solver_stats.extra_stats.lower <= optimum * (1 + 1e-4)


def test_cones_in_very_different_units_are_evened_out():
    x, units = cp.Variable(3), [1e-4, 1.0, 1e4]
    pairs = zip(units, np.eye(3), strict=True)
    cones = [cp.SOC(unit, unit * (x - centre)) for unit, centre in pairs]
    problem = solved(cp.Minimize(cp.sum(x) + 1), cones, max_iter=600)
    assert problem.status == cp.OPTIMAL
    assert x.value == pytest.approx(np.zeros(3), abs=1e-5)


def test_a_checkpoint_is_that_of_its_own_problem(tmp_path):
    x, path = cp.Variable(80), tmp_path / "run.npz"
    solved(cp.Minimize(cp.sum_squares(A @ x - b) + cp.norm1(x)), checkpoint=path)
    with pytest.raises(pm.InputError):
        solved(cp.Minimize(cp.sum_squares(A @ x - b) + 2 * cp.norm1(x)), checkpoint=path)


def test_a_poisson_regression_takes_newton_steps():
    random = np.random.default_rng(0)
    X = np.column_stack([np.ones(300), random.normal(50, 20, (300, 4))])
    counts, b = random.poisson(np.exp(X[:, 1] / 40)), cp.Variable(5)
    loss = cp.Minimize(cp.sum(cp.exp(X @ b)) - counts @ X @ b + cp.norm1(b[1:]))
    result = solved(loss, []).solver_stats.extra_stats
    assert result.converged and result.gap < np.inf and result.iterations <= 12
    assert result.value == pytest.approx(cp.Problem(loss).solve(cp.CLARABEL), rel=1e-6)


def test_a_large_image_runs_in_the_stencil_with_cvxpys_own_border():
    image = np.random.default_rng(0).random((128, 131))
    X = cp.Variable(image.shape)
    problem = solved(cp.Minimize(cp.sum_squares(X - image) / 2 + 0.1 * cp.tv(X)), [])
    result = problem.solver_stats.extra_stats
    assert result.converged and len(result.history) <= 3 and result.iterations < 300
    assert problem.objective.value == pytest.approx(result.lower, rel=2e-6)
