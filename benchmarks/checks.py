"""The one check of every solver's answers. It uses NumPy and SciPy, and nothing of Pommel.

A game's error is its duality gap, at the answer's two strategies. A minimisation's error is
(value − bound)/bound, with a lower bound on the optimum from `bounds`. Probability vectors are
clipped and rescaled first, so that no answer gains by leaving its set.
"""

import math

import numpy as np

from benchmarks import bounds

# The share of the accuracy by which the check's own bounds may fall short.
SLACK = 0.02


def error(family, data, answer, bound):
    """The answer's error, to be compared with `family.accuracy`; `bound` is `lower_bound`'s."""
    parts = answer if isinstance(answer, tuple) else (answer,)
    if not all(part is not None and np.isfinite(part).all() for part in parts):
        return math.inf
    if family.kind in MEASURES:
        measured = MEASURES[family.kind](data, *parts, tolerance=SLACK * family.accuracy)
    else:
        measured = objective(family.kind, data, answer, family.accuracy) / bound - 1
    return math.inf if math.isnan(measured) else float(measured)


def lower_bound(family, data):
    """A tight lower bound on the optimum, or None where the check needs none."""
    if family.kind in MEASURES:
        return None
    tolerance = SLACK * family.accuracy
    if family.kind == "portfolio":
        return _least_variance(data["root"], tolerance)
    penalty = _penalty(family.kind, data)
    if family.kind == "denoising":
        return bounds.denoising_minimum(data["image"].ravel(), penalty, tolerance)
    inner_steps = {"lasso": 1, "sparse_low_rank": 10}.get(family.kind, 40)
    return bounds.regression_minimum(data["A"], data["b"], penalty, tolerance, inner_steps)


def objective(kind, data, x, accuracy):
    """The value of x in a minimisation; inf for a portfolio that falls short of its return."""
    if kind == "portfolio":
        weights = _probabilities(x)
        enough = data["mean"] @ weights >= data["min_return"] * (1 - accuracy)
        return np.sum((data["root"] @ weights) ** 2) if enough else math.inf
    x = x if kind == "sparse_low_rank" else x.ravel()
    residual = x - data["image"].ravel() if kind == "denoising" else data["A"] @ x - data["b"]
    return np.sum(residual**2) / 2 + _penalty(kind, data).value(x)


def _penalty(kind, data):
    if kind == "sparse_low_rank":
        return bounds.sparse_and_low_rank(data["l1"], data["nuclear"])
    if kind == "denoising":
        return bounds.total_variation(data["image"].shape, data["weight"])
    if kind == "reconstruction":
        return bounds.total_variation(data["shape"], data["weight"])
    singletons = np.arange(data["A"].shape[1])[:, None]
    return bounds.group_norms(data.get("groups", singletons), data["weight"])


def _least_variance(root, tolerance):
    """The return constraint is dropped: that keeps the bound true, and tight where it is slack."""
    size = root.shape[1]
    start = np.full(size, 1 / size)
    target, lower = np.sum((root @ start) ** 2), 0.0
    while target > tolerance * lower:
        target = 0.9 * tolerance * lower if lower > 0 else target * 1e-4
        lower = bounds.simplex_minimum(
            lambda x: 2 * (root.T @ (root @ x)), np.zeros(size), start, target
        )
    return lower


def _probabilities(x):
    x = np.maximum(x, 0)
    return x / x.sum() if x.any() else x + 1 / x.size


def _regret(product, linear, x, tolerance):
    """How much ½xᵀQx + linearᵀx could still fall on the simplex."""
    return x @ product(x) / 2 + linear @ x - bounds.simplex_minimum(product, linear, x, tolerance)


def _matrix_game(data, row, column, tolerance):
    payoff = data["payoff"]
    return np.max(payoff @ _probabilities(column)) - np.min(_probabilities(row) @ payoff)


def _quadratic_game(data, x, y, tolerance):
    x, y, factor = _probabilities(x), _probabilities(y), data["B"]
    payoffs = data["A"] @ x
    gain = _regret(lambda v: factor.T @ (factor @ v), y @ data["A"], x, tolerance)
    return gain + payoffs.max() - payoffs @ y


def _eigenvalue(data, x, y, tolerance):
    x, factor = _probabilities(x), data["C"]
    spectrum, basis = np.linalg.eigh((y + y.T) / 2)
    coupling = np.tensordot(data["matrices"], basis * _probabilities(spectrum) @ basis.T)
    largest = np.linalg.eigvalsh(np.tensordot(x, data["matrices"], 1))[-1]
    gain = _regret(lambda v: factor.T @ (factor @ v), coupling - data["b"] @ factor, x, tolerance)
    return gain + largest - coupling @ x


def _nash_game(data, x, y, tolerance):
    x, y = _probabilities(x), _probabilities(y)
    first = _regret(data["A1"].dot, data["B1"] @ y, x, tolerance / 2)
    return first + _regret(data["A2"].dot, x @ data["B2"], y, tolerance / 2)


def _linear_program(data, x, y, tolerance):
    """The largest of the relative violation, dual violation and gap, as PDLP measures them."""
    q, matrix, lower, upper, ceiling = (data[key] for key in ("q", "A", "l", "u", "ceiling"))
    x = np.clip(x, 0, ceiling)
    y = np.where(np.isfinite(np.where(y > 0, upper, lower)), y, 0)
    image, reduced = matrix @ x, q + matrix.T @ y
    nearest, held = np.clip(image, lower, upper), np.minimum(reduced, 0)
    capped, sides = np.isfinite(ceiling), np.where(y > 0, upper, lower)
    dual = held[capped] @ ceiling[capped] - y[y != 0] @ sides[y != 0]
    return max(
        np.linalg.norm(image - nearest) / (1 + np.linalg.norm(np.clip(0, lower, upper))),
        np.linalg.norm(held[~capped]) / (1 + np.linalg.norm(q)),
        abs(q @ x - dual) / (1 + abs(q @ x) + abs(dual)),
    )


def _quadratic_program(data, x, tolerance):
    """The worse of the distance from the published value and of the constraints' violation."""
    value, rows = x @ (data["P"] @ x) / 2 + data["q"] @ x + data["r"], data["A"] @ x
    violation = np.abs(rows - rows.clip(data["l"], data["u"])).max()
    return max(
        abs(value - data["optimum"]) / max(1, abs(data["optimum"])),
        violation / max(1, np.abs(rows).max()),
    )


MEASURES = {
    "matrix_game": _matrix_game,
    "quadratic_game": _quadratic_game,
    "eigenvalue": _eigenvalue,
    "nash_game": _nash_game,
    "linear_program": _linear_program,
    "quadratic_program": _quadratic_program,
}
