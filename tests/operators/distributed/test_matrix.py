"""Dask arrays as operators, on the local scheduler."""

import pickle

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

from pommel._base.errors import InputError
from pommel.functions import Huber, LogSumExp, SquaredL2
from pommel.operators.convert import as_map
from pommel.operators.distributed import local, matrix, open_blocks
from pommel.operators.distributed.tiles import collect
from pommel.operators.resources import reserved

random = np.random.default_rng(0)
A = random.normal(size=(23, 9)) * (random.random((23, 9)) < 0.6)
x, y = random.normal(size=9), random.normal(size=23)

ARRAYS = {
    "rows": da.from_array(A, (5, -1)),
    "grid": da.from_array(A, (10, 4)),
    "transposed": da.from_array(A.T, (2, -1)).T,
    "empty chunks": da.from_array(A, ((0, 20, 0, 3), (9, 0))),
    "sparse rows": da.from_array(A, (5, -1)).map_blocks(sparse.csr_array),
    "sparse grid": da.from_array(A, (10, 4)).map_blocks(sparse.coo_matrix),
}


@pytest.mark.parametrize("joined", [True, False])
@pytest.mark.parametrize("name", ARRAYS)
def test_a_dask_array_is_its_matrix(name, joined, monkeypatch):
    if not joined:
        monkeypatch.setattr(matrix, "_JOINED_ENTRIES", 0)
    K = pickle.loads(pickle.dumps(as_map(ARRAYS[name], "A")))
    X = np.c_[x, 1 - x]
    with reserved():
        np.testing.assert_allclose(K @ x, A @ x, atol=1e-13)
        np.testing.assert_allclose(K.T @ y, y @ A, atol=1e-13)
        np.testing.assert_allclose(K.T @ (K @ X), A.T @ A @ X, atol=1e-12)
        np.testing.assert_allclose(K.absolute(x), abs(A) @ abs(x))
        np.testing.assert_allclose(K.absolute_adjoint(y), abs(y) @ abs(A))
        assert K.norm() == pytest.approx(np.linalg.norm(A, 2))
        assert K.absolute_norm >= np.linalg.norm(abs(A), 2)
        assert K.extremes == (A.min(), A.max())
        for outer in (2.0 * SquaredL2(y**2), Huber(0.3), LogSumExp()):
            value, slope = K.gradient_through(outer._bind((23,)), x, y)
            assert value == pytest.approx(outer(A @ x - y))
            np.testing.assert_allclose(slope, outer.gradient(A @ x - y) @ A, atol=1e-12)


@pytest.mark.parametrize(("budget", "reads"), [(1e9, 2), (8 * 12 * 9, 4), (0, 6)])
def test_tiles_beyond_the_memory_budget_are_read_again(budget, reads, monkeypatch):
    monkeypatch.setattr(local, "memory_budget", lambda: budget)
    seen = []
    array = da.from_array(A, (12, -1)).map_blocks(lambda b: seen.append(0) or b, meta=A[:0, :0])
    K = as_map(array, "A")
    with reserved():
        results = {K.adjoint(y).tobytes() for _ in range(3)}
    assert (len(seen), len(results)) == (reads, 1)


def test_sums_do_not_depend_on_which_worker_holds_which_tile():
    terms = [{0: term} for term in np.random.default_rng(0).normal(size=(40, 500)) ** 3]
    shuffled = collect(terms[::-3])
    shuffled.merge(collect(terms[-2::-3] + terms[-3::-3]))
    np.testing.assert_array_equal(shuffled.totals()[0], collect(terms).totals()[0])


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (da.ones((4, 4), dtype=complex), "real numbers"),
        (da.ones(4), "two axes"),
        (ARRAYS["rows"][ARRAYS["rows"][:, 0] > 0], "compute_chunk_sizes"),
        (
            da.from_array(np.r_[A[:22], A[22:] * np.nan], (20, 9)),
            r"A\[20:23, 0:9\] holds NaN",
        ),
        (ARRAYS["rows"].map_blocks(lambda b: b[1:], meta=A[:0, :0]), "mend the array's chunks"),
    ],
)
def test_bad_arrays_are_refused(array, words):
    with pytest.raises(InputError, match=words):
        as_map(array, "A") @ x


def test_files_are_read_in_natural_order(tmp_path):
    np.save(tmp_path / "part10.npy", np.asfortranarray(A[9:]))
    sparse.save_npz(tmp_path / "part2.npz", sparse.csc_array(A[:9]))
    (tmp_path / "notes.txt").touch()
    array = open_blocks(tmp_path)
    np.testing.assert_allclose(as_map(array, "A") @ np.eye(9), A)
    np.testing.assert_allclose(as_map(-array.T, "A") @ y, -y @ A)
    np.testing.assert_array_equal(open_blocks(tmp_path / "part10.npy").compute(), A[9:])
    assert open_blocks(tmp_path).name == array.name
    np.save(tmp_path / "part10.npy", A[10:])
    assert open_blocks(tmp_path).name != array.name


def truncated(path):
    np.save(path, A)
    path.write_bytes(path.read_bytes()[:-8])


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("b.npy", lambda path: np.save(path, A.T), "has 23 columns"),
        ("b.npy", lambda path: np.save(path, x), "two axes"),
        ("b.npy", lambda path: np.save(path, A * 1j), "real numbers"),
        ("b.npy", lambda path: np.save(path, A.astype(object)), "cannot be read"),
        ("b.npy", truncated, "cannot be read"),
        ("b.npz", lambda path: np.savez(path, A), "cannot be read"),
        ("b.npz", lambda path: path.write_text("1, 2"), "cannot be read"),
        ("b.npz", lambda path: np.savez(path, shape=[10**12, 9]), "limit"),
    ],
)
def test_bad_files_are_refused(tmp_path, name, write, words):
    np.save(tmp_path / "a.npy", A)
    write(tmp_path / name)
    with pytest.raises(InputError, match=words):
        open_blocks(tmp_path)


def test_nothing_to_read(tmp_path):
    with pytest.raises(InputError, match="holds no"):
        open_blocks(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        open_blocks(tmp_path / "absent.npy")
