"""Kinds of input that trouble users of first-order solvers, for every method that takes them."""

import math
import time
import tracemalloc

import numpy as np
import pytest

import pommel as pm
from pommel.solver.registry import catalogue

COUPLED = ["acc-sp-hpe", "nesterov-smoothing", "apd", "condat-vu", "acc-bd", "tseng-bd"]
COUPLED += ["inexact-forward-backward"]
GENERAL = ["auto", "tseng-mfbs", "korpelevich", "mirror-prox", "ags", "apg", "fista"]
GENERAL += ["apg-averaging"]
METHODS = [*GENERAL, *COUPLED, "m-ags", "forward-backward"]
# The methods that take each problem below. All others must refuse it.
TAKEN_BY = {
    "box": [*GENERAL, "m-ags", "forward-backward"],
    "game": [*GENERAL, *COUPLED],
    "quadratic game": [*GENERAL, *COUPLED, "m-ags"],
    "fused": [*GENERAL, *COUPLED, "m-ags"],
}
DIFFERENCES = np.array([[-1.0, 1, 0], [0, -1, 1]])
generator = np.random.default_rng(0)
A, b = generator.standard_normal((12, 8)), generator.standard_normal(12)
PAYOFF = generator.uniform(-1, 1, (6, 8))
PROBLEMS = {
    "box": pm.Minimize(pm.LeastSquares(A, b) + pm.Box(-0.1, 0.1)),
    "game": pm.Saddle(PAYOFF, pm.Simplex(), pm.Simplex()),
    "quadratic game": pm.Saddle(PAYOFF, pm.LeastSquares(A, b) + pm.Simplex(), pm.Simplex()),
    "fused": pm.Minimize(pm.LeastSquares(A, b) + pm.Box(-1, 1) + pm.L1().of(PAYOFF)),
}
PAIRS = [(name, method) for name in PROBLEMS for method in TAKEN_BY[name]]


def own_least_squares(lipschitz=None, gradient=None):
    return pm.Smooth(
        lambda x: 0.5 * np.sum((A @ x - b) ** 2),
        gradient or (lambda x: A.T @ (A @ x - b)),
        lipschitz,
    )


def with_own(smooth, coupled):
    if coupled:
        return pm.Saddle(PAYOFF, smooth + pm.Box(-1, 1), pm.Simplex())
    return pm.Minimize(smooth + pm.Box(-1, 1), 8)


OWN = [(False, m) for m in TAKEN_BY["box"]] + [(True, m) for m in TAKEN_BY["quadratic game"]]


def test_the_table_holds_every_method():
    assert sorted(METHODS) == sorted(name for name, _ in catalogue())


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_other_methods_refuse(name):
    for method in set(METHODS) - set(TAKEN_BY[name]):
        with pytest.raises(pm.InputError, match="cannot solve this problem"):
            pm.solve(PROBLEMS[name], method)


@pytest.mark.parametrize("unit", [1, 1e6, 1e-6])
def test_a_slightly_infeasible_dual_point_gives_a_finite_bound(unit):
    fit, x, y = pm.SquaredL2(unit * np.array([3, 0.5])), [2 * unit, 0], [1.0001 * unit, 0.5 * unit]
    for problem in (
        pm.Minimize(fit + unit * pm.L1()),
        pm.Minimize(fit + unit * pm.L1().of(np.eye(2))),
        pm.Saddle(np.eye(2), fit, (unit * pm.L1()).conjugate()),
    ):
        assert 2.62 * unit**2 < pm.certify(problem, x, y).lower <= 2.625 * unit**2


@pytest.mark.parametrize(("name", "method"), PAIRS)
def test_a_short_run_reports_what_its_points_give(name, method):
    problem = PROBLEMS[name]
    result = pm.solve(problem, method, max_iter=5)
    assert result.iterations <= 5
    again = pm.certify(problem, result.x, result.y)
    assert again.gap == pytest.approx(result.gap, rel=1e-6, abs=1e-12)
    if isinstance(problem, pm.Minimize):
        assert result.value == pytest.approx(problem.objective(result.x), rel=1e-12)
    else:
        paid = problem.x_cost(result.x) + result.y @ PAYOFF @ result.x
        assert result.value == pytest.approx(paid, rel=1e-12)
        assert min(result.x.min(), result.y.min()) >= 0
        assert [result.x.sum(), result.y.sum()] == pytest.approx([1, 1], abs=1e-14)


@pytest.mark.parametrize("method", TAKEN_BY["game"])
def test_units_and_constants_do_not_change_a_game(method):
    rtol = 1e-6 if method == "auto" else 1e-2
    iterations = []
    for s in (1e-8, 1, 1e8):
        for c in (0, 1e6 * s):
            game = pm.Saddle(s * np.array([[1.0, 2], [3, 1]]) + c, pm.Simplex(), pm.Simplex())
            result = pm.solve(game, method, rtol=rtol, max_iter=5000)
            assert result.status == "solved"
            assert result.y == pytest.approx([2 / 3, 1 / 3], abs=3 * rtol)
            assert (result.value - c) / s == pytest.approx(5 / 3, abs=3 * rtol)
            iterations.append(result.iterations)
    assert max(iterations) <= 2 * min(iterations) + 5


@pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")
@pytest.mark.parametrize("factor", [0.5, 1e6])
@pytest.mark.parametrize(("coupled", "method"), OWN)
def test_a_wrong_lipschitz_constant_leaves_the_certificate_true(coupled, method, factor):
    truth = pm.solve(with_own(pm.LeastSquares(A, b), coupled), rtol=1e-10)
    problem = with_own(own_least_squares(factor * np.linalg.norm(A, 2) ** 2), coupled)
    result = pm.solve(problem, method, max_iter=3000 if method == "auto" else 10)
    assert result.lower <= truth.upper
    assert truth.lower <= result.upper
    if method == "auto":
        assert result.status == "solved"
    elif result.status == "numerical_error":
        assert "Lipschitz" in result.message


@pytest.mark.parametrize("exp", [np.exp, np.vectorize(math.exp)])
def test_a_step_that_overflows_is_shortened(exp):
    f = pm.Smooth(lambda x: np.sum(exp(x) - 1000 * x), lambda x: exp(x) - 1000)
    result = pm.minimize(f, shape=1)
    assert result.status == "solved"
    assert result.x[0] == pytest.approx(math.log(1000), abs=1e-5)


FUSED = pm.Minimize(pm.SquaredL2([0, 0, 3]) + pm.L1().of(DIFFERENCES))


@pytest.mark.parametrize("method", TAKEN_BY["fused"])
def test_the_smallest_fused_problem(method):
    rtol = 1e-10 if method == "auto" else 1e-3
    result = pm.solve(FUSED, method, rtol=rtol)
    assert result.lower <= 2.25 <= result.upper <= 2.25 * (1 + 2 * rtol)
    assert result.x == pytest.approx([0.5, 0.5, 2], abs=3 * math.sqrt(rtol))


def gradient_that_fails(calls, failure):
    seen = []

    def gradient(x):
        seen.append(x)
        return A.T @ (A @ x - b) if len(seen) < calls else failure(x)

    return own_least_squares(gradient=gradient)


@pytest.mark.parametrize(("coupled", "method"), OWN)
def test_faults_in_a_users_gradient(coupled, method):
    def raises(x):
        raise LookupError("mine")

    with pytest.raises(LookupError, match="mine"):
        pm.solve(with_own(gradient_that_fails(3, raises), coupled), method)
    with pytest.raises(pm.InputError, match="shape"):
        pm.solve(with_own(gradient_that_fails(1, lambda x: x[:3]), coupled), method)
    for calls in (1, 3, 12):
        broken = with_own(gradient_that_fails(calls, lambda x: x * np.nan), coupled)
        with pytest.warns(pm.ConvergenceWarning):
            result = pm.solve(broken, method, rtol=1e-12)
        assert result.status == "numerical_error"
        assert np.isfinite(result.x).all()
        assert math.isfinite(result.gap) == (calls > 1)


def test_a_tall_matrix_is_not_squared():
    tall = np.random.default_rng(1).standard_normal((200_000, 10))
    objective = pm.LeastSquares(tall, tall @ np.linspace(-1, 1, 10)) + pm.Simplex()
    pm.minimize(objective, max_iter=1)
    tracemalloc.start()
    result = pm.minimize(objective)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "solved"
    assert peak < 3 * tall.nbytes


def test_data_with_columns_give_a_matrix_variable():
    generator = np.random.default_rng(2)
    square = np.eye(300) + generator.standard_normal((300, 300)) / 60
    data = generator.standard_normal((300, 10))
    result = pm.minimize(pm.LeastSquares(square, data))
    assert result.x == pytest.approx(np.linalg.solve(square, data), abs=1e-4)
    turned = pm.minimize(pm.LeastSquares(square, data * 1j))
    assert turned.x == pytest.approx(1j * result.x, abs=1e-4)


@pytest.mark.parametrize(("name", "method"), PAIRS)
def test_a_warm_start_from_the_answer_ends_at_once(name, method):
    answer = pm.solve(PROBLEMS[name])
    again = pm.solve(PROBLEMS[name], method, start=answer, max_iter=1)
    assert (again.status, again.iterations) == ("solved", 0)


def test_a_warm_start_after_a_small_change_beats_a_cold_one():
    generator = np.random.default_rng(3)
    wide, data = generator.standard_normal((60, 100)), generator.standard_normal(60)
    penalty = pm.L1() + pm.TotalVariation()
    before = pm.minimize(pm.LeastSquares(wide, data) + penalty)
    after = pm.LeastSquares(wide, data * (1 + 0.01 * generator.standard_normal(60))) + penalty
    warm, cold = pm.minimize(after, start=before), pm.minimize(after)
    assert warm.status == "solved"
    assert warm.history[-1].work < cold.history[-1].work


@pytest.mark.parametrize(("name", "method"), PAIRS)
def test_runs_repeat_bit_for_bit(name, method):
    random_state = np.random.get_state()[1].copy()  # noqa: NPY002
    slow = [None, lambda state: time.sleep(0.001)] * (10 if method == "auto" else 1)
    runs = [pm.solve(PROBLEMS[name], method, max_iter=20, callback=each) for each in slow]
    assert len({(run.x.tobytes(), run.gap, run.iterations) for run in runs}) == 1
    assert (np.random.get_state()[1] == random_state).all()  # noqa: NPY002


def test_an_unbounded_complex_problem_has_a_complex_ray():
    c = np.array([3 + 4j, 0.5j])
    with pytest.warns(pm.ConvergenceWarning):
        result = pm.minimize(pm.Linear(c) + pm.L1())
    assert result.status == "unbounded"
    assert np.vdot(c, result.ray).real + np.abs(result.ray).sum() < 0
