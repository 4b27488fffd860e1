"""The private losses and norms that only the bridges build, against their defining formulas."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from pommel.functions.classification import SoftMaxima, WithIntercepts, logistic_sum
from pommel.functions.cropped import CroppedNorm

rng = np.random.default_rng(0)
weights, classes = rng.uniform(0.1, 3, 12), np.arange(12) % 3
hits, labels = np.equal.outer(range(3), classes).astype(float), 1.0 - 2 * (classes == 0)


def multinomial(z):
    return weights @ (logsumexp(z, axis=0) - z[classes, range(12)])


LOSSES = {
    "weighted": (logistic_sum(labels, weights), lambda z: weights @ np.log1p(np.exp(-labels * z))),
    "multinomial": (SoftMaxima(hits, weights), multinomial),
    "with intercepts": (
        WithIntercepts(hits, weights),
        lambda z: minimize(lambda b: multinomial(z + b[:, None]), -z.mean(axis=1), tol=1e-9).fun,
    ),
}


@pytest.mark.parametrize("size", [0.1, 30.0])
@pytest.mark.parametrize("name", LOSSES)
def test_a_loss_has_its_formula_and_meets_fenchels_equality(name, size):
    loss, formula = LOSSES[name]
    z, other = size * np.random.default_rng(1).normal(size=(2, *loss.shape))
    value, slope = loss.value_and_gradient(z)
    assert value == pytest.approx(formula(z))
    assert value + loss.conjugate_value(slope) == pytest.approx(np.vdot(slope, z))
    assert np.vdot(slope / 2, other) <= loss.value(other) + loss.conjugate_value(slope / 2) < np.inf
    assert loss.conjugate_value(-slope) == np.inf


def test_a_slope_that_would_move_the_intercepts_is_refused():
    slope = SoftMaxima(hits, weights).gradient(np.zeros(hits.shape))
    assert WithIntercepts(hits, weights).conjugate_value(slope) == np.inf


def test_the_weighted_prox_meets_its_optimality_condition():
    loss, x = LOSSES["weighted"][0], rng.normal(size=12)
    moved = loss.prox(x, 0.7)
    assert moved + 0.7 * loss.gradient(moved) == pytest.approx(x)
    assert loss.conjugate_prox(x / 0.7, 1 / 0.7) == pytest.approx(loss.gradient(moved))


def test_the_cropped_norm_ignores_the_last_row_and_column():
    norm, x = CroppedNorm((2, 4, 3)), rng.normal(size=(2, 4, 3))
    assert norm.value(x) == pytest.approx(np.hypot(*x)[:-1, :-1].sum())
    slope = norm.nearest_dual(1e9 * x)
    assert np.vdot(slope, x) == pytest.approx(norm.value(x))
    assert (norm.conjugate_value(slope), norm.conjugate_value(1e-9 * x)) == (0, np.inf)
