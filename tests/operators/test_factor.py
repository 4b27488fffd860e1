"""Factorisations, against NumPy's solver and qdldl's own count of its fill."""

import math

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp

from pommel._base import costs
from pommel.kernels.fill import count_fill
from pommel.operators.factor import Cholesky, Rows, cheapest_system, equilibrate, gram
from pommel.operators.factor.dense import Reweighted
from pommel.operators.factor.reduced import ByColumns, ByRows
from pommel.operators.factor.sparse import Sparse


def scattered(generator, shape, share):
    return sp.csr_array(generator.standard_normal(shape) * (generator.random(shape) < share))


def whole(hessian, rows):
    K = np.vstack([rows.dense, *([] if rows.sparse is None else [rows.sparse.toarray()])])
    H = np.zeros((K.shape[1],) * 2) if hessian is None else hessian.toarray()
    return np.block([[H, K.T], [K, np.zeros((len(K),) * 2)]])


def grid(side):
    line = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


@pytest.mark.parametrize("way", [ByColumns, ByRows, lambda H, K: Sparse(H, K, math.inf)])
@pytest.mark.parametrize(("dense", "sparse"), [(7, 0), (0, 9), (4, 6)])
@pytest.mark.parametrize("curved", [False, True])
def test_every_way_solves_the_system_without_its_shift(way, dense, sparse, curved):
    generator = np.random.default_rng(0)
    rows = Rows(generator.standard_normal((dense, 12)), scattered(generator, (sparse, 12), 0.4))
    hessian = sp.diags_array(generator.random(12), format="csr") if curved else None
    system = way(hessian, rows)
    for _ in range(2):
        diagonal = np.concatenate([generator.random(12), np.zeros(dense + sparse)])
        diagonal[12::2] = 0.3
        rhs = generator.standard_normal(len(diagonal))
        matrix = whole(hessian, rows) + np.diag(np.r_[diagonal[:12], -diagonal[12:]])
        system.factor(diagonal, shift=1e-6)
        solution, error = system.solve(rhs)
        assert error <= 1e-12
        assert solution == pytest.approx(np.linalg.solve(matrix, rhs), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("kept", [1.0, 0.3])
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, sp.csr_array])
def test_gram_matrices_are_whole_and_weighted(store, kept):
    generator = np.random.default_rng(1)
    matrix = scattered(generator, (9000, 11), 0.3).toarray()
    weights = generator.random(9000) * (generator.random(9000) < kept)
    assert gram(store(matrix), weights) == pytest.approx(matrix.T @ (weights[:, None] * matrix))


def test_a_singular_matrix_is_factored_and_an_indefinite_one_is_not():
    columns = np.random.default_rng(2).standard_normal((3, 8)) * np.logspace(-5, 5, 8)
    matrix = columns.T @ columns
    rhs = matrix @ np.logspace(5, -5, 8)
    factors = Cholesky(matrix.copy())
    assert 0 < factors.share < 1e-10
    assert matrix @ factors.solve(rhs) == pytest.approx(rhs, rel=1e-9)
    assert matrix @ factors.solve(rhs[:, None])[:, 0] == pytest.approx(rhs, rel=1e-9)
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]))


@pytest.mark.parametrize("kind", ["grid", "random", "arrow"])
def test_the_fill_is_known_in_advance(kind):
    if kind == "grid":
        matrix = grid(40)
    else:
        links = abs(scattered(np.random.default_rng(3), (900, 900), 0.002)).tolil()
        if kind == "arrow":
            links[:3] = 1.0
        matrix = sp.csr_array(links + links.T + 1e4 * sp.eye_array(900))
    counts = np.diff(qdldl.Solver(sp.csc_array(matrix)).factors()[0].tocsc().indptr)
    entries, products = count_fill(matrix.indptr, matrix.indices)
    assert entries == pytest.approx(counts.sum(), rel=0.25)
    assert products == pytest.approx(counts @ counts / 2, rel=0.5)
    assert count_fill(matrix.indptr, matrix.indices, products / 10) == (math.inf, math.inf)


def test_the_way_follows_the_shape_and_none_is_taken_beyond_the_limits(monkeypatch):
    tall, mesh = np.ones((3000, 40)), Rows.of(grid(50))
    assert isinstance(cheapest_system(None, Rows(tall)), ByColumns)
    assert isinstance(cheapest_system(None, Rows(tall.T)), ByRows)
    assert isinstance(cheapest_system(None, mesh), Sparse)
    assert cheapest_system(None, mesh, longest=1e5) is None
    monkeypatch.setattr(costs, "memory_budget", lambda: 1e5)
    assert cheapest_system(None, mesh) is None


def test_equilibration_evens_out_wild_units():
    generator = np.random.default_rng(4)
    units = 10.0 ** generator.uniform(-6, 6, 15)
    dense = generator.standard_normal((5, 15)) * units
    rows = Rows(dense, sp.csr_array(scattered(generator, (6, 15), 0.5) * units))
    scales = equilibrate(None, rows)
    peaks = np.abs(scales * whole(None, rows) * scales[:, None]).max(axis=1)
    assert peaks.min() > 0.5 and peaks.max() < 2


@pytest.mark.parametrize("way", [ByColumns, ByRows])
def test_a_banded_system_is_factored_as_such(way):
    generator = np.random.default_rng(5)
    bands = sp.diags_array(generator.standard_normal((3, 250)), offsets=[0, 1, 4], shape=(250, 254))
    system = way(None, Rows.of(bands))
    diagonal, rhs = generator.random(504), generator.standard_normal(504)
    system.factor(diagonal, shift=0.0)
    matrix = whole(None, system.rows) + np.diag(np.r_[diagonal[:254], -diagonal[254:]])
    assert matrix @ system.solve_shifted(rhs) == pytest.approx(rhs)
    assert system.memory < 8 * 250 * 20


def test_steady_rows_are_kept_only_while_they_stay():
    generator = np.random.default_rng(6)
    matrix, weights = generator.standard_normal((200, 50)), generator.random(200)
    grams = Reweighted(matrix)
    for changing in (20, 20, 20, 60, 60, 200, 5):
        weights[:changing], total = generator.random(changing), np.zeros((50, 50))
        grams.add_gram(weights, total)
        assert total == pytest.approx(matrix.T @ (weights[:, None] * matrix))
