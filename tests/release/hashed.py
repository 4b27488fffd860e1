"""Problems that hold every function, operator and rule of the calculus of release 0.1.0.

`hashes.json` has the fingerprints that the release gave them. Do not change their data.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel import operators as op
from tests.release.problems import table

SQUARE = (3, 3)
A, B, M = table(4, 9), table(9, 9), table(3, 3)
b, c = A[:, 0], A[1]


class Quartic(pm.Smooth):
    def value(self, x):
        return np.sum(x**4) / 4

    def gradient(self, x):
        return x**3


class Doubling(op.Operator):
    input_shape = output_shape = SQUARE
    _cost = 9.0

    def _apply(self, x):
        return 2 * x

    def _adjoint(self, y):
        return 2 * y


OWN_NORM = pm.Proximable(lambda x: np.abs(x).sum(), lambda x, t: x - np.clip(x, -t, t))
ATOMS = {
    "L1": pm.L1(),
    "L2": pm.L2(),
    "L21": pm.L21(),
    "L21 along the last axis": pm.L21(-1),
    "L21 along two axes": pm.L21((1, 0)),
    "LInf": pm.LInf(),
    "Ball": pm.Ball(2),
    "L1Ball": pm.L1Ball(3),
    "Box": pm.Box(-1, 2),
    "Box by columns": pm.Box(M[0] - 2, None),
    "flat Box": pm.Box(c - 1, c + 1),
    "NonNegative": pm.NonNegative(),
    "Halfspace": pm.Halfspace(c, 1),
    "Halfspace of a number": pm.Halfspace(2, 1),
    "whole Halfspace": pm.Halfspace(0, 1),
    "Simplex": pm.Simplex(2),
    "Max": pm.Max(),
    "Entropy": pm.Entropy(),
    "Hinge": pm.Hinge(),
    "Huber": pm.Huber(0.5),
    "LogSumExp": pm.LogSumExp(),
    "GroupL2": pm.GroupL2([[0, 3], [1, 2], [5]], [1, 2, 0]),
    "overlapping GroupL2": pm.GroupL2([[0, 1], [1, 2]]),
    "weightless GroupL2": pm.GroupL2([[0, 1]], 0),
    "TotalVariation": pm.TotalVariation(),
    "anisotropic TotalVariation": pm.TotalVariation(False),
    "Linear": pm.Linear(c),
    "Linear of a number": pm.Linear(2),
    "SquaredL2": pm.SquaredL2(),
    "centred SquaredL2": pm.SquaredL2(c),
    "Quadratic": pm.Quadratic(B.T @ B),
    "tilted Quadratic": pm.Quadratic(sparse.csr_array(B.T @ B), c),
    "LeastSquares": pm.LeastSquares(A, b),
    "LeastSquares of columns": pm.LeastSquares(M, M.T),
    "Logistic": pm.Logistic(A, [1, -1, -1, 1]),
    "Nuclear": pm.Nuclear(),
    "MaxEigenvalue": pm.MaxEigenvalue(),
    "PSDCone": pm.PSDCone(),
    "Spectraplex": pm.Spectraplex(2),
    "Smooth": pm.Smooth(lambda x: np.sum(x**2), lambda x: 2 * x, 2),
    "subclass of Smooth": Quartic(),
    "Proximable": OWN_NORM,
}
OPERATORS = {
    "dense": A,
    "Fortran": np.asfortranarray(A),
    "CSR": sparse.csr_array(A),
    "CSC": sparse.csc_matrix(A),
    "matrix-free": aslinearoperator(A),
    "subclass of Operator": Doubling(),
    "columns": M,
    "Identity": op.Identity(SQUARE),
    "Diagonal": op.Diagonal(M),
    "Mask": op.Mask(M > 0),
    "Difference": op.Difference(SQUARE),
    "Difference along an axis": op.Difference(SQUARE, -1),
    "Difference of columns": op.Difference(3),
    "Convolution": op.Convolution(M[:2], SQUARE, "reflect"),
    "MatrixStack": op.MatrixStack(B.reshape(9, 3, 3)),
    "sparse MatrixStack": op.MatrixStack([sparse.csr_array(m) for m in B.reshape(9, 3, 3)]),
    "Product": op.Product(A, B),
    "Stack": op.Stack([A, op.Difference(SQUARE)]),
    "Stack of columns": op.Stack([M, op.Identity(3)]),
    "multiple": -2 * op.Difference(SQUARE),
    "adjoint": op.Difference(SQUARE).T @ op.Difference(SQUARE),
}
SUMS = {
    "constant": pm.L1() + 2 - 0.5,
    "negative constant": -(pm.Linear(c) + 2),
    "negative composition": -pm.Linear(b).of(A, 1) + pm.Ball(),
    "multiple of a multiple": 3 * (pm.L2() / 4),
    "multiple of a sum": 2 * (pm.L1() + pm.Simplex() + pm.LeastSquares(A, b)),
    "composed sum": (pm.L1() + pm.Box(-9, 9)).of(A, b),
    "twice composed": (2 * pm.Huber(1).of(A, b)).of(B, c),
    "composed set": 2 * pm.NonNegative().of(A),
    "shift": pm.L1().of(op.Identity(SQUARE), M),
    "own function behind a matrix": Quartic().of(A, b) + pm.Box(0, 1) + 2 * OWN_NORM,
}
JOINS = {
    "tilt": pm.L1() + pm.Linear(c) + 2 * pm.SquaredL2(c) + 1,
    "L1 on a box": 2 * pm.L1() + pm.Box(0, 1),
    "cut simplex": pm.Simplex() + pm.Box(0, 0.5) + pm.Halfspace(c, 1),
    "shift": pm.L2().of(op.Identity(SQUARE), M),
    "two boxes": pm.Box(0, 2) + pm.Box(-1, 1),
    "cut box": pm.Box(0, 1) + pm.Halfspace(c, 1),
    "simplex in a wide box": pm.Simplex() + pm.Box(-1, 2),
    "capped simplex": pm.Box(0, 0.5) + pm.Simplex() + pm.Linear(c),
    "two norms": pm.L1() + 2 * pm.L1(),
    "sparse groups": pm.L1() + 2 * pm.GroupL2([[0, 1, 2], [4, 5]]) + pm.L1(),
    "two squares": pm.SquaredL2(c) + 3 * pm.SquaredL2() + pm.Ball(),
    "square and line": 2 * (pm.SquaredL2() + pm.Linear(c)),
    "shifted box": pm.Box(0, 1).of(op.Diagonal(M + 9), M),
    "shifted square": 2 * pm.SquaredL2().of(op.Identity(SQUARE), M),
    "weighted entries": 2 * pm.L1().of(op.Diagonal(M + 9)) + pm.SquaredL2(),
    "shifted sum": (pm.L1() + pm.SquaredL2(c)).of(op.Identity(SQUARE), M),
}


def as_block(function):
    return pm.Minimize(pm.SeparableSum([function, pm.L1()], [SQUARE, 2]))


def makers():
    """A name and a call that builds the problem, for each problem that the release may take."""
    rules = {
        "{}": lambda f: f,
        "2 * {}": lambda f: 2 * f,
        "0 * {}": lambda f: 0 * f,
        "{}*": lambda f: f.conjugate(),
        "3 * (2 * {})*": lambda f: 3 * (2 * f).conjugate(),
    }
    for name, f in (ATOMS | SUMS).items():
        for rule, make in rules.items():
            yield rule.format(name), lambda f=f, make=make: pm.Minimize(make(f), SQUARE)
        yield f"block {name}", lambda f=f: as_block(2 * f)
    for name, f in ATOMS.items():
        yield f"block {name}*", lambda f=f: as_block((2 * f).conjugate())
        yield f"(block {name})*", lambda f=f: pm.Minimize(as_block(f).objective.conjugate())
    for name, f in JOINS.items():
        yield f"joined {name}*", lambda f=f: pm.Minimize(f.conjugate(), SQUARE)
    for name, f in (JOINS | SUMS).items():
        yield f"block of a conjugate of {name}", lambda f=f: as_block(f.conjugate())
    for name, K in OPERATORS.items():
        yield f"L1 of {name}", lambda K=K: pm.Minimize(pm.L1().of(K), SQUARE)
        yield f"block L1 of {name}", lambda K=K: as_block(pm.L1().of(K, 1))
        yield f"Saddle of {name}", lambda K=K: pm.Saddle(K, pm.SquaredL2(M), pm.Ball())
    nested = pm.SeparableSum([pm.Box(0, 1), pm.Simplex()], [4, 5])
    yield "nested blocks", lambda: pm.Minimize(2 * pm.SeparableSum([nested, pm.L2()], [9, 2]))
    yield "Nash", lambda: pm.Nash(A, -A, pm.Simplex(), None)
    yield "inequality", lambda: pm.VariationalInequality(lambda z: B @ z, pm.Box(0, 1), 9)
    coupling = pm.Coupling(lambda x, y: y @ A @ x, lambda x, y: y @ A, lambda x, y: A @ x, (9, 4))
    yield "Coupling", lambda: pm.Saddle(coupling, pm.Simplex(), pm.Ball())
