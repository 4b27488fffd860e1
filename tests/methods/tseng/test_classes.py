"""Tseng's methods and their variants on every class of problem."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel.methods.tseng import APG, FISTA, APGAveraging, MirrorProx
from tests.methods.known_optima import ALL, COMPOSITE, ENTROPIC, SMOOTHED, assert_solves, known

ACCELERATED = ["apg", "fista", "apg-averaging"]


@pytest.mark.parametrize("name", [*COMPOSITE, *SMOOTHED, "concave"])
@pytest.mark.parametrize("method", ACCELERATED)
def test_accelerated_methods(method, name):
    assert_solves(method, name, 1e-2 if name in SMOOTHED else 1e-4)


@pytest.mark.parametrize("name", ALL)
def test_mirror_prox(name):
    assert_solves("mirror-prox", name)


@pytest.mark.parametrize("name", ["lasso", "product", "quadratic_game"])
@pytest.mark.parametrize(
    "method",
    [
        APG(update="gradient"),
        APG(geometry="euclidean", momentum="simple", backtracking=False),
        APG(cuts=2),
        FISTA(cuts=2),
        APGAveraging(update="gradient", momentum="simple", backtracking=False),
        APGAveraging(update="bregman"),
        APGAveraging(cuts=2),
        MirrorProx(geometry="euclidean", backtracking=False),
        MirrorProx(cuts=2),
    ],
    ids=repr,
)
def test_variants(method, name):
    assert_solves(method, name, 3e-2 if name in SMOOTHED else 1e-3)


@pytest.mark.parametrize("name", [n for n in ENTROPIC if n != "linear"])
def test_entropy_is_the_default_where_there_is_one(name):
    problem = known(name).problem
    default, entropy, euclidean = (
        pm.solve(problem, APG(geometry=geometry), max_iter=3).x
        for geometry in (None, "entropy", "euclidean")
    )
    assert (default == entropy).all()
    assert (default != euclidean).any()


@pytest.mark.parametrize("method", ACCELERATED)
@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("smooth_y", "closed form"),
        ("coupling", "bilinear"),
        ("constrained", "bounded set"),
        ("nash", "saddle function"),
        ("inequality", "saddle function"),
    ],
)
def test_refusals_name_the_assumption(method, name, reason):
    with pytest.raises(pm.InputError, match=f"{reason}.*mirror-prox"):
        pm.solve(known(name).problem, method)


@pytest.mark.parametrize("method", ["apg", "mirror-prox"])
def test_entropy_constants_are_found_without_the_entries(method):
    """The Euclidean norm of this matrix is nine times its largest entry."""
    payoff = np.random.default_rng(0).uniform(-1, 1, (60, 60))
    problems = [
        pm.Saddle(A, pm.Simplex(), pm.Simplex()) for A in (payoff, aslinearoperator(payoff))
    ]
    if method == "mirror-prox":
        problems.append(pm.Nash(payoff, -payoff, pm.Simplex(), pm.Simplex()))
    stored, *others = (pm.solve(p, method, rtol=0, atol=2e-2).iterations for p in problems)
    assert max(others) <= 2.5 * stored


def test_geometries_that_do_not_fit_are_refused():
    for method in (APG(geometry="entropy"), MirrorProx(geometry="entropy")):
        with pytest.raises(pm.InputError, match="needs a simplex"):
            pm.solve(known("lasso").problem, method)
    with pytest.raises(pm.InputError, match="no closed form"):
        pm.solve(known("spectraplex").problem, APG(update="gradient"))


@pytest.mark.parametrize(
    "option",
    [
        {"update": "bregman"},
        {"geometry": "flat"},
        {"lipschitz": 0},
        {"cuts": -1},
        {"momentum": 0.9},
        {"smoothing": float("nan")},
        {"backtracking": "no"},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(pm.InputError, match=next(iter(option))):
        APG(**option)


def test_mirror_prox_stops_on_a_field_that_is_not_monotone():
    problem = pm.VariationalInequality(lambda z: 0.1 - z, pm.Box(-9, 9), 2)
    with pytest.warns(pm.ConvergenceWarning, match="not monotone"):
        assert pm.solve(problem, "mirror-prox").status == "numerical_error"
