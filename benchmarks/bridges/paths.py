"""A lasso path of 100 penalties, with Pommel's `enet_path` and with scikit-learn's."""

import warnings
from functools import partial

import numpy as np
from sklearn import datasets, linear_model

import pommel.sklearn
from benchmarks.bridges.through_cvxpy import timed
from benchmarks.real import data

# scikit-learn runs at its default and then at tighter tolerances, until it is this near the best.
ERROR = 1e-6
TOLERANCES = 1e-4, 1e-6, 1e-8


def _ames():
    X, y = data.ames()
    return data.standardised(X), data.centred(y)


def _diabetes():
    X, y = datasets.load_diabetes(return_X_y=True)
    return X, data.centred(y)


SETS = {"diabetes": _diabetes, "ames": _ames, "meats": data.meats, "genes": data.genes}


def objectives(X, y, path):
    alphas, coefficients = path[:2]
    misfit = ((X @ coefficients - y[:, None]) ** 2).mean(axis=0) / 2
    return misfit + alphas * np.abs(coefficients).sum(axis=0)


def main(names):
    for name in names or SETS:
        X, y = SETS[name]()
        ours = partial(pommel.sklearn.enet_path, X, y, l1_ratio=1.0)
        ours(alphas=5)  # loads the kernels
        seconds, path = timed(ours)
        values = objectives(X, y, path)
        line = f"{name:9}{X.shape}: {seconds:.3f} s, gaps ≤ {(path[2] / values).max():.0e}"
        for tol in TOLERANCES:
            limit = 1000 if tol == TOLERANCES[0] else 100_000
            options = {"l1_ratio": 1.0, "alphas": path[0], "tol": tol, "max_iter": limit}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                seconds, theirs = timed(partial(linear_model.enet_path, X, y, **options))
            error = (objectives(X, y, theirs) / values - 1).max()
            line += f" | tol {tol:.0e}: {seconds:.3f} s, error {error:.0e}"
            if error <= ERROR:
                break
        print(line, flush=True)
