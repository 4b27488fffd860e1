"""The nuclear norm of matrices large enough for its partial decompositions, on planted spectra."""

import math

import numpy as np
import pytest

import pommel as pm
from pommel.operators import Mask

SIDE = 192
TAIL = np.linspace(0.9, 0.0, SIDE)
# The leading singular values, which replace those of TAIL, and the full decompositions that a prox
# with step 1 may take.
SPECTRA = {
    "none above": ([], []),
    "few": ([300, 200, 200, 50], []),
    "one barely above": ([300, 200, 1 + 1e-6], ["eigh"]),
    "many": (np.linspace(50, 0.9, 100), ["eigh"]),
    "far apart": ([1e9, 3], ["svd"]),
}


def planted(values, shape):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((n, SIDE)))[0] for n in shape)
    return (left * values) @ right.T


@pytest.fixture
def full(monkeypatch):
    """The names of the decompositions of full size that have been called."""
    calls = []
    for decompose in (np.linalg.svd, np.linalg.eigh):

        def counted(matrix, decompose=decompose, **options):
            calls.extend([decompose.__name__] * (min(matrix.shape) >= SIDE))
            return decompose(matrix, **options)

        monkeypatch.setattr(np.linalg, decompose.__name__, counted)
    return calls


@pytest.mark.parametrize("shape", [(SIDE, 230), (200, SIDE)])
@pytest.mark.parametrize("name", SPECTRA)
def test_every_oracle_gives_the_planted_answer(name, shape, full):
    leading, decompositions = SPECTRA[name]
    values = np.r_[leading, TAIL[len(leading) :]]
    f, x = pm.Nuclear()._bind(shape), planted(values, shape)
    moved, above = f.prox(x, 1.0), np.maximum(values - 1, 0)
    assert full == decompositions
    assert np.array_equal(moved, f.prox(x, 1.0))
    room = 1e-13 * values[0]
    np.testing.assert_allclose(moved, planted(above, shape), rtol=0, atol=room)
    np.testing.assert_allclose(f.project_dual(x, 1.0), x - moved, rtol=0, atol=room)
    assert f.value(x) == pytest.approx(values.sum(), rel=1e-13)
    assert f.value(planted(above, shape)) == pytest.approx(above.sum(), rel=1e-13)
    assert f.dual_norm(x) == pytest.approx(values[0], rel=1e-14)
    inside = f.nearest_dual(x)
    assert f.conjugate_value(inside) == 0 and np.linalg.norm(inside, 2) <= 1
    edge = x / values[0]
    assert f.conjugate_value(edge * (1 + 1e-13)) == math.inf
    assert [f.conjugate_near(edge * s, 1e-14 * abs(edge)) for s in (1, 1 + 1e-12)] == [0, math.inf]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_squares_that_leave_the_range_change_nothing(unit):
    x = np.random.default_rng(0).standard_normal((40, 40))
    np.testing.assert_allclose(pm.Nuclear().prox(unit * x, unit) / unit, pm.Nuclear().prox(x))


def test_completion_ends_with_a_tight_gap_and_no_full_svd(full):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((SIDE, 3)) @ rng.standard_normal((3, SIDE))
    seen = rng.random(truth.shape) < 0.5
    result = pm.minimize(pm.LeastSquares(Mask(seen), seen * truth) + 2 * pm.Nuclear(), rtol=1e-10)
    assert result.converged and "svd" not in full
    slope = seen * (result.x - truth)
    value = np.sum(slope**2) / 2 + 2 * np.linalg.norm(result.x, "nuc")
    slope *= min(1, 2 / np.linalg.norm(slope, 2))
    assert -np.sum(slope * (slope / 2 + truth)) <= result.upper <= value * (1 + 1e-10)
    assert result.lower <= value <= result.upper
