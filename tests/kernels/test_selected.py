"""Gram matrices of chosen columns, against NumPy's products."""

import numpy as np
import pytest

from pommel.kernels.selected import dense_gram


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(("kind", "error"), [(np.float64, 1e-13), (np.float32, 1e-5)])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("rows", "count", "leading"), [(7, 3, 3), (5003, 70, 70), (5003, 90, 33)])
def test_a_dense_gram_matrix(rows, count, leading, order, kind, error, compiled):
    random = np.random.default_rng(0)
    matrix = np.array(random.standard_normal((rows, 100)), order=order)
    columns, weights = random.permutation(100)[:count], np.maximum(random.normal(1, 1, rows), 0)
    exact = (matrix[:, columns[:leading]].T * weights) @ matrix[:, columns]
    found = dense_gram(matrix, columns, weights, leading, kind, compiled)
    assert np.abs(found - exact).max() <= error * exact.max()


@pytest.mark.parametrize("compiled", [False, True])
def test_rows_without_weight_give_zeros(compiled):
    assert not dense_gram(np.ones((4, 2)), np.arange(2), np.zeros(4), 2, np.float64, compiled).any()
