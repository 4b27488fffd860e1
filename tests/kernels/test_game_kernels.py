import ctypes
from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import lapack
from scipy.optimize import brentq, linprog
from threadpoolctl import ThreadpoolController

from pommel.kernels import coarse, game_step, lu, moments, submatrix, tableau


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture(params=["dense", "sparse"])
def matrices(request, random):
    """A matrix as a kernel takes it, and as an array."""
    array = random.normal(size=(23, 41)) * (random.random((23, 41)) < 0.3)
    return (array if request.param == "dense" else sparse.csr_array(array)), array


@pytest.mark.parametrize("shape", [(1, 1), (33, 70), (64, 5000)])
def test_byte_products_match_numpy(shape, random):
    entries = random.integers(-127, 128, shape)
    entries[0] = 127  # with a positive vector, the largest sum that there can be
    block = coarse.blank(*shape)
    block[: shape[0], : shape[1]] = entries
    for matrix, padded in (entries, block), (entries.T, coarse.transposed(block)):
        size = matrix.shape[1]
        for x in np.ones(size), 1e-100 * random.normal(size=size), np.eye(1, size)[0]:
            exact = 0.5 * matrix @ x
            error = coarse.product(padded, len(matrix), 0.5)(x) - exact
            assert np.linalg.norm(error) <= 2e-3 * np.linalg.norm(exact)
        assert not coarse.product(padded, len(matrix), 1.0)(np.zeros(size)).any()


def test_blocks_match_indexing(matrices, random):
    matrix, array = matrices
    rows, columns = np.array([2, 3, 11, 22]), np.array([40, 0, 7, 8, 19])
    shifts, down, across = random.normal(size=4), 10 * random.random(4), random.random(5)
    expected = (array[rows][:, columns] - shifts[:, None]) * down[:, None] * across
    exact, rounded = np.empty((4, 5)), coarse.blank(4, 5)
    for out in (exact, rounded):
        submatrix.fill(out, matrix, rows, columns, shifts, down, across)
    np.testing.assert_array_equal(exact, expected)
    np.testing.assert_array_equal(rounded, np.pad(expected.round(), ((0, 28), (0, 27))))
    if sparse.issparse(matrix):
        block = submatrix.sparse_block(matrix, rows, np.sort(columns))
        np.testing.assert_array_equal(block.toarray(), array[rows][:, np.sort(columns)])


@pytest.mark.parametrize("of_columns", [False, True])
def test_moments_match_their_twin(matrices, of_columns, random):
    matrix, array = matrices
    shifts = random.normal(size=23) * (matrix is array)
    arguments = shifts, 0.3, random.random(23 if of_columns else 41), of_columns
    found, twin = moments.moments(matrix, *arguments), moments.moments_in_numpy(array, *arguments)
    np.testing.assert_allclose(found[: 2 + of_columns], twin[: 2 + of_columns], atol=1e-14)


@pytest.mark.parametrize("threshold", [-1e3, 0.0, 1e3])
def test_half_step_matches_its_formula(threshold, random):
    state, image, reflected = random.random((8, 50)), random.normal(size=50), np.empty(50)
    state[game_step.CAP, ::3] = np.inf
    normal, cap, curvature, anchor, losses, offset = state[:6].copy()
    edges, simplices = np.array([0, 10, 10, 44]), np.array([[1.0, 0.0, 5.0], [threshold] * 3])
    game_step.half_step.serial(state, edges, simplices, image, -0.7, 0.4, 0.9, reflected)

    move = offset - 0.4 * (losses - 0.7 * image)

    def projected(span, total):
        def clipped(t):
            return np.clip((anchor + move - t * normal)[span], 0, cap[span])

        return clipped(brentq(lambda t: normal[span] @ clipped(t) - total, -1e4, 1e4, xtol=1e-15))

    free = (anchor + move / (1 + 0.4 * curvature))[44:]
    proposal = np.r_[projected(slice(10), 1), projected(slice(10, 44), 5), free]
    np.testing.assert_allclose(state[game_step.PROPOSAL], proposal, atol=1e-12)
    np.testing.assert_allclose(reflected, 2 * (proposal - anchor) - offset, atol=1e-12)
    np.testing.assert_allclose(state[game_step.OFFSET], 0.9 * reflected)


@pytest.mark.parametrize("seed", range(8))
def test_pivots_match_their_twin_and_highs(seed):
    random = np.random.default_rng(seed)
    table = random.normal(size=(12, 14))
    table[-2:, -2:] = 0
    table[:-2, -1] = 1 + random.random(10) - table[:-2, -2]
    table[-1, :-2] = 1 + random.random(12) - table[-2, :-2]
    answer = linprog(table[-2, :-2], -table[:-2, :-2], table[:-2, -2])
    ends = []
    for run in (tableau.pivot, tableau.pivot_in_numpy):
        state = table.copy(), np.arange(10), np.arange(10, 22)
        ends.append((*run(*state, (1e-12, 1e-12, 0.0), 1000), *state))
    for compiled, twin in zip(*ends, strict=True):
        np.testing.assert_allclose(compiled, twin, atol=1e-9)
    _, level, final, *_ = ends[0]
    assert (level == 0) == answer.success
    if answer.success:
        assert final[-2, -2] == pytest.approx(answer.fun)


def test_the_byte_transpose_is_exact(random):
    block = random.integers(-128, 128, (64, 96), dtype=np.int8)
    np.testing.assert_array_equal(coarse.transposed(block), block.T)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_column_peaks_count_the_zeros_that_are_not_stored(sign):
    array = np.array([[-1.0, -2, 0, 3, 0], [-4, 0, 0, 5, 6]])
    peaks = moments.column_peaks(sparse.csr_array(array), sign)
    np.testing.assert_array_equal(peaks, (sign * array).max(axis=0))


@pytest.fixture(params=["SciPy's integers", "64-bit integers"])
def threaded(request, monkeypatch):
    """Factorise by the kernels at any order. NumPy's wheels have a LAPACK with wide integers."""
    monkeypatch.setattr(lu, "THREADED_FROM", 0)
    if request.param == "64-bit integers":
        pools = ThreadpoolController().lib_controllers
        wide = [pool.dynlib for pool in pools if hasattr(pool.dynlib, "scipy_ilaver_64_")]
        if not wide:
            pytest.skip("no LAPACK with 64-bit integers is loaded")

        def address(_, name):
            return ctypes.cast(getattr(wide[0], f"scipy_{name}_64_"), ctypes.c_void_p).value

        monkeypatch.setattr(lu.lapack, "address", address)
        monkeypatch.setattr(lu.lapack, "integer", lu.lapack.integer.__wrapped__)
        assert lu.lapack.integer() is np.int64


@pytest.mark.parametrize("order", [1, 47, 48, 97, 301])
def test_threaded_factors_match_lapack(order, random, threaded):
    matrix, rhs = random.normal(size=(order, order)), random.normal(size=(order, 5))
    factors = matrix.copy(order="F")
    swaps, twin = lu.factorise(factors), lapack.dgetrf(matrix)
    np.testing.assert_array_equal(swaps, twin[1])
    np.testing.assert_allclose(factors, twin[0], atol=1e-10)
    for transposed, given in product((False, True), (rhs, rhs[:, :1])):
        solution = lu.solve(factors, swaps, given.copy(), transposed)
        np.testing.assert_allclose(
            (matrix.T if transposed else matrix) @ solution, given, atol=1e-9
        )


def test_threaded_factors_show_a_singular_matrix(random, threaded):
    matrix = np.asfortranarray(random.normal(size=(120, 120)))
    matrix[:, 70] = 0.0
    lu.factorise(matrix)
    assert np.isfinite(matrix).all() and np.flatnonzero(matrix.diagonal() == 0).tolist() == [70]
