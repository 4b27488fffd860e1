import pickle

import numpy as np
import pytest
import scipy.sparse.linalg

import pommel as pm
from tests.problems.gallery import GALLERY, TALL, A, G, b

SIMPLICES = pm.Simplex(), pm.Simplex()
ZERO = pm.Coupling(lambda x, y: 0.0, lambda x, y: 0 * x, lambda x, y: 0 * y)
WRONG_ADJOINT = scipy.sparse.linalg.LinearOperator(A.shape, lambda x: A @ x, lambda y: 2 * y @ A)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pm.Minimize(pm.L1()), "shape"),
        (lambda: pm.Minimize(pm.L1, 3), "objective is a class"),
        (lambda: pm.Minimize(lambda x: x, 3), "objective"),
        (lambda: pm.Minimize(TALL, 7), "objective"),
        (lambda: pm.Minimize(TALL, 0), "shape"),
        (lambda: pm.Minimize(TALL + pm.Linear([1, 2])), "objective"),
        (lambda: pm.Minimize(pm.Simplex() + pm.Box(0, 0.1), 3), "empty"),
        (lambda: pm.Saddle([[1, np.nan]], *SIMPLICES), "A"),
        (lambda: pm.Saddle(np.zeros((0, 3)), *SIMPLICES), "A"),
        (lambda: pm.Saddle(G, pm.Linear([1, 2]), pm.Simplex()), "x_cost"),
        (lambda: pm.Saddle(G, pm.Simplex(), pm.Linear([1, 2])), "y_cost"),
        (lambda: pm.Saddle(ZERO, *SIMPLICES), "shapes"),
        (lambda: pm.Nash(G, G.T, *SIMPLICES), "y_coupling"),
        (lambda: pm.Coupling(1, 2, 3), "value"),
        (lambda: pm.VariationalInequality(G, pm.Simplex(), 20), "F"),
        (lambda: pm.solve(TALL), "problem"),
        (lambda: pm.minimize(pm.LeastSquares(WRONG_ADJOINT, b)), "adjoint"),
        (lambda: pm.certify(pm.Saddle(G, *SIMPLICES), np.ones(20)), "y"),
        (lambda: pm.certify(pm.Minimize(TALL), np.ones(3)), "x"),
    ],
)
def test_bad_input_names_the_argument(call, words):
    with pytest.raises(pm.InputError, match=words):
        call()


def test_a_matrix_variable_keeps_its_shape_in_a_saddle_problem():
    target = np.arange(40.0).reshape(20, 2)
    result = pm.solve(pm.Saddle(G, pm.SquaredL2(target), pm.SquaredL2()), rtol=1e-12)
    assert result.y.shape == (15, 2)
    assert result.x == pytest.approx(np.linalg.solve(np.eye(20) + G.T @ G, target), abs=1e-3)


def test_a_scalar_variable_stays_a_scalar():
    problem = pm.Minimize(pm.Smooth(lambda x: (x - 2) ** 2, lambda x: 2 * (x - 2)) + pm.L1(), ())
    result = pm.solve(problem)
    assert result.x.shape == ()
    assert result.x == pytest.approx(1.5)
    assert pm.certify(problem, 1.5).upper == pytest.approx(1.75)


def test_a_general_coupling_gives_the_answer_of_its_matrix():
    coupling = pm.Coupling(lambda x, y: y @ G @ x, lambda x, y: y @ G, lambda x, y: G @ x, (20, 15))
    costs = TALL + pm.Simplex() + pm.L1().of(A), pm.Simplex()
    general, bilinear = pm.solve(pm.Saddle(coupling, *costs)), pm.solve(pm.Saddle(G, *costs))
    assert general.status == "solved"
    assert general.value == pytest.approx(bilinear.value, rel=2e-6)


@pytest.mark.parametrize("name", GALLERY)
def test_problems_and_results_pickle(name):
    problem = GALLERY[name][0](1.0)
    result = pickle.loads(pickle.dumps(pm.solve(problem, max_iter=10)))
    again = pm.solve(pickle.loads(pickle.dumps(problem)), max_iter=10)
    assert (again.x == result.x).all()


def test_a_product_that_cancels_is_not_taken_for_a_wrong_adjoint():
    flat = np.outer(np.ones(7), [0.1, 0.7, -0.3])  # every image is constant
    own = scipy.sparse.linalg.aslinearoperator(flat)
    result = pm.minimize(pm.SquaredL2([1, 2, 3]) + pm.TotalVariation().of(own))
    assert result.x == pytest.approx([1, 2, 3], abs=1e-2)
