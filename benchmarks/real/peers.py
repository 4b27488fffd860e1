"""The tools made for these models. Each function takes the kind, the data and one setting.

The libraries average their losses over the rows, so the weights are divided by that count.
"""

import numpy as np
import scipy.sparse as sp

NO_LIMIT = 10**7


def _coefficients(fitted, data):
    coefficients = np.ravel(fitted.coef_)
    return np.r_[coefficients, np.ravel(fitted.intercept_)] if data["intercept"] else coefficients


def _elastic_net(library, data, **options):
    total = data["l1"] + data["l2"]
    options |= {"alpha": total / len(data["b"]), "fit_intercept": data["intercept"]}
    if data["l2"]:
        estimator = library.ElasticNet(l1_ratio=data["l1"] / total, **options)
    else:
        estimator = library.Lasso(**options)
    return _coefficients(estimator.fit(_matrix(data), data["b"]), data)


def _matrix(data):
    """Not all of the libraries take SciPy's sparse arrays."""
    return sp.csc_matrix(data["A"]) if sp.issparse(data["A"]) else data["A"]


def scikit_learn(kind, data, tolerance, gram=False):
    from sklearn import linear_model

    options = {"tol": tolerance, "max_iter": NO_LIMIT, "precompute": gram, "copy_X": False}
    return _elastic_net(linear_model, data, **options)


def scikit_learn_gram(kind, data, tolerance):
    return scikit_learn(kind, data, tolerance, gram=True)


def lars(kind, data, _):
    from sklearn.linear_model import lars_path

    options = {"alpha_min": data["l1"] / len(data["b"]), "max_iter": 10_000, "return_path": False}
    return lars_path(data["A"], data["b"], Gram="auto", method="lasso", **options)[2]


def celer(kind, data, tolerance):
    import celer

    if kind == "group_lasso":
        return _group_lasso(celer, data, tol=tolerance, max_iter=1000)
    return _elastic_net(celer, data, tol=tolerance, max_iter=1000)


def _group_lasso(library, data, **options):
    options |= {"alpha": 1 / len(data["b"]), "weights": data["weights"], "fit_intercept": False}
    return library.GroupLasso(data["sizes"].tolist(), **options).fit(data["A"], data["b"]).coef_


def skglm(kind, data, tolerance):
    import skglm

    options = {"tol": tolerance, "max_iter": 1000}
    if kind == "group_lasso":
        return _group_lasso(skglm, data, **options)
    if kind == "svm":
        return skglm.LinearSVC(data["C"], **options).fit(data["A"], data["b"]).coef_
    if data["loss"] == "squares":
        return _elastic_net(skglm, data, **options)
    options |= {"alpha": data["l1"] / len(data["b"]), "fit_intercept": data["intercept"]}
    fitted = skglm.SparseLogisticRegression(**options).fit(_matrix(data), data["b"])
    return _coefficients(fitted, data)


def adelie(kind, data, tolerance):
    """It is built for paths, so it takes a short one down to the weight."""
    import adelie

    b, intercept = data["b"], data.get("intercept", False)
    if kind == "group_lasso":
        weight, starts = 1.0, np.cumsum(data["sizes"]) - data["sizes"]
        options = {"groups": starts, "penalty": data["weights"]}
    else:
        weight = data["l1"] + data["l2"]
        options = {"alpha": data["l1"] / weight}
    labelled = data.get("loss") == "logistic"
    matrix = _matrix(data)
    state = adelie.grpnet(
        adelie.matrix.sparse(matrix) if sp.issparse(matrix) else np.asfortranarray(matrix),
        adelie.glm.binomial((b + 1) / 2) if labelled else adelie.glm.gaussian(b),
        lmda_path=weight / len(b) * np.array([16.0, 4.0, 1.0]),
        intercept=intercept,
        tol=tolerance**2,
        irls_tol=tolerance**2,
        max_iters=NO_LIMIT,
        early_exit=False,
        progress_bar=False,
        **options,
    )
    coefficients = state.betas[-1].toarray().ravel()
    return np.r_[coefficients, state.intercepts[-1]] if intercept else coefficients


def liblinear(kind, data, tolerance):
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import LinearSVC

    options = {"tol": tolerance, "fit_intercept": False, "random_state": 0}
    if kind == "svm":
        estimator = LinearSVC(C=data["C"], loss="hinge", max_iter=10**5, **options)
    else:
        options["max_iter"] = 60  # of Newton's steps, which never meet a very tight tolerance
        estimator = LogisticRegression(C=1 / data["l1"], l1_ratio=1, solver="liblinear", **options)
    return estimator.fit(data["A"], data["b"]).coef_


def newton_cholesky(kind, data, tolerance):
    from sklearn.linear_model import LogisticRegression, PoissonRegressor

    options = {"solver": "newton-cholesky", "tol": tolerance, "fit_intercept": data["intercept"]}
    if data["loss"] == "poisson":
        estimator = PoissonRegressor(alpha=data["l2"] / len(data["b"]), **options)
    else:
        estimator = LogisticRegression(C=1 / data["l2"], **options)
    return _coefficients(estimator.fit(data["A"], data["b"]), data)


def statsmodels(kind, data, tolerance):
    from statsmodels.regression.quantile_regression import QuantReg

    return QuantReg(data["b"], data["A"]).fit(p_tol=100 * tolerance, max_iter=NO_LIMIT).params


def gelsd(kind, data, _):
    return np.linalg.lstsq(data["A"], data["b"])[0]


def gelsy(kind, data, _):
    from scipy.linalg import lstsq

    cutoff = np.finfo(float).eps * max(data["A"].shape)
    return lstsq(data["A"], data["b"], cutoff, check_finite=False, lapack_driver="gelsy")[0]


def nnls(kind, data, _):
    from scipy.optimize import nnls

    return nnls(data["A"], data["b"])[0]


def pava(kind, data, _):
    from scipy.optimize import isotonic_regression

    return isotonic_regression(data["b"]).x


def pyproximal(kind, data, iterations):
    """Accelerated proximal gradient with the exact step, which is accelerated soft-impute."""
    import pylops
    import pyproximal

    size = np.prod(data["shape"])
    return pyproximal.optimization.primal.ProximalGradient(
        pyproximal.L2(pylops.Restriction(size, data["known"]), data["b"]),
        pyproximal.Nuclear(data["shape"], data["weight"]),
        np.zeros(size),
        tau=1.0,
        niter=iterations,
        acceleration="fista",
    )
