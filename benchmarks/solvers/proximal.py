"""The imaging and regression libraries. Each function takes an instance and one setting.

PyProximal and scikit-image have no test that bounds their error, so their setting is the number
of iterations. PyProximal's steps were tuned on each family.
"""

import numpy as np
import scipy.sparse as sp

from benchmarks.bounds import largest_eigenvalue


def pyproximal_denoising(data, iterations):
    """The primal-dual method, with the shrinking steps of Chambolle and Pock's Algorithm 2."""
    import pylops
    import pyproximal

    image, steps = data["image"], [0.5]
    while len(steps) < iterations:
        steps.append(steps[-1] / np.sqrt(1 + steps[-1]))
    return pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.L2(b=image.ravel()),
        pyproximal.L21(2, data["weight"]),
        pylops.MatrixMult(_differences(image.shape)),
        image.ravel(),
        tau=np.array(steps),
        mu=1 / (8 * np.array(steps)),
        niter=iterations,
    )


def pyproximal_reconstruction(data, iterations):
    return _primal_dual(data, _differences(data["shape"]), 8, 2, iterations, step=0.13, share=0.95)


def pyproximal_group_lasso(data, iterations):
    groups = data["groups"]
    select = sp.eye_array(data["A"].shape[1], format="csr")[groups.T.ravel()]
    repeats = np.bincount(groups.ravel()).max()
    return _primal_dual(data, select, repeats, groups.shape[1], iterations, step=0.4, share=0.7)


def pyproximal_sparse_low_rank(data, iterations):
    """The generalized forward-backward method: one SVD an iteration."""
    import pylops
    import pyproximal

    shape = data["A"].shape[1], data["b"].shape[1]
    product = pylops.MatrixMult(data["A"], otherdims=shape[1:], forceflat=True)
    product.explicit = False
    return pyproximal.optimization.primal.GeneralizedProximalGradient(
        [pyproximal.L2(product, data["b"].ravel())],
        [pyproximal.L1(data["l1"]), pyproximal.Nuclear(shape, data["nuclear"])],
        np.zeros(shape).ravel(),
        tau=0.8 / _squared_norm(data["A"]),
        niter=iterations,
    ).reshape(shape)


def scikit_image(data, iterations):
    from skimage.restoration import denoise_tv_chambolle

    return denoise_tv_chambolle(data["image"], data["weight"], eps=0, max_num_iter=iterations)


def scikit_learn(data, tolerance):
    from sklearn.linear_model import Lasso

    return _fitted(Lasso, data, tol=tolerance, copy_X=False)


def skglm(data, tolerance):
    from skglm import Lasso

    return _fitted(Lasso, data, tol=tolerance)


def _fitted(estimator, data, **options):
    alpha = data["weight"] / len(data["b"])
    model = estimator(alpha=alpha, fit_intercept=False, max_iter=100_000, **options)
    return model.fit(data["A"], data["b"]).coef_


def _primal_dual(data, operator, squared_norm, length, iterations, step, share):
    """Least squares plus the norms of `length` rows of `operator` at a time, both dualised.

    The two dual blocks get steps of their own by a scaling of `operator`, which takes `share`
    of the bound τμ‖K‖² ≤ 1. The blocks' largest singular vectors differ, so their shares may
    add up to a little over 1.
    """
    import pylops
    import pyproximal

    matrix = data["A"]
    mu = (1.1 - share) / (step * _squared_norm(matrix))
    scale = np.sqrt(share / (step * mu * squared_norm))
    costs = [pyproximal.L2(b=data["b"]), pyproximal.L21(length, data["weight"] / scale)]
    return pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.Quadratic(),
        pyproximal.VStack(costs, nn=[len(matrix), operator.shape[0]]),
        pylops.VStack([pylops.MatrixMult(matrix), pylops.MatrixMult(scale * operator)]),
        np.zeros(matrix.shape[1]),
        tau=step,
        mu=mu,
        niter=iterations,
    )


def _squared_norm(matrix):
    return largest_eigenvalue(lambda v: matrix @ (matrix.T @ v), len(matrix))


def _differences(shape):
    """Forward differences as a sparse matrix, which multiplies faster than PyLops's Gradient."""
    down, across = (
        sp.diags_array([np.r_[-np.ones(n - 1), 0], np.ones(n - 1)], offsets=[0, 1]) for n in shape
    )
    rows, columns = map(sp.eye_array, shape)
    return sp.vstack([sp.kron(down, columns, "csr"), sp.kron(rows, across, "csr")], format="csr")
