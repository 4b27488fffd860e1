"""The extrapolated opening saves work where it suits, and gives way where it does not."""

import numpy as np
import pytest

import pommel as pm
from pommel.methods.auto.saddle import three_operator
from pommel.methods.parts.anderson import Anderson

RNG = np.random.default_rng(0)
PAYOFF, FACTOR = RNG.uniform(-1, 1, (2, 60, 60))


def with_and_without(problem, monkeypatch):
    quick = pm.solve(problem)
    monkeypatch.setattr(three_operator, "suits", lambda form: False)
    plain = pm.solve(problem)
    assert quick.converged and plain.converged
    assert quick.lower <= plain.upper and plain.lower <= quick.upper
    return quick, plain


def test_anderson_solves_an_affine_map_in_as_many_steps_as_it_has_dimensions():
    matrix, shift = np.diag([0.999, 0.5, -0.9]), np.ones(3)
    mixer, z = Anderson(np.ones(3), 0.5, 10), np.zeros(3)
    for _ in range(5):
        image = matrix @ z + shift
        z = mixer.advance(image, image - z)
    np.testing.assert_allclose(z, np.linalg.solve(np.eye(3) - matrix, shift), rtol=1e-5)


def test_a_quadratic_game_takes_fewer_products(monkeypatch):
    problem = pm.Saddle(PAYOFF, pm.LeastSquares(FACTOR) + pm.Simplex(), pm.Simplex())
    quick, plain = (sum(r.counts.products.values()) for r in with_and_without(problem, monkeypatch))
    assert quick <= min(800, 0.7 * plain)


def test_sparse_plus_low_rank_takes_fewer_decompositions(monkeypatch):
    fit = pm.LeastSquares(FACTOR[:30, :15], PAYOFF[:30, :12])
    problem = pm.Minimize(fit + 0.5 * pm.L1() + 3 * pm.Nuclear())
    quick, plain = (r.counts.proxes["Nuclear"] for r in with_and_without(problem, monkeypatch))
    assert quick <= 0.7 * plain


def test_a_nearly_linear_game_is_left_to_the_anchored_steps(monkeypatch):
    problem = pm.Saddle(PAYOFF, 1e-6 * pm.LeastSquares(FACTOR) + pm.Simplex(), pm.Simplex())
    quick, plain = with_and_without(problem, monkeypatch)
    assert quick.iterations <= 2 * plain.iterations


@pytest.mark.parametrize("seed", [9, 24, 29])
def test_the_extrapolation_does_not_fly_off_along_flat_directions(seed):
    rng = np.random.default_rng(seed)
    wide, pieces = rng.normal(size=(2, 4)), rng.normal(size=(3, 4))
    pieces = np.vstack([pieces, -pieces.sum(axis=0) * rng.random()])
    objective = pm.LeastSquares(wide, 5 * rng.normal(size=2)) + pm.Max().of(pieces)
    result = pm.minimize(objective, max_iter=150)
    assert result.converged and max(check.value for check in result.history) < 1e4
