"""The IPP-CO framework and its two methods: every class of problem, and the paper's rates."""

import math
from itertools import islice

import numpy as np
import pytest

import pommel as pm
from pommel.methods.monteiro_svaiter import (
    IPPCO,
    ForwardBackward,
    InexactForwardBackward,
    ProximalStep,
)
from tests.methods.known_optima import (
    COMPOSITE,
    ENTROPIC,
    FIT,
    PAYOFF,
    SMOOTHED,
    TALL,
    TARGET,
    M,
    N,
    assert_solves,
    known,
)

CONSTANT = np.linalg.norm(TALL, 2) ** 2


class Halving(IPPCO):
    """A researcher's method: ever shorter gradient steps, until the framework takes one."""

    def candidates(self, problem, anchor):
        value, gradient = problem.value(anchor), problem.gradient(anchor)
        for step in 8 / problem.lipschitz / 2.0 ** np.arange(5):
            x = problem.prox(anchor - step * gradient, step)
            yield ProximalStep(x, problem.value(x) - value - np.vdot(gradient, x - anchor), step)


@pytest.mark.parametrize("name", [*COMPOSITE, "concave"])
@pytest.mark.parametrize(
    "method", ["forward-backward", ForwardBackward(adaptive=True), Halving()], ids=str
)
def test_forward_backward(method, name):
    assert_solves(method, name, 1e-5)


@pytest.mark.parametrize("name", ENTROPIC)
def test_forward_backward_by_entropy(name):
    assert_solves(ForwardBackward(geometry="entropy", sigma=1, adaptive=True), name)


@pytest.mark.parametrize("name", [*SMOOTHED, "concave", "smooth_y", "coupling"])
def test_inexact_forward_backward(name):
    assert_solves(
        "inexact-forward-backward", name, 1e-6 if name in ("concave", "smooth_y") else 1e-2
    )


@pytest.mark.parametrize(
    ("method", "name", "reason"),
    [
        *(("forward-backward", name, "not smooth") for name in [*SMOOTHED, "constrained"]),
        ("forward-backward", "coupling", "bilinear"),
        ("forward-backward", "nash", "saddle function"),
        ("inexact-forward-backward", "lasso", "two coupled blocks"),
        ("inexact-forward-backward", "constrained", "bounded set"),
        ("inexact-forward-backward", "nash", "saddle function"),
        ("inexact-forward-backward", "inequality", "two players"),
    ],
)
def test_refusals_name_the_assumption(method, name, reason):
    with pytest.raises(pm.InputError, match=reason):
        pm.solve(known(name).problem, method)


def assert_subgradient(objective, triple, others):
    for u in others:
        lower = objective(triple.point) + triple.residual @ (u - triple.point) - triple.epsilon
        assert objective(u) >= lower - 1e-10


def assert_rates(steps, objective, case, sigma, others):
    """(3), and Theorem 2.5 with its sums Λ and Θ."""
    distance = np.linalg.norm(steps[0].anchor - case.x)
    total = weighted = 0.0
    for k, (anchor, triple, mean) in enumerate(steps, start=1):
        move = triple.point - anchor
        np.testing.assert_allclose(triple.residual, -move / triple.step)
        assert 2 * triple.step * triple.epsilon <= sigma * (move @ move) * (1 + 1e-12)
        assert_subgradient(objective, triple, [case.x, anchor, *others])
        assert_subgradient(objective, mean, [case.x, anchor])
        total += triple.step
        weighted += triple.step * total
        assert mean.step == pytest.approx(total)
        assert objective(triple.point) - case.value <= distance**2 / (2 * total)
        best = min((step.triple for step in steps[:k]), key=lambda t: t.residual @ t.residual)
        assert np.linalg.norm(best.residual) <= distance / math.sqrt((1 - sigma) * weighted)
        assert best.epsilon <= sigma * distance**2 * best.step / (2 * (1 - sigma) * weighted)


@pytest.mark.parametrize(
    "method",
    [ForwardBackward(sigma=0.5), ForwardBackward(sigma=0.5, adaptive=True), Halving(sigma=0.5)],
    ids=str,
)
def test_theorem_2_5(method):
    case, others = known("lasso"), np.random.default_rng(0).standard_normal((2, N))
    steps = list(islice(method.trace(case.problem), 30))
    assert_rates(steps, case.problem.objective, case, 0.5, others)


def test_corollaries_2_6_and_3_4():
    case, sigma = known("lasso"), 0.5
    distance, passed = np.linalg.norm(case.x), []
    trace = ForwardBackward(sigma=sigma, lipschitz=CONSTANT).trace(case.problem)
    for k, (anchor, triple, _) in enumerate(islice(trace, 60), start=1):
        assert triple.step == sigma / CONSTANT
        error = case.problem.objective(triple.point) - case.value
        assert error <= CONSTANT * distance**2 / (2 * k * sigma)
        exact = triple.residual - FIT.gradient(anchor) + FIT.gradient(triple.point)
        passed.append((np.linalg.norm(triple.residual), triple.epsilon, np.linalg.norm(exact)))
        residual, epsilon, exact_residual = min(passed)
        bound = math.sqrt(2 / (1 - sigma)) * CONSTANT * distance / (sigma * k)
        assert residual <= bound
        assert epsilon <= CONSTANT * distance**2 / ((1 - sigma) * k**2)
        assert exact_residual <= (1 + sigma) * bound


@pytest.mark.parametrize("tolerance", [(1e-1, 1e-2), (1e-3, 1e-4), (1.0, 1e-7)])
def test_theorem_4_4(tolerance):
    """Algorithm II is IPP-CO until it ends, soon enough, with a (ρ̄, ε̄)-residual."""
    case, sigma = known("smooth_y"), 0.5

    def objective(x):
        return FIT(x) + (PAYOFF @ x) ** 2 @ (1 / np.arange(1.0, M + 1)) / 2

    method = InexactForwardBackward(sigma=sigma, share=0.5, tolerance=tolerance)
    *steps, (_, last, _) = method.trace(case.problem)
    assert_rates(steps, objective, case, sigma, np.eye(N)[:2])
    assert_subgradient(objective, last, np.eye(N))
    assert np.linalg.norm(last.residual) <= tolerance[0]
    assert last.epsilon <= tolerance[1]
    # Corollary 2.6(b) gives the constants that the theorem leaves out.
    reach = np.linalg.norm(steps[0].anchor - case.x) / math.sqrt(1 - sigma)
    counts = (
        math.sqrt(2) / (last.step * tolerance[0]),
        math.sqrt(sigma / (last.step * tolerance[1])),
    )
    assert len(steps) <= reach * max(counts)


def test_a_coupling_that_is_strongly_concave_on_the_user_s_word():
    link = pm.Coupling(
        lambda x, y: y @ (PAYOFF @ x + 2 * TARGET[:M] - y) - TARGET[:M] @ TARGET[:M],
        lambda x, y: PAYOFF.T @ y,
        lambda x, y: PAYOFF @ x + 2 * TARGET[:M] - 2 * y,
        shapes=(N, M),
    )
    problem = pm.Saddle(link, FIT + pm.Simplex(), None)
    result = pm.solve(problem, InexactForwardBackward(strong_concavity=2))
    assert result.converged
    np.testing.assert_allclose(result.x, known("concave").x, atol=1e-3)


def test_a_step_that_fails_the_error_test_ends_the_run():
    class Reckless(Halving):
        def candidates(self, problem, anchor):
            return islice(super().candidates(problem, anchor), 1)

    with pytest.warns(pm.ConvergenceWarning, match="error test"):
        assert pm.solve(known("lasso").problem, Reckless()).status == "numerical_error"


def test_rounding_in_a_researcher_s_epsilon_is_forgiven():
    steps = list(islice(Halving().trace(known("lasso").problem), 400))
    assert np.linalg.norm(steps[-1].triple.residual) < 1e-6
