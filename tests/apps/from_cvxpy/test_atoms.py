"""Every convex atom, affine atom and kind of constraint, against Clarabel."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms import indicator, suppfunc
from scipy import sparse

import pommel.cvxpy  # noqa: F401
from pommel.apps.from_cvxpy.expressions import Reader

rng = np.random.default_rng(0)
A, B, b = rng.normal(size=(5, 3)), rng.normal(size=(3, 3)), rng.normal(size=5)
P, w, W = B @ B.T + np.eye(3), np.array([0.5, 1.0, 2.0]), rng.uniform(0.5, 2, (3, 3))


def support(x):
    z = cp.Variable(3)
    return suppfunc(z, [cp.norm(z) <= 1, z[0] >= 0])(x)


def perspective(x):
    s = cp.Variable(nonneg=True)
    return cp.perspective(cp.sum_squares(x), s) + cp.square(s - 1)


# Convex functions of a vector x, a matrix X or a symmetric matrix S, each of order 3.
ATOMS = {
    "abs": lambda x: w @ cp.abs(x - 1),
    "cummax": lambda x: cp.sum(cp.cummax(x)),
    "cumsum": lambda x: cp.sum(cp.cumsum(cp.abs(x))),
    "cvar": lambda x: cp.cvar(A @ x, 0.5),
    "dotsort": lambda x: cp.dotsort(x, w),
    "entr": lambda x: -cp.sum(cp.entr(x)),
    "entr, weighted": lambda x: -w @ cp.entr(x + 0.1),
    "exp": lambda x: w @ cp.exp(x),
    "geo_mean": lambda x: -cp.geo_mean(x, [1, 2, 1]),
    "geo_mean, exact": lambda x: -cp.geo_mean(x, approx=False),
    "harmonic_mean": lambda x: -cp.harmonic_mean(x),
    "huber": lambda x: w @ cp.huber(B @ x - 1, 0.3),
    "indicator": lambda x: indicator([x <= 0.8], err_tol=1e-4),
    "inv_pos": lambda x: cp.sum(cp.inv_pos(x)),
    "inv_prod": lambda x: cp.inv_prod(x),
    "kl_div": lambda x: cp.kl_div(x[0], x[1] + 1),
    "kl_div from data": lambda x: w @ cp.kl_div(w, x),
    "kl_div to data": lambda x: cp.sum(cp.kl_div(x, w)),
    "lambda_max": lambda S: cp.lambda_max(S + P),
    "lambda_max, unsymmetric": lambda X: cp.lambda_max(X),
    "lambda_min": lambda S: -cp.lambda_min(S),
    "lambda_sum_largest": lambda S: cp.lambda_sum_largest(S, 2),
    "lambda_sum_smallest": lambda S: -cp.lambda_sum_smallest(S, 2),
    "log": lambda x: -w @ cp.log(x),
    "log1p": lambda x: -2 * cp.sum(cp.log1p(P @ x)),
    "log_det": lambda S: -cp.log_det(S),
    "log_normcdf": lambda x: -cp.sum(cp.log_normcdf(x)),
    "log_sum_exp": lambda x: 2 * cp.log_sum_exp(A @ x),
    "log_sum_exp by columns": lambda X: w @ cp.log_sum_exp(B @ X, axis=0),
    "loggamma": lambda x: cp.loggamma(x[0]),
    "logistic": lambda x: cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x + 1))),
    "logistic, weighted": lambda x: np.array([0, 1, 3]) @ cp.logistic(2 * x),
    "matrix_frac": lambda S: cp.matrix_frac(w, S),
    "max": lambda x: 2 * cp.max(A @ x - b),
    "max of abs": lambda x: cp.max(cp.abs(A @ x - b)),
    "max by rows": lambda X: w @ cp.max(X, axis=1),
    "maximum": lambda x: w @ cp.maximum(x[0], B @ x),
    "maximum of three": lambda x: cp.sum(cp.maximum(x, 1, B @ x)),
    "min": lambda x: -cp.min(A @ x),
    "minimum": lambda x: -w @ cp.minimum(1.2, x),
    "mixed_norm": lambda X: cp.mixed_norm(X, 2, 1),
    "neg": lambda x: cp.sum(cp.neg(A @ x - b)),
    "norm 1": lambda x: cp.norm1(A @ x - b),
    "norm 1 by rows": lambda X: w @ cp.norm1(X, axis=1),
    "norm 1 of a matrix": lambda X: cp.norm(X, 1),
    "norm 2": lambda x: cp.norm(A @ x - b),
    "norm 2 by columns": lambda X: w @ cp.norm(X, axis=0),
    "norm 2 of groups": lambda X: sum(k * cp.norm(X[k % 3, : k // 3 + 1]) for k in (4, 5, 6)),
    "norm 2 of overlapping groups": lambda x: cp.norm(x[:2]) + 0.3 * cp.norm(x[1:]),
    "norm 2, squared": lambda x: cp.norm(A @ x - b) ** 2,
    "norm 3": lambda x: cp.norm(x, 3),
    "norm 1.7, exact": lambda x: cp.pnorm(x, 1.7, approx=False),
    "norm 0.5": lambda x: -0.2 * cp.pnorm(x, 0.5),
    "norm fro": lambda X: cp.norm(2 * X - B, "fro"),
    "norm inf": lambda x: cp.norm_inf(A @ x - b),
    "norm nuc": lambda X: cp.normNuc(X[:2] - 1),
    "perspective": perspective,
    "pos": lambda x: cp.sum(cp.pos(1 - A @ x)),
    "pos, squared": lambda x: cp.sum_squares(cp.pos(1 - A @ x)),
    "power 3": lambda x: cp.sum(cp.power(x, 3)),
    "power 1.5, exact": lambda x: cp.sum(cp.power(x, 1.5, approx=False)),
    "ptp": lambda x: cp.ptp(A @ x),
    "quad_form": lambda x: cp.quad_form(2 * x - w, P),
    "quad_form of an image": lambda x: -cp.quad_form(B @ x - w, -P),
    "quad_form, sparse": lambda X: sum(cp.quad_form(X[k] - k, sparse.csc_array(P)) for k in (0, 1)),
    "quad_over_lin": lambda x: cp.quad_over_lin(x[:2], x[2]),
    "quad_over_lin by rows": lambda X: w @ cp.quad_over_lin(X, 3, axis=1),
    "rel_entr": lambda x: cp.rel_entr(x[0], x[1]),
    "rel_entr with data": lambda x: cp.sum(cp.rel_entr(x, w) + cp.rel_entr(w, x)),
    "scalene": lambda x: cp.sum(cp.scalene(A @ x - b, 0.3, 0.7)),
    "sigma_max": lambda X: cp.sigma_max(X),
    "sqrt": lambda x: -cp.sum(cp.sqrt(x)),
    "square": lambda X: cp.sum(cp.multiply(W * (B > 0), cp.square(X - B))),
    "std and var": lambda x: cp.std(A @ x) + cp.var(x),
    "sum_largest": lambda x: cp.sum_largest(A @ x, 2),
    "sum_smallest": lambda x: -cp.sum_smallest(A @ x, 2),
    "suppfunc": support,
    "terms from a loop": lambda x: sum(
        cp.abs(A[i] @ x - b[i]) + cp.norm(x - i) / 9 for i in range(5)
    ),
    "tr_inv": lambda S: cp.tr_inv(S),
    "tv of a signal": lambda x: 0.2 * cp.tv(x),
    "tv of an image": lambda X: 0.2 * cp.tv(X),
    "tv of two images": lambda X: 0.2 * cp.tv(X, X.T),
    "tv, anisotropic": lambda X: sum(0.1 * cp.sum(cp.abs(cp.diff(X, axis=k))) for k in (0, 1)),
    "von_neumann_entr": lambda S: -cp.von_neumann_entr(S),
    "xexp": lambda x: cp.sum(cp.xexp(cp.pos(x) / 4)),
}

CONSTRAINTS = {
    "bounds": lambda x: [x >= 1.2, 2 * x <= [9, 9, 3.2], -x[0] <= -1.3],
    "fixed entries": lambda X: [cp.diag(X) == w],
    "rows": lambda x: [A @ x <= b - 1 + A @ w + 2, w @ x == 3],
    "cone classes": lambda x: [cp.NonNeg(0.5 - x[:2]), cp.Zero(x[2] + x[0] - 1)],
    "simplex": lambda x: [2 * cp.sum(x) == 1, x >= 0],
    "capped simplex": lambda x: [cp.sum(x) == 1, x >= 0.1, x <= 0.5],
    "ball": lambda x: [2 * cp.norm(x - 0.1) <= 1, x[0] >= 0.45],
    "ball of an image": lambda x: [cp.norm(A @ x - b) ** 2 <= b @ b],
    "squares": lambda X: [3 * cp.sum_squares(X) <= 2],
    "norm 1": lambda x: [cp.norm1(B @ x) <= 0.5],
    "norm inf": lambda x: [cp.norm_inf(x) <= 0.7],
    "abs": lambda x: [cp.abs(B @ x) <= w / 4],
    "nonlinear": lambda x: [cp.exp(x) + x[0] <= 3, cp.quad_form(x, P) <= 4],
    "cones by columns": lambda X: [cp.SOC(X[0] / 2, X[1:]), cp.SOC(1, X[:2, 0])],
    "cones by rows": lambda X: [cp.SOC(X[:, 0] / 2, X[:, 1:], axis=1)],
    "exponential": lambda X: [cp.ExpCone(X[:2, :2], W[1:, 1:], X[1:, 1:] + 1)],
    "power": lambda X: [cp.PowCone3D(X[0], X[1], 3 * X[2], w / 3)],
    "power of many": lambda x: [cp.PowConeND(x, cp.Constant(2.0), w / w.sum())],
    "semidefinite": lambda S: [S >> P / 2, S[0, 1] <= -0.1],
    "semidefinite part": lambda X: [X << np.eye(3)],
    "always true": lambda x: [x <= np.inf, 0 * x <= 1, cp.Constant(0.1) + 0.2 == 0.3],
}


def compare(make, minimised):
    """Solve with both, beside a square that makes the point unique. Return their dual values."""
    name = make.__code__.co_varnames[0]
    variable = cp.Variable(3 if name == "x" else (3, 3), symmetric=name == "S")
    fit = cp.sum_squares(variable - (w if name == "x" else W))
    made = make(variable)
    problem = (
        cp.Problem(cp.Minimize(fit + made), []) if minimised else cp.Problem(cp.Minimize(fit), made)
    )
    found = []
    for options in ({"method": "pommel", "max_iter": 5000}, {"solver": cp.CLARABEL}):
        variable.value = None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s).*(backend|approximated)")
            problem.solve(**options)
        assert problem.status == cp.OPTIMAL
        duals = [
            v.value for c in problem.constraints for v in c.dual_variables if v.value is not None
        ]
        found.append((problem.value, variable.value, duals))
    ours, theirs = found
    assert ours[0] == pytest.approx(theirs[0], rel=1e-5, abs=1e-6)
    assert ours[1] == pytest.approx(theirs[1], abs=3e-3)
    return ours[2], theirs[2]


@pytest.mark.parametrize("name", ATOMS)
def test_an_atom_gives_clarabels_answer(name):
    compare(ATOMS[name], minimised=True)


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_a_constraint_gives_clarabels_dual_values(name):
    for ours, theirs in zip(*compare(CONSTRAINTS[name], minimised=False), strict=True):
        assert np.shape(ours) == np.shape(theirs) or np.size(ours) == np.size(theirs) == 1
        if name != "always true":
            assert np.ravel(ours) == pytest.approx(np.ravel(theirs), rel=5e-3, abs=5e-3)


AFFINE = {
    "slices": lambda x, X, T: X[::-1, 1:].T + x[[2, 0, 0]] - X[B > 0][0],
    "stacks": lambda x, X, T: cp.bmat([[X, x[:, None]], [cp.hstack([x, 1])[None]]]),
    "reshapes": lambda x, X, T: cp.reshape(A @ X, (3, 5), order="F") + cp.vec(X, order="C")[:5],
    "diagonals": lambda x, X, T: cp.diag(cp.diag(X, 1), -1) + cp.trace(X) + cp.upper_tri(X)[1],
    "products": lambda x, X, T: A @ (X @ B + cp.multiply(W, X) / w) @ w + (x @ A.T) * 2,
    "sparse products": lambda x, X, T: sparse.csr_array(A) @ X @ sparse.csc_array(B),
    "sums": lambda x, X, T: cp.sum(T, axis=(0, 2)) + cp.mean(X, axis=0, keepdims=True) + cp.sum(x),
    "kron": lambda x, X, T: cp.kron(A, X) + cp.kron(X, A),
    "convolve": lambda x, X, T: cp.convolve(b, x),
    "outer": lambda x, X, T: cp.outer(x, w) + cp.vdot(B, X),
    "batches": lambda x, X, T: B @ T @ np.stack([A.T[:, :3], W]) + cp.transpose(T, (0, 2, 1)),
    "batches and vectors": lambda x, X, T: T @ w + np.stack([B, W]) @ x + w @ T,
    "concatenate": lambda x, X, T: cp.concatenate([T, cp.broadcast_to(x, (1, 3, 3))]),
    "einsum": lambda x, X, T: cp.einsum("ij,kjl->il", A, T),
    "partial trace": lambda x, X, T: cp.partial_trace(cp.kron(B, X), (3, 3), 0),
    "empty": lambda x, X, T: cp.hstack([x[:0], x]) + cp.sum(x[:0]),
}


@pytest.mark.parametrize("name", AFFINE)
def test_an_affine_form_has_cvxpys_value(name):
    shapes = [3, (3, 3), (2, 3, 3)]
    variables = [cp.Variable(s, value=np.random.default_rng(1).normal(size=s)) for s in shapes]
    expression = AFFINE[name](*variables)
    found = Reader().affine(expression).at({each.id: each.value for each in variables})
    assert found == pytest.approx(np.ravel(expression.value))
