"""Each kind of model as a user of Pommel would write it. A function returns the objective."""

import numpy as np
import scipy.sparse as sp

import pommel as pm
from pommel.operators import Diagonal, Difference, Identity


def regression(data):
    matrix, count = data["A"], data["A"].shape[1]
    parts = [data[key] * f() for key, f in (("l1", pm.L1), ("l2", pm.SquaredL2)) if data[key]]
    parts += [pm.NonNegative()] if data["positive"] else []
    if data["intercept"]:
        matrix, parts = _with_column(matrix, 1.0), [_with_free_entry(sum(parts), count)]
    return sum(parts, _loss(data, matrix))


def _loss(data, matrix):
    b = data["b"]
    if data["loss"] == "logistic":
        return pm.Logistic(matrix, b)
    if data["loss"] == "huber":
        return pm.Huber(data["delta"]).of(matrix, b)
    if data["loss"] == "poisson":
        constant = np.sum(b * np.log(np.maximum(b, 1)) - b)
        own = pm.Smooth(lambda z: np.exp(z).sum() - b @ z + constant, lambda z: np.exp(z) - b)
        return own.of(matrix)
    return pm.LeastSquares(matrix, b)


def svm(data):
    return data["C"] * pm.Hinge().of(data["b"][:, None] * data["A"]) + pm.SquaredL2()


def median(data):
    return pm.L1().of(data["A"], data["b"])


def cvar(data):
    days, assets = data["returns"].shape
    # Hinge(1 + r·w + t) is max(0, loss − t).
    excess = pm.Hinge().of(_with_column(data["returns"], 1.0), -np.ones(days))
    threshold = pm.Linear(np.r_[np.zeros(assets), 1.0])
    weights = _with_free_entry(pm.Simplex(), assets)
    return excess / ((1 - data["level"]) * days) + threshold + weights


def tracking(data):
    return median(data) + pm.Simplex()


def trend(data):
    count = len(data["b"])
    bends = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count))
    return pm.SquaredL2(data["b"]) + data["weight"] * pm.L1().of(bends)


def isotonic(data):
    return pm.SquaredL2(data["b"]) + pm.NonNegative().of(Difference(len(data["b"])))


def portfolio(data):
    risk = pm.LeastSquares(data["loadings"]) + pm.LeastSquares(Diagonal(data["specific"]))
    trading = data["cost"] * pm.L1().of(Identity(len(data["mean"])), data["previous"])
    bands = pm.Box(data["lowest"], data["highest"]).of(data["sectors"])
    return risk + pm.Linear(-data["mean"]) + trading + bands + pm.Simplex() + pm.Box(0, data["cap"])


def group_lasso(data):
    groups = np.split(np.arange(data["A"].shape[1]), np.cumsum(data["sizes"])[:-1])
    return pm.LeastSquares(data["A"], data["b"]) + pm.GroupL2(groups, data["weights"])


def fused_lasso(data):
    fusion = data["fusion"] * pm.L1().of(Difference(data["A"].shape[1]))
    return pm.LeastSquares(data["A"], data["b"]) + data["l1"] * pm.L1() + fusion


def completion(data):
    mask = np.zeros(data["shape"])
    ratings = mask.copy()
    mask.flat[data["known"]], ratings.flat[data["known"]] = 1.0, data["b"]
    fit = pm.LeastSquares(Diagonal(mask), ratings)
    return fit + data["weight"] * pm.Nuclear()


def _with_column(matrix, entry):
    column = np.full((matrix.shape[0], 1), entry)
    if sp.issparse(matrix):
        return sp.hstack([matrix, sp.csc_array(column)], format="csc")
    return np.hstack([matrix, column])


def _with_free_entry(penalty, count):
    return pm.SeparableSum([penalty, pm.Box(None, None)], [count, 1])
