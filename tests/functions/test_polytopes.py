"""Simplices, boxes and a halfspace together, on degenerate data, against HiGHS."""

import math
from functools import reduce
from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import linprog

from pommel._base.errors import InputError
from pommel.functions import Box, Halfspace, NonNegative, Simplex, polytopes
from pommel.functions.joint import combine

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def joined(parts, size):
    return reduce(combine, [part._bind((size,)) for part in parts])


def highest(v, lower, upper, total, a=None, b=None):
    """The most of ⟨v, x⟩, by HiGHS."""
    cut = {} if a is None else {"A_ub": [a], "b_ub": [b]}
    plane = {} if total is None else {"A_eq": [np.ones(len(v))], "b_eq": [total]}
    answer = linprog(-v, bounds=np.c_[lower, upper], **cut, **plane)
    return -answer.fun if answer.status == 0 else math.inf


def draw(rng, size):
    """Often with ties."""
    return rng.standard_normal(size).round(rng.choice([0, 1, 9]))


@pytest.mark.parametrize("seed", range(60))
def test_cut_simplex(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([1, 2, 5, 20, 120]))
    lower = rng.choice([0.0, 0.5 / size], size) * rng.integers(2)
    upper = np.full(size, rng.choice([1.0, 1.001, 3.0, size]) / size)
    a = draw(rng, size) + rng.choice([0, 100])
    least, most = -highest(-a, lower, upper, 1), highest(a, lower, upper, 1)
    b = least + rng.choice([0, 1e-9, 0.1, 0.5]) * (most - least) + 2e-16 * abs(least)
    f = joined([Simplex(), Box(lower, upper), Halfspace(a, b)], size)
    for scale in (1e-3, 1.0, 1e4, 1e12):
        v = draw(rng, size)
        x = f.prox(scale * v, 1.0)
        assert (lower <= x).all() and (x <= upper).all() and abs(x.sum() - 1) < 1e-14
        assert a @ x <= b + (0 if b - least > 1e-12 else 2e-14 * np.abs(a) @ x)
        assert np.array_equal(f.nearest(x), x)
        support = f.conjugate_value(v)
        assert support >= v @ x - 1e-14
        if scale == 1:
            assert support == pytest.approx(highest(v, lower, upper, 1, a, b), abs=1e-6)
        normal = v - x / scale  # x is the projection if it maximises ⟨normal, ·⟩
        assert (
            f.conjugate_value(normal) <= normal @ x + (1e-9 + 1e-14 * scale) * np.abs(normal).max()
        )


@pytest.mark.parametrize("seed", range(40))
def test_cut_box(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([1, 3, 20]))
    lower = rng.choice([-1, 0, -np.inf][: rng.integers(2, 4)], size)
    upper = rng.choice([0, 2, np.inf][: rng.integers(2, 4)], size)
    a, b = draw(rng, size), rng.choice([0.0, 1.0])
    f = joined([Halfspace(a, b), Box(lower, upper)], size)
    for scale in (1e-3, 1.0, 1e8):
        v = scale * draw(rng, size)
        x = f.prox(v, 1.0)
        assert (lower <= x).all() and (x <= upper).all()
        assert a @ x <= b + 1e-15 * np.abs(a) @ np.abs(x)
        normal = f.nearest_dual(v - x)
        np.testing.assert_allclose(normal, v - x, atol=1e-12 * scale)
        assert f.conjugate_value(normal) == pytest.approx(normal @ x, abs=1e-11 * scale**2)
        expected = highest(v / scale, lower, upper, None, a, b)
        assert f.conjugate_value(v) / scale == pytest.approx(expected, abs=1e-7)


def test_the_order_of_the_sets_does_not_matter():
    parts = [Simplex(), Box(0, 0.6), Halfspace([1, 2, 3], 1.9), NonNegative()]
    for order in permutations(parts):
        projection = joined(order, 3).prox(np.array([1.0, -2, 3]), 1.0)
        np.testing.assert_allclose(projection, [0.55, 0, 0.45], atol=1e-14)
        assert projection[1] == 0


def test_a_large_projection_takes_few_passes(monkeypatch):
    rng = np.random.default_rng(0)
    f = joined([Simplex(), Box(0, 0.01), Halfspace(-rng.random(2000), -0.8)], 2000)
    passes, clip = [], polytopes.clip
    monkeypatch.setattr(polytopes, "clip", lambda *given: passes.append(1) or clip(*given))
    f.prox(0.01 * rng.standard_normal(2000), 1.0)
    assert 0 < len(passes) <= 25


@pytest.mark.parametrize(
    "parts",
    [
        [Simplex(), Box(0, 0.3)],
        [Simplex(), Box(0.4, 1)],
        [Simplex(), Box([-2, 0, 0], [-1, 1, 1])],
        [Simplex(), Simplex(2)],
        [Simplex(), Halfspace([1, 2, 3], 0.999)],
        [Simplex(), Box(0, 0.5), Halfspace([1, 2, 3], 1.4)],
        [Box(0, 1), Box(2, 3)],
        [NonNegative(), Halfspace([1, 0, 1], -1e-30)],
    ],
)
def test_an_empty_intersection_is_refused(parts):
    with pytest.raises(InputError, match="empty"):
        joined(parts, 3)
