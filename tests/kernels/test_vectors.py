"""The vector updates and the simplex projection against their formulas."""

import numpy as np
import pytest

from pommel.kernels import simplex, vectors
from pommel.kernels.runtime import one_thread


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(3, 2), (71, 73), (3, 211, 213)])
def test_vector_updates(shape, order):
    x, y = (np.asarray(a, order=order) for a in np.random.default_rng(0).normal(size=(2, *shape)))
    y.flags.writeable = False
    np.testing.assert_array_equal(vectors.combine(2, x, -0.3, y), 2 * x - 0.3 * y)
    distance = vectors.distance_squared(x, y)
    assert distance == pytest.approx(((x - y) ** 2).sum(), rel=1e-13)
    with one_thread():
        assert vectors.distance_squared(x, y) == distance


POINTS = {
    "normal": lambda noise: noise,
    "nearly feasible": lambda noise: abs(noise) / abs(noise).sum() * 2.001,
    "far away": lambda noise: noise + 1e12,
    "huge": lambda noise: noise * 1e30,
    "ties": np.round,
    "equal": np.zeros_like,
    "geometric": lambda noise: -(0.9 ** np.arange(noise.size)).reshape(noise.shape),
}


@pytest.mark.parametrize("shape", [(1,), (7,), (40, 50)])
@pytest.mark.parametrize("name", POINTS)
def test_simplex_projection(name, shape):
    x = POINTS[name](np.random.default_rng(0).normal(size=shape))
    x.flags.writeable = False
    p = simplex.project_simplex(x, 2.0)
    assert p.min() >= 0 and p.sum() == pytest.approx(2.0, rel=1e-12)
    # Optimality: x − p is largest, and level, on the support.
    pull = (x - x.max()) - p
    assert pull[p > 0].min() >= pull.max() - 1e-14
    np.testing.assert_allclose(p, simplex.project_by_sorting(x, 2.0), atol=1e-14)


@pytest.mark.parametrize("size", [5, 2000])
@pytest.mark.parametrize("place", [0, 3])
def test_the_projection_does_not_hide_nan(size, place):
    x = np.arange(float(size))
    x[place] = np.nan
    assert np.isnan(simplex.project_simplex(x)).any()
