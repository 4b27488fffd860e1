"""`check` passes what is right, and names each kind of fault."""

from types import SimpleNamespace

import numpy as np
import pytest

import pommel as pm
from pommel.problems.check import check
from tests.functions.catalogue import MAKERS, positive_point

A = np.random.default_rng(0).standard_normal((4, 6))
NORM = np.linalg.norm(A, 2)


def squares(gradient=lambda x: A.T @ (A @ x), lipschitz=None):
    return pm.Smooth(lambda x: np.sum((A @ x) ** 2) / 2, gradient, lipschitz)


def absolute(prox):
    return pm.Proximable(lambda x: np.abs(x).sum(), prox)


def ball(prox, room=1e-9):
    return pm.Proximable(lambda x: 0 if np.linalg.norm(x) <= 1 + room else np.inf, prox)


def operator(matvec=lambda x: A @ x, rmatvec=lambda y: A.T @ y):
    return SimpleNamespace(shape=A.shape, matvec=matvec, rmatvec=rmatvec)


def coupling(bend=-1, slip=1, **constants):
    return pm.Coupling(
        lambda x, y: y @ A @ x + x @ x / 2 + bend * y @ y / 2,
        lambda x, y: A.T @ y + x,
        lambda x, y: slip * A @ x + bend * y,
        shapes=(6, 4),
        **constants,
    )


ROBUST = pm.Coupling(  # convex in x only where y ≥ 0
    lambda x, y: y @ (A @ x) ** 2,
    lambda x, y: 2 * A.T @ (y * (A @ x)),
    lambda x, y: (A @ x) ** 2,
    (6, 4),
)
SINGLE = A.astype(np.float32)

RIGHT = {
    "squares": squares(lipschitz=NORM**2),
    "large constant": pm.Smooth(lambda x: 1e12 + x @ x, lambda x: 2 * x),
    "tiny": pm.Smooth(lambda x: 1e-20 * (x @ x), lambda x: 2e-20 * x, 2e-20),
    "steep": pm.Smooth(lambda x: np.exp(20 * x).sum(), lambda x: 20 * np.exp(20 * x)),
    "barrier": pm.Smooth(lambda x: -np.log(x).sum(), lambda x: -1 / x),
    "flat in places": pm.Smooth(
        lambda x: np.sum(x.clip(2) ** 2 - 4 * x.clip(2)), lambda x: 2 * x.clip(2) - 4
    ),
    "soft threshold": absolute(lambda x, t: x - np.clip(x, -t, t)),
    "ball": ball(lambda x, t: x / max(np.linalg.norm(x), 1)),
    "operator": operator(),
    "single precision": operator(
        lambda x: SINGLE @ np.float32(x), lambda y: np.float32(y) @ SINGLE
    ),
    "coupling": coupling(lipschitz_xx=1, lipschitz_xy=NORM, lipschitz_yy=1),
    "robust": ROBUST,
    "robust problem": pm.Saddle(ROBUST, pm.L1(), pm.Simplex()),
    "nash": pm.Nash(coupling(), coupling(bend=1), pm.Ball(), pm.Ball()),
    "rotation": pm.VariationalInequality(lambda z: z[::-1] * [1, -1], pm.Ball(), 2, lipschitz=1),
}

WRONG = {
    "2 times the true one": squares(lambda x: 2 * A.T @ (A @ x)),
    "wrong sign": squares(lambda x: -A.T @ (A @ x)),
    "gradient of Smooth does not match": squares(lambda x: A.T @ (A @ x) * [1, 1, 1, 1, 1, 1.001]),
    "returned shape (4,)": squares(lambda x: A @ x),
    "holds NaN": squares(lambda x: np.sqrt(x)),
    f"at least {NORM**2:.4g}"[:-1]: squares(lipschitz=0.9 * NORM**2),
    "Smooth is not convex": pm.Smooth(
        lambda x: np.sum(x**4 - 4 * x**2), lambda x: 4 * x**3 - 8 * x
    ),
    "no finite value at any": pm.Smooth(lambda x: np.nan, np.zeros_like),
    "prox of Proximable is wrong": absolute(lambda x, t: x - np.clip(x, -1, 1)),
    "check how the step": absolute(lambda x, t: x - np.clip(x, -1.01 * t, 1.01 * t)),
    "does not minimise": ball(lambda x, t: x / np.linalg.norm(x)),
    "room for rounding": ball(lambda x, t: x.clip(-1, 1)),
    "not the adjoint": operator(rmatvec=lambda y: A[::-1].T @ y),
    "it adds a constant": operator(lambda x: A @ x + 1),
    "rmatvec of A is not linear": operator(rmatvec=lambda y: A.T @ y.clip(0)),
    "the operator of L1": pm.SquaredL2() + pm.L1().of(operator(rmatvec=lambda y: 2 * A.T @ y)),
    "grad_y of the coupling": coupling(slip=-1),
    "in y, is not concave": coupling(bend=1),
    "lipschitz_xy of the coupling": coupling(lipschitz_xy=0.9 * NORM),
    "y_coupling, in y, is not convex": pm.Nash(coupling(), coupling(), pm.Ball(), pm.Ball()),
    "F is not monotone": pm.VariationalInequality(lambda z: z * [1, -1], pm.Ball(), 2),
}


@pytest.mark.parametrize("name", RIGHT)
def test_what_is_right_passes(name):
    report = check(RIGHT[name])
    assert report.ok and report.passed, report


@pytest.mark.parametrize("words", WRONG)
def test_a_fault_is_named(words):
    report = check(WRONG[words])
    assert not report and any(words in problem for problem in report.problems), report
    assert words in str(report)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_library_passes_in_any_units(unit):
    rng = np.random.default_rng(0)
    inside = positive_point(rng, (2, 2))
    for make in MAKERS.values():
        report = check(make(rng, inside, unit).function, at=unit * inside)
        assert report, report


def test_a_fault_far_from_the_origin_shows_at_a_typical_point():
    clipped = pm.Smooth(lambda x: x @ x / 2, lambda x: x.clip(-100, 100))
    assert check(clipped) and not check(clipped, at=[500.0, 1e4])


def test_a_missing_shape_is_asked_for():
    own = pm.Smooth(lambda x: np.ones(3) @ x, np.ones_like)
    with pytest.raises(pm.InputError, match="pass shape="):
        check(own)
    assert check(own, 3)
    with pytest.raises(pm.InputError, match="bare callable"):
        check(np.sum)
