from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from pommel.kernels.compensated import PRECISION, add_product


@pytest.mark.parametrize("stored", [np.array, np.asfortranarray, sparse.csr_array])
def test_a_product_that_cancels_keeps_its_digits(stored):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((7, 200)) * 10.0 ** rng.integers(-8, 9, 200)
    x = rng.standard_normal(200)
    tail, start = 1e-17 * x * rng.standard_normal(200), -(matrix @ x)
    sums = np.array([start, np.zeros(7), np.zeros(7)])
    add_product(stored(matrix), x, tail, sums)
    whole = [Fraction(a) + Fraction(b) for a, b in zip(x, tail, strict=True)]
    for row, first, (high, low, size) in zip(matrix, start, sums.T, strict=True):
        exact = Fraction(first) + sum(Fraction(a) * b for a, b in zip(row, whole, strict=True))
        assert size == pytest.approx(np.abs(row) @ np.abs(x))
        assert abs(Fraction(high) + Fraction(low) - exact) <= PRECISION * size < abs(exact) / 100
