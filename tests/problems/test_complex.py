"""Minimisations over complex arrays, against closed forms and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel.operators import Fourier, Mask
from tests.apps.pictures import assert_brackets

random = np.random.default_rng(0)
A, B = (random.standard_normal(s) + 1j * random.standard_normal(s) for s in ((9, 6), 9))
SHRUNK = B * np.maximum(1 - 1 / np.abs(B), 0)


def test_the_l1_norm_shrinks_moduli():
    assert pm.L1()(B) == pytest.approx(np.abs(B).sum())
    assert_allclose(pm.L1().prox(B), SHRUNK, atol=1e-12)
    assert_allclose(pm.minimize(pm.SquaredL2(B) + pm.L1()).x, SHRUNK, atol=1e-9)
    sparse_spectrum = pm.minimize(pm.LeastSquares(Fourier(9).T, np.fft.ifft(B) * 3) + pm.L1())
    assert_allclose(sparse_spectrum.x, SHRUNK, atol=1e-4)


@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("matrix", [A, A.real], ids=["complex", "real"])
def test_a_lasso(matrix, held):
    x = cp.Variable(6, complex=True)
    cost = cp.sum_squares(matrix @ x - B) / 2 + 2 * cp.norm1(x)
    result = pm.minimize(pm.LeastSquares(held(matrix), B) + 2 * pm.L1())
    assert result.converged
    assert_brackets(result, cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL))
    assert_allclose(result.x, x.value, atol=2e-3)


def test_other_functions():
    x, groups = cp.Variable(6, complex=True), [[0, 1], [2, 5]]
    cost = cp.norm1(A @ x - B) + sum(cp.norm(x[g]) for g in groups) + cp.norm1(cp.diff(x)) / 4
    cost += cp.real(np.conj(B[:6]) @ x) + 3
    objective = pm.L1().of(A, B) + pm.GroupL2(groups) + pm.TotalVariation() / 4
    result = pm.minimize(objective + pm.Linear(B[:6]) + 3 + pm.Ball(0.5))
    assert result.converged
    assert_brackets(result, cp.Problem(cp.Minimize(cost), [cp.norm(x) <= 0.5]).solve(cp.CLARABEL))


def test_a_function_of_the_users_gets_complex_arrays():
    ridge = pm.Smooth(lambda z: np.vdot(z, z).real / 2, lambda z: z)
    result = pm.minimize(pm.LeastSquares(A, B) + ridge, rtol=1e-9)
    exact = np.linalg.solve(A.conj().T @ A + np.eye(6), A.conj().T @ B)
    assert_allclose(result.x, exact, atol=1e-5)


def test_starts_certificates_and_files(tmp_path):
    measure = Mask(np.arange(9) % 3 > 0) @ Fourier(9)
    problem = pm.Minimize(pm.LeastSquares(measure, B) + 0.3 * pm.L1())
    result = pm.solve(problem, checkpoint=tmp_path / "run.npz")
    assert problem.objective(result.x) == pytest.approx(result.value)
    assert pm.certify(problem, result.x).gap <= 1e-5
    assert np.array_equal(pm.load(tmp_path / "run.npz").x, result.x)
    for options in ({"start": result.x}, {"checkpoint": tmp_path / "run.npz"}):
        assert pm.solve(problem, **options).iterations == 0
    other = pm.Minimize(pm.LeastSquares(measure, B.conj()) + 0.3 * pm.L1())
    with pytest.raises(pm.InputError, match="problem"):
        pm.solve(other, checkpoint=tmp_path / "run.npz")


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: pm.minimize(pm.SquaredL2(B) + pm.NonNegative()), "NonNegative takes real"),
        (lambda: pm.Saddle(A, pm.Ball(), pm.Ball()), "A is complex"),
        (lambda: pm.Saddle(A.real, pm.Ball(), pm.SquaredL2(B)), "SquaredL2 is complex"),
    ],
)
def test_what_has_no_complex_meaning_is_refused(build, words):
    with pytest.raises(pm.InputError, match=words):
        build()
