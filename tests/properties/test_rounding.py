"""Bounds hold to the last bit where the terms of the objective cancel, by rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

import pommel as pm
from pommel.operators import Diagonal
from pommel.problems.certificates.rays import descent_ray

pytestmark = pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")


def rational(array):
    return np.array([Fraction(each) for each in array])


def opposed(rng):
    """Numbers that add up to almost nothing."""
    numbers = rng.standard_normal(6)
    return numbers - numbers.mean()


def tilted_box(rng, lower):
    c = opposed(rng)
    corner = np.where(c > 0, lower, lower + 1)
    return pm.Linear(c) + pm.Box(lower, lower + 1), rational(c) @ rational(corner)


def cancelling_slopes(rng, lower):
    large, c = 1e9 * opposed(rng), opposed(rng)
    slope = rational(large) + rational(c) - rational(large)
    corner = np.where(c > 0, 1.0, 2.0)
    return pm.Linear(large) + pm.Linear(c) - pm.Linear(large) + pm.Box(1, 2), slope @ rational(
        corner
    )


def two_bowls(rng, lower):
    first, second = lower - rng.random(6), lower - rng.random(6)
    squares = [(rational(lower) - rational(center)) ** 2 for center in (first, second)]
    objective = pm.SquaredL2(first) + 2 * pm.SquaredL2(second) + pm.Box(lower, None)
    return objective, squares[0].sum() / 2 + squares[1].sum()


def stretched_penalty(rng, lower):
    d = rng.uniform(1, 2, 6)
    b = d * lower - 1
    objective = pm.L1().of(Diagonal(d), b) + pm.Box(lower, None)
    return objective, (rational(d) * rational(lower) - rational(b)).sum()


def stretched_bowl(rng, lower):
    d = rng.uniform(1, 2)
    b = d * lower - 1
    objective = pm.SquaredL2().of(Diagonal(np.full(6, d)), b) + pm.Box(lower, None)
    return objective, ((Fraction(d) * rational(lower) - rational(b)) ** 2).sum() / 2


def blocks(rng, lower):
    c = opposed(rng)
    pieces = [pm.Linear(each) + pm.Box(at, at) for each, at in zip(c, lower, strict=True)]
    return pm.SeparableSum(pieces, [1] * 6), rational(c) @ rational(lower)


def support_function(rng, lower):
    c = opposed(rng)
    return pm.Box(c, c).conjugate() + pm.Box(lower, lower), rational(c) @ rational(lower)


@pytest.mark.parametrize(
    "make",
    [
        tilted_box,
        cancelling_slopes,
        two_bowls,
        stretched_penalty,
        stretched_bowl,
        blocks,
        support_function,
    ],
)
def test_cancellation_gives_no_false_bound(make):
    rng = np.random.default_rng(0)
    for _ in range(4):
        objective, optimum = make(rng, 1e9 + rng.random(6))
        result = pm.minimize(objective, rtol=0, max_iter=60)
        assert result.lower <= optimum <= result.upper


@pytest.mark.parametrize("penalty", [pm.Max(), pm.LInf(), pm.MaxEigenvalue()], ids=repr)
def test_a_small_ridge_on_a_kink_gives_no_bound_above_the_value_at_the_origin(penalty):
    rng = np.random.default_rng(0)
    for _ in range(20):
        subgradient = np.diag(rng.dirichlet(np.ones(4)))
        objective = penalty + 1e-3 * pm.SquaredL2() + pm.Linear(-subgradient)
        assert -1e-20 < pm.minimize(objective, max_iter=3).lower <= 0


def test_a_slope_at_rounding_level_proves_no_descent():
    """Along (1, 1, 1) the quadratic is flat, and the linear term falls only by rounding."""
    D = np.diff(np.eye(3), axis=0)
    problem = pm.Minimize(pm.Quadratic(D.T @ D) + pm.Linear([-0.1, -0.2, 0.3]))
    assert descent_ray(problem._x, np.ones(3)) is None
    falling = pm.Minimize(pm.Quadratic(D.T @ D) + pm.Linear([-0.1, -0.2, 0.2999]))
    assert descent_ray(falling._x, np.ones(3)) is not None
