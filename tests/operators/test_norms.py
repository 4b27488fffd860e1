import numpy as np
import pytest

from pommel._base import work
from pommel._base.errors import BreakdownError
from pommel.operators import norm
from pommel.operators.norms import estimate_norm, largest_eigenvalue, rough_norm


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-170, 1e-8, 1.0, 1e8, 1e170])
@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[0, 1], [0, 0]], 1),
        ([[0, 0], [0, 0]], 0),
        ([[2, -1], [-1, 2]], 3),  # the top singular vector is orthogonal to (1, 1)
        ([[3, 4]], 5),
        ([[-2]], 2),
    ],
)
def test_norms_that_trouble_the_power_method(matrix, expected, scale):
    assert norm(scale * np.array(matrix)) == pytest.approx(scale * expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(8))
def test_an_estimate_is_close_and_takes_few_products(seed):
    A = np.random.default_rng(seed).normal(size=(200, 150))
    calls = []
    estimate = estimate_norm(lambda x: calls.append(0) or A @ x, lambda y: y @ A, (150,))
    assert 0.98 <= estimate / np.linalg.norm(A, 2) <= 1.011
    assert len(calls) <= 25


def test_a_lone_large_eigenvalue_is_found():
    spectrum = np.r_[np.linspace(0.99, 1, 100_000), 1.5]
    assert largest_eigenvalue(lambda x: spectrum * x, spectrum.shape) == pytest.approx(1.5, 0.02)
    assert 1.5 <= rough_norm(lambda x: spectrum * x, lambda y: spectrum * y, spectrum.shape) <= 10


def test_a_product_that_is_not_finite_ends_the_estimate():
    with pytest.raises(BreakdownError):
        largest_eigenvalue(lambda x: x * np.nan, (3,))


def test_the_time_limit_holds_inside_an_estimate():
    with work.metered(work.Meter(deadline=0.0)), pytest.raises(work.OutOfTime):
        norm(np.eye(3))
