"""Finite gaps where the penalty cannot take up every slope."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel._base import work
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, state_of

rng = np.random.default_rng(3)
TALL = np.c_[rng.standard_normal((40, 12)), np.ones(40)]
WIDE, HOT = TALL[:7], np.eye(4)[rng.integers(4, size=40)]
b = TALL[:, :3].sum(axis=1) + 2 + rng.standard_normal(40)
labels, counts = np.sign(b - 2 + 2 * rng.standard_normal(40)), rng.poisson(3, 40)
STANDARD = np.c_[(HOT - HOT.mean(axis=0)) / HOT.std(axis=0), TALL[:, 4:]]
x = cp.Variable(13)


def but_the_last(penalty):
    return pm.SeparableSum([penalty, pm.Box(None, None)], [12, 1])


def squares(A, target):
    return pm.LeastSquares(A, target), cp.sum_squares(A @ x - target) / 2


OWN = pm.Smooth(lambda z: np.exp(z).sum() - counts @ z, lambda z: np.exp(z) - counts)
FITS = {
    "tall": squares(TALL, b),
    "wide": squares(WIDE, b[:7]),
    "wide, with rows repeated": squares(np.r_[WIDE, WIDE], b[:14]),
    "one-hot": squares(sparse.csr_array(np.c_[HOT, TALL[:, 4:]]), b),
    "collinear to rounding": squares(STANDARD, b),
    "matrix-free": (pm.LeastSquares(aslinearoperator(TALL), b), squares(TALL, b)[1]),
    "logistic": (pm.Logistic(TALL, labels), cp.sum(cp.logistic(-cp.multiply(labels, TALL @ x)))),
    "hinge": (
        pm.Hinge().of(labels[:, None] * TALL),
        cp.sum(cp.pos(1 - cp.multiply(labels, TALL @ x))),
    ),
    "deviations": (pm.L1().of(TALL, b), cp.norm1(TALL @ x - b)),
    "maximum": (pm.Max().of(np.r_[TALL, -TALL], np.r_[b, -b]), cp.norm_inf(TALL @ x - b)),
    "the user's own": (OWN.of(TALL), cp.sum(cp.exp(TALL @ x)) - counts @ (TALL @ x)),
}
GROUPS = [range(start, start + 4) for start in (0, 4, 8)]
PENALTIES = {
    "none": (0, 0, []),
    "lasso": (but_the_last(pm.L1()), cp.norm1(x[:12]), []),
    "ridge": (but_the_last(pm.SquaredL2()), cp.sum_squares(x[:12]) / 2, []),
    "nonnegative": (pm.NonNegative(), 0, [x >= 0]),
    "groups": (but_the_last(pm.GroupL2(GROUPS)), sum(cp.norm(x[list(g)]) for g in GROUPS), []),
}
MODELS = [(fit, "none") for fit in FITS] + [
    (fit, penalty)
    for fit in ("wide", "one-hot", "logistic", "hinge", "the user's own")
    for penalty in ("lasso", "ridge", "nonnegative")
]


@pytest.mark.parametrize(("fit", "penalty"), [*MODELS, ("wide", "groups")])
def test_the_gap_is_finite_and_holds_the_optimum(fit, penalty):
    (loss, reference), (term, price, constraints) = FITS[fit], PENALTIES[penalty]
    best = cp.Problem(cp.Minimize(reference + price), constraints).solve(cp.CLARABEL)
    result, room = pm.minimize(loss + term), 1e-7 * (1 + abs(best))
    assert result.status == "solved"
    assert best - 20 * room <= result.lower <= best + room
    assert best - room <= result.upper <= best + 20 * room


@pytest.mark.parametrize("origin", [20240600, 1_700_000_000])
def test_a_line_through_dates_is_proved_and_a_flat_one_is_not(origin):
    day = np.arange(1, 31)
    y = np.arange(1, 31) + np.tile([0.5, -0.5], 15)
    problem = pm.Minimize(pm.LeastSquares(np.c_[origin + day, np.ones(30)], y))
    d, c = ([Fraction(v) - Fraction(each.sum()) / 30 for v in each.tolist()] for each in (day, y))
    best = (np.dot(c, c) - np.dot(d, c) ** 2 / np.dot(d, d)) / 2
    result = pm.solve(problem)
    assert result.status == "solved"
    assert result.lower <= best <= result.upper <= result.lower + 1e-6 * best
    flat = [y.mean() / (origin + day.mean()), 0]  # its gradient is 1e-7 of the cold start's or less
    assert 0.99 * best <= pm.certify(problem, flat).lower <= best
    assert pm.solve(problem, "fista", max_iter=20, start=flat).status != "solved"


def test_a_category_of_one_class_is_proved_near_its_infimum():
    signs = np.where(HOT[:, 0] == 1, 1, labels)
    result = pm.minimize(pm.Logistic(np.c_[HOT, TALL[:, :2]], signs))
    others = HOT[:, 0] == 0
    rest = pm.minimize(pm.Logistic(np.c_[HOT[:, 1:], TALL[:, :2]][others], signs[others]))
    assert result.status == "solved"
    assert result.lower <= rest.upper
    assert result.gap <= 1e-6 * result.value


@pytest.mark.parametrize(
    "penalty", [9 * pm.L1(), pm.NonNegative(), pm.Simplex(), pm.L1Ball(2)], ids=repr
)
def test_interior_points_end_with_exact_zeros(penalty):
    result = pm.minimize(pm.L1().of(TALL, b) + penalty)
    assert "interior" in result.engine
    assert 0 < np.count_nonzero(result.x == 0) == np.count_nonzero(np.abs(result.x) < 1e-6)


@pytest.mark.parametrize("error", [0, 0.2, 1e3])
def test_an_engines_hessian_spares_a_factorisation_and_cannot_spoil_a_bound(error):
    model, best = Model(pm.Minimize(FITS["tall"][0])), np.linalg.lstsq(TALL, b)[1][0] / 2
    state_of(model).hessian = np.arange(13), TALL.T @ TALL + error * np.diag(np.arange(13.0))
    with work.metered(work.Meter()) as meter:
        lower = model.certify(Iterate(np.ones(13)), sharp=True).lower
    assert best - 1e-4 <= lower <= best
    assert error > 1 or meter.total("solves", "Newton") == 0
