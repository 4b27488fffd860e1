"""The kinds of matrix that users pass, on both the NumPy and the compiled path."""

import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pylops
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from pommel._base.errors import InputError
from pommel.functions import Huber, SquaredL2
from pommel.operators.checks import check_adjoint
from pommel.operators.convert import as_map


def frozen(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def messy(form, matrix):
    """Compressed rows in which every entry stands twice, at half its value, in falling order."""
    rows = sparse.csr_array(matrix[:, ::-1])
    parts = (
        np.repeat(rows.data / 2, 2),
        np.repeat(matrix.shape[1] - 1 - rows.indices, 2),
        2 * rows.indptr,
    )
    return form(
        tuple(map(frozen, parts)), matrix.shape if form is sparse.csr_matrix else matrix.T.shape
    )


KINDS = {
    "fortran": np.asfortranarray,
    "strided": lambda m: np.repeat(m, 2, axis=1)[:, ::2],
    "reversed": lambda m: m[::-1].copy()[::-1],
    "read-only": frozen,
    "float32": np.float32,
    "int8": np.int8,
    "big-endian": lambda m: m.astype(">f8"),
    "list": np.ndarray.tolist,
    "pandas": pd.DataFrame,
    "np.matrix": lambda m: m.view(np.matrix),
    "integer csc": lambda m: sparse.csc_array(np.int16(m)),
    "coo": sparse.coo_matrix,
    "lil": sparse.lil_array,
    "bsr": sparse.bsr_array,
    "messy csr": lambda m: messy(sparse.csr_matrix, m),
    "messy csc": lambda m: messy(sparse.csc_array, m.T),
}


@pytest.mark.parametrize("shape", [(4, 3), (530, 501)])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_matrix_gives_the_same_products(kind, shape):
    random = np.random.default_rng(0)
    truth = random.integers(-9, 9, shape) * (random.random(shape) < 0.4) * 1.0
    given = KINDS[kind](truth)
    before = pickle.dumps(given)
    K = as_map(given, "A")
    x, y = random.normal(size=shape[1]), random.normal(size=shape[0])
    np.testing.assert_allclose(K.apply(x), truth @ x, atol=1e-11)
    np.testing.assert_allclose(K.adjoint(y), y @ truth, atol=1e-11)
    np.testing.assert_allclose(K.absolute(x), abs(truth) @ abs(x))
    np.testing.assert_allclose(K.absolute_adjoint(y), abs(y) @ abs(truth))
    assert pickle.dumps(given) == before


def test_duplicates_of_a_small_integer_type_do_not_overflow():
    given = sparse.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])), (1, 1))
    assert as_map(given, "A") @ np.ones(1) == 200


@pytest.mark.parametrize("outer", [3.0 * SquaredL2(np.arange(601.0)), Huber(0.5)])
def test_the_gradient_through_a_large_dense_matrix(outer):
    random = np.random.default_rng(0)
    A, x, b = random.normal(size=(601, 500)), random.normal(size=500), random.normal(size=601)
    value, slope = as_map(A, "A").gradient_through(outer._bind((601,)), x, b)
    assert value == pytest.approx(outer(A @ x - b), rel=1e-12)
    np.testing.assert_allclose(slope, outer.gradient(A @ x - b) @ A, atol=1e-8)


@pytest.mark.parametrize("form", ["csr", "csc", "dense"])
def test_a_large_matrix_adds_at_most_its_own_size(form):
    A = np.tile(sparse.random(100, 2000, 0.1, random_state=0).toarray(), (30, 1))
    A = A if form == "dense" else sparse.csr_array(A).asformat(form)
    size = A.nbytes if form == "dense" else A.data.nbytes + A.indices.nbytes

    def use():
        K = as_map(A, "A")
        K.absolute(K.adjoint(K.apply(np.ones(2000))))
        return K

    use()
    tracemalloc.start()
    K = use()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (0.05 if form == "dense" else 1.1) * size
    assert len(pickle.dumps(K)) < 1.05 * size


def out_of_range():
    matrix = sparse.csr_array(np.eye(2))
    matrix.indices[1] = 7
    return matrix


@pytest.mark.parametrize(
    ("thing", "words"),
    [
        (np.eye(2) * 1j, "complex"),
        (sparse.eye_array(2) * 1j, "complex"),
        (pylops.signalprocessing.FFT(4), "complex"),
        (sparse.csr_array([[0, 1], [np.nan, 0]]), r"NaN at index \[1, 0\]"),
        (sparse.csc_array([[0, 1], [np.inf, 0]]), r"infinite value at index \[1, 0\]"),
        (sparse.csr_array((0, 3)), "empty"),
        (out_of_range(), "not a valid sparse matrix"),
        (np.ones(3), "two axes"),
        ([[1, 2], [3]], "rectangular"),
        (np.negative, "is a function"),
        (SimpleNamespace(shape=(2, 2), matvec=np.negative), "no rmatvec"),
    ],
)
def test_bad_matrices_are_refused(thing, words):
    with pytest.raises(InputError, match=f"^payoff.*{words}"):
        as_map(thing, "payoff")


def test_pylops_shapes_are_kept():
    K = as_map(pylops.Gradient((3, 4)), "A")
    assert (K.input_shape, K.output_shape) == ((3, 4), (2, 3, 4))


def own(matvec, rmatvec, size=3):
    return as_map(SimpleNamespace(shape=(size, size), matvec=matvec, rmatvec=rmatvec), "A")


def test_products_that_work_in_place_or_reuse_a_buffer_do_no_harm():
    buffer = np.empty(3)
    K = own(lambda x: np.negative(x, out=x), lambda y: np.negative(y, out=buffer))
    x = np.ones(3)
    results = K.apply(x), K.adjoint(x), K.adjoint(2 * x)
    assert [r[0] for r in (x, *results)] == [1, -1, -1, -2]


@pytest.mark.parametrize(
    ("K", "words"),
    [
        (own(np.cumsum, np.cumsum), "not the adjoint"),
        (own(lambda x: x + 1, lambda y: y), "not the adjoint"),
        (own(lambda x: 1e-12 * x, lambda y: 1.001e-12 * y, 100_000), "not the adjoint"),
        (own(lambda x: np.r_[x[:-1], 0], lambda y: y, 100_000), "not the adjoint"),
        (own(lambda x: x * np.nan, lambda y: y), "NaN"),
        (own(lambda x: x[:2], lambda y: y), "must return 3 entries"),
        (own(np.fft.fft, np.fft.ifft), "complex"),
        (as_map(LinearOperator((3, 3), np.negative), "A"), "rmatvec is not implemented"),
    ],
)
def test_the_adjoint_test_finds_wrong_products(K, words):
    with pytest.raises(InputError, match=words):
        check_adjoint(K, "A")


@pytest.mark.parametrize("scale", [0.0, 1e-8, 1e8])
def test_the_adjoint_test_accepts_single_precision(scale):
    M = np.float32(scale * np.random.default_rng(0).random((300, 300)))
    calls = []
    K = own(lambda x: calls.append(0) or M @ np.float32(x), lambda y: np.float32(y) @ M, 300)
    check_adjoint(K, "A")
    assert len(calls) == 4
    assert 1e-7 * scale <= K.noise <= 1e-4 * scale  # the norm is 150 times the scale


def test_a_wrapped_matrix_is_costed_by_its_entries():
    assert as_map(aslinearoperator(np.ones((500, 400))), "A").cost >= 200_000
