"""Bad input is refused with the argument's name, and good input is taken as it comes."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from pommel import functions as fn
from pommel._base.errors import InputError

A = np.arange(6.0).reshape(2, 3)

REFUSED = {
    "A holds NaN": lambda: fn.LeastSquares([[1, np.nan]]),
    "b holds an infinite": lambda: fn.LeastSquares(A, [1, np.inf]),
    "b has shape": lambda: fn.LeastSquares(A, [1, 2, 3]),
    "counts is complex": lambda: fn.Poisson([1j, 2]),
    "c is empty": lambda: fn.Linear([]),
    "c has shape": lambda: fn.Quadratic(np.eye(2), [1, 2, 3]),
    "Q is 2×3": lambda: fn.Quadratic(A),
    "center has shape": lambda: fn.SquaredL2(A)(A.T),
    "labels must": lambda: fn.Logistic(A, [0, 1]),
    "labels has shape": lambda: fn.Logistic(A, [1, 1, -1]),
    "delta must be positive": lambda: fn.Huber(0),
    "weight of L1 is negative": lambda: -0.1 * fn.L1(),
    "weight of Ball is negative": lambda: fn.L1() - fn.Ball(),
    "weight of L2 holds NaN": lambda: np.nan * fn.L2(),
    "weight of L1 must be one number": lambda: np.ones(3) * fn.L1(),
    "constant .* infinite": lambda: fn.L1() + np.inf,
    r"box is empty at index \[1\]": lambda: fn.Box([0, 2], 1),
    "box is empty:": lambda: fn.Box(np.inf, np.inf),
    "lower holds NaN": lambda: fn.Box(np.nan, 1),
    "lower has shape": lambda: fn.Box([0, 0], [1, 1, 1]),
    "upper has shape": lambda: fn.Box(0, [1, 1])(np.ones(3)),
    "radius must be at least 0": lambda: fn.Ball(-1),
    "total must be at least 0": lambda: fn.Simplex(-1),
    "halfspace is empty": lambda: fn.Halfspace([0, 0], -1),
    "axis 2": lambda: fn.L21(2)(A),
    "groups is empty": lambda: fn.GroupL2([]),
    r"groups\[0\] must": lambda: fn.GroupL2([0, 0, 1]),
    r"groups\[1\] holds": lambda: fn.GroupL2([[0], [-1]]),
    "groups holds the index 3": lambda: fn.GroupL2([[0, 3]])(np.ones(3)),
    "weights holds a negative": lambda: fn.GroupL2([[0], [1]], [1, -1]),
    "weights has shape": lambda: fn.GroupL2([[0], [1]], [1, 1, 1]),
    "isotropic must": lambda: fn.TotalVariation(0.1),
    "Nuclear takes a matrix": lambda: fn.Nuclear()(np.ones(3)),
    "PSDCone takes a square": lambda: fn.PSDCone()(A),
    "shapes must list 2": lambda: fn.SeparableSum([fn.L1(), fn.L2()], [3]),
    "step must be positive": lambda: fn.L1().prox([1.0], 0),
    "x holds NaN": lambda: fn.L1()([np.nan]),
    "not smooth": lambda: (fn.SquaredL2() + fn.L1()).gradient([1.0]),
    "gradient of Smooth must be callable": lambda: fn.Smooth(np.sum, None),
    "lipschitz must be at least 0": lambda: fn.Smooth(np.sum, np.ones_like, -1),
    r"gradient of Smooth returned shape \(\)": lambda: fn.Smooth(np.sum, np.sum).gradient(A),
    "value of Smooth returned shape": lambda: fn.Smooth(np.abs, np.sign)(A),
    "returned complex": lambda: fn.Smooth(np.sum, lambda x: 1j * x).gradient(A),
    "prox of Proximable returned NoneType": lambda: fn.Proximable(np.sum, lambda *_: None).prox(A),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()


def gram(order, rank):
    factor = np.random.default_rng(0).standard_normal((rank, order))
    return factor.T @ factor


def second_differences(order):
    """Singular, banded, and not diagonally dominant."""
    D = sp.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(order - 2, order))
    return sp.csr_array(D.T @ D)


def scattered(order):
    """Singular, and too wide a band to factorise."""
    rng = np.random.default_rng(0)
    places = np.arange(4 * order) // 8, rng.integers(order, size=4 * order)
    factor = sp.csr_array((rng.standard_normal(4 * order), places), shape=(order // 2, order))
    return factor.T @ factor


SEMIDEFINITE = {  # each is singular; beside it, a relative shift that must be noticed
    "small": (lambda: gram(5, 2), 1e-9),
    "dense": (lambda: gram(300, 20), 1e-9),
    "diagonal": (lambda: np.diag(np.arange(600.0)), 1e-9),
    "banded": (lambda: second_differences(5000), 1e-9),
    "scattered": (lambda: scattered(5000), 1e-2),
}


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("kind", SEMIDEFINITE)
def test_quadratic_takes_exactly_the_semidefinite_matrices(kind, scale):
    make, shift = SEMIDEFINITE[kind]
    Q = scale * make()
    order = Q.shape[0]
    eye = sp.eye_array if sp.issparse(Q) else np.eye
    assert fn.Quadratic(Q)._bind((order,)).strong_convexity == 0
    lowered = Q - shift * Q.max() * eye(order)
    with pytest.raises(InputError, match=r"Q is not positive semidefinite.*least eigen") as refusal:
        fn.Quadratic(lowered)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert error.least_eigenvalue == pytest.approx(-shift * Q.max(), rel=0.05, abs=0)
    assert error.shift < 1.2 * shift * Q.max() and f"add {error.shift:g} to" in str(error)
    fn.Quadratic(lowered + error.shift * eye(order))
    with pytest.raises(InputError, match="Q is not symmetric"):
        fn.Quadratic(Q + 1e-6 * Q.max() * eye(order, k=1))


def test_covariances_that_other_solvers_misjudge():
    assert fn.Quadratic(np.eye(600))(np.ones(600)) == 300
    assert fn.Quadratic(np.zeros((200, 200)))(np.ones(200)) == 0
    with pytest.raises(InputError, match="not positive semidefinite"):
        fn.Quadratic(np.diag([1, -0.001]))


def test_a_matrix_free_quadratic_is_probed():
    Q = gram(200, 20)
    assert fn.Quadratic(aslinearoperator(Q))(np.ones(200)) == pytest.approx(Q.sum() / 2)
    with pytest.raises(InputError, match=r"least eigenvalue is -0\.01;"):
        fn.Quadratic(aslinearoperator(Q - 0.01 * np.eye(200)))
    with pytest.raises(InputError, match="not symmetric"):
        fn.Quadratic(aslinearoperator(np.triu(Q)))


def test_lists_integers_and_pandas_objects_are_taken():
    f = fn.LeastSquares(pd.DataFrame(A.astype(int)), pd.Series([1, 2])) + fn.Box([0, 0, 0], 9)
    assert f([1, 0, 0]) == 1.0
    assert fn.L1().prox(3, 1) == 2.0


def test_a_function_is_immutable():
    center = np.ones(2)
    f = fn.SquaredL2(center)
    center[:] = 5
    assert f([1, 1]) == 0
    with pytest.raises(AttributeError, match="immutable"):
        f.center = center
    with pytest.raises(ValueError, match="read-only"):
        f.center[0] = 5


def test_callables_cannot_corrupt_their_caller():
    buffer = np.zeros(2)

    def gradient(x):
        buffer[:] = x
        x[:] = np.nan
        return buffer

    f, x = fn.Smooth(lambda x: x @ x / 2, gradient), np.ones(2)
    first = f.gradient(x)
    f.gradient(2 * x)
    assert x.tolist() == first.tolist() == [1, 1]
