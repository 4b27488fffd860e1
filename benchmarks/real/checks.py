"""The one check of every answer: its objective, in NumPy alone, against the reference optimum.

An answer is first moved into the model's set, so that no solver gains by a violation.
"""

import math

import numpy as np

from benchmarks.real.models import ACCURACY


def value(model, data, answer):
    """The objective at the answer; inf if that is not finite."""
    with np.errstate(all="ignore"):
        found = float(globals()[model.kind](data, np.asarray(answer, float).ravel()))
    return found if math.isfinite(found) else math.inf


def error(model, data, answer, optimum):
    """How far the answer's objective lies above the optimum, relatively."""
    return (value(model, data, answer) - optimum) / abs(optimum)


def regression(data, x):
    """loss(Aw + intercept) + l1·‖w‖₁ + ½·l2·‖w‖², with the intercept last in x, if there is one."""
    w, intercept = (x[:-1], x[-1]) if data["intercept"] else (x, 0.0)
    w = w.clip(0) if data["positive"] else w
    return _loss(data, data["A"] @ w + intercept) + data["l1"] * _l1(w) + data["l2"] * (w @ w) / 2


def _loss(data, z):
    b = data["b"]
    if data["loss"] == "logistic":
        return np.logaddexp(0, -b * z).sum()
    if data["loss"] == "poisson":  # half the deviance, with a log link
        return np.sum(np.exp(z) - b * z - b + b * np.log(np.maximum(b, 1)))
    within = np.minimum(np.abs(z - b), data.get("delta", np.inf))
    return within @ (np.abs(z - b) - within / 2)


def svm(data, x):
    return x @ x / 2 + data["C"] * np.maximum(1 - data["b"] * (data["A"] @ x), 0).sum()


def median(data, x):
    return _l1(data["A"] @ x - data["b"])


def cvar(data, x):
    """The mean loss of the worst days. A threshold at the end of x is ignored."""
    losses = -data["returns"] @ _weights(x[: data["returns"].shape[1]])
    threshold = np.quantile(losses, data["level"], method="inverted_cdf")
    return threshold + np.maximum(losses - threshold, 0).mean() / (1 - data["level"])


def tracking(data, x):
    return median(data, _weights(x))


def trend(data, x):
    return _squares(x - data["b"]) + data["weight"] * _l1(np.diff(x, 2))


def isotonic(data, x):
    return _squares(np.maximum.accumulate(x) - data["b"])


def portfolio(data, x):
    """Half the variance, less the mean, plus the cost of trading. Limits must hold to ACCURACY."""
    x = x.clip(0, data["cap"])
    held = data["sectors"] @ x
    if max(abs(x.sum() - 1), *(data["lowest"] - held), *(held - data["highest"])) > ACCURACY:
        return math.inf
    risk = _squares(data["loadings"] @ x) + _squares(data["specific"] * x)
    return risk - data["mean"] @ x + data["cost"] * _l1(x - data["previous"])


def group_lasso(data, x):
    lengths = np.sqrt(np.add.reduceat(x * x, np.cumsum(data["sizes"]) - data["sizes"]))
    return _squares(data["A"] @ x - data["b"]) + data["weights"] @ lengths


def fused_lasso(data, x):
    penalty = data["l1"] * _l1(x) + data["fusion"] * _l1(np.diff(x))
    return _squares(data["A"] @ x - data["b"]) + penalty


def completion(data, x):
    nuclear = np.linalg.norm(x.reshape(data["shape"]), "nuc")
    return _squares(x[data["known"]] - data["b"]) + data["weight"] * nuclear


def _squares(v):
    return v @ v / 2


def _l1(v):
    return np.abs(v).sum()


def _weights(x):
    return x.clip(0) / x.clip(0).sum()
