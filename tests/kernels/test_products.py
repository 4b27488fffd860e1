"""The sparse and dense products against SciPy's and NumPy's."""

import numpy as np
import pytest
import scipy.sparse

from pommel.kernels import dense, sparse
from pommel.kernels.runtime import one_thread


def scattered(rows, columns, count, random):
    places = random.integers(rows, size=count), random.integers(columns, size=count)
    return scipy.sparse.csr_array((random.normal(size=count), places), (rows, columns))


def arrow(random):
    matrix = scattered(3000, 3000, 6000, random).tolil()
    matrix[17, :] = matrix[:, 5] = 1.5
    return matrix.tocsr()


def long_indices(random):
    matrix = scattered(50, 60, 900, random)
    matrix.indices, matrix.indptr = np.int64(matrix.indices), np.int64(matrix.indptr)
    return matrix


SPARSE = {
    "one panel": lambda random: scattered(301, 299, 30_000, random),
    "many panels": lambda random: scattered(203, 9001, 200_000, random),
    "32-bit columns": lambda random: scattered(900, 70_000, 9000, random),
    "the widest 16-bit panel": lambda random: scattered(9000, 65_536, 280_000, random),
    "mostly empty rows": lambda random: scattered(50_000, 7, 100, random),
    "one row": lambda random: scattered(1, 5000, 9000, random),
    "one column": lambda random: scattered(5000, 1, 9000, random),
    "no entries": lambda random: scattered(5, 4, 0, random),
    "a full row and column": arrow,
    "64-bit indices": long_indices,
}


def vector(size, density, random):
    return random.normal(size=size) * (random.random(size) < density)


def assert_same_on_one_thread(product, expected):
    threaded = product()
    np.testing.assert_allclose(threaded, expected, atol=1e-12 * abs(expected).max())
    with one_thread():
        np.testing.assert_array_equal(product(), threaded)


@pytest.mark.parametrize("density", [1.0, 0.02, 0.0])
@pytest.mark.parametrize("name", SPARSE)
def test_sparse_products(name, density):
    random = np.random.default_rng(0)
    A = SPARSE[name](random)
    y, x = (vector(size, density, random) for size in A.shape)
    packed = sparse.pack(A)
    assert_same_on_one_thread(lambda: sparse.multiply(packed, x), A @ x)
    assert_same_on_one_thread(lambda: sparse.multiply_transposed(packed, y, x.size), y @ A)
    np.testing.assert_allclose(sparse.multiply_absolute(A, x, False), abs(A) @ abs(x))
    np.testing.assert_allclose(sparse.multiply_absolute(A, y, True), abs(y) @ abs(A))


@pytest.mark.parametrize(("name", "most"), [("many panels", 11.0), ("a full row and column", 15.0)])
def test_bytes_for_each_nonzero(name, most):
    A = SPARSE[name](np.random.default_rng(0))
    assert sum(np.asarray(part).nbytes for part in sparse.pack(A)) <= most * A.nnz


@pytest.mark.parametrize("density", [1.0, 0.02, 0.0])
@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (1027, 301), (30_001, 3), (6, 20_001)])
def test_dense_products(shape, density):
    random = np.random.default_rng(0)
    A = random.normal(size=shape)
    y, x = (vector(size, density, random) for size in shape)
    assert_same_on_one_thread(lambda: dense.multiply(A, x), A @ x)
    assert_same_on_one_thread(lambda: dense.multiply(A, x, True), abs(A) @ x)
    assert_same_on_one_thread(lambda: dense.multiply_transposed(A, y), y @ A)
    assert_same_on_one_thread(lambda: dense.multiply_transposed(A, y, True), y @ abs(A))
    assert_same_on_one_thread(lambda: dense.normal(A, x, y)[0], A @ x)
    assert_same_on_one_thread(lambda: dense.normal(A, x, y)[1], (A @ x - y) @ A)


def test_dense_products_do_not_read_what_meets_a_zero():
    A, unit = np.full((100, 100), np.nan), np.eye(100)[7]
    A[7] = A[:, 7] = 2.0
    assert (dense.multiply(A, unit) == 2).all()
    assert (dense.multiply_transposed(A, unit) == 2).all()


def test_absolute_sums_match_scipy():
    A = SPARSE["many panels"](np.random.default_rng(0))
    for axis, sums in zip((1, 0), sparse.absolute_sums(A), strict=True):
        np.testing.assert_allclose(sums, abs(A).sum(axis=axis))
