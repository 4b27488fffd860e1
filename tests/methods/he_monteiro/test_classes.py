"""Each method on each class that it takes, its refusals, and its constants."""

import pickle

import numpy as np
import pytest

import pommel as pm
from pommel import methods
from tests.methods.known_optima import (
    ALL,
    COMPOSITE,
    FIT,
    PAYOFF,
    SMOOTHED,
    TALL,
    TARGET,
    N,
    assert_solves,
    known,
)

BILINEAR = [*SMOOTHED, "concave", "constrained"]
TWO_PLAYERS = [*BILINEAR, "smooth_y", "coupling", "nash"]
TAKES = {
    "acc-sp-hpe": BILINEAR,
    "apd": BILINEAR,
    "condat-vu": BILINEAR,
    "nesterov-smoothing": [*SMOOTHED, "concave"],
    "acc-bd": TWO_PLAYERS,
    "tseng-bd": TWO_PLAYERS,
    "tseng-mfbs": ALL,
    "korpelevich": ALL,
}
TRUE_CONSTANT = np.linalg.norm(TALL, 2) ** 2

pytestmark = pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")


@pytest.mark.parametrize(("method", "name"), [(m, n) for m, names in TAKES.items() for n in names])
def test_the_answer_is_the_independent_optimum(method, name):
    assert_solves(method, name, 1e-2 if method == "nesterov-smoothing" else 1e-4)


@pytest.mark.parametrize("method", TAKES)
def test_a_refusal_names_the_assumption_and_another_method(method):
    reasons = dict.fromkeys(COMPOSITE, "two coupled blocks") | {
        "smooth_y": "y_cost with a direct prox",
        "coupling": "bilinear coupling",
        "constrained": "bounded domain for y",
        "nash": "saddle function",
        "inequality": "VariationalInequality",
    }
    for name in set(ALL) - set(TAKES[method]):
        with pytest.raises(pm.InputError, match=f"{reasons[name]}.*korpelevich"):
            pm.solve(known(name).problem, method)
    pm.solve(known(TAKES[method][0]).problem, method, max_iter=1)


@pytest.mark.parametrize(
    "method",
    [
        methods.AccSPHPE(step=0.01),
        methods.AccSPHPE(step=1e3, sigma=0.3),
        methods.AccSPHPE(theta=7, adaptive=True),
        methods.AccBD(adaptive=False, sigma=1),
        methods.AccBD(dynamic_scaling=True, theta=1e-3),
        methods.TsengBD(dynamic_scaling=True, sigma_x=0.8),
        methods.TsengMFBS(dynamic_scaling=True, adaptive=False),
        methods.Korpelevich(theta=5, adaptive=False),
        methods.CondatVu(relaxation=0.9),
        methods.NesterovSmoothing(accuracy=1e-3),
    ],
    ids=lambda method: method.name,
)
def test_variants(method):
    assert_solves(pickle.loads(pickle.dumps(method)), "quadratic_game")


@pytest.mark.parametrize(
    ("make", "option", "value"),
    [
        (methods.AccSPHPE, "step", 0),
        (methods.AccSPHPE, "sigma", 1.5),
        (methods.AccSPHPE, "theta", -1),
        (methods.AccBD, "sigma_x", 0.995),
        (methods.TsengMFBS, "lipschitz_xx", np.nan),
        (methods.CondatVu, "relaxation", 1),
        (methods.NesterovSmoothing, "accuracy", 0),
    ],
)
def test_a_bad_parameter_is_named(make, option, value):
    with pytest.raises(pm.InputError, match=option):
        make(**{option: value})


def with_constant(constant):
    def gradient(x):
        return TALL.T @ (TALL @ x - TARGET)

    return pm.Saddle(PAYOFF, pm.Smooth(FIT, gradient, constant) + pm.Box(-1, 1), pm.Simplex())


@pytest.mark.parametrize("method", TAKES)
def test_half_the_true_constant_is_reported(method):
    optimum = pm.solve(with_constant(None))
    result = pm.solve(with_constant(TRUE_CONSTANT / 2), method, rtol=0, atol=1e-6, max_iter=300)
    assert result.status == "numerical_error"
    assert "Lipschitz constant" in result.message
    assert "too small" in result.message
    assert result.lower <= optimum.upper
    assert optimum.lower <= result.upper


@pytest.mark.parametrize("method", TAKES)
def test_a_constant_a_million_times_too_large_is_reported(method):
    limit = 20
    if method.startswith("acc-"):  # one outer step would take many thousands of inner ones
        limit, method = 1, methods.AccSPHPE(step=1e-4) if "sp" in method else method
    result = pm.solve(with_constant(TRUE_CONSTANT * 1e6), method, max_iter=limit)
    assert "far too large" in result.message


@pytest.mark.parametrize("make", [methods.AccSPHPE, methods.APD, methods.AccBD, methods.TsengBD])
def test_a_norm_given_too_small_is_reported(make):
    method = make(lipschitz_xy=np.linalg.norm(PAYOFF, 2) / 10)
    result = pm.solve(known("game").problem, method, max_iter=100)
    assert "Lipschitz constant of the coupling is too small" in result.message


@pytest.mark.parametrize("method", TAKES)
def test_an_estimate_that_proves_too_low_is_raised(method):
    """The curvature of exp is 1 at the start and 1000 at the answer, and a first step overflows."""
    cost = pm.Smooth(lambda x: np.sum(np.exp(x) - 1000 * x), lambda x: np.exp(x) - 1000)
    upper = 2000
    if method == "acc-sp-hpe":  # its momentum seeks out the steepest part of the domain
        method, upper = methods.AccSPHPE(step=0.02, theta=1), 8
    problem = pm.Saddle([[1.0]], cost + pm.Box(-2000, upper), pm.Box(-1, 1))
    result = pm.solve(problem, method, rtol=0, atol=0.5, max_iter=600)
    assert result.status == "solved"
    assert result.x[0] == pytest.approx(np.log(999), abs=0.04)


@pytest.mark.parametrize("method", TAKES)
@pytest.mark.parametrize("payoff", [np.zeros((2, N)), PAYOFF[:1], np.add.outer([0, 1], TARGET[:N])])
def test_a_coupling_that_vanishes_along_the_domains(method, payoff):
    for cost in (pm.Linear(TARGET[-N:]), FIT):
        problem = pm.Saddle(payoff, cost + pm.Simplex(), pm.Simplex())
        assert pm.solve(problem, method, rtol=1e-3, max_iter=5000).status == "solved"


@pytest.mark.parametrize("method", ["acc-sp-hpe", "acc-bd", "tseng-mfbs", "korpelevich"])
def test_rounding_ends_a_run_as_stalled(method):
    result = pm.solve(known("quadratic_game").problem, method, rtol=0, atol=1e-300)
    assert result.status == "stalled"
    assert result.gap < 1e-11


@pytest.mark.parametrize("method", ["acc-bd", "tseng-bd", "tseng-mfbs", "korpelevich"])
def test_a_coupling_is_only_called_inside_the_domains(method):
    def inside(function):
        def checked(x, y):
            assert min(x.min(), y.min()) >= -1e-12
            return function(x, y)

        return checked

    parts = lambda x, y: y @ PAYOFF @ x, lambda x, y: y @ PAYOFF, lambda x, y: PAYOFF @ x
    bound = np.linalg.norm(PAYOFF, 2)
    constants = {"lipschitz_xx": 0, "lipschitz_xy": bound, "lipschitz_yy": 0}
    coupling = pm.Coupling(*map(inside, parts), PAYOFF.T.shape, **constants)
    result = pm.solve(pm.Saddle(coupling, pm.Simplex(), pm.Simplex()), method, rtol=1e-4)
    assert result.status == "solved"
    assert result.lower <= known("game").value + 1e-8 <= result.upper + 2e-8
