"""A small problem of each shape, in Pommel and in CVXPY. `unit` multiplies the objective."""

from functools import cache

import cvxpy as cp
import numpy as np

import pommel as pm

generator = np.random.default_rng(7)
A, b = generator.standard_normal((30, 20)), generator.standard_normal(30)
WIDE, w = generator.standard_normal((10, 20)), generator.standard_normal(10)
G = generator.uniform(-1, 1, (15, 20))
B = generator.standard_normal((30, 4))
IMAGE = generator.standard_normal((6, 7))
MATRICES = generator.uniform(-1, 1, (20, 5, 5))
MATRICES += MATRICES.transpose(0, 2, 1)
D = np.diff(np.eye(20), axis=0)
GROUPS = [list(range(start, start + 8)) for start in range(0, 13, 4)]

x, picture, table = cp.Variable(20), cp.Variable((6, 7)), cp.Variable((20, 4))
SIMPLEX = [x >= 0, cp.sum(x) == 1]
tall, wide = cp.sum_squares(A @ x - b) / 2, cp.sum_squares(WIDE @ x - w) / 2
TALL, FLAT = pm.LeastSquares(A, b), pm.LeastSquares(WIDE, w)


def variation(image):
    rows, columns = image.shape
    down = cp.vstack([image[1:] - image[:-1], np.zeros((1, columns))])
    across = cp.hstack([image[:, 1:] - image[:, :-1], np.zeros((rows, 1))])
    return cp.sum(cp.norm(cp.vstack([down.flatten("C"), across.flatten("C")]), 2, axis=0))


def minimize(objective, shape=None):
    return lambda unit: pm.Minimize(unit * objective, shape)


def saddle(coupling, x_cost, y_cost):
    return lambda unit: pm.Saddle(unit * coupling, unit * x_cost, unit * y_cost)


# Each name has a function that builds the problem, CVXPY's objective, and its constraints.
GALLERY = {
    "least squares": (minimize(TALL), tall, []),
    "non-negative least squares": (minimize(TALL + pm.NonNegative()), tall, [x >= 0]),
    "lasso": (minimize(TALL + 2 * pm.L1()), tall + 2 * cp.norm1(x), []),
    "fused lasso": (
        minimize(TALL + 0.1 * pm.L1() + 0.5 * pm.L1().of(D)),
        tall + 0.1 * cp.norm1(x) + 0.5 * cp.norm1(D @ x),
        [],
    ),
    "trend filter": (minimize(FLAT + pm.L1().of(D)), wide + cp.norm1(D @ x), []),
    "overlapping group lasso": (
        minimize(FLAT + pm.GroupL2(GROUPS)),
        wide + sum(cp.norm(x[group]) for group in GROUPS),
        [],
    ),
    "denoising": (
        minimize(pm.SquaredL2(IMAGE) + 0.3 * pm.TotalVariation()),
        cp.sum_squares(picture - IMAGE) / 2 + 0.3 * variation(picture),
        [],
    ),
    "reconstruction": (
        minimize(FLAT + 0.5 * pm.TotalVariation(), (4, 5)),
        wide + 0.5 * variation(x.reshape((4, 5), order="C")),
        [],
    ),
    "logistic": (
        minimize(pm.Logistic(A, np.sign(b)) + pm.L1()),
        cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x))) + cp.norm1(x),
        [],
    ),
    "least deviations": (minimize(pm.L1().of(A, b)), cp.norm1(A @ x - b), []),
    "support vectors": (
        minimize(pm.Hinge().of(A) + pm.SquaredL2()),
        cp.sum(cp.pos(1 - A @ x)) + cp.sum_squares(x) / 2,
        [],
    ),
    "basis pursuit": (minimize(pm.L1() + pm.Box(w, w).of(WIDE)), cp.norm1(x), [WIDE @ x == w]),
    "two sets": (
        minimize(TALL + pm.Ball(0.3) + pm.Box(-0.08, 0.08)),
        tall,
        [cp.norm(x) <= 0.3, cp.abs(x) <= 0.08],
    ),
    "sparse plus low rank": (
        minimize(pm.LeastSquares(A, B) + pm.L1() + 3 * pm.Nuclear()),
        cp.sum_squares(A @ table - B) / 2 + cp.sum(cp.abs(table)) + 3 * cp.normNuc(table),
        [],
    ),
    "quadratic game": (saddle(G, FLAT + pm.Simplex(), pm.Simplex()), wide + cp.max(G @ x), SIMPLEX),
    "eigenvalue": (
        saddle(pm.operators.MatrixStack(MATRICES), FLAT + pm.Simplex(), pm.Spectraplex()),
        wide + cp.lambda_max(sum(x[i] * matrix for i, matrix in enumerate(MATRICES))),
        SIMPLEX,
    ),
    "lasso as a saddle": (
        saddle(A, 2 * pm.L1(), pm.SquaredL2() + pm.Linear(b)),
        tall + 2 * cp.norm1(x),
        [],
    ),
    "composed terms on both sides": (
        saddle(G, FLAT + pm.L1().of(D) + pm.Box(-1, 1), pm.Ball() + 0.2 * pm.L1().of(G.T)),
        wide + cp.norm1(D @ x) + cp.norm(G @ (x - (shift := cp.Variable(20)))),
        [cp.abs(x) <= 1, cp.abs(shift) <= 0.2],
    ),
}
CONSTRAINED = {"basis pursuit", "two sets"}


@cache
def optimum(name):
    _, objective, constraints = GALLERY[name]
    return cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
