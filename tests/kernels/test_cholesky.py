"""Cholesky factors by blocks, against NumPy's."""

import numpy as np
import pytest

from pommel.kernels.cholesky import THREADED_FROM, lower_factor


@pytest.mark.parametrize("order", [THREADED_FROM, 480, 577])
def test_the_factor_comes_from_the_lower_triangle(order):
    root = np.random.default_rng(0).standard_normal((order, 2 * order))
    matrix = root @ root.T
    assert lower_factor(np.tril(matrix)) == pytest.approx(np.linalg.cholesky(matrix), abs=1e-11)


@pytest.mark.parametrize("place", [0, 200, THREADED_FROM - 1])
def test_an_indefinite_matrix_is_refused(place):
    matrix = np.eye(THREADED_FROM)
    matrix[place, place] = -1e-9
    with pytest.raises(np.linalg.LinAlgError):
        lower_factor(matrix)
