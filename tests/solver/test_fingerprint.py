"""A change of any datum changes a problem's fingerprint, and nothing else does."""

import pickle

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel import operators as op
from pommel.solver.fingerprint import fingerprint

A = np.random.default_rng(0).standard_normal((4, 4))
V = np.array([1.0, 2.0, 3.0, 4.0])


def moved(array, changed, by=None):
    """A copy, with its last entry changed by `by`, or by the least that float64 allows."""
    array = np.array(array, float)
    if changed:
        array.flat[-1] = array.flat[-1] + by if by else np.nextafter(array.flat[-1], np.inf)
    return array


def cost(function, shape=4):
    return pm.Minimize(function, shape)


def through(operator, shape=4):
    return cost(pm.L1().of(operator), shape)


def game(link):
    return pm.Saddle(link, pm.Simplex(), pm.Simplex())


def coupling(matrix):
    gradients = (lambda x, y: y @ matrix, lambda x, y: matrix @ x)
    return pm.Coupling(lambda x, y: y @ matrix @ x, *gradients, shapes=(4, 4))


def smooth(weights):
    return pm.Smooth(lambda x: weights @ x**2, lambda x: 2 * weights * x)


def box(bound):
    return pm.Proximable(
        lambda x: 0 if x.max() <= bound else np.inf, lambda x, _: x.clip(max=bound)
    )


# Each makes a problem from a flag, which changes one datum.
PROBLEMS = {
    "matrix": lambda c: cost(pm.LeastSquares(moved(A, c), V)),
    "data": lambda c: cost(pm.LeastSquares(A, moved(V, c))),
    "sparse entry": lambda c: through(sp.csr_array(moved(A, c))),
    "sparse pattern": lambda c: through(sp.eye_array(4, k=1 + c)),
    "weight": lambda c: cost(moved(0.1, c) * pm.L1()),
    "constant": lambda c: cost(pm.L1() + float(moved(1, c))),
    "function": lambda c: cost(pm.L2() if c else pm.LInf()),
    "shape": lambda c: cost(pm.L1(), (2, 2) if c else 4),
    "Q": lambda c: cost(pm.Quadratic(np.diag(moved(V, c)))),
    "c": lambda c: cost(pm.Quadratic(np.eye(4), moved(V, c))),
    "linear": lambda c: cost(pm.Linear(moved(V, c))),
    "center": lambda c: cost(pm.SquaredL2(moved(V, c))),
    "labels": lambda c: cost(pm.Logistic(A, [1, -1, 1, 1 if c else -1])),
    "delta": lambda c: cost(pm.Huber(moved(1, c))),
    "axis": lambda c: cost(pm.L21(int(c)), (2, 2)),
    "members": lambda c: cost(pm.GroupL2([[0, 1], [1 + c, 3]])),
    "groups": lambda c: cost(pm.GroupL2([[0], [1, 2, 3]] if c else [[0, 1], [2, 3]])),
    "group weights": lambda c: cost(pm.GroupL2([[0, 1], [2, 3]], moved([1, 2], c))),
    "isotropic": lambda c: cost(pm.TotalVariation(c), (2, 2)),
    "lower": lambda c: cost(pm.Box(moved(-V, c), V)),
    "upper": lambda c: cost(pm.Box(-V, moved(V, c))),
    "total": lambda c: cost(pm.Simplex(moved(1, c))),
    "radius": lambda c: cost(pm.L1Ball(moved(1, c))),
    "normal": lambda c: cost(pm.Halfspace(moved(V, c), 1)),
    "level": lambda c: cost(pm.Halfspace(V, moved(1, c))),
    "conjugate": lambda c: cost(pm.Huber(moved(1, c)).conjugate()),
    "blocks": lambda c: cost(pm.SeparableSum([pm.L1(), pm.L2()], [1 + c, 3 - c])),
    "diagonal": lambda c: through(op.Diagonal(moved(V, c))),
    "mask": lambda c: through(op.Mask([True, True, False, c])),
    "axes": lambda c: through(op.Difference((2, 2), axes=int(c)), (2, 2)),
    "kernel": lambda c: through(op.Convolution(moved([1, 2, 1], c), 4)),
    "boundary": lambda c: through(op.Convolution([1, 2], 4, boundary=["zero", "periodic"][c])),
    "stack": lambda c: through(op.Stack([A, moved(A, c)])),
    "product": lambda c: through(op.Product(A, moved(A, c))),
    "multiple": lambda c: through(float(moved(2, c)) * op.Difference(4)),
    "transpose": lambda c: through(op.Stack([A]).T if c else op.Stack([A])),
    "matrices": lambda c: through(op.MatrixStack(moved(A.reshape(4, 2, 2), c))),
    "payoff": lambda c: game(moved(A, c)),
    "y cost": lambda c: pm.Saddle(A, pm.Simplex(), pm.Ball(moved(1, c))),
    "Nash": lambda c: pm.Nash(A, moved(-A, c), pm.Simplex(), pm.Simplex()),
    "matrix-free": lambda c: through(aslinearoperator(moved(A, c, 1e-6))),
    "Dask": lambda c: cost(pm.LeastSquares(da.from_array(moved(A, c, 1e-6), (2, 4)), V)),
    "Smooth": lambda c: cost(smooth(moved(V, c, 1e-6)).of(A) + pm.Simplex()),
    "Proximable": lambda c: cost(box(500 + c)),
    "Coupling": lambda c: game(coupling(moved(A, c, 1e-6))),
    "field": lambda c: pm.VariationalInequality(moved(A @ A.T, c, 1e-6).dot, pm.Ball(), 4),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_one_changed_datum_makes_another_problem(name):
    original = fingerprint(PROBLEMS[name](False))
    assert original.matches(fingerprint(PROBLEMS[name](False)))
    assert not original.matches(fingerprint(PROBLEMS[name](True)))


def test_layout_type_and_use_leave_it_alone():
    whole = np.arange(12).reshape(3, 4)
    assert fingerprint(game(whole)).matches(fingerprint(game(np.asfortranarray(whole, "f4"))))
    problem = game(sp.csc_array(whole))
    before = fingerprint(problem)
    pm.solve(problem)
    for same in (problem, pickle.loads(pickle.dumps(problem)), game(sp.coo_matrix(whole))):
        assert before.matches(fingerprint(same))


def test_rounding_in_a_callable_leaves_it_alone():
    assert fingerprint(cost(smooth(V))).matches(fingerprint(cost(smooth(V * (1 + 1e-14)))))


def test_a_callable_may_refuse_a_probe():
    def gradient(x):
        if x.min() < 0:
            raise ValueError("outside the domain")
        return np.log(x)

    problem = cost(pm.Smooth(lambda x: x @ np.log(x), gradient))
    assert fingerprint(problem).matches(fingerprint(problem))
