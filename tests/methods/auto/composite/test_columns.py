"""Working sets of columns reach what proximal gradient reaches on the whole matrix."""

import numpy as np
import pytest
import scipy.sparse as sp

import pommel as pm
from pommel.methods.auto.composite import columns
from pommel.problems.model import Model, structure_of

RNG = np.random.default_rng(0)
MATRIX = RNG.standard_normal((200, 1024)) * (RNG.random((200, 1024)) < 0.3)
DATA = MATRIX[:, :10].sum(axis=1) + RNG.standard_normal(200)
LOSSES = {
    "sparse answer": (pm.LeastSquares(MATRIX, DATA), 10),
    "answer that outgrows the set": (pm.LeastSquares(MATRIX, DATA), 2),
    "zero answer": (pm.LeastSquares(MATRIX, DATA), 1e3),
    "uneven columns": (pm.LeastSquares(MATRIX * np.logspace(1, -2, 1024), DATA), 100),
    "logistic": (pm.Logistic(sp.csr_array(MATRIX), np.sign(DATA)), 4),
}


@pytest.fixture(autouse=True)
def applies_to_small_matrices(monkeypatch):
    monkeypatch.setattr(columns, "_LEAST_COST", 0.5)


@pytest.mark.parametrize("name", LOSSES)
def test_the_answer_meets_the_optimality_conditions(name):
    loss, weight = LOSSES[name]
    problem = pm.Minimize(loss + weight * pm.L1())
    assert columns.estimate(structure_of(Model(problem)))
    result = pm.solve(problem, rtol=1e-9, max_iter=1500)
    slope, used = loss.gradient(result.x) / weight, result.x != 0
    assert result.converged and np.abs(slope).max() <= 1 + 1e-6
    np.testing.assert_allclose(slope[used], -np.sign(result.x[used]), atol=1e-5)


def test_few_gradients_are_of_the_whole_matrix(monkeypatch):
    rounds, restricted = [], columns._restricted
    monkeypatch.setattr(columns, "_restricted", lambda *args: rounds.append(1) or restricted(*args))
    result = pm.minimize(LOSSES["sparse answer"][0] + 10 * pm.L1())
    assert result.converged and 0 < len(rounds) <= 6 and result.iterations <= 150


def test_tall_matrices_and_matrix_variables_go_to_the_plain_engine():
    tall = sp.random_array((2000, 1024), density=0.01, random_state=0)
    for loss in (pm.LeastSquares(tall), pm.LeastSquares(MATRIX, np.outer(DATA, [1, 2]))):
        problem = pm.Minimize(loss + 40 * pm.L1())
        assert not columns.estimate(structure_of(Model(problem)))
        assert pm.solve(problem).converged
