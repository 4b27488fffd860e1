"""The calls whose checkpoints release 0.1.0 wrote, at rtol=1e-4. Do not change their data.

The data are small binary fractions, which are the same bits on every machine.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import pommel as pm


def table(rows, columns):
    return (np.arange(rows * columns).reshape(rows, columns) ** 3 % 23 - 11) / 8


A, b, G = table(7, 5), table(1, 7)[0], table(4, 5)[::-1]
FIT = pm.LeastSquares(A, b)
OWN = pm.Smooth(lambda x: np.sum((A @ x - b) ** 4) / 4, lambda x: A.T @ (A @ x - b) ** 3)
TURN = table(5, 5) - table(5, 5).T + np.eye(5)
PROBLEMS = {
    "lasso": pm.Minimize(FIT + 0.5 * pm.L1()),
    "program": pm.Minimize(
        pm.Linear(A[1]) + pm.Box(-0.5, 0.25).of(sparse.csr_array(G)) + pm.Box(-1, 1)
    ),
    "several-terms": pm.Minimize(
        FIT + pm.Simplex() + pm.Halfspace(G[0], 0.25) + 0.125 * pm.L1().of(G) + pm.Ball(0.625)
    ),
    "own-function": pm.Minimize(OWN + pm.Box(-1, 1) + pm.L1().of(aslinearoperator(G)) / 8),
    "saddle": pm.Saddle(G, FIT + pm.Simplex() + pm.L1().of(A) / 8, pm.Simplex()),
    "nash": pm.Nash(G, -G / 2, FIT + pm.Simplex(), pm.SquaredL2() + pm.Box(-1, 1)),
    "inequality": pm.VariationalInequality(lambda x: TURN @ x + A[0], pm.Box(-1, 1), 5),
}
CALLS = {name: partial(pm.solve, problem) for name, problem in PROBLEMS.items()} | {
    "game": partial(pm.games.solve_matrix_game, G),
    "portfolio": partial(pm.portfolio.min_variance, A.T @ A, max_weight=0.25),
    "image": partial(pm.imaging.denoise, A, 0.25),
}
